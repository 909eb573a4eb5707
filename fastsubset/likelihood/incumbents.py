"""The pool, with the means to fit a likelihood."""

import math
from collections.abc import Iterable
from typing import Self

import numpy as np

from ..compiler.jit import Floats, Ints, kernel
from ..driver.incumbents import Incumbents
from ..driver.pool import Pool, insert
from ..heuristics.refitting import removals
from ..linalg.additions import Additions, Expansion, score_additions
from ..linalg.columns import Columns
from ..linalg.factor import factorise, with_ridge_rows
from ..linalg.fit import PERFECT
from ..rules.support import Usage, least_df
from .fit.design import Design, means
from .fit.exact import Fitted, fit_exactly, fit_from
from .fit.workspace import Fit, list_model

_FIXED_FIRST = 0.5  # the share of its noise that a fixed column is given, so that it is no spare


@kernel
def _list(design: Design, starts: Ints, groups: Ints, columns: Ints) -> int:
    return list_model(design, starts, groups, columns)


@kernel
def _keep(
    pool: Pool, rules: Ints, groups: Ints, share: float, rank: int, columns: Ints, coef: Floats
) -> int:
    df = max(rank, least_df(rules, len(groups))) if len(rules) else rank
    insert(pool, groups, share, df, columns, coef)
    return df


class LikelihoodIncumbents(Incumbents):
    def __init__(self, design: Design, data: Columns, pool: Pool) -> None:
        super().__init__(pool)
        self._design, self._data, self._usage = design, data, Usage.allocate(data.rules)
        self._fit, self._listed = Fit.allocate(design, 1), np.empty(len(design.X), np.int64)
        self._last_fit: tuple[list[int], tuple[list[int], Ints, Fitted]] | None = None
        self.latest = np.zeros(len(design.X))
        """The coefficients of the last model that was fitted to the end."""

    @property
    def work(self) -> float:
        """Of its fits so far."""
        return float(self._fit.state[0]["work"])

    def copy(self) -> Self:
        return type(self)(self._design, self._data, self.pool.for_task())

    def _columns(self, groups: list[int]) -> Ints:
        design, listed = self._design, self._listed
        count = _list(design, self._data.starts, np.array(groups, np.int64), listed)
        if count > len(self._fit.columns):
            self._fit = Fit.allocate(design, count + count // 4)._replace(state=self._fit.state)
        return listed[:count].copy()

    def _independent(self, columns: Ints) -> Ints:
        data, first = self._data, int(self._design.intercept)
        if not len(own := columns[first:]):
            return columns
        noise = data.noise[own] * np.where(own < data.starts[0], _FIXED_FIRST, 1.0)
        factor = factorise(with_ridge_rows(data, own), noise)
        return np.append(columns[:first], np.sort(own[factor.order[: factor.rank]]))

    def fit_model(self, groups: list[int]) -> tuple[list[int], Ints, Fitted]:
        """Also return the groups that the fit needs, and its columns."""
        if self._last_fit is None or self._last_fit[0] != groups:
            self._last_fit = groups.copy(), self._fit_anew(groups)
        return self._last_fit[1]

    def _fit_anew(self, groups: list[int]) -> tuple[list[int], Ints, Fitted]:
        columns = self._independent(self._columns(groups))
        owners = set((self._data.starts.searchsorted(columns, "right") - 1).tolist())
        needed = self._usage.completed([group for group in groups if group in owners])
        return needed or [], columns, fit_exactly(self._design, self._fit, columns)

    def score_additions(self, groups: list[int]) -> Additions:
        design = self._design
        _, columns, fitted = self.fit_model(sorted(groups))
        self._start_from(columns, fitted)
        mean, variance = means(design, design.offset + fitted.coef @ design.X[columns])
        at = Expansion(
            design.X,
            design.penalty,
            columns,
            fitted.value,
            residual=design.weight * (design.y - mean),
            variance=design.weight * variance,
            proportion=np.zeros(len(mean)) if design.poisson else mean,
        )
        estimates, bounds = score_additions(at, self._data.starts)
        return Additions(estimates / design.unit, bounds / design.unit)

    def _start_from(self, columns: Ints, fitted: Fitted) -> None:
        self.latest[:] = 0.0
        self.latest[columns] = fitted.coef

    def _as_good_with_fewer(self, groups: list[int], rank: int, fitted: Fitted) -> list[int] | None:
        """Some of the groups that span the same space, or that fit perfectly too."""
        perfect = fitted.value == 0
        if not perfect and rank == len(self._columns(groups)):
            return None
        for fewer in map(sorted, removals(self._usage, groups)):
            if perfect:
                as_good = self.fit_model(fewer)[2].value == 0
            else:
                as_good = len(self._independent(self._columns(fewer))) == rank
            if as_good:
                return fewer
        return None

    def _is_beaten(self, groups: list[int], rival: float) -> bool:
        size, columns = min(len(groups), self.k), self._columns(groups)
        enough = max(rival, self.cutoff(size, size)) * self._design.unit
        fitted = fit_from(self._design, self._fit, columns, self.latest[columns], enough)
        return fitted.bound >= enough

    def offer(self, groups: Iterable[int], rival: float = math.inf) -> float:
        listed, unit = sorted(map(int, groups)), self._design.unit
        completed = self._usage.completed(listed)
        if completed != listed or (rival < math.inf and self._is_beaten(listed, rival)):
            return math.inf
        needed, columns, fitted = self.fit_model(listed)
        while (fewer := self._as_good_with_fewer(needed, len(columns), fitted)) is not None:
            needed, columns, fitted = self.fit_model(fewer)
        self._start_from(columns, fitted)
        share, pool = max(fitted.value / unit, PERFECT), self.pool
        if len(needed) <= self.k:
            chosen, rank = np.array(needed, np.int64), len(columns) - self._design.intercept
            df = _keep(pool, self._data.rules, chosen, share, rank, columns, fitted.coef)
            least = max(fitted.bound / unit, PERFECT)
            if not fitted.settled and least < self.cutoff(len(needed), len(needed)):
                self.doubts[tuple(sorted(needed))] = least * pool.scale[df] + pool.price[df]
        return share
