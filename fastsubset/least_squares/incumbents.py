"""The pool, with the means to fit least squares."""

import math
from collections.abc import Iterable
from typing import Self

import numpy as np

from ..compiler.late import Binding
from ..driver.incumbents import Goal, Incumbents, empty_pool
from ..driver.pool import Pool
from ..linalg.additions import Additions, Expansion, score_additions
from ..linalg.columns import Columns, columns_of
from ..linalg.factor import with_ridge_rows
from ..linalg.fit import Fit
from ..rules.support import Usage
from .node.fits import Fitter, offer


class LeastSquaresIncumbents(Incumbents):
    def __init__(self, data: Columns, pool: Pool) -> None:
        super().__init__(pool)
        work = Fit.allocate(data, data.group_count if data.limits.size else self.k)
        groups, used = np.empty((2, data.group_count + 2), np.int64)
        self.fitter = Fitter(data, work, pool, groups, used, used[:0])
        single_columns = data.group_count == len(data.A) - 1
        has_runners_up = pool.entries.shape[1] > 1
        if data.ruled or (has_runners_up and not single_columns):
            from .node.ruled import Ruled, settle

            own = Ruled(Usage.allocate(data.rules), np.empty(len(data.A)), np.empty_like(used))
            self._ruled = Binding(settle, self.fitter, own)
            self.fitter = self.fitter._replace(ruled=np.array(self._ruled.addresses))

    @classmethod
    def empty(cls, data: Columns, goal: Goal) -> Self:
        return cls(data, empty_pool(goal, data))

    def copy(self) -> Self:
        return type(self)(self.fitter.data, self.pool.for_task())

    def score_additions(self, groups: list[int]) -> Additions:
        """Of the limits it knows only the signs. The rest can only raise an objective."""
        data = self.fitter.data
        rows = data.A.shape[1]
        columns = np.append(np.arange(data.starts[0]), columns_of(data, np.array(groups, np.int64)))
        matrix = with_ridge_rows(data, columns)
        y = np.pad(data.A[-1], (0, len(matrix) - rows))
        coef = np.linalg.lstsq(matrix, y)[0]
        residual = y - matrix @ coef
        objective = float(residual @ residual)
        at = Expansion(data.A, data.penalty, columns, objective, residual[:rows], np.ones(rows))
        estimates, bounds = score_additions(at, data.starts)
        if data.nonnegative and (coef >= 0).all():
            gradient = np.append(data.A[:-1] @ at.residual, 0.0)
            wrong_sign = np.maximum.reduceat(gradient, data.starts)[:-1] < 0
            estimates[wrong_sign] = bounds[wrong_sign] = objective
        return Additions(estimates, bounds)

    def offer(self, groups: Iterable[int], rival: float = math.inf) -> float:
        fitter, size = self.fitter, len(chosen := np.array(groups, np.int64))
        if size > self.k:
            fitter = fitter._replace(work=Fit.allocate(fitter.data, size))
        fitter.groups[:size] = chosen
        return offer(fitter, size)
