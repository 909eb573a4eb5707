"""A `Problem` whose objective is a deviance. Its least-squares data tells what depends on what."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..compiler.jit import Floats, Ints
from ..compiler.lanes import aligned
from ..containers.arrays import dense, is_dask, row_blocks
from ..containers.responses import Classes
from ..families.base import Likelihood
from ..inputs.table import Table
from ..linalg.fit import PERFECT
from ..linalg.standardise import RANK_TOLERANCE
from ..problem.problem import Coefficients, Problem
from ..runtime.machine import require_memory
from .fit.design import Design, make_design, starting_intercept
from .fit.exact import fit_exactly
from .fit.separation import is_separated
from .fit.workspace import Fit

_LEAST_WEIGHT = 1e-200  # as a share of the mean; one over anything less might overflow


@dataclass(frozen=True)
class LikelihoodProblem(Problem):
    """``total`` is the deviance with no columns, and the last of ``lengths`` the intercept's."""

    design: Design
    classes: Classes | None
    origin: float  # the intercept that is part of the design's offset
    mean_weight: float
    saturated: float  # -2 times the log-likelihood of a perfect fit

    @property
    def unit(self) -> float:
        return self.design.unit * self.mean_weight

    def describe(self) -> dict[str, Any]:
        return {"family": self.model.family, "classes": self.classes}

    def coefficients(
        self, groups: Sequence[int], used: Ints, scaled: Floats, share: float
    ) -> Coefficients:
        design, own = self.design, used < len(self.columns)
        values, coef = (
            scaled * math.sqrt(self.mean_weight) / self.lengths[used],
            np.zeros(self.schema.width),
        )
        coef[self.columns[used[own]]] = values[own]
        intercept = float(self.origin + values[~own].sum() - self.means[used[own]] @ values[own])
        objective = share * self.unit * (share > PERFECT)
        deviance = max(objective - float(design.penalty[used] @ scaled**2) * self.mean_weight, 0.0)
        separated = is_separated(design, used, scaled, share * design.unit)
        return Coefficients(self.support(groups), coef, intercept, deviance, objective, separated)


def _saturated(family: Likelihood, table: Table, used: np.ndarray) -> float:
    y = table.y[used]
    weights = np.ones(len(y)) if table.weights is None else table.weights[used]
    trials = None if table.trials is None else table.trials[used]
    return family.saturated(y, weights, trials)


def _scaled_columns(problem: Problem, table: Table, used: np.ndarray, scale: float) -> Floats:
    count, columns = int(used.sum()), problem.columns
    size = 16.0 * count * (len(columns) + 10)
    require_memory(size, f"family={problem.model.family!r} on {count:,} rows", "Pass fewer rows")
    X, start, varying = aligned(len(columns) + 1, count), 0, problem.data.A[:-1].any(axis=1)
    source = dense(table.X) if is_dask(table.X) else table.X
    for rows in row_blocks(source.shape, 64, 1 << 15):
        block = dense(source[rows])[used[rows]][:, columns] - problem.means[:-1]
        X[:-1, start : start + len(block)] = (block / problem.lengths[:-1] * (scale * varying)).T
        start += len(block)
    X[-1, :count] = problem.model.fit_intercept / math.sqrt(count)
    return X


def with_likelihood(problem: Problem, table: Table) -> LikelihoodProblem:
    model, n = problem.model, len(table.y)
    weights = table.fitting_weights
    if weights is None:
        weights = np.ones(n)
    used = weights > _LEAST_WEIGHT * weights.max()
    y, weights, poisson = table.y[used], weights[used], model.family == "poisson"
    family = model.distribution
    assert isinstance(family, Likelihood)
    family.require_variety(y, table.classes)
    offset = np.zeros(len(y)) if table.offset is None else table.offset[used]
    mean, data = float(weights.mean()), problem.data
    origin = starting_intercept(y, weights / mean, offset, poisson) if model.fit_intercept else 0.0
    design = make_design(
        _scaled_columns(problem, table, used, math.sqrt(mean)), data.penalty,
        np.append(data.noise[:-1], RANK_TOLERANCE), y, weights / mean, offset + origin, poisson,
        model.fit_intercept,
    )  # fmt: skip
    alone = np.full(int(model.fit_intercept), len(problem.columns))
    total = fit_exactly(design, Fit.allocate(design, 1), alone).value * mean
    lengths = np.append(problem.lengths[:-1], math.sqrt(mean * len(y)))
    return LikelihoodProblem(
        **vars(replace(problem, total=float(total), lengths=lengths)), design=design,
        classes=table.classes, origin=origin, mean_weight=mean,
        saturated=_saturated(family, table, used),
    )  # fmt: skip
