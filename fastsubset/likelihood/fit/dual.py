"""Prove a lower bound on the objective of some columns, from any coefficients on them.

Let ``mu`` be the fitted means, ``v`` their variances and ``t = X @ step`` Newton's change of the
predictors. The means ``alpha = mu + v t`` leave no gradient. So if they are within their range,
convexity puts every objective on these columns at or above

    objective - 2 sum(weight * KL(alpha, mu)) - sum(penalty * step**2).

With ``m`` a fitted proportion, or 0 for a count, ``alpha`` is in range if ``a = (1 - m) t`` and
``b = -m t`` are at least -1. Since ``log1p(u) <= u (6 + u) / (6 + 4 u)``, no logarithm is needed:

    KL <= v t**2 (1/4 + 9/16 / ((3/2 + a) (3/2 + b))).

The Hessian may also be made with other variances, such as those of an earlier fit. Each ``t`` is
then multiplied by their ratio to ``v``, and all else stays.

A row that leaves its range is *held* at its end, and the step is solved again without it. Rows that
are fitted almost exactly, as separated ones are, are ignored from the start: they cost at least 0.

The Hessian is never trusted. The gradient at ``alpha`` is worked out from the data, and must be one
that moving each column by its noise could cancel.
"""

import math

from ...compiler import lanes
from ...compiler.jit import Floats, inline, step
from ...compiler.lanes import WIDTH, bits, load, lowest_bit, minimum, spread, store, where
from ...linalg.sweep import HEAD, RIGHT, copy_square, read_solution, solve, sweep_work
from .design import Design
from .rows import combine, pass_work, product
from .workspace import CURVATURE, HELD, LINEAR, PULL, RATIO, RESIDUAL, SHARE, VARIANCE, Fit

ROUNDING = 1e-15  # of a predictor, as a share of its terms
_ROUNDS = 7  # of holding rows; a step that needs more is too long, and a new one is cheaper
# Where rows are separated, each one held pushes others out. So past a few, near ones go too.
_FEW, _NEAR_EDGE = 3, -0.8
_LONGEST_HOLD = 1e3  # a larger change of predictor would not hold a mean to within rounding


@inline
def drift(design: Design, coef: Floats, count: int) -> float:
    """The most that rounding moves the predictors, as a weighted length."""
    size = design.reach
    for k in range(count):
        size += abs(coef[k])
    return ROUNDING * size


@step
def _hold(design: Design, fit: Fit, count: int, row: int, at_zero: bool) -> bool:
    """Take a row out of the system; return whether it can be held."""
    share, curvature, system = fit.rows[SHARE, row], fit.rows[CURVATURE, row], fit.held_system
    change, x, state = -1 / (1 - share) if at_zero else 1 / share, fit.held_tableau[0], fit.state[0]
    if abs(change) > _LONGEST_HOLD:
        return False
    if not state.held:
        copy_square(fit.system, system, count)
    fit.rows[HELD, row], state.held = change, state.held + 1
    for k in range(count):
        x[k] = design.X[fit.columns[k], row]
    for i in range(RIGHT, HEAD + count):
        factor = fit.rows[VARIANCE, row] * change if i == RIGHT else curvature * x[i - HEAD]
        for j in range(0, count, WIDTH):
            store(system, (i, j), load(system, (i, j)) - factor * load(x, j))
    state.work += sweep_work(count) + 2 * count
    return True


@step
def _measure(design: Design, fit: Fit, count: int) -> tuple[float, float]:
    """For the step in ``fit.trial``, the divergence and the length of the residual.

    Rows that are out of range are held from now on. If one cannot be, both
    are infinite.
    """
    rows, divergence, squares = fit.rows, spread(0.0), spread(0.0)
    edge = _NEAR_EDGE if fit.state[0].held > _FEW else -1.0
    combine(design, fit, fit.trial, count)
    for i in range(0, len(design.y), WIDTH):
        held, m = load(rows, (HELD, i)), load(rows, (SHARE, i))
        t = load(rows, (LINEAR, i)) * load(rows, (RATIO, i))
        t, variance = where(held * held > 0, held, t), load(rows, (VARIANCE, i))
        a, b = (1 - m) * t, 0 - m * t
        divergence = divergence + variance * t * t * (0.25 + 0.5625 / ((1.5 + a) * (1.5 + b)))
        residual = load(rows, (PULL, i)) - variance * t
        store(rows, (RESIDUAL, i), residual)
        squares = squares + residual * residual * load(design.lightness, i)
        outside, low = bits(edge > minimum(a, b)), bits(b > a)
        outside &= ~bits(held * held > 0)
        while outside:
            lane = lowest_bit(outside)
            if not _hold(design, fit, count, i + lane, (low >> lane) & 1 > 0):
                return math.inf, math.inf
            outside &= outside - 1
    fit.state[0].work += pass_work(design, count + 10)
    return lanes.total(divergence), math.sqrt(lanes.total(squares))


@step
def _imbalance(design: Design, fit: Fit, count: int, length: float) -> float:
    """The product of the coefficients with the gradient that is left; infinite past the noise."""
    imbalance = 0.0
    fit.state[0].work += pass_work(design, count)
    for k in range(count):
        column, coef, change = fit.columns[k], fit.coef[k], fit.trial[k]
        penalty = design.penalty[column]
        gradient = abs(product(design.X[column], fit.rows[RESIDUAL]) - penalty * (coef + change))
        rounding = ROUNDING * penalty * (abs(coef) + abs(change))
        if not gradient <= design.noise[column] * length + rounding:
            return math.inf
        imbalance += gradient * abs(coef)
    return imbalance


@step
def certify(design: Design, fit: Fit, count: int) -> float:
    """Raise ``bound``, from a solved system. Return the duality gap, or infinity if that fails."""
    state, gap = fit.state[0], math.inf
    for _ in range(_ROUNDS):
        before = state.held
        read_solution(fit.held_tableau if before else fit.tableau, count, fit.trial)
        divergence, length = _measure(design, fit, count)
        if length == math.inf:
            break
        if state.held > before:
            solve(fit.held_system, fit.held_tableau, count)
            state.work += count * sweep_work(count)
            continue
        imbalance = _imbalance(design, fit, count, length)
        if imbalance < math.inf:
            gap = 2 * divergence + state.ignored
            for k in range(count):
                gap += design.penalty[fit.columns[k]] * fit.trial[k] ** 2
            margin = 2 * (imbalance + length * drift(design, fit.coef, count))
            state.bound = max(state.bound, state.value * (1 - 16 * ROUNDING) - gap - margin)
        break
    for i in range(0, len(design.y) * (state.held > 0), WIDTH):
        store(fit.rows, (HELD, i), 0.0)
    state.held = 0
    return gap
