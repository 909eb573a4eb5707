"""Where tasks run: in the calling thread at first, then in a pool of threads."""

import threading
from collections.abc import Callable, Collection, Sequence
from concurrent import futures
from typing import Any, Protocol

from ..runtime.clock import SLICE, Clock, OutOfTime
from .explorer import Explorer, Report, Task, run_task

POLL = 0.05  # seconds that the driver waits for a task before it looks at its limits again
# Threads start after this much work, a few milliseconds, so that small problems pay nothing.
ALONE = 4e6
_MANY_THREADS = 8  # more than these get longer tasks, so that the driver keeps up


class ClusterLost(Exception):
    """`Workers` can run no more tasks. It never reaches the user."""


class Workers(Protocol):
    @property
    def capacity(self) -> int:
        """How many tasks should be under way. It may be none, and changes only in `wait`."""

    def budget(self, starved: bool) -> float:
        """The work for one task. It is less while there are too few subtrees to go round."""

    def submit(self, task: Task) -> Any:
        """Start a task and return its future."""

    def wait(self, running: Collection[Any]) -> list[tuple[Any, Report | None]]:
        """The tasks that end within `POLL`, with their reports; `None` for one that was lost."""

    def halt(self) -> None:
        """Tell all tasks to return what they have."""

    def close(self, running: Collection[Any]) -> None:
        """Leave nothing running."""


class Threads:
    def __init__(self, explorer: Explorer, threads: int, clock: Clock) -> None:
        self._explorer, self._threads, self._clock = explorer, threads, clock
        self._pool: futures.ThreadPoolExecutor | None = None
        self._halted = False
        self._work = 0.0

    @property
    def capacity(self) -> int:
        return self._threads if self._work >= ALONE else 1

    def budget(self, starved: bool) -> float:
        if starved and self.capacity > 1:
            return ALONE / 2
        if self._threads == 1:
            return SLICE
        return min(ALONE + self._work, SLICE * (1 if self._threads <= _MANY_THREADS else 2))

    def _pause(self, flops: float = 0.0) -> None:
        self._clock.check(flops)
        if self._halted:
            raise OutOfTime

    def submit(self, task: Task) -> Any:
        if self.capacity == 1:
            return run_task(self._explorer, task, self._pause)  # a report is its own future
        if self._pool is None:
            self._pool = futures.ThreadPoolExecutor(self._threads, "fastsubset")
        return self._pool.submit(run_task, self._explorer, task, self._pause)

    def wait(self, running: Collection[Any]) -> list[tuple[Any, Report | None]]:
        reports: list[Any] = [(report, report) for report in running if isinstance(report, Report)]
        if not reports:
            done = futures.wait(running, POLL, futures.FIRST_COMPLETED).done
            reports = [(future, future.result()) for future in done]
        self._work += sum(report.work for _, report in reports)
        return list(reports)

    def halt(self) -> None:
        self._halted = True

    def close(self, running: Collection[Any]) -> None:
        self.halt()
        if self._pool is not None:
            self._pool.shutdown(cancel_futures=True)


def in_threads(
    jobs: Sequence[Callable[[], None]], threads: int, clock: Clock, halted: threading.Event
) -> None:
    """Run jobs that need no driver. At a limit or Ctrl-C, ``halted`` tells them to end."""
    with futures.ThreadPoolExecutor(threads, "fastsubset") as pool:
        try:
            tasks = [pool.submit(job) for job in jobs]
            while futures.wait(tasks, POLL).not_done:
                clock.check()
        finally:
            halted.set()
    for task in tasks:
        task.result()
