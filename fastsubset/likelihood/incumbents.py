"""The pool, with the means to fit a likelihood.

The pool holds *relative* objectives: fractions of the design's unit.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple, Self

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
from .fit.design import Design
from .fit.exact import Fitted, fit_exactly, fit_from
from .fit.workspace import Workspace, list_model

# A fixed column is given this fraction of its noise, so that of dependent columns it is no spare.
_FIXED_NOISE = 0.5


class FittedModel(NamedTuple):
    """The exact fit of some groups."""

    groups: list[int]  # those that the fit or the rules need
    columns: Ints  # independent ones, with any intercept first
    fitted: Fitted


@kernel
def _list_model(intercept_column: int, starts: Ints, groups: Ints, columns: Ints) -> int:
    return list_model(intercept_column, starts, groups, columns)


@kernel
def _insert_model(
    pool: Pool, rules: Ints, groups: Ints, relative: float, rank: int, columns: Ints, coef: Floats
) -> int:
    """Offer a fitted model to the pool, and return the degrees of freedom that it is charged."""
    df = rank
    if len(rules):
        df = max(rank, least_df(rules, len(groups)))
    insert(pool, groups, relative, df, columns, coef)
    return df


class LikelihoodIncumbents(Incumbents):
    """Fits the models that are offered, and keeps the best. One thread uses it at a time."""

    def __init__(self, design: Design, data: Columns, pool: Pool) -> None:
        super().__init__(pool)
        self._design = design
        self._data = data
        self._usage = Usage.allocate(data.rules)
        self._workspace = Workspace(design, 1)
        self._listed = np.empty(len(design.X), np.int64)
        self._last_groups: list[int] | None = None
        self._last_model: FittedModel
        self.latest = np.zeros(len(design.X))
        """The coefficients of the last model that was fitted to the end."""

    @property
    def work(self) -> float:
        """The work of all its fits so far."""
        return float(self._workspace.fit.state[0]["work"])

    def copy(self) -> Self:
        return type(self)(self._design, self._data, self.pool.for_task())

    def fit_model(self, groups: list[int]) -> FittedModel:
        """Fit some groups exactly. Asking for the same ones twice in a row costs one fit."""
        if groups != self._last_groups:
            self._last_model = self._fit_anew(groups)
            self._last_groups = groups.copy()
        return self._last_model

    def offer(self, groups: Iterable[int], rival: float = math.inf) -> float:
        """Fit a model, keep it if it is good enough, and return its relative objective.

        That is infinite if the model breaks a rule, or if it is shown to beat neither its cutoff
        nor ``rival``.
        """
        listed = sorted(map(int, groups))
        if self._usage.completed(listed) != listed:
            return math.inf
        if rival < math.inf and self._is_beaten(listed, rival):
            return math.inf
        model = self.fit_model(listed)
        while (fewer := self._as_good_with_fewer(model)) is not None:
            model = self.fit_model(fewer)
        self._make_latest(model)
        relative = max(model.fitted.value / self._design.unit, PERFECT)
        if len(model.groups) <= self.k:
            self._keep(model, relative)
        return relative

    def score_additions(self, groups: list[int]) -> Additions:
        """Estimate and bound the relative objective of these groups with each further one."""
        design = self._design
        model = self.fit_model(sorted(groups))
        self._make_latest(model)
        derivatives = design.derivatives(model.columns, model.fitted.coef)
        expansion = Expansion(
            X=design.X,
            penalty=design.penalty,
            fitted=model.columns,
            objective=model.fitted.value,
            residual=design.weight * derivatives.residual,
            variance=design.weight * derivatives.variance,
            proportion=derivatives.proportion,
        )
        estimates, bounds = score_additions(expansion, self._data.starts)
        return Additions(estimates=estimates / design.unit, bounds=bounds / design.unit)

    def _columns(self, groups: list[int]) -> Ints:
        """List the columns of a model, and make room to fit them."""
        chosen = np.array(groups, np.int64)
        count = _list_model(self._design.intercept_column, self._data.starts, chosen, self._listed)
        self._workspace.reserve(count)
        return self._listed[:count].copy()

    def _independent(self, columns: Ints) -> Ints:
        """Leave out the columns that depend on the others. Any intercept stays in front."""
        data = self._data
        first = int(self._design.intercept)
        others = columns[first:]
        if not len(others):
            return columns
        noise = data.noise[others] * np.where(others < data.starts[0], _FIXED_NOISE, 1.0)
        factor = factorise(with_ridge_rows(data, others), noise)
        return np.append(columns[:first], np.sort(others[factor.order[: factor.rank]]))

    def _fit_anew(self, groups: list[int]) -> FittedModel:
        columns = self._independent(self._columns(groups))
        owners = set((self._data.starts.searchsorted(columns, "right") - 1).tolist())
        needed = self._usage.completed([group for group in groups if group in owners])
        return FittedModel(
            groups=[] if needed is None else needed,
            columns=columns,
            fitted=fit_exactly(self._workspace, columns),
        )

    def _make_latest(self, model: FittedModel) -> None:
        self.latest[:] = 0.0
        self.latest[model.columns] = model.fitted.coef

    def _as_good_with_fewer(self, model: FittedModel) -> list[int] | None:
        """Find fewer of a model's groups that span the same space, or that fit perfectly too."""
        rank = len(model.columns)
        is_perfect = model.fitted.value == 0
        if not is_perfect and rank == len(self._columns(model.groups)):
            return None
        for fewer in map(sorted, removals(self._usage, model.groups)):
            if is_perfect:
                is_as_good = self.fit_model(fewer).fitted.value == 0
            else:
                is_as_good = len(self._independent(self._columns(fewer))) == rank
            if is_as_good:
                return fewer
        return None

    def _is_beaten(self, groups: list[int], rival: float) -> bool:
        """Whether a fit from a warm start proves that a model beats neither rival nor cutoff."""
        size = min(len(groups), self.k)
        columns = self._columns(groups)
        enough = max(rival, self.cutoff(size, size)) * self._design.unit
        fitted = fit_from(self._workspace.fit, columns, self.latest[columns], enough)
        return fitted.bound >= enough

    def _keep(self, model: FittedModel, relative: float) -> None:
        """Offer a model to the pool. If its fit is unproven, note how good it might yet be."""
        groups, columns, fitted = model
        pool = self.pool
        size = len(groups)
        rank = len(columns) - int(self._design.intercept)
        chosen = np.array(groups, np.int64)
        df = _insert_model(pool, self._data.rules, chosen, relative, rank, columns, fitted.coef)
        least = max(fitted.bound / self._design.unit, PERFECT)
        if not fitted.settled and least < self.cutoff(size, size):
            self.doubts[tuple(sorted(groups))] = least * pool.scale[df] + pool.price[df]
