"""Newton's method, which goes only as far as its caller needs.

With ``g`` for the downhill gradient and ``H`` for the Hessian of half the objective, the step is
``inv(H) g``. It promises to take the *gain* ``g' inv(H) g`` off the objective. A line search
shortens a step that keeps too little of that promise. It lengthens one that does better, as steps
along a separation do. Under limits on the coefficients, `step` finds the best step within them, and
every point that is tried meets them.

A proof costs passes over the rows, so `minimise` asks `dual.certify` for one only at a step that
may be the last.
"""

import math
from typing import NamedTuple

from ...compiler.jit import inline, kernel, step
from ...compiler.reference import refer
from ...linalg.sweep import HEAD, LEAST, RIGHT, SWEPT, sweep_work
from .derivatives import (
    LEAST_PIVOT,
    choose_curvature,
    differentiate,
    evaluate,
    hessian_work,
    pass_work,
)
from .dual import certify, predictor_rounding
from .step import PINNED, confine, free_column, solve_step, step_at
from .workspace import Fit

# The precision and the steps of a fit that is taken to the end.
PRECISE = 2e-14
MOST_STEPS = 60

_SETTLED_GAP = 4  # times the tolerance; a smaller duality gap is rounding
_MOST_FAILURES = 3  # of the proof at the minimum, which more steps would not cure
# Far from the minimum, holding more than this fraction of the rows costs more than another step.
_MOST_HELD = 0.05
_MOST_HALVINGS = 4  # of a start that is worse than zeros
# Huge coefficients could excuse any deviance as rounding. So a fit that keeps more than this
# fraction of the first deviance is never perfect.
_LARGEST_PERFECT = 1e-16

# A step must keep this fraction of its promise. With less, some rows have overshot by far.
_LEAST_DESCENT = 0.4
_CUT = 0.3  # what is left of a step that does not
_MOST_CUTS = 25
# A step that gains this many times its promise is doubled. Along a separation it gains 1.26.
_FLATTENING = 1.2
_MOST_DOUBLINGS = 8
_LEAST_DOUBLING_GAIN = PRECISE / 100  # relative; less is rounding


class Aim(NamedTuple):
    """How far a fit should go."""

    hopeless: float  # a fit that gets below this may stop at once
    useless: float  # one that ends below this needs no bound
    enough: float  # no higher bound is needed
    precision: float  # the fraction of the objective that may be left to gain
    steps: int  # the most that it may take


@inline
def step_work(fit: Fit, count: int) -> float:
    """Estimate the work of one Newton step and its proof."""
    return hessian_work(fit, count) + pass_work(fit, 3 * count + 40) + count * sweep_work(count)


@inline
def ignorable_deviance(fit: Fit, value: float, aim: Aim) -> float:
    """Return a deviance so small that the aim could lose it in every row."""
    rows = len(fit.rows.y)
    surplus = min(value - aim.enough, value / rows)
    return max(aim.precision * value, surplus) / rows


@step
def _start(fit: Fit, count: int) -> None:
    """Evaluate the warm start. If it is worse than zeros, halve it, and in the end give it up."""
    state = fit.state[0]
    state.bound = 0.0
    state.gain = math.nan
    state.settled = False
    confine(fit, fit.coef, count)
    state.value = evaluate(fit, fit.coef, count)
    for halvings in range(_MOST_HALVINGS + 1):
        if state.value <= fit.unit:
            break
        for k in range(count):
            fit.coef[k] = fit.coef[k] / 2 if halvings < _MOST_HALVINGS else 0.0
        state.value = evaluate(fit, fit.coef, count)


@step
def _sweep_flat_columns(fit: Fit, count: int, tolerance: float) -> float:
    """Give a pivot to each column that has a gradient but no curvature; return what that gains.

    Such a column rests on rows that are fitted far on the wrong side, or on small counts. ``T`` is
    the tableau.
    """
    T = fit.tableau
    rows = fit.rows
    gain = 0.0
    for k in range(count):
        squared_gradient = T[RIGHT, k] ** 2
        least_pivot = LEAST_PIVOT * fit.system[HEAD + k, k]
        is_left_out = not T[SWEPT, k] and T[LEAST, k] != PINNED
        if not is_left_out or not squared_gradient > least_pivot * tolerance:
            continue
        squared_residuals = 0.0
        for i in range(len(rows.y)):
            squared_residuals += rows.residual[i] ** 2 * rows.inverse_weight[i]
        from_noise = squared_residuals * (fit.noise[fit.columns[k]] / 2) ** 2
        if squared_gradient > from_noise:
            # With this pivot the column promises no more than the whole objective.
            modest_pivot = squared_gradient / fit.state[0].value
            T[HEAD + k, k] = max(T[HEAD + k, k], least_pivot, modest_pivot)
            gain += free_column(fit, count, k)
    return gain


@step
def _try_step(fit: Fit, count: int, scale: float) -> float:
    """Return the objective after ``scale`` times Newton's step, with the point in ``fit.trial``."""
    for k in range(count):
        fit.trial[k] = fit.coef[k] + scale * step_at(fit, k)
    confine(fit, fit.trial, count)
    return evaluate(fit, fit.trial, count)


@step
def _lengthen_step(fit: Fit, count: int, scale: float, value: float) -> float:
    """Double a step that has reached ``value`` for as long as that helps; return the objective."""
    for _ in range(_MOST_DOUBLINGS):
        further = _try_step(fit, count, 2 * scale)
        if not further < value * (1 - _LEAST_DOUBLING_GAIN):
            _try_step(fit, count, scale)  # back to the better point
            break
        value = further
        scale *= 2
        if value <= fit.negligible:
            break
    return value


@step
def _line_search(fit: Fit, count: int, jitter: float) -> bool:
    """Move along Newton's step; return whether any length of it would do."""
    state = fit.state[0]
    scale = min(2 * state.value / state.gain, 1.0)  # no step can gain more than there is
    rounding = 2 * math.sqrt(state.value * jitter)
    for _ in range(_MOST_CUTS):
        value = _try_step(fit, count, scale)
        if value <= state.value - _LEAST_DESCENT * scale * state.gain + rounding:
            if state.value - value > _FLATTENING * state.gain + rounding:
                value = _lengthen_step(fit, count, scale, value)
            for k in range(count):
                fit.coef[k] = fit.trial[k]
            state.value = value
            return True
        scale *= _CUT
    evaluate(fit, fit.coef, count)  # the rows get back their derivatives at the old point
    return False


@step
def minimise(fit: Fit, count: int, aim: Aim) -> None:
    """Fit the columns from the warm start in ``fit.coef``, and leave the outcome in ``fit.state``.

    A perfect fit has the value 0. After any other that is not hopeless, the system and its tableau
    are at ``fit.coef``.
    """
    state = fit.state[0]
    totals = fit.rows.totals[0]
    failures = 0
    _start(fit, count)
    for steps in range(1, aim.steps + 1):
        # The jitter is the deviance that the rounding of the predictors alone could make.
        jitter = totals.largest_variance * predictor_rounding(fit, fit.coef, count) ** 2
        if state.value <= fit.negligible + min(jitter, _LARGEST_PERFECT * fit.unit):
            state.value = 0.0
            state.settled = True
            return
        if state.value < aim.hopeless:
            return

        tolerance = aim.precision * state.value + jitter
        choose_curvature(fit, ignorable_deviance(fit, state.value, aim))
        differentiate(fit, count)
        state.gain = solve_step(fit, count)
        state.gain += _sweep_flat_columns(fit, count, tolerance)
        state.work += count * sweep_work(count)

        converged = state.gain <= tolerance
        is_last = steps == aim.steps
        if converged and state.value < aim.useless:
            return
        if converged or is_last:
            state.settled = certify(fit, count, len(fit.rows.y)) <= _SETTLED_GAP * tolerance
        elif state.value - state.gain >= aim.enough:
            certify(fit, count, int(_MOST_HELD * len(fit.rows.y)))
        if state.settled or state.bound >= aim.enough or is_last:
            return
        if converged:
            failures += 1
        if failures == _MOST_FAILURES or not _line_search(fit, count, jitter):
            return


@step
def take_last_step(fit: Fit, count: int) -> None:
    """Take the Newton step that `minimise` has left, and evaluate the fit there."""
    state = fit.state[0]
    if state.value > 0 and not (state.gain > 0 and _line_search(fit, count, 0.0)):
        state.value = evaluate(fit, fit.coef, count)


@kernel
def fit_until(fit: Fit, count: int, enough: float) -> None:
    """Fit the columns to the end, unless the bound is ``enough`` before that."""
    aim = Aim(useless=0.0, enough=enough, precision=PRECISE, steps=MOST_STEPS, hopeless=0.0)
    minimise(refer(fit), count, aim)
