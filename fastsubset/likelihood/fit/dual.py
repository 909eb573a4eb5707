"""Prove a lower bound on the objective of some columns, from any coefficients on them.

Let ``mu`` be the fitted means, ``v`` their variances and ``t = step @ X`` Newton's change of the
predictors. The *dual point* ``alpha = mu + v t`` leaves no gradient. So if it is within the range
of the means, convexity puts every objective on these columns at or above

    objective - 2 sum(weight * KL(alpha, mu)) - sum(penalty * step**2).

The family checks that range and bounds the divergence ``KL``.

A row that leaves its range is *held* at the end of it, and the step is solved again without that
row. Rows that are fitted almost exactly, as separated ones are, are ignored from the start: they
cost at least 0.

The Hessian is never trusted. The gradient at ``alpha`` is worked out from the data, and must be one
that moving each column by its noise could cancel.

Under limits, a column may keep any downhill gradient ``g`` that points toward a finite limit. The
bound then pays the most that this could gain, which is ``2 g (limit - coef)``. That is nothing for
a column which rests at its limit.
"""

import math

from ...compiler.jit import Floats, inline, step
from ...compiler.lanes import WIDTH, load, store
from ...compiler.late import call_at
from ...linalg.passes import products
from ...linalg.sweep import HEAD, RIGHT, copy_square, sweep_work
from .derivatives import combine, pass_work
from .step import limit_toward, read_step, solve_held
from .workspace import Fit

ROUNDING = 1e-15  # of a predictor, relative to its terms
_VALUE_ROUNDING = 16 * ROUNDING  # of the objective, relative to itself
_MOST_ROUNDS = 7  # of holding rows; a step that needs more is too long, and a new one is cheaper
# Where rows are separated, each one that is held pushes others out. So once more than a few are
# held, so is any that has gone this much of the way to an end of its range.
_FEW_HELD = 3
_NEAR_END = 0.8
_LONGEST_HOLD = 1e3  # a larger change of predictor would not hold a mean to within rounding
_MEASURE_WORK = 10  # multiplications for each row


@inline
def predictor_rounding(fit: Fit, coef: Floats, count: int) -> float:
    """Return the most that rounding moves the predictors, as a weighted length."""
    size = fit.offset_size
    for k in range(count):
        size += abs(coef[k])
    return ROUNDING * size


@inline
def least_value(fit: Fit, count: int, length: float) -> float:
    """Return the fit's objective, less what rounding may have added to it.

    ``length`` is that of the dual residual.
    """
    from_predictors = 2 * length * predictor_rounding(fit, fit.coef, count)
    return fit.state[0].value * (1 - _VALUE_ROUNDING) - from_predictors


@step
def _hold(fit: Fit, count: int, row: int) -> bool:
    """Fix a row at the end of its range, and take it out of the system; return whether it can be.

    ``x`` is the row's entries. The Hessian loses ``curvature x x'``, and the gradient loses the
    part that the row's fixed change now cancels.
    """
    rows = fit.rows
    state = fit.state[0]
    system = fit.held_system
    change = rows.end[row]
    if abs(change) > _LONGEST_HOLD:
        return False
    if not state.held:
        copy_square(fit.system, system, count)
    rows.held[row] = change
    state.held += 1

    x = fit.held_tableau[0]  # free until the system is solved again
    for k in range(count):
        x[k] = fit.X[fit.columns[k], row]
    curvature = rows.curvature[row]
    for i in range(RIGHT, HEAD + count):
        factor = rows.variance[row] * change if i == RIGHT else curvature * x[i - HEAD]
        for j in range(0, count, WIDTH):
            store(system, (i, j), load(system, (i, j)) - factor * load(x, j))
    state.work += sweep_work(count) + 2 * count
    return True


@step
def _measure(fit: Fit, count: int, most_held: int) -> bool:
    """Have the family measure the dual point of the step in ``fit.trial``.

    Rows that are out of range are held from now on. Return whether all of them can be.
    """
    allowed = _NEAR_END if fit.state[0].held > _FEW_HELD else 1.0
    combine(fit, fit.trial, count)
    outside = call_at(fit.measure[0], fit.rows, fit.measure[1], 0, 0, allowed)
    if fit.state[0].held + outside > most_held:
        return False
    for place in range(outside):
        if not _hold(fit, count, fit.rows.outside[place]):
            return False
    fit.state[0].work += pass_work(fit, count + _MEASURE_WORK)
    return True


@step
def _imbalance(fit: Fit, count: int, length: float) -> tuple[float, float]:
    """Return what the gradient that is left at the dual point could take off the bound, halved.

    The first part is that of the columns whose noise explains their gradient: its product with
    their coefficients. The second is what the others could gain on the way to their limits, which
    is infinite if one has none. ``length`` is that of the dual residual.
    """
    imbalance = 0.0
    to_limits = 0.0
    fit.state[0].work += pass_work(fit, count)
    products(fit.X, fit.columns, count, fit.rows.dual_residual, fit.saved_gradient)
    for k in range(count):
        column = fit.columns[k]
        coef = fit.coef[k]
        change = fit.trial[k]
        penalty = fit.penalty[column]
        gradient = fit.saved_gradient[k] - penalty * (coef + change)
        rounding = ROUNDING * penalty * (abs(coef) + abs(change))
        from_noise = fit.noise[column] * length + rounding
        if abs(gradient) <= from_noise:
            imbalance += abs(gradient) * abs(coef)
        else:
            to_limits += (abs(gradient) + from_noise) * abs(limit_toward(fit, k, gradient))
            if not to_limits < math.inf:  # NaN fails too
                break
    return imbalance, to_limits


@step
def certify(fit: Fit, count: int, most_held: int) -> float:
    """Raise the fit's bound, from a solved system. Return the duality gap, or infinity for none.

    It gives up if it would have to hold more than ``most_held`` rows.
    """
    state = fit.state[0]
    totals = fit.rows.totals[0]
    in_range = False
    read_step(fit, count, fit.trial)
    for _ in range(_MOST_ROUNDS):
        held_before = state.held
        if not _measure(fit, count, most_held) or totals.squares == math.inf:
            break
        if state.held == held_before:
            in_range = True
            break
        solve_held(fit, count)
        state.work += count * sweep_work(count)

    if state.held:
        for i in range(0, len(fit.rows.held), WIDTH):
            store(fit.rows.held, i, 0.0)
        state.held = 0
    if not in_range:
        return math.inf

    length = math.sqrt(totals.squares)
    imbalance, to_limits = _imbalance(fit, count, length)
    if not imbalance + to_limits < math.inf:
        return math.inf
    gap = 2 * (totals.divergence + to_limits) + state.ignored
    for k in range(count):
        gap += fit.penalty[fit.columns[k]] * fit.trial[k] ** 2
    state.bound = max(state.bound, least_value(fit, count, length) - gap - 2 * imbalance)
    return gap
