"""Tabu search for a likelihood: that of least squares, on its quadratic approximation.

The approximation is made at one model, the *anchor*. With ``r`` for its residuals and ``v`` for its
variances, it is the least squares of ``linear + r / v`` with the weights ``v``. The best models
under it are fitted exactly, and one that beats the anchor takes its place. When none does, the
chain of anchors ends and a new one begins.
"""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..compiler.jit import Floats
from ..driver.explorer import STEP_WORK, Effort
from ..driver.incumbents import Goal, Incumbents
from ..heuristics.refitting import allowed_part
from ..heuristics.tabu import OBJECTIVE_TOL, Tabu, Walker, next_size
from ..least_squares.incumbents import LeastSquaresIncumbents
from ..linalg.columns import HIGH, LOW, Columns
from ..linalg.standardise import standardise
from ..problem.projection import is_worth_compressing
from ..problem.triangular import weighted_triangular
from ..rules.support import Usage
from ..runtime.clock import Pause
from .fit.design import Design
from .incumbents import LikelihoodIncumbents

_CANDIDATES = 4  # the models that are fitted exactly, for each anchor
_MOVES = 60.0  # the search on each approximation may take about so many moves for each member
_LEAST_GAIN = 1e-10  # relative; a model that gains less does not replace the anchor
# A row's curvature is at least these fractions of its residual and of the typical variance. Else
# the approximation would promise far too much from the rows that the anchor is sure of.
_LEAST_OF_RESIDUAL = 0.1
_LEAST_OF_TYPICAL = 0.02


def linearise(design: Design, data: Columns, coef: Floats) -> Columns:
    """Return the weighted least squares of one Newton step from these coefficients."""
    predictor = design.offset + coef @ design.X
    X = design.family.centred(design.X, predictor)
    linear = coef @ X
    residual, variance, _ = design.family.derivatives(design.y, predictor)
    typical = design.family.typical_variance(variance, design.weight)
    curvature = np.maximum(variance, _LEAST_OF_RESIDUAL * np.abs(residual))
    curvature = np.maximum(curvature, _LEAST_OF_TYPICAL * typical)

    roots = np.sqrt(design.weight * curvature)
    response = linear + residual / curvature
    if is_worth_compressing(*design.X.shape):
        A = weighted_triangular(X, np.arange(len(X)), roots, response)
    else:
        A = np.vstack([X, response])
        A *= roots

    # The working response takes the place of the intercept, which is projected out.
    intercept = A[-2].copy() if design.intercept else np.empty(0)
    A[-2] = A[-1]
    A = A[:-1]
    centres, lengths, noise = np.zeros((3, len(A)))
    standardise(A, intercept, centres, lengths, noise)

    # Each column must have the length 1 together with its ridge.
    ridged_lengths = np.hypot(lengths, np.sqrt(design.penalty))
    ridged_lengths[ridged_lengths == 0] = 1.0
    A *= (lengths / ridged_lengths)[:, None]
    limits = data.limits.copy()
    if design.limited:
        factors = ridged_lengths[:-1] / ridged_lengths[-1]
        with np.errstate(over="ignore"):  # a bound that overflows is as good as none
            limits[LOW, :-1] = design.low[:-1] * factors
            limits[HIGH, :-1] = design.high[:-1] * factors
    return data._replace(
        A=A,
        penalty=design.penalty / ridged_lengths**2,
        noise=np.maximum(noise, data.noise),
        limits=limits,
    )


def _linearising_work(design: Design, width: int) -> float:
    """Estimate the work of making an approximation, and of setting up its tabu search."""
    return design.X.size * (10 + 0.05 * min(width, 2500)) + 10 * STEP_WORK


def _walking_work(size: int, width: int) -> float:
    """Estimate the work of the moves that a search on one approximation may take."""
    return _MOVES * size**2 * (width + 50) / 4


class Relinearising:
    """Follows chains of anchors, and keeps its place in one from turn to turn."""

    def __init__(self, design: Design, data: Columns, seed: Any, borrows: bool = True) -> None:
        """If it ``borrows``, some chains start from the incumbent. Else all start at random."""
        self._design = design
        self._data = data
        self._borrows = borrows
        self._rng = np.random.default_rng(seed)
        self._visits = Counter[int]()
        self._usage = Usage.allocate(data.rules)
        bounds = np.append(design.low, design.high)
        self._has_finite_bounds = bool((np.isfinite(bounds) & (bounds != 0)).any())
        self._best_ends: dict[int, float] = {}  # by size, of the chains from a random start
        # The chain that it is on:
        self._anchor: Sequence[int] | None = None
        self._size = 0
        self._began_at_random = False

    def run(
        self, incumbents: Incumbents, sizes: Sequence[int], budget: float, pause: Pause
    ) -> Effort:
        """Look for better models of these sizes, until the budget of work is spent."""
        assert isinstance(incumbents, LikelihoodIncumbents)
        sizes = [size for size in sizes if 0 < size < self._data.group_count]
        if not sizes:
            return Effort(work=budget)
        fitting_before = incumbents.work
        searching = 0.0
        spent = 0.0
        repeats = 0  # of chains from a random start that end at the incumbent
        while spent < budget:
            anchor = self._anchor
            if anchor is None:
                anchor = self._begin_chain(incumbents, sizes)
            objective, work = self._move(incumbents, anchor, pause)
            searching += work
            spent = searching + incumbents.work - fitting_before
            random_chain_has_ended = self._anchor is None and self._began_at_random
            if random_chain_has_ended and self._is_repeat(incumbents, objective):
                repeats += 1
        return Effort(work=spent, repeats=repeats)

    def _is_repeat(self, incumbents: Incumbents, objective: float) -> bool:
        """Note where a chain from a random start has ended; return whether that is at the best.

        The walks know only the signs among the limits. So under finite bounds they may never reach
        the incumbent, and the best end of an earlier chain will do.
        """
        best = incumbents.cutoff(self._size, self._size)
        if self._has_finite_bounds:
            best_end = self._best_ends.get(self._size, math.inf)
            self._best_ends[self._size] = min(best_end, objective)
            if math.isclose(objective, best_end, rel_tol=OBJECTIVE_TOL):
                return True
        return objective < best * (1 + OBJECTIVE_TOL)

    def _begin_chain(self, incumbents: Incumbents, sizes: Sequence[int]) -> Sequence[int]:
        """Choose a size and a first anchor.

        At each size, the first chain starts from the incumbent. Later ones start in turns from a
        part of it and from groups at random.
        """
        self._size, visit = next_size(incumbents, sizes, self._visits)
        groups = list(incumbents.best(self._size).groups)
        self._began_at_random = not self._borrows or (visit > 0 and visit % 2 == 0)
        if self._began_at_random:
            groups = self._rng.permutation(self._data.group_count)[: self._size].tolist()
        elif visit > 0:
            shuffled = self._rng.permutation(groups)
            groups = shuffled[: self._rng.integers(len(groups) + 1)].tolist()
        return allowed_part(self._usage, groups, self._size)

    def _move(
        self, incumbents: LikelihoodIncumbents, anchor: Sequence[int], pause: Pause
    ) -> tuple[float, float]:
        """Search around an anchor for the next one.

        Return the anchor's objective, and the work of the search apart from the exact fits.
        """
        objective = incumbents.offer(anchor)
        self._anchor = None
        quadratic = linearise(self._design, self._data, incumbents.latest)
        candidates = LeastSquaresIncumbents.empty(quadratic, Goal(self._size, _CANDIDATES + 1))
        candidates.offer(anchor)
        walker = Walker(Tabu(quadratic, candidates, pause), self._rng)
        width = len(quadratic.A)
        setup = _linearising_work(self._design, width)
        budget = max(_walking_work(self._size, width), setup)
        effort = walker.run(candidates, [self._size], budget, pause)

        best = objective
        for model in candidates.ranking(self._size):
            value = incumbents.offer(model.groups, best)
            if value < best * (1 - _LEAST_GAIN):
                best = value
                self._anchor = model.groups
        return objective, setup + effort.work
