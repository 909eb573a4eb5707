"""Run tasks on a Dask cluster. Dask schedules them, and runs again those whose worker dies."""

import collections
import contextlib
import functools
import queue
import time
import uuid
import warnings
from collections.abc import Collection
from concurrent.futures import CancelledError
from typing import Any

from distributed import KilledWorker

from ..clock import SLICE, OutOfTime
from .explorer import Explorer, Report, Task
from .workers import POLL

TASK = 15 * SLICE
"""The work in one task, about half a second. On a large cluster it grows, to spare Dask."""
_THREADS_PER_TASK_LENGTH = 20
# Each thread has a second task in hand, so that it does not idle while results travel.
_TASKS_PER_THREAD = 2
_CENSUS_INTERVAL = 0.5

_halted: collections.deque[str] = collections.deque(maxlen=1000)
"""In a worker's process, the searches that have been told to stop."""


def _halt(search: str) -> None:
    _halted.append(search)


def _hold(explorer: Explorer) -> Explorer:
    return explorer


def _explore(explorer: Explorer, task: Task, search: str) -> Report:
    def pause() -> None:
        if search in _halted:
            raise OutOfTime

    return Report(task.subtrees, [], 0, 0.0) if search in _halted else explorer.run(task, pause)


class Cluster:
    def __init__(self, explorer: Explorer, client: Any) -> None:
        if getattr(client, "status", "running") != "running" or client.asynchronous:
            raise ValueError("executor must be a Client that is running, and not asynchronous")
        self._client, self._name = client, uuid.uuid4().hex
        # As a task's result, not scattered, so that it outlives the workers that hold it.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            self._explorer = client.submit(_hold, explorer, key=f"fastsubset-data-{self._name}")
        self._done: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._placed: dict[Any, str | None] = {}
        self._threads: dict[str, int] = {}
        self._census, self._submitted = 0.0, 0

    @property
    def capacity(self) -> int:
        if time.monotonic() >= self._census:
            self._threads = self._client.nthreads()
            self._census = time.monotonic() + _CENSUS_INTERVAL
        return _TASKS_PER_THREAD * max(sum(self._threads.values()), 1)

    def budget(self, starved: bool) -> float:
        length = TASK * max(sum(self._threads.values()) / _THREADS_PER_TASK_LENGTH, 1)
        return length / 8 if starved else length

    def submit(self, task: Task) -> Any:
        # Left to itself, Dask would put every task on the first worker that has the data.
        load = collections.Counter(self._placed.values())
        worker = min(self._threads, key=lambda w: load[w] / self._threads[w], default=None)
        placement = {"workers": [worker], "allow_other_workers": True} if worker else {}
        self._submitted += 1
        future = self._client.submit(
            functools.partial(_explore, task=task, search=self._name), self._explorer,
            key=f"fastsubset-{self._name}-{self._submitted}", **placement,
        )  # fmt: skip
        self._placed[future] = worker
        future.add_done_callback(self._done.put)
        return future

    def wait(self, running: Collection[Any]) -> list[tuple[Any, Report | None]]:
        try:
            future = self._done.get(timeout=POLL)
        except queue.Empty:
            return []
        self._placed.pop(future, None)
        try:
            return [(future, future.result(timeout=4 * POLL))]
        except (CancelledError, KilledWorker, TimeoutError):
            if self._explorer.status in ("error", "cancelled"):
                raise RuntimeError("The cluster has lost the problem, or was shut down") from None
            return [(future, None)]

    def halt(self) -> None:
        with contextlib.suppress(OSError, RuntimeError):
            self._client.run(_halt, self._name, on_error="ignore")

    def close(self, running: Collection[Any]) -> None:
        with contextlib.suppress(OSError, RuntimeError):
            self._client.cancel([*running, self._explorer])
