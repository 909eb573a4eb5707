"""The time limit of one call.

A call may pass its limit by a tenth, or by half a second if that is more. Half of this tolerance is
*overtime*, which a call may plan to use. The other half is for steps that take longer than planned.
"""

import contextlib
import functools
import math
import time
from collections.abc import Iterator
from typing import Protocol

import numpy as np

from ..compiler import stopwatch

WORK_PER_SECOND = 1e9
"""Work is counted in units of about a nanosecond."""
SLICE = 2e7
"""The counted work, about 20 ms, after which a kernel returns so that limits can take effect."""

_TOLERANCE = 0.1  # relative to the limit
_LEAST_TOLERANCE = 0.5  # seconds
_OVERTIME = 0.5  # the fraction of the tolerance that may be planned for
_LEAST_OVERTIME = 0.2  # seconds, even if reading the data has used up the tolerance

_FEW_FLOPS = 1e9  # a step with fewer is too short to matter
_SPARE_PARTS = 3  # a step that a call can do without may take one part in so many of the time left
# The machine's speed is that of the quickest of a few matrix products, a few milliseconds each.
_TRIAL_SIZE = 400
_TRIALS = 3


class OutOfTime(Exception):
    """The time limit has passed. It never reaches the user."""


class Pause(Protocol):
    """What long work calls between its steps, so that a limit can end it."""

    def __call__(self, flops: float = 0.0) -> None:
        """Raise `OutOfTime` if the work should end.

        ``flops`` are those of the next step, if that cannot be cut short.
        """


def never_pause(flops: float = 0.0) -> None:
    """The `Pause` of work that has no limit."""


@functools.cache
def _flops_per_second() -> float:
    """About what LAPACK reaches on this machine, which is half the speed of a matrix product."""
    matrix = np.ones((_TRIAL_SIZE, _TRIAL_SIZE))
    seconds = []
    for _ in range(_TRIALS):
        began = time.perf_counter()
        matrix.dot(matrix)
        seconds.append(time.perf_counter() - began)
    return _TRIAL_SIZE**3 / min(seconds)  # the product has twice as many flops


def seconds_for(flops: float) -> float:
    """Estimate the time of a LAPACK call. That of a short one counts as none."""
    return flops / _flops_per_second() if flops > _FEW_FLOPS else 0.0


class Clock:
    """Seconds since the call began, less those that it waited for its kernels."""

    def __init__(self, limit: float | None = None) -> None:
        self.limit = math.inf if limit is None else limit
        tolerance = max(_TOLERANCE * self.limit, _LEAST_TOLERANCE)
        self._end_of_overtime = self.limit + _OVERTIME * tolerance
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
        """The seconds until the last moment that may be planned for."""
        return self._end_of_overtime - self.elapsed

    def can_spare(self, flops: float) -> bool:
        """Whether a step that only speeds up later ones leaves them most of the time."""
        return _SPARE_PARTS * seconds_for(flops) <= max(self.left_with_overtime, 0.0)

    def check(self, flops: float = 0.0) -> None:
        """The call's `Pause`. If the next step would end too late, the time is up now."""
        if seconds_for(flops) > self.left_with_overtime:
            self.limit = min(self.limit, self.elapsed)
        if self.left <= 0:
            raise OutOfTime

    @contextlib.contextmanager
    def overtime(self) -> Iterator[None]:
        """A context with a later limit, for work that a call should not go without."""
        limit = self.limit
        self.limit = max(self._end_of_overtime, self.elapsed + _LEAST_OVERTIME)
        try:
            yield
        finally:
            self.limit = limit
