"""Newton's method, which goes only as far as its caller needs."""

import math
from typing import NamedTuple

from ...compiler.jit import inline, kernel, step
from ...compiler.reference import refer
from ...linalg.dense import copy_scaled
from ...linalg.sweep import HEAD, RIGHT, SWEPT, solve, sweep, sweep_work
from .design import Design
from .dual import certify, drift
from .rows import LEAST_PIVOT, choose_curvature, differentiate, evaluate, hessian_work, pass_work
from .workspace import PULL, Fit

PRECISE = 2e-14
MOST_STEPS = 60
_MOST_CUTS, _CUT = 25, 0.3  # of a step that does not descend
_DESCENT = 0.4  # the least share of its promise; with less, some rows have overshot by far
_MOST_DOUBLINGS = 8
# A step that gains this many times its promise is doubled. Along a separation it gains 1.26.
_FLATTENING = 1.2
_MOST_HALVINGS = 4  # of a start that is worse than none
_FAILURES = 3  # of the proof at the minimum, which more steps would not cure
_ROUGH = 0.1  # the precision of a fit that is below `useless`
# Huge coefficients could excuse any deviance as rounding; past this share a fit is never perfect.
_LARGEST_PERFECT = 1e-16


class Aim(NamedTuple):
    useless: float  # below this, a rough bound will do
    enough: float  # no higher bound is needed
    precision: float  # the share of the objective that may be left to gain
    steps: int


@inline
def step_work(design: Design, count: int) -> float:
    return (
        hessian_work(design, count) + pass_work(design, 3 * count + 40) + count * sweep_work(count)
    )


@inline
def faint(design: Design, value: float, aim: Aim) -> float:
    """A deviance that the aim can spare in every row."""
    rows = len(design.y)
    return max(aim.precision * value, min(value - aim.enough, value / rows)) / rows


@step
def _try_step(design: Design, fit: Fit, count: int, scale: float) -> float:
    for k in range(count):
        fit.trial[k] = fit.coef[k] + (scale * fit.tableau[RIGHT, k] if fit.tableau[SWEPT, k] else 0)
    return evaluate(design, fit, fit.trial, count)


@step
def _revive(design: Design, fit: Fit, count: int, tolerance: float) -> float:
    """Give a pivot to each column that has a gradient but no curvature; return what that gains.

    Such a column rests on rows that are fitted far on the wrong side, or on small counts.
    """
    T, gain = fit.tableau, 0.0
    for k in range(count):
        pull, least = T[RIGHT, k] ** 2, LEAST_PIVOT * fit.system[HEAD + k, k]
        if not T[SWEPT, k] and pull > least * tolerance:
            squares = 0.0
            for i in range(len(design.y)):
                squares += fit.rows[PULL, i] ** 2 * design.lightness[i]
            if pull > squares * (design.noise[fit.columns[k]] / 2) ** 2:
                T[HEAD + k, k] = max(T[HEAD + k, k], least, pull / fit.state[0].value)
                gain += sweep(T, count, k)
    return gain


@step
def _descend(design: Design, fit: Fit, count: int, jitter: float) -> bool:
    """Move along Newton's step; return whether any length of it would do."""
    state = fit.state[0]
    scale, rounding = min(2 * state.value / state.gain, 1.0), 2 * math.sqrt(state.value * jitter)
    for _ in range(_MOST_CUTS):
        value = _try_step(design, fit, count, scale)
        if value <= state.value - _DESCENT * scale * state.gain + rounding:
            break
        scale *= _CUT
    else:
        evaluate(design, fit, fit.coef, count)
        return False
    for _ in range(_MOST_DOUBLINGS * (state.value - value > _FLATTENING * state.gain + rounding)):
        further = _try_step(design, fit, count, 2 * scale)
        if not further < value * (1 - PRECISE / 100):
            _try_step(design, fit, count, scale)
            break
        value, scale = further, 2 * scale
        if value <= design.negligible:
            break
    copy_scaled(fit.trial[:count], 1.0, fit.coef[:count])
    state.value = value
    return True


@step
def _start(design: Design, fit: Fit, count: int) -> None:
    state = fit.state[0]
    state.bound, state.gain, state.settled = 0.0, math.nan, False
    for halvings in range(_MOST_HALVINGS + 2):
        state.value = evaluate(design, fit, fit.coef, count)
        if state.value <= design.unit or halvings > _MOST_HALVINGS:
            break
        for k in range(count):
            fit.coef[k] = fit.coef[k] / 2 if halvings < _MOST_HALVINGS else 0.0


@step
def minimise(design: Design, fit: Fit, count: int, aim: Aim) -> None:
    """Start from ``fit.coef``, and leave the outcome in ``fit.state``.

    A perfect fit has the value 0. After any other, the system and its tableau are at ``fit.coef``.
    """
    state, failures = fit.state[0], 0
    _start(design, fit, count)
    for steps_left in range(aim.steps - 1, -1, -1):
        jitter = state.variance * drift(design, fit.coef, count) ** 2
        if state.value <= design.negligible + min(jitter, _LARGEST_PERFECT * design.unit):
            state.value, state.settled = 0.0, True
            break
        tolerance = aim.precision * state.value + jitter
        choose_curvature(design, fit, faint(design, state.value, aim), fit.coef[:0])
        differentiate(design, fit, 0, count)
        state.gain = solve(fit.system, fit.tableau, count)
        state.gain += _revive(design, fit, count, tolerance)
        state.work += count * sweep_work(count)
        close = state.gain <= tolerance
        last = not steps_left or (state.value < aim.useless and state.gain <= _ROUGH * state.value)
        if close or last or state.value - state.gain >= aim.enough:
            state.settled = certify(design, fit, count) <= 4 * tolerance
            failures += close
        if state.settled or state.bound >= aim.enough or failures == _FAILURES or last:
            break
        if not _descend(design, fit, count, jitter):
            break


@kernel
def fit_until(design: Design, fit: Fit, count: int, enough: float) -> None:
    """Converge, unless the bound is enough before that."""
    minimise(refer(design), refer(fit), count, Aim(0.0, enough, PRECISE, MOST_STEPS))
