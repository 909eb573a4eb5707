"""The time limit of one call. It may be passed by a tenth, or else by half a second."""

import contextlib
import functools
import math
import time
from collections.abc import Iterator
from typing import Protocol

import numpy as np

from ..compiler import stopwatch

SLICE = 2e7
"""The counted work, about 20 ms, after which a kernel returns so that limits can take effect."""

_TOLERANCE = 0.1
_LEAST_TOLERANCE = 0.5  # seconds
_OVERTIME = 0.5  # the share of the tolerance that may be planned for
_LEAST_OVERTIME = 0.2  # seconds, even if reading the data has taken all of that
_FEW_FLOPS = 1e9  # a step with fewer is too short to matter


class OutOfTime(Exception):
    """The time limit has passed. It never reaches the user."""


class Pause(Protocol):
    def __call__(self, flops: float = 0.0) -> None:
        """To be called between steps of some length. It may end them by raising `OutOfTime`.

        ``flops`` are those of the next step, if that cannot be cut short.
        """


def never_pause(flops: float = 0.0) -> None:
    """The `Pause` of work that has no limit."""


@functools.cache
def _flops_per_second() -> float:
    """About what LAPACK reaches on this machine, which is half the speed of a matrix product."""
    matrix = np.ones((400, 400))
    seconds = []
    for _ in range(3):
        began = time.perf_counter()
        matrix.dot(matrix)
        seconds.append(time.perf_counter() - began)
    return len(matrix) ** 3 / min(seconds)


def seconds_for(flops: float) -> float:
    return flops / _flops_per_second() if flops > _FEW_FLOPS else 0.0


class Clock:
    """Seconds since the call began, less those that it waited for its kernels."""

    def __init__(self, limit: float | None = None) -> None:
        self.limit = math.inf if limit is None else limit
        self._last_moment = self.limit + _OVERTIME * max(_TOLERANCE * self.limit, _LEAST_TOLERANCE)
        self._read = stopwatch.for_call().read
        self._start = self._read()

    @property
    def elapsed(self) -> float:
        return self._read() - self._start

    @property
    def left(self) -> float:
        """The seconds until the limit."""
        return self.limit - self.elapsed

    @property
    def left_with_overtime(self) -> float:
        return self._last_moment - self.elapsed

    def can_spare(self, flops: float) -> bool:
        """Whether a step that only speeds up later ones leaves them most of the time."""
        return 3 * seconds_for(flops) <= max(self.left_with_overtime, 0.0)

    def check(self, flops: float = 0.0) -> None:
        """A `Pause`. If the next step would end too late, the time is up now."""
        if seconds_for(flops) > self.left_with_overtime:
            self.limit = min(self.limit, self.elapsed)
        if self.left <= 0:
            raise OutOfTime

    @contextlib.contextmanager
    def overtime(self) -> Iterator[None]:
        """For work that a call should not go without."""
        limit = self.limit
        self.limit = max(self._last_moment, self.elapsed + _LEAST_OVERTIME)
        try:
            yield
        finally:
            self.limit = limit
