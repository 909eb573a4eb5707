"""Tabu search for a likelihood: that of least squares, on its quadratic approximation.

The approximation is made at one model, the *anchor*. The best models under it are fitted exactly,
and one that beats the anchor takes its place. When none does, the chain ends.
"""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..compiler.jit import Floats
from ..driver.explorer import STEP_WORK, Effort
from ..driver.incumbents import Goal, Incumbents
from ..heuristics.refitting import allowed_part
from ..heuristics.tabu import SAME, Tabu, Walker, next_size
from ..least_squares.incumbents import LeastSquaresIncumbents
from ..linalg.columns import Columns
from ..linalg.standardise import standardise
from ..problem.projection import compress
from ..rules.support import Usage
from ..runtime.clock import Pause
from .fit.design import Design, means
from .incumbents import LikelihoodIncumbents

_CANDIDATES = 4  # the models that are fitted exactly, for each anchor
_MOVES = 60.0  # the search on each approximation may take about so many moves for each member
# A row's curvature is at least this share of its pull, and that share of the mean. Else the
# approximation would promise far too much from the rows that the anchor is sure of.
_LEAST_CURVATURE = 0.1, 0.02


def linearise(design: Design, data: Columns, coef: Floats) -> Columns:
    """The weighted least squares of one Newton step from these coefficients."""
    linear = coef @ design.X
    mean, variance = means(design, design.offset + linear)
    pull, (of_pull, of_mean) = design.y - mean, _LEAST_CURVATURE
    usual = (
        np.median(variance) if design.poisson else variance @ design.weight / design.weight.sum()
    )
    variance = np.maximum(np.maximum(variance, of_pull * np.abs(pull)), of_mean * usual)
    roots = np.sqrt(design.weight * variance)
    A, ones = design.X * roots, design.X[-1] * roots
    A[-1], (centres, lengths, noise) = (linear + pull / variance) * roots, np.zeros((3, len(A)))
    standardise(A, ones[: None if design.intercept else 0], centres, lengths, noise)
    longer = np.hypot(lengths, np.sqrt(design.penalty))
    longer[longer == 0] = 1.0
    A *= (lengths / longer)[:, None]
    noise = np.maximum(noise, data.noise)
    return compress(data._replace(A=A, penalty=design.penalty / longer**2, noise=noise))


class Relinearising:
    def __init__(self, design: Design, data: Columns, seed: Any, borrows: bool = True) -> None:
        """Unless it ``borrows``, every chain starts at random."""
        self._design, self._data, self._borrows = design, data, borrows
        self._rng, self._visits = np.random.default_rng(seed), Counter[int]()
        self._usage = Usage.allocate(data.rules)
        self._anchor: Sequence[int] | None = None
        self._size, self._at_random = 0, False

    def _begin(self, incumbents: Incumbents, sizes: Sequence[int]) -> Sequence[int]:
        """The best model so far; then, in turns, a part of it and a few groups at random."""
        self._size, visit = next_size(incumbents, sizes, self._visits)
        groups = list(incumbents.ranking(self._size, 1)[0].groups)
        self._at_random = not self._borrows or (visit > 0 and visit % 2 == 0)
        if self._at_random:
            groups = self._rng.permutation(self._data.group_count)[: self._size].tolist()
        elif visit:
            groups = self._rng.permutation(groups)[: self._rng.integers(len(groups) + 1)].tolist()
        return allowed_part(self._usage, groups, self._size)

    def _move(
        self, incumbents: LikelihoodIncumbents, anchor: Sequence[int], pause: Pause
    ) -> tuple[float, float]:
        """Return the anchor's objective, and the work of the search around it."""
        objective, self._anchor = incumbents.offer(anchor), None
        quadratic = linearise(self._design, self._data, incumbents.latest)
        found = LeastSquaresIncumbents.empty(quadratic, Goal(self._size, _CANDIDATES + 1))
        found.offer(anchor)
        walker, p = Walker(Tabu(quadratic, found, pause), self._rng), len(quadratic.A)
        setup = self._design.X.size * (10 + 0.05 * min(p, 2500)) + 10 * STEP_WORK
        budget = max(_MOVES * self._size**2 * (p + 50) / 4, setup)
        work, best = setup + walker.run(found, [self._size], budget, pause).work, objective
        for model in found.ranking(self._size):
            if (value := incumbents.offer(model.groups, best)) < best * (1 - 1e-10):
                best, self._anchor = value, model.groups
        return objective, work

    def run(
        self, incumbents: Incumbents, sizes: Sequence[int], budget: float, pause: Pause
    ) -> Effort:
        assert isinstance(incumbents, LikelihoodIncumbents)
        work, repeats = -incumbents.work, 0
        sizes = [size for size in sizes if 0 < size < self._data.group_count]
        while work + incumbents.work < budget and sizes:
            anchor = self._begin(incumbents, sizes) if self._anchor is None else self._anchor
            objective, spent = self._move(incumbents, anchor, pause)
            if self._anchor is None and self._at_random:
                repeats += objective < incumbents.cutoff(self._size, self._size) * (1 + SAME)
            work += spent
        return Effort(work + incumbents.work if sizes else budget, repeats)
