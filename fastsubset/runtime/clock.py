"""The time limit of one call."""

import math

from ..compiler import stopwatch

SLICE = 2e7
"""The counted work, about 20 ms, after which a kernel returns so that limits can take effect."""


class OutOfTime(Exception):
    """The time limit has passed. It never reaches the user."""


class Clock:
    """Seconds since the call began, less those that it waited for its kernels."""

    def __init__(self, limit: float | None = None) -> None:
        self.limit = math.inf if limit is None else limit
        self._read = stopwatch.for_call().read
        self._start = self._read()

    @property
    def elapsed(self) -> float:
        return self._read() - self._start

    def check(self) -> None:
        if self.elapsed >= self.limit:
            raise OutOfTime
