"""Time that stands still while a call waits for its own kernels to be compiled or loaded.

Each thread has a stopwatch. A thread that makes calls of its own stops only its own. Any other
that needs a kernel is a worker, and since it cannot tell for whom, it stops them all.
"""

import threading
import time
import weakref
from collections.abc import Iterator
from contextlib import contextmanager


class Stopwatch:
    def __init__(self) -> None:
        self.times_calls = False
        self._waits = 0
        # The seconds lost so far, and the reading while stopped. Other threads read them as one.
        self._state: tuple[float, float | None] = 0.0, None

    def read(self) -> float:
        lost, stopped = self._state
        return time.perf_counter() - lost if stopped is None else stopped

    def count_wait(self, change: int) -> None:
        reading = self.read()
        self._waits += change
        self._state = time.perf_counter() - reading, reading if self._waits else None


_lock = threading.Lock()
_every: weakref.WeakSet[Stopwatch] = weakref.WeakSet()
_local = threading.local()


def _own() -> Stopwatch:
    if not hasattr(_local, "stopwatch"):
        _local.stopwatch = Stopwatch()
        with _lock:
            _every.add(_local.stopwatch)
    return _local.stopwatch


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
    """This thread cannot go on until it has a kernel."""
    own = _own()
    with _lock:
        stopped = [own] if own.times_calls else list(_every)
        for stopwatch in stopped:
            stopwatch.count_wait(1)
    try:
        yield
    finally:
        with _lock:
            for stopwatch in stopped:
                stopwatch.count_wait(-1)
