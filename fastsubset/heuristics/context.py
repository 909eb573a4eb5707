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

GRACE = 0.2
"""Greedy methods ignore the time limit for so many seconds, so that most calls get an answer."""

_QUICK_FIT = SLICE / 20  # a fit with fewer multiplications cannot hold up a time limit
# A criterion hardly ever turns again once the size is this far past twice its best size.
_PATIENCE = 10


class Context:
    """The problem, the goal, the clock and the incumbents of one call."""

    def __init__(
        self, data: Columns, frontier: Frontier, clock: Clock, seed: Any, least_squares: bool = True
    ) -> None:
        self.data = data
        self.frontier = frontier
        self.clock = clock
        self.seed = seed
        self._least_squares = least_squares
        self.sizes = frontier.goal.sizes
        self.k = frontier.goal.k
        self.offer = frontier.incumbents.offer
        self.cutoff = frontier.incumbents.cutoff
        self.start: Sequence[int] | None = None
        """The user's warm start."""
        self.patient_until = math.inf
        """After this time, forward selection stops once it is far past the best size so far."""

    @property
    def is_plain(self) -> bool:
        """Whether there are no groups, limits, rules or likelihood, as the greedy kernels need."""
        return self._least_squares and not self.data.ruled and not self.data.is_grouped

    @property
    def has_criterion(self) -> bool:
        """Whether a criterion such as AIC chooses the size."""
        return self.frontier.goal.scale is not None

    @cached_property
    def usage(self) -> Usage:
        """Room to follow the rules on the support."""
        return Usage.allocate(self.data.rules)

    @cached_property
    def projected(self) -> Projection:
        """The problem with the fixed columns projected out."""
        return project(self.data)

    def offer_columns(self, columns: Ints) -> float:
        """Offer a model that is given as columns of `projected`, and return its objective."""
        return self.offer(self.projected.groups[columns])

    def to_columns(self, groups: Sequence[int]) -> Ints:
        """Return the columns of `projected` that belong to these groups."""
        wanted = np.zeros(len(self.data.starts), bool)
        wanted[list(groups)] = True
        return np.flatnonzero(wanted[self.projected.groups])

    def likely_steps(self) -> int:
        """Return how many groups forward selection takes at least, if it is in a hurry."""
        if not self.has_criterion:
            return self.k
        best = self.frontier.incumbents.best(self.k)
        return min(_PATIENCE + 2 * len(best.groups), self.k)

    def is_worth_growing(self, size: int) -> bool:
        """Return whether forward selection should go on from this size."""
        if not self.has_criterion:
            return True
        if size >= self.k:
            return False
        if self.cutoff(size + 1, size + 1) <= 0:  # even a perfect fit would not pay for its size
            return False
        return size < self.likely_steps() or self.clock.elapsed < self.patient_until

    def check_after_fit(self, size: int) -> None:
        """Apply the time limit, unless a fit of this size is too quick to hold it up."""
        if size * size * self.data.A.shape[1] > _QUICK_FIT:
            self.clock.check()
