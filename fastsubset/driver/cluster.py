"""Share tasks among the workers of a Dask cluster, any of which may die or freeze.

A worker gets tasks once it has answered a probe. If a task is overdue, its worker must answer
again, and meanwhile the task is tried elsewhere too. The first report counts, so a task that is
merely slow is never thrown away.
"""

import collections
import functools
import math
import pickle
import statistics
import time
import warnings
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from typing import Any

from ..containers.lazy import sealed
from ..runtime.clock import SLICE, OutOfTime
from .explorer import Explorer, Report, Task, run_task
from .link import Link
from .subtree import Worklist

TASK = 15 * SLICE
"""The work in one task, 0.2 to 0.5 s. On a large cluster it grows, to spare Dask."""
_THREADS_PER_TASK_LENGTH = 10  # the client then spends at most half a core on the tasks
# Each thread has a second task in hand, so that it does not idle while results travel.
_TASKS_PER_THREAD = 2
PATIENCE = 3.0
"""Seconds after which a task of that length is overdue, unless tasks usually take long."""
_TIMES_THE_USUAL = 4
_BRIEF = 1.0  # a search that ends within this many seconds has no use for more workers

_halted: collections.deque[str] = collections.deque(maxlen=1000)
"""In a worker's process, the searches that have been told to stop."""


def _halt(search: str) -> None:
    _halted.append(search)


def _answer() -> bytes:
    return b""


def _explore(explorer: Explorer, task: Task, search: str) -> bytes:
    def pause(flops: float = 0.0) -> None:
        if search in _halted:
            raise OutOfTime

    report = Report(task.worklist) if search in _halted else run_task(explorer, task, pause)
    report.remaining = Worklist(report.remaining.subtrees)
    return pickle.dumps(report)


@dataclass(eq=False)
class _Job:
    """A task, and the attempts to run it. The other fields are of the latest attempt."""

    call: Callable[[Explorer], bytes]
    attempts: list[Any] = field(default_factory=list)
    worker: str = ""
    problem: Any = None
    due: float = math.inf
    overdue: bool = False


class Cluster:
    def __init__(self, explorer: Explorer, client: Any) -> None:
        self._pickled = pickle.dumps(explorer)
        self._problem: Any = None
        self._ready: dict[str, int] = {}  # the workers that may be given tasks, with their threads
        self._probes: dict[Any, str] = {}
        self._attempts: dict[Any, tuple[_Job, str, float]] = {}
        """Each with its job, its worker and when it was sent."""
        self._turnarounds = collections.deque([0.0], maxlen=16)
        self._began, self._starved, self._halted = time.monotonic(), False, False
        self._link = Link(client)

    @property
    def capacity(self) -> int:
        return _TASKS_PER_THREAD * sum(self._ready.values())

    @property
    def _length(self) -> float:
        return max(sum(self._ready.values()) / _THREADS_PER_TASK_LENGTH, 1)

    def budget(self, starved: bool) -> float:
        self._starved = starved
        return TASK * self._length / (8 if starved else 1)

    def submit(self, task: Task) -> Any:
        job = _Job(sealed(functools.partial(_explore, task=task, search=self._link.name)))
        self._attempt(job)
        return job

    def _attempt(self, job: _Job) -> None:
        # Left to itself, Dask would put every task on the first worker that has the problem.
        load = collections.Counter(worker for _, worker, _ in self._attempts.values())
        worker = min(self._ready, key=lambda w: load[w] / self._ready[w])
        if self._problem is None or self._problem.status in ("error", "cancelled"):
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                self._problem = self._link.store(worker, pickle.loads, self._pickled)
        future, now = self._link.send("search", worker, job.call, self._problem), time.monotonic()
        usual = statistics.median(self._turnarounds)
        patience = max(PATIENCE * self._length, _TIMES_THE_USUAL * usual) * 2 ** len(job.attempts)
        job.worker, job.problem, job.due, job.overdue = worker, self._problem, now + patience, False
        job.attempts.append(future)
        self._attempts[future] = job, worker, now

    def _end(self, job: _Job, report: bytes | None) -> Report | None:
        for future in job.attempts:
            del self._attempts[future]
            self._link.drop(future)
        return None if report is None else pickle.loads(report)

    def _try_elsewhere(self, job: _Job) -> None:
        if not job.overdue:
            job.overdue = True
            self._ready.pop(job.worker, None)
            if job.problem is self._problem:  # it may be stuck on a frozen worker
                self._link.drop(self._problem)
                self._problem = None
        if self._ready:
            self._attempt(job)

    def _recruit(self, threads: dict[str, int]) -> None:
        """Forget the workers that have left, probe those that are not ready, and ask for more."""
        self._ready = {worker: threads[worker] for worker in self._ready if worker in threads}
        for future in [future for future, worker in self._probes.items() if worker not in threads]:
            del self._probes[future]
            self._link.drop(future)
        for worker in threads.keys() - self._ready.keys() - set(self._probes.values()):
            self._probes[self._link.send("probe", worker, sealed(_answer))] = worker
        if time.monotonic() > self._began + _BRIEF and not (self._starved and threads):
            self._link.ask_for(max(2 * sum(threads.values()), 1))

    def wait(self, running: Collection[Any]) -> list[tuple[Any, Report | None]]:
        ended: dict[_Job, Report | None] = {}
        for future, result in self._link.receive():
            if future in self._attempts:
                job, _, sent = self._attempts[future]
                self._turnarounds.append(time.monotonic() - sent)
                ended[job] = self._end(job, result)
            else:
                worker = self._probes.pop(future)
                if result is not None:
                    self._ready[worker] = 1  # `_recruit` fills in its threads
        if not self._halted:
            self._link.check()
            self._recruit(threads := self._link.threads)
            for job in (job for job in running if job not in ended):
                if job.worker not in threads:
                    ended[job] = self._end(job, None)
                elif time.monotonic() > job.due:
                    self._try_elsewhere(job)
        return list(ended.items())

    def halt(self) -> None:
        self._halted = True
        self._link.broadcast(self._ready, _halt, self._link.name)

    def close(self, running: Collection[Any]) -> None:
        self._link.close()
