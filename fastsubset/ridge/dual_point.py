"""Make a dual point from any coefficients: the residual of their fit.

The tangent of the deviance at the predictors ``eta`` lies below it, which gives

    D = deviance + 2 * alpha @ eta.

An intercept has no ridge, so its gain is finite only if its product with ``alpha`` is 0. A Newton
step in the intercept alone cancels that product. The family measures the dual point of this step,
as `likelihood.fit.dual` explains, and ``D`` loses twice its divergence.
"""

import math

from ..compiler import lanes
from ..compiler.jit import Floats, inline, step
from ..compiler.lanes import WIDTH, absolute, load, maximum, spread, store
from ..compiler.late import call_at
from ..linalg.dense import ROUNDOFF, copy_scaled, dot
from ..linalg.passes import add_combination
from ..linalg.standardise import RANK_TOLERANCE
from .loss import NONE
from .records import Tree, spend_on_columns

_FAMILY_ROUNDINGS = 150  # what a family's kernel may lose of a deviance, a residual or a predictor
_MEASURE_PASSES = 10.0


@inline
def rounding(tree: Tree) -> float:
    """Return the largest relative error of a sum over the rows, with that of its terms."""
    return (len(tree.alpha) + _FAMILY_ROUNDINGS) * ROUNDOFF


@inline
def slope_and_curvature(tree: Tree, j: int) -> tuple[float, float]:
    """Return a column's product with the residual, and its squared length under the variances."""
    rows = tree.rows
    slope = spread(0.0)
    curvature = spread(0.0)
    for i in range(0, len(rows.residual), WIDTH):
        x = load(tree.X, (j, i))
        slope = slope + x * load(rows.residual, i)
        curvature = curvature + x * x * load(rows.variance, i)
    return lanes.total(slope), lanes.total(curvature)


@step
def _predict(tree: Tree, count: int) -> None:
    """Put in ``rows.linear`` the predictors of the working columns."""
    for place in range(count):
        tree.values[place] = tree.coef[tree.working[place]]
    no_start = tree.predictor[:0]
    add_combination(tree.X, tree.working, count, tree.values, no_start, tree.rows.linear)
    spend_on_columns(tree, count, 1.0)


@step
def _safe_part_of_step(tree: Tree) -> float:
    """Return how much of the step from the last dual point is sure to lower the objective.

    If no predictor moves by more than ``t``, no variance grows by more than ``exp(t)`` times. The
    fraction follows from that, as for any generalised self-concordant function.
    """
    changes = spread(0.0)
    for i in range(0, len(tree.predictor), WIDTH):
        changes = maximum(absolute(load(tree.rows.linear, i) - load(tree.predictor, i)), changes)
    t = lanes.largest(changes)
    if t <= 1:
        return 1.0
    return max(math.log1p(t), 1.0) / t


@step
def evaluate(tree: Tree, follows_descent: bool) -> None:
    """Find the deviance, the residuals and the variances at the coefficients.

    The step of a descent is only as good as its quadratic, so it may be shortened first.
    """
    rows = tree.rows
    count = tree.state[0].working
    _predict(tree, count)
    if follows_descent and not tree.is_quadratic:
        part = _safe_part_of_step(tree)
        if part < 1:
            for j in tree.working[:count]:
                tree.coef[j] = tree.previous[j] + part * (tree.coef[j] - tree.previous[j])
            _predict(tree, count)
    passes = call_at(tree.evaluate[0], rows, tree.evaluate[1], 0, 0, 0.0)
    spend_on_columns(tree, 1, passes)

    tree.state[0].deviance = rows.totals[0].deviance
    copy_scaled(rows.linear, 1.0, tree.predictor)
    for j in tree.working[:count]:
        tree.previous[j] = tree.coef[j]


@step
def _cancel_intercept(tree: Tree) -> float:
    """Put in ``alpha`` the residual after a step in the intercept, and return its divergence.

    That is infinite if the step is too long to give a dual point.
    """
    rows = tree.rows
    slope, curvature = slope_and_curvature(tree, tree.intercept_column)
    for i in range(0, len(rows.linear), WIDTH):
        store(rows.linear, i, load(tree.X, (tree.intercept_column, i)) * (slope / curvature))
        store(rows.curvature, i, load(rows.variance, i))
    outside = call_at(tree.measure[0], rows, tree.measure[1], 0, 0, 1.0)
    spend_on_columns(tree, 1, _MEASURE_PASSES)

    left = dot(rows.dual_residual, tree.X[tree.intercept_column])
    is_cancelled = abs(left) <= RANK_TOLERANCE * math.sqrt(rows.totals[0].squares)
    if outside > 0 or not is_cancelled:
        return math.inf
    copy_scaled(rows.dual_residual, 1.0, tree.alpha)
    return rows.totals[0].divergence


@step
def _weighted_length(vector: Floats, weights: Floats) -> float:
    squares = spread(0.0)
    for i in range(0, len(vector), WIDTH):
        entries = load(vector, i)
        squares = squares + entries * load(weights, i) * entries
    return math.sqrt(lanes.total(squares))


@step
def make_dual_point(tree: Tree) -> float:
    """Set ``alpha`` after an `evaluate`, and return its ``D``."""
    rows = tree.rows
    state = tree.state[0]
    copy_scaled(rows.residual, 1.0, tree.alpha)
    divergence = 0.0
    if tree.intercept_column != NONE:
        divergence = _cancel_intercept(tree)

    state.length = _weighted_length(tree.alpha, rows.inverse_weight)
    predictor_size = tree.offset_size + _weighted_length(tree.predictor, rows.weight)
    error = rounding(tree) * (state.deviance + 2 * divergence + 2 * state.length * predictor_size)
    value = state.deviance + 2 * dot(tree.alpha, tree.predictor) - 2 * divergence - error
    if math.isfinite(value):
        return value
    # A dual point of zeros says only that no deviance is negative.
    for i in range(0, len(tree.alpha), WIDTH):
        store(tree.alpha, i, 0.0)
    state.length = 0.0
    return 0.0
