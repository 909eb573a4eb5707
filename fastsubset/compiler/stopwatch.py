"""Time that stands still while a call waits for its own kernels to be compiled or loaded.

Each thread has a stopwatch. A thread that makes calls of its own stops only its own. Any other
that needs a kernel is a worker, and since it cannot tell for whom, it stops them all.
"""

import threading
import time
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple


class _State(NamedTuple):
    """A stopwatch's state. It is replaced as a whole, so other threads can read it with no lock."""

    seconds_lost: float  # in waits so far
    stopped_at: float | None  # the reading, while the stopwatch stands still


class Stopwatch:
    """Runs like `time.perf_counter`, except while some thread is waiting on its behalf."""

    def __init__(self) -> None:
        self.times_calls = False  # whether its thread makes calls of its own
        self._waits = 0
        self._state = _State(seconds_lost=0.0, stopped_at=None)

    def read(self) -> float:
        """The reading, in seconds."""
        state = self._state
        if state.stopped_at is not None:
            return state.stopped_at
        return time.perf_counter() - state.seconds_lost

    def count_wait(self, change: int) -> None:
        """Take note that a wait begins, with 1, or ends, with -1. The caller holds the lock."""
        reading = self.read()
        self._waits += change
        self._state = _State(
            seconds_lost=time.perf_counter() - reading,
            stopped_at=reading if self._waits > 0 else None,
        )


_lock = threading.Lock()
_all_stopwatches: weakref.WeakSet[Stopwatch] = weakref.WeakSet()
_this_thread = threading.local()


def _own() -> Stopwatch:
    """This thread's stopwatch, which is made when it is first needed."""
    if not hasattr(_this_thread, "stopwatch"):
        _this_thread.stopwatch = Stopwatch()
        with _lock:
            _all_stopwatches.add(_this_thread.stopwatch)
    return _this_thread.stopwatch


def for_call() -> Stopwatch:
    """The stopwatch for a call that this thread makes. Any thread may read it."""
    stopwatch = _own()
    stopwatch.times_calls = True
    return stopwatch


def running_time() -> float:
    """This thread's reading, in seconds."""
    return _own().read()


@contextmanager
def waiting() -> Iterator[None]:
    """A context in which this thread cannot go on until it has a kernel."""
    own = _own()
    with _lock:
        stopped = [own] if own.times_calls else list(_all_stopwatches)
        for stopwatch in stopped:
            stopwatch.count_wait(1)
    try:
        yield
    finally:
        with _lock:
            for stopwatch in stopped:
                stopwatch.count_wait(-1)
