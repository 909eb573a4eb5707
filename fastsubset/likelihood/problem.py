"""A `Problem` whose objective is a deviance.

It keeps the least-squares data of the same columns, which tells what depends on what. The fits use
its `Design`, whose weights are divided by their mean.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..compiler.jit import Floats, Ints
from ..compiler.lanes import aligned
from ..containers.arrays import dense, is_dask, row_blocks
from ..containers.responses import Classes
from ..containers.survival import Survival
from ..families.base import Likelihood
from ..inputs.table import Table
from ..linalg.fit import PERFECT
from ..linalg.standardise import RANK_TOLERANCE
from ..problem.problem import Coefficients, Problem
from ..runtime.machine import require_memory
from .fit.design import Design, make_design
from .fit.exact import fit_exactly
from .fit.separation import is_separated
from .fit.workspace import Workspace

_ENTRY_BYTES = 20.0  # a double in the design, a single for the anchors, and a double in a copy
_WORKING_VECTORS = 10  # about so many more vectors over the rows are needed
# The data is scaled in blocks that stay in the cache.
_BLOCK_ENTRIES = 1 << 15
_LEAST_BLOCK_ROWS = 16


@dataclass(frozen=True)
class LikelihoodProblem(Problem):
    """A problem with a likelihood.

    Its ``total`` is the deviance with no columns, and the last of its ``lengths`` the intercept's.
    """

    design: Design
    classes: Classes | None
    origin: float  # the intercept that is part of the design's offset
    mean_weight: float
    saturated: float  # -2 times the log-likelihood of a perfect fit
    survival: Survival | None  # of the design's rows

    @property
    def unit(self) -> float:
        return self.design.unit * self.mean_weight

    @property
    def floor(self) -> float:
        """A partial likelihood is stated as it is, and not as a deviance."""
        return self.saturated if self.design.family.has_baseline else 0.0

    def family_fields(self) -> dict[str, Any]:
        return {"family": self.model.family, "classes": self.classes}

    def coefficients(
        self, groups: Sequence[int], used: Ints, scaled: Floats, relative: float
    ) -> Coefficients:
        """Take a fit of the ``used`` columns of the design back to the user's units."""
        design = self.design
        values = scaled * math.sqrt(self.mean_weight) / self.lengths[used]
        is_intercept = used >= len(self.columns)
        columns = used[~is_intercept]
        slopes = values[~is_intercept]
        coef = np.zeros(self.schema.width)
        coef[self.columns[columns]] = slopes
        if self.constraints.limits is not None:
            coef = self.constraints.limits.snap(coef)
        intercept = 0.0
        if design.intercept:
            intercept = self.origin + values[is_intercept].sum() - self.means[columns] @ slopes

        objective = relative * self.unit if relative > PERFECT else 0.0
        ridge = float(design.penalty[used] @ scaled**2) * self.mean_weight
        return Coefficients(
            support=self.support(groups),
            coef=coef,
            intercept=float(intercept),
            rss=max(objective - ridge, 0.0) + self.floor,  # the deviance
            objective=objective + self.floor,
            separated=is_separated(design, used, scaled, relative * design.unit),
        )


def _saturated(family: Likelihood, table: Table, used: np.ndarray) -> float:
    y = table.y[used]
    weights = np.ones(len(y)) if table.weights is None else table.weights[used]
    trials = None if table.trials is None else table.trials[used]
    return family.saturated(y, weights, trials)


def _scaled_columns(problem: Problem, table: Table, used: np.ndarray, scale: float) -> Floats:
    """Centre and scale the columns on the ``used`` rows, for `Design.X`."""
    count = int(used.sum())
    columns = problem.columns
    size = _ENTRY_BYTES * count * (len(columns) + _WORKING_VECTORS)
    require_memory(size, f"family={problem.model.family!r} on {count:,} rows", "Pass fewer rows")

    X = aligned(len(columns) + 1, count)
    is_varying = problem.data.A[:-1].any(axis=1)
    scales = np.where(is_varying, scale, 0.0)
    source = dense(table.X) if is_dask(table.X) else table.X
    start = 0
    for rows in row_blocks(source.shape, _LEAST_BLOCK_ROWS, _BLOCK_ENTRIES):
        block = dense(source[rows])[used[rows]][:, columns] - problem.means[:-1]
        X[:-1, start : start + len(block)] = (block / problem.lengths[:-1] * scales).T
        start += len(block)
    if problem.model.fit_intercept:
        X[-1, :count] = 1 / math.sqrt(count)
    return X


def _scaled_limits(problem: Problem, scale: float) -> tuple[Floats, Floats] | None:
    """Return the lows and the highs of the coefficients on `_scaled_columns`, if there are any."""
    limits = problem.constraints.limits
    if limits is None:
        return None
    factors = problem.lengths[:-1] / scale
    with np.errstate(over="ignore"):  # a bound that overflows is as good as none
        return limits.low[problem.columns] * factors, limits.high[problem.columns] * factors


def _null_deviance(design: Design) -> float:
    """Return the deviance of the model that has no columns but any intercept."""
    columns = [design.intercept_column] if design.intercept else []
    return fit_exactly(Workspace(design, 1), np.array(columns, np.int64)).value


def with_likelihood(problem: Problem, table: Table) -> LikelihoodProblem:
    """Give the least-squares problem of a table the likelihood that its model names."""
    model = problem.model
    family = model.distribution
    assert isinstance(family, Likelihood)
    all_weights = table.fitting_weights
    if all_weights is None:
        all_weights = np.ones(len(table.y))
    used = table.has_weight
    y = table.y[used]
    family.require_variety(y, table.classes)

    mean_weight = float(all_weights[used].mean())
    weights = all_weights[used] / mean_weight
    survival = None if table.survival is None else table.survival.take(used)
    family = family.on_rows(y, weights, survival)
    offset = np.zeros(len(y)) if table.offset is None else table.offset[used]
    origin = family.starting_intercept(y, weights, offset) if model.fit_intercept else 0.0
    design = make_design(
        family,
        X=_scaled_columns(problem, table, used, math.sqrt(mean_weight)),
        penalty=problem.data.penalty,
        noise=np.append(problem.data.noise[:-1], RANK_TOLERANCE),
        limits=_scaled_limits(problem, math.sqrt(mean_weight)),
        y=y,
        weight=weights,
        offset=offset + origin,
        intercept=model.fit_intercept,
    )
    rescaled = replace(
        problem,
        total=float(_null_deviance(design) * mean_weight),
        lengths=np.append(problem.lengths[:-1], math.sqrt(mean_weight * len(y))),
    )
    return LikelihoodProblem(
        **vars(rescaled),
        design=design,
        classes=table.classes,
        origin=origin,
        mean_weight=mean_weight,
        survival=survival,
        saturated=_saturated(family, table, used),
    )
