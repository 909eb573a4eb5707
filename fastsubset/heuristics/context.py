"""What a heuristic is given, and where its findings go."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..compiler.jit import Ints
from ..driver.frontier import Frontier
from ..linalg.columns import Columns
from ..problem.projection import Projection, project
from ..rules.support import Usage
from ..runtime.clock import SLICE, Clock

_QUICK_FIT = SLICE / 20  # multiplications
_PATIENCE = 10  # sizes past twice the best, after which a criterion hardly ever turns again


class Context:
    def __init__(
        self, data: Columns, frontier: Frontier, clock: Clock, seed: Any, least_squares: bool = True
    ) -> None:
        self._least_squares = least_squares
        self.data, self.frontier, self.clock, self.seed = data, frontier, clock, seed
        self.patient_until = math.inf
        """After this time, forward selection stops far past the size that is best so far."""
        self.start: Sequence[int] | None = None  # the user's warm start
        self.sizes, self.k = frontier.goal.sizes, frontier.goal.k
        self.offer, self.cutoff = frontier.incumbents.offer, frontier.incumbents.cutoff

    @property
    def plain(self) -> bool:
        """Whether there are no groups, limits, rules or likelihood, as the kernels need."""
        data = self.data
        return (
            self._least_squares
            and not data.ruled
            and len(data.starts) + data.starts[0] == len(data.A)
        )

    @cached_property
    def usage(self) -> Usage:
        return Usage.allocate(self.data.rules)

    @cached_property
    def free(self) -> Projection:
        """The problem with the fixed columns projected out."""
        return project(self.data)

    def offer_columns(self, columns: Ints) -> float:
        """Offer a model given as columns of `free`."""
        return self.offer(self.free.groups[columns])

    def is_worth_growing(self, size: int) -> bool:
        """Whether forward selection should go on from this size, which a criterion may rule out."""
        if self.frontier.goal.scale is None:
            return True
        if self.cutoff(size + 1, size + 1) <= 0:
            return False
        best_size = len(self.frontier.incumbents.ranking(self.k, 1)[0].groups)
        return size < _PATIENCE + 2 * best_size or self.clock.elapsed < self.patient_until

    def check_after_fit(self, size: int) -> None:
        """Apply the time limit, unless a fit of this size is too quick to hold it up."""
        if size * size * self.data.A.shape[1] > _QUICK_FIT:
            self.clock.check()

    def to_columns(self, groups: Sequence[int]) -> Ints:
        wanted = np.zeros(len(self.data.starts), bool)
        wanted[list(groups)] = True
        return np.flatnonzero(wanted[self.free.groups])
