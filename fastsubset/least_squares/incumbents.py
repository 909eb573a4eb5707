"""The pool, with the means to fit least squares."""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Self

import numpy as np

from ..compiler.jit import Floats, Ints
from ..compiler.late import Binding
from ..driver.incumbents import Goal, Incumbents, empty_pool
from ..driver.pool import Pool
from ..linalg.additions import Additions, Expansion, score_additions
from ..linalg.columns import Columns, columns_of
from ..linalg.factor import with_ridge_rows
from ..linalg.fit import Fit
from ..problem.spans import Spans
from ..rules.support import Usage
from .node.fits import Fitter, fit_each, offer

_NO_ADDRESSES = np.empty(0, np.int64)
# The room for a fit grows as its square under a ridge. So a larger model gets its own.
_FEW_GROUPS = 32


class LeastSquaresIncumbents(Incumbents):
    """The best models so far. Kernels reach them, and the data, through ``fitter``."""

    def __init__(self, data: Columns, pool: Pool) -> None:
        super().__init__(pool)
        # Under limits, a bound fits all the groups that are not excluded.
        self._most_groups = data.group_count if data.limits.size > 0 else self.k
        self._room = min(self._most_groups, _FEW_GROUPS)
        groups, used = np.empty((2, data.group_count + 2), np.int64)
        self._small_fitter = Fitter(
            data=data,
            work=Fit.allocate(data, self._room),
            pool=pool,
            groups=groups,
            used=used,
            ruled=_NO_ADDRESSES,
        )
        has_wide_or_fixed = data.group_count != len(data.A) - 1
        has_runners_up = pool.entries.shape[1] > 1
        if data.ruled or pool.by_span or (has_runners_up and has_wide_or_fixed):
            self._bind_ruled()

    def _bind_ruled(self) -> None:
        """Have `ruled.settle` fit the models, in the place of the plain `fits.settle`."""
        from .node.ruled import Ruled, settle

        fitter = self._small_fitter
        data = fitter.data
        own = Ruled(
            usage=Usage.allocate(data.rules),
            held=np.empty(len(data.A)),
            fewer=np.empty_like(fitter.used),
            spans=Spans.allocate(data, self.k if self.pool.by_span else 0),
        )
        self._ruled = Binding(settle, fitter, own)
        self._small_fitter = fitter._replace(ruled=np.array(self._ruled.addresses))

    def _fitter_for(self, size: int) -> Fitter:
        """Return a fitter with room for so many groups."""
        fitter = self._small_fitter
        if size <= self._room:
            return fitter
        return fitter._replace(work=Fit.allocate(fitter.data, size))

    @cached_property
    def fitter(self) -> Fitter:
        """One with room for any fit that the compiled tree makes."""
        return self._fitter_for(self._most_groups)

    @classmethod
    def empty(cls, data: Columns, goal: Goal) -> Self:
        return cls(data, empty_pool(goal, data))

    def copy(self) -> Self:
        return type(self)(self._small_fitter.data, self.pool.for_task())

    def score_additions(self, groups: list[int]) -> Additions:
        """Score every group as an addition to these, from one fit of them without limits.

        Of the limits it heeds only the signs. The others can only raise an objective.
        """
        data = self._small_fitter.data
        rows = data.A.shape[1]
        fixed = np.arange(data.starts[0])
        columns = np.append(fixed, columns_of(data, np.array(groups, np.int64)))
        matrix = with_ridge_rows(data, columns)
        y = np.pad(data.A[-1], (0, len(matrix) - rows))
        coef = np.linalg.lstsq(matrix, y)[0]
        residual = y - matrix @ coef
        objective = float(residual @ residual)

        expansion = Expansion(
            X=data.A,
            penalty=data.penalty,
            fitted=columns,
            objective=objective,
            residual=residual[:rows],
            variance=np.ones(rows),
        )
        estimates, bounds = score_additions(expansion, data.starts)
        if data.nonnegative and (coef >= 0).all():
            # A group gains nothing if each of its columns would enter with a negative coefficient.
            # The appended zero gives `reduceat` an entry at the last of the starts.
            correlations = np.append(data.A[:-1] @ expansion.residual, 0.0)
            wrong_sign = np.maximum.reduceat(correlations, data.starts)[:-1] < 0
            estimates[wrong_sign] = objective
            bounds[wrong_sign] = objective
        return Additions(estimates, bounds)

    def _settle(self, groups: Iterable[int]) -> tuple[float, int, Fit]:
        """Fit these groups and offer the model; return its objective, its rank and the fit."""
        chosen = np.array(groups, np.int64)
        size = len(chosen)
        fitter = self._fitter_for(size)
        fitter.groups[:size] = chosen
        objective, rank = offer(fitter, size)
        return objective, rank, fitter.work

    def offer(self, groups: Iterable[int], rival: float = math.inf) -> float:
        """Fit these groups, offer the model to the pool, and return its objective."""
        objective, _, _ = self._settle(groups)
        return objective

    def fit_of(self, groups: Sequence[int]) -> tuple[Ints, Floats]:
        _, rank, work = self._settle(groups)
        return work.columns[:rank].copy(), work.coef[:rank].copy()

    def fit_each(self, sets: Ints) -> Floats:
        """Return a row of coefficients for each set of groups from the pool."""
        coef = np.zeros((len(sets), len(self._small_fitter.data.A) - 1))
        fit_each(self.fitter, sets, coef)
        return coef
