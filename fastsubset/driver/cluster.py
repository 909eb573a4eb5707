"""Share tasks among the workers of a Dask cluster, any of which may die or freeze.

A worker gets tasks once it has answered a ping. If a task is overdue, its worker must answer
again, and meanwhile the task is tried elsewhere too, with twice the patience. The first report
counts, so a task that is merely slow is never thrown away.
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
from typing import Any, NamedTuple

from ..containers.lazy import sealed
from ..runtime.clock import SLICE, OutOfTime
from .explorer import Explorer, Report, Task, run_task
from .link import Link
from .subtree import Worklist
from .workers import Ended

TASK = 15 * SLICE
"""The work in one task, 0.2 to 0.5 s. On a large cluster it grows, to spare Dask."""
# Tasks grow in proportion past so many threads. The client then spends at most half a core on them.
_THREADS_PER_TASK_LENGTH = 10
_STARVED_SHORTENING = 8  # tasks are so many times shorter while there are too few subtrees
# Each thread has a second task in hand, so that it is not idle while results travel.
_TASKS_PER_THREAD = 2

PATIENCE = 3.0
"""Seconds after which a task of length `TASK` is overdue, unless tasks usually take long."""
_TIMES_THE_USUAL = 4  # and if they do, a task is overdue after so many times the usual
_RECENT_TASKS = 16  # the usual time is the median of so many

_BRIEF = 1.0  # a search that ends within this many seconds has no use for more workers

# What runs in a worker's process

_halted: collections.deque[str] = collections.deque(maxlen=1000)
"""The names of the latest searches that have been told to stop."""


def _halt(search: str) -> None:
    _halted.append(search)


def _answer_ping() -> bytes:
    return b""


def _explore(explorer: Explorer, task: Task, search: str) -> bytes:
    """Run a task of the search with this name, and return its report, pickled."""

    def pause(flops: float = 0.0) -> None:
        if search in _halted:
            raise OutOfTime

    if search in _halted:
        report = Report(remaining=task.worklist)
    else:
        report = run_task(explorer, task, pause)
    report.remaining = Worklist(report.remaining.subtrees)  # a bookmark stays in its process
    return pickle.dumps(report)


# What runs in the client's process


@dataclass(eq=False)
class _Job:
    """A task, with Dask's futures for all attempts to run it. The driver takes it for a future."""

    call: Callable[[Explorer], bytes]
    attempts: list[Any] = field(default_factory=list)
    # These are of the latest attempt.
    worker: str = ""
    explorer: Any = None  # the future of the explorer that it was given
    due: float = math.inf
    overdue: bool = False


class _Attempt(NamedTuple):
    """One sending of a job to a worker."""

    job: _Job
    worker: str
    sent: float  # by `time.monotonic`


class Cluster:
    """The `Workers` of a Dask client."""

    def __init__(self, explorer: Explorer, client: Any) -> None:
        self._pickled_explorer = pickle.dumps(explorer)
        self._stored_explorer: Any = None  # its future, once it has been sent
        self._ready: dict[str, int] = {}  # the workers that may be given tasks, with their threads
        self._pings: dict[Any, str] = {}  # the futures of unanswered pings, with their workers
        self._attempts: dict[Any, _Attempt] = {}  # by their futures
        self._turnarounds = collections.deque([0.0], maxlen=_RECENT_TASKS)  # in seconds
        self._began = time.monotonic()
        self._starved = False
        self._halted = False
        self._link = Link(client)

    @property
    def capacity(self) -> int:
        return _TASKS_PER_THREAD * sum(self._ready.values())

    @property
    def _task_length(self) -> float:
        """The length of a task, as a multiple of `TASK`."""
        return max(sum(self._ready.values()) / _THREADS_PER_TASK_LENGTH, 1)

    def budget(self, starved: bool) -> float:
        self._starved = starved
        work = TASK * self._task_length
        return work / _STARVED_SHORTENING if starved else work

    def submit(self, task: Task) -> Any:
        job = _Job(call=sealed(functools.partial(_explore, task=task, search=self._link.name)))
        self._attempt(job)
        return job

    def _least_busy_worker(self) -> str:
        """Choose a worker. Left to itself, Dask would fill the first that has the explorer."""
        load = collections.Counter(attempt.worker for attempt in self._attempts.values())
        return min(self._ready, key=lambda worker: load[worker] / self._ready[worker])

    def _store_explorer(self, worker: str) -> None:
        """Send the explorer to this worker, unless the cluster has it already."""
        stored = self._stored_explorer
        if stored is not None and stored.status not in ("error", "cancelled"):
            return
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            self._stored_explorer = self._link.store(worker, pickle.loads, self._pickled_explorer)

    def _patience(self, job: _Job) -> float:
        """The seconds after which the next attempt at a job is overdue."""
        usual = statistics.median(self._turnarounds)
        first = max(PATIENCE * self._task_length, _TIMES_THE_USUAL * usual)
        return first * 2 ** len(job.attempts)

    def _attempt(self, job: _Job) -> None:
        """Send a job to a worker that is ready."""
        worker = self._least_busy_worker()
        self._store_explorer(worker)
        future = self._link.send("search", worker, job.call, self._stored_explorer)
        now = time.monotonic()
        job.worker = worker
        job.explorer = self._stored_explorer
        job.due = now + self._patience(job)
        job.overdue = False
        job.attempts.append(future)
        self._attempts[future] = _Attempt(job=job, worker=worker, sent=now)

    def _forget(self, job: _Job) -> None:
        """Drop every attempt at a job, so that no second report arrives."""
        for future in job.attempts:
            del self._attempts[future]
            self._link.drop(future)

    def _try_elsewhere(self, job: _Job) -> None:
        """Stop trusting the worker of an overdue job, and try the job again if another is ready."""
        if not job.overdue:
            job.overdue = True
            self._ready.pop(job.worker, None)
            if job.explorer is self._stored_explorer:  # it may be stuck on a frozen worker
                self._link.drop(self._stored_explorer)
                self._stored_explorer = None
        if self._ready:
            self._attempt(job)

    def _recruit(self, threads: dict[str, int]) -> None:
        """Forget the workers that have left, ping those that are not ready, and ask for more.

        ``threads`` has an entry for each worker that is in the cluster now.
        """
        self._ready = {worker: threads[worker] for worker in self._ready if worker in threads}
        for future, worker in list(self._pings.items()):
            if worker not in threads:
                del self._pings[future]
                self._link.drop(future)

        for worker in threads.keys() - self._ready.keys() - set(self._pings.values()):
            future = self._link.send("ping", worker, sealed(_answer_ping))
            self._pings[future] = worker

        is_long = time.monotonic() > self._began + _BRIEF
        has_enough_workers = self._starved and len(threads) > 0
        if is_long and not has_enough_workers:
            self._link.ask_for(max(2 * sum(threads.values()), 1))

    def _receive(self) -> dict[_Job, Report | None]:
        """Take in the answers to pings, and return the jobs that have reported or been lost."""
        ended: dict[_Job, Report | None] = {}
        for future, result in self._link.receive():
            if future in self._attempts:
                attempt = self._attempts[future]
                self._turnarounds.append(time.monotonic() - attempt.sent)
                self._forget(attempt.job)
                ended[attempt.job] = None if result is None else pickle.loads(result)
            else:
                worker = self._pings.pop(future)
                if result is not None:
                    self._ready[worker] = 1  # `_recruit` fills in its threads
        return ended

    def wait(self, running: Collection[Any]) -> Ended:
        ended = self._receive()
        if self._halted:
            return list(ended.items())

        self._link.check()
        threads = self._link.threads
        self._recruit(threads)
        for job in running:
            if job in ended:
                continue
            if job.worker not in threads:
                self._forget(job)
                ended[job] = None
            elif time.monotonic() > job.due:
                self._try_elsewhere(job)
        return list(ended.items())

    def halt(self) -> None:
        self._halted = True
        self._link.broadcast(self._ready, _halt, self._link.name)

    def close(self, running: Collection[Any]) -> None:
        self._link.close()
