"""Where tasks run: in the calling thread at first, then in a pool of threads.

`Workers` is what the driver asks of any place that runs tasks. `cluster` has the other one.
"""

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
_SHORT_TASK = 0.03  # of the work so far, for a task that has to share out its subtrees soon
_THREAD_NAME = "fastsubset"

Ended = list[tuple[Any, Report | None]]  # futures, with their reports; `None` for a lost task


class ClusterLost(Exception):
    """`Workers` can run no more tasks. It never reaches the user."""


class Workers(Protocol):
    """Threads or a cluster, as the driver sees them."""

    @property
    def capacity(self) -> int:
        """How many tasks should be under way. It may be none, and changes only in `wait`."""

    def budget(self, starved: bool) -> float:
        """The work for one task. It is less while there are too few subtrees to go round."""

    def submit(self, task: Task) -> Any:
        """Start a task and return its future."""

    def wait(self, running: Collection[Any]) -> Ended:
        """Return the tasks that end within `POLL`."""

    def halt(self) -> None:
        """Tell all tasks to return what they have."""

    def close(self, running: Collection[Any]) -> None:
        """Leave nothing running."""


class Threads:
    """The `Workers` of this process."""

    def __init__(self, explorer: Explorer, threads: int, clock: Clock, work: float = 0.0) -> None:
        self._explorer = explorer
        self._threads = threads
        self._clock = clock
        self._executor: futures.ThreadPoolExecutor | None = None
        self._halted = False
        self._work = work  # of the tasks that have ended

    @staticmethod
    def first_budget() -> float:
        """The work that the calling thread does before any other starts."""
        return ALONE

    @property
    def capacity(self) -> int:
        if self._threads == 1 or self._work < ALONE:
            return 1
        return self._threads + 1  # one waits its turn, so that no thread waits for the driver

    def budget(self, starved: bool) -> float:
        if starved and self.capacity > 1:
            return min(max(ALONE / 2, _SHORT_TASK * self._work), SLICE)
        if self._threads == 1:
            return SLICE
        # The first task ends when it is time to start the threads, and the later ones grow.
        longest = SLICE if self._threads <= _MANY_THREADS else 2 * SLICE
        return min(ALONE + self._work, longest)

    def _pause(self, flops: float = 0.0) -> None:
        """The tasks' `Pause`, which ends them at the time limit or once they are halted."""
        self._clock.check(flops)
        if self._halted:
            raise OutOfTime

    def submit(self, task: Task) -> Any:
        if self.capacity == 1:
            # The task runs here and now, and its report serves as its future.
            return run_task(self._explorer, task, self._pause)
        if self._executor is None:
            self._executor = futures.ThreadPoolExecutor(self._threads, _THREAD_NAME)
        return self._executor.submit(run_task, self._explorer, task, self._pause)

    def wait(self, running: Collection[Any]) -> Ended:
        ended: list[Any] = [(future, future) for future in running if isinstance(future, Report)]
        if not ended:
            done = futures.wait(running, POLL, futures.FIRST_COMPLETED).done
            ended = [(future, future.result()) for future in done]
        self._work += sum(report.work for _, report in ended)
        return ended

    def halt(self) -> None:
        self._halted = True

    def close(self, running: Collection[Any]) -> None:
        self.halt()
        if self._executor is not None:
            self._executor.shutdown(cancel_futures=True)


def in_threads(
    jobs: Sequence[Callable[[], None]], threads: int, clock: Clock, halted: threading.Event
) -> None:
    """Run jobs that need no driver. At a limit or Ctrl-C, ``halted`` tells them to end."""
    with futures.ThreadPoolExecutor(threads, _THREAD_NAME) as executor:
        try:
            submitted = [executor.submit(job) for job in jobs]
            while futures.wait(submitted, POLL).not_done:
                clock.check()
        finally:
            halted.set()
    for future in submitted:
        future.result()  # raises whatever the job raised
