"""Bound the model of a node's included groups and one more column, from the fit of those groups.

This needs no anchor, so it serves where the full model is too wide or fits perfectly. With ``r``
and ``v`` for the fit's residuals and variances, let ``u`` be any change of the predictors that is
orthogonal to the included columns under ``v``. The dual point moves along ``u`` until it leaves the
new column ``x`` no gradient, which takes the step ``x'r / x'(v u)``. See `fit.dual` for the bound.

Newton's choice of ``u`` is ``x`` with the included columns projected out. But a few outlying rows
often leave their range that way. Those are clipped, and what is left is projected again.

The workspace's rows lend two vectors: ``linear`` has the direction, and ``dual_residual`` has
whatever is next multiplied by the columns.
"""

import math

from ...compiler import lanes
from ...compiler.jit import Floats, inline, step
from ...compiler.lanes import WIDTH, load, maximum, splat, spread, store, where
from ...families.rows import divergence_factor
from ...linalg.passes import add_combination, products
from ...linalg.sweep import HEAD, RIGHT, SWEPT
from ..fit.derivatives import pass_work
from ..fit.dual import ROUNDING, least_value, predictor_rounding
from ..fit.workspace import Fit
from ..node.base import Base

_MOST_ROUNDS = 5
_CLIP = 0.6  # the fraction of its range that a clipped row goes, before it is projected again
_OVERHEAD = 40.0
# The rows of `Base.small`.
_PRODUCTS = 0
_CROSS = 1  # the new column's row of the Hessian
_SHIFT = 2  # of the included coefficients, for a unit of the direction
_RESIDUAL = 3


@step
def keep_fit(fit: Fit, base: Base, count: int) -> None:
    """Keep the fit of the included columns, whose system and tableau are at its coefficients."""
    rows = fit.rows
    T = fit.tableau
    for j in range(0, count + 1, WIDTH):
        store(base.step, j, 0.0)
        for k in range(count):
            store(base.hessian, (k, j), 0.0)
            store(base.inverse, (k, j), 0.0)
    for k in range(count):
        base.columns[k] = fit.columns[k]
        base.coef[k] = fit.coef[k]
        base.step[k] = T[RIGHT, k] if T[SWEPT, k] else 0.0
        for j in range(count):
            base.hessian[k, j] = fit.system[HEAD + k, j]
            base.inverse[k, j] = -T[HEAD + k, j] if T[SWEPT, k] and T[SWEPT, j] else 0.0

    add_combination(fit.X, fit.columns, count, base.step, fit.coef[:0], base.change)
    for i in range(0, len(rows.y), WIDTH):
        store(base.residual, i, load(rows.residual, i))
        store(base.variance, i, load(rows.curvature, i))
        store(base.proportion, i, load(rows.proportion, i))
    state = base.state[0]
    state.count = count
    state.value = least_value(fit, count, 0.0) - fit.state[0].ignored
    if not rows.proportion[0] >= 0:  # the family gives none
        state.value = -math.inf
    state.rounding = predictor_rounding(fit, fit.coef, count)
    fit.state[0].work += pass_work(fit, count + 8) + 2 * count**2


@inline
def _subtract_product(M: Floats, count: int, small: Floats, source: int, target: int) -> None:
    """Subtract ``M @ small[source]`` from ``small[target]``."""
    for j in range(0, count, WIDTH):
        result = load(small, (target, j))
        for k in range(count):
            result = result - splat(small, (source, k)) * load(M, (k, j))
        store(small, (target, j), result)


@step
def _project(base: Base, count: int) -> None:
    """Find the shift that cancels the products, with one step of iterative refinement."""
    small = base.small
    for j in range(0, count + 1, WIDTH):
        store(small, (_SHIFT, j), 0.0)
        store(small, (_RESIDUAL, j), 0 - load(small, (_PRODUCTS, j)))
    _subtract_product(base.inverse, count, small, _PRODUCTS, _SHIFT)
    _subtract_product(base.hessian, count, small, _SHIFT, _RESIDUAL)
    for j in range(0, count, WIDTH):
        store(small, (_RESIDUAL, j), 0 - load(small, (_RESIDUAL, j)))
    _subtract_product(base.inverse, count, small, _RESIDUAL, _SHIFT)


@step
def _measure(fit: Fit, base: Base, length: float) -> tuple[float, float, float]:
    """Move so far along the direction, and leave the dual residuals in the fit's rows.

    Return the largest fraction of its range that any row goes, the quadratic's value of the move,
    and the sum of the squared residuals.
    """
    variances = base.variance
    changes = base.change
    proportions = base.proportion
    residuals = base.residual
    direction = fit.rows.linear
    inverse_weights = fit.rows.inverse_weight
    dual_residuals = fit.rows.dual_residual
    reach = quadratic = squares = spread(0.0)
    for i in range(0, len(variances), WIDTH):
        variance = load(variances, i)
        t = where(variance > 0, load(changes, i) + length * load(direction, i), 0.0)
        toward_one = load(proportions, i) * t
        reach = maximum(reach, maximum(toward_one, toward_one - t))
        moved = variance * t
        quadratic = quadratic + moved * t
        residual = load(residuals, i) - moved
        store(dual_residuals, i, residual)
        squares = squares + residual * residual * load(inverse_weights, i)
    return lanes.largest(reach), lanes.total(quadratic), lanes.total(squares)


@step
def _divergence(fit: Fit, base: Base, length: float) -> float:
    """Return twice the divergence of a move that is within range."""
    divergence = spread(0.0)
    for i in range(0, len(base.variance), WIDTH):
        variance = load(base.variance, i)
        t = where(variance > 0, load(base.change, i) + length * load(fit.rows.linear, i), 0.0)
        toward_one = 0 - load(base.proportion, i) * t
        divergence = divergence + variance * t * t * divergence_factor(t + toward_one, toward_one)
    return 2 * lanes.total(divergence)


@step
def _clip(fit: Fit, base: Base, length: float) -> None:
    """Scale the direction to this length, clip it, and weigh it by the variances."""
    variances = base.variance
    changes = base.change
    proportions = base.proportion
    direction = fit.rows.linear
    weighted = fit.rows.dual_residual
    for i in range(0, len(variances), WIDTH):
        u = length * load(direction, i)
        t = load(changes, i) + u
        toward_one = load(proportions, i) * t
        reach = maximum(maximum(toward_one, toward_one - t), _CLIP)
        u = u + t * (_CLIP / reach - 1)
        store(direction, i, u)
        store(weighted, i, load(variances, i) * u)


@step
def _weigh(fit: Fit, base: Base, x: Floats) -> float:
    """Weigh a column by the variances, and return its gradient after the fit's own step."""
    variances = base.variance
    changes = base.change
    residuals = base.residual
    weighted = fit.rows.dual_residual
    gradient = spread(0.0)
    for i in range(0, len(x), WIDTH):
        variance = load(variances, i)
        gradient = gradient + load(x, i) * (load(residuals, i) - variance * load(changes, i))
        store(weighted, i, variance * load(x, i))
    return lanes.total(gradient)


@step
def _imbalance(fit: Fit, base: Base, length: float, own: float, squares: float) -> float:
    """Return what the ridge and the gradient that is left take off the bound.

    It is infinite if noise cannot explain that gradient. ``own`` is the new column's coefficient.
    """
    count = base.state[0].count
    small = base.small
    products(fit.X, base.columns, count + 1, fit.rows.dual_residual, small[_PRODUCTS])
    base.coef[count] = 0.0
    size = math.sqrt(squares)
    loss = 2 * size * base.state[0].rounding
    for k in range(count + 1):
        column = base.columns[k]
        change = own if k == count else base.step[k] + length * small[_SHIFT, k]
        penalty = fit.penalty[column]
        gradient = abs(small[_PRODUCTS, k] - penalty * (base.coef[k] + change))
        rounding = ROUNDING * penalty * (abs(base.coef[k]) + abs(change))
        if not gradient <= fit.noise[column] * size + rounding:
            return math.inf
        loss += 2 * gradient * abs(base.coef[k]) + penalty * change**2
    return loss


@step
def rules_out(fit: Fit, base: Base, column: int, to_beat: float) -> bool:
    """Whether the kept fit proves that it cannot beat ``to_beat`` with this column."""
    state = base.state[0]
    count = state.count
    if not state.value >= to_beat:
        return False
    small = base.small
    x = fit.X[column]
    base.columns[count] = column
    gradient = _weigh(fit, base, x)
    penalty = fit.penalty[column]

    start = x
    own = 1.0  # the new column's coefficient for a unit of the direction, as the ridge sees it
    for attempt in range(_MOST_ROUNDS):
        fit.state[0].work += _OVERHEAD + pass_work(fit, 2 * count + 14)
        products(fit.X, base.columns, count + 1, fit.rows.dual_residual, small[_PRODUCTS])
        if attempt == 0:
            for j in range(0, count + 1, WIDTH):
                store(small, (_CROSS, j), load(small, (_PRODUCTS, j)))
        slope = small[_PRODUCTS, count] + penalty * own
        _project(base, count)
        for k in range(count):
            slope += small[_CROSS, k] * small[_SHIFT, k]
        length = gradient / slope
        if attempt == 0 and not state.value - gradient * length >= to_beat:
            return False

        add_combination(fit.X, base.columns, count, small[_SHIFT], start, fit.rows.linear)
        reach, quadratic, squares = _measure(fit, base, length)
        own *= length
        if reach <= 1:
            fit.state[0].work += pass_work(fit, count + 1)
            least = state.value - _imbalance(fit, base, length, own, squares)
            # Within range, twice the divergence is at most twice the quadratic.
            if least - 2 * quadratic >= to_beat:
                return True
            return least - _divergence(fit, base, length) >= to_beat
        _clip(fit, base, length)
        start = fit.rows.linear
    return False
