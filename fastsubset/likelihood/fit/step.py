"""Newton's step, within any limits on the coefficients.

Without limits it is the solution of the system. With them it minimises the same quadratic over the
steps that keep ``low <= coef + step <= high``, by an active-set method on the tableau ``T``:

- A swept column is free, and ``T[RIGHT]`` has its best step, given those of the others.
- Any other column keeps the step that it has, and ``T[RIGHT]`` has the gradient that is left.

The step moves toward the best one until a free column meets a limit, which then leaves the sweep.
Once it has arrived, a column enters if its gradient points away from its limit. A column whose
gradient points past its limit is *pinned*.
"""

from ...compiler.jit import Floats, inline, step
from ...linalg.dense import add_scaled
from ...linalg.sweep import (
    HEAD,
    LEAST,
    RIGHT,
    SWEPT,
    copy_square,
    read_solution,
    solve,
    solve_again,
    sweep,
    sweep_work,
)
from .design import NONE
from .workspace import Fit

PINNED = 1e300
"""The least pivot of a pinned column in a solved tableau, so that nothing sweeps it again."""
_MOST_EXCHANGES = 4  # for each column; only rounding, by making the method cycle, could need more


@inline
def confined(fit: Fit, column: int, coef: float) -> float:
    """Return the nearest coefficient that a column's limits allow."""
    return min(max(coef, fit.low[column]), fit.high[column])


@step
def confine(fit: Fit, coef: Floats, count: int) -> None:
    """Move coefficients on the fit's columns to the nearest that the limits allow."""
    if fit.limited:
        for k in range(count):
            coef[k] = confined(fit, fit.columns[k], coef[k])


@inline
def limit_toward(fit: Fit, k: int, direction: float) -> float:
    """Return the step that takes the column in place ``k`` to its limit in this direction."""
    column = fit.columns[k]
    limit = fit.high[column] if direction > 0 else fit.low[column]
    return limit - fit.coef[k]


@step
def _enter(T: Floats, count: int, k: int, steps: Floats) -> None:
    """Free a column. A sweep measures its step from 0, so the step that it has is first undone."""
    add_scaled(T[HEAD + k, :count], steps[k], T[RIGHT])
    sweep(T, count, k)


@step
def _leave(T: Floats, count: int, k: int, steps: Floats) -> None:
    """Fix a free column at the step that it has."""
    sweep(T, count, k)
    add_scaled(T[HEAD + k, :count], -steps[k], T[RIGHT])


@step
def _advance(fit: Fit, T: Floats, count: int, steps: Floats) -> int:
    """Move the free columns toward their best steps; return one that meets a limit, or `NONE`."""
    blocking = NONE
    blocked_step = 0.0
    fraction = 1.0  # of the way that can be gone
    for k in range(count):
        if T[SWEPT, k]:
            change = T[RIGHT, k] - steps[k]
            farthest = limit_toward(fit, k, change)
            room = abs(farthest - steps[k])
            if room < fraction * abs(change):
                blocking = k
                blocked_step = farthest
                fraction = room / abs(change)
    for k in range(count):
        if T[SWEPT, k]:
            steps[k] += fraction * (T[RIGHT, k] - steps[k])
    if blocking != NONE:
        steps[blocking] = blocked_step
    return blocking


@step
def _choose_entering(fit: Fit, system: Floats, T: Floats, count: int, steps: Floats) -> int:
    """Mark the pinned columns, and return the one of the others that gains most, or `NONE`."""
    best = NONE
    most = 0.0
    for k in range(count):
        gradient = T[RIGHT, k]
        is_pinned = not T[SWEPT, k] and steps[k] == limit_toward(fit, k, gradient)
        T[LEAST, k] = PINNED if is_pinned else system[LEAST, k]
        pivot = T[HEAD + k, k]
        if not T[SWEPT, k] and pivot > T[LEAST, k] and gradient**2 > most * pivot:
            best = k
            most = gradient**2 / pivot
    return best


@step
def _exchange(fit: Fit, system: Floats, T: Floats, count: int, steps: Floats) -> None:
    """Let columns leave and enter until the steps are the best within the limits."""
    for _ in range(_MOST_EXCHANGES * count):
        fit.state[0].work += sweep_work(count)
        leaving = _advance(fit, T, count, steps)
        if leaving != NONE:
            _leave(T, count, leaving, steps)
            continue
        entering = _choose_entering(fit, system, T, count, steps)
        if entering == NONE:
            break
        _enter(T, count, entering, steps)


@step
def _refine(fit: Fit, system: Floats, T: Floats, count: int, steps: Floats) -> None:
    """Solve for the free columns once more, since the exchanges have gathered rounding."""
    gradient = fit.saved_gradient
    for k in range(count):
        gradient[k] = system[RIGHT, k]
    for k in range(count):
        if not T[SWEPT, k] and steps[k] != 0:
            add_scaled(system[HEAD + k, :count], -steps[k], system[RIGHT])
    solve_again(system, T, count)
    for k in range(count):
        system[RIGHT, k] = gradient[k]
        if T[SWEPT, k]:
            steps[k] = T[RIGHT, k]


@step
def _gain(system: Floats, T: Floats, count: int, steps: Floats) -> float:
    """Return what the steps ``s`` promise, which is ``g's + (g - H s)'s``."""
    gain = 0.0
    for k in range(count):
        gradient_left = 0.0 if T[SWEPT, k] else T[RIGHT, k]
        gain += (system[RIGHT, k] + gradient_left) * steps[k]
    return max(gain, 0.0)


@step
def solve_within(fit: Fit, system: Floats, T: Floats, count: int, steps: Floats) -> float:
    """Put the best step within the limits in ``steps``, and its tableau in ``T``; return the gain.

    ``fit.coef`` must be within the limits.
    """
    copy_square(system, T, count)
    for k in range(count):
        steps[k] = 0.0
        column = fit.columns[k]
        is_inside = fit.low[column] < fit.coef[k] < fit.high[column]
        if is_inside and T[HEAD + k, k] > T[LEAST, k]:
            sweep(T, count, k)
    _exchange(fit, system, T, count, steps)
    _refine(fit, system, T, count, steps)
    return _gain(system, T, count, steps)


@inline
def solve_step(fit: Fit, count: int) -> float:
    """Solve the fit's system for Newton's step, which `step_at` then reads; return the gain."""
    if fit.limited:
        return solve_within(fit, fit.system, fit.tableau, count, fit.steps)
    return solve(fit.system, fit.tableau, count)


@step
def free_column(fit: Fit, count: int, k: int) -> float:
    """Let one more column take part in Newton's step; return the change in the gain."""
    T = fit.tableau
    if not fit.limited:
        return sweep(T, count, k)
    before = _gain(fit.system, T, count, fit.steps)
    _enter(T, count, k, fit.steps)
    _exchange(fit, fit.system, T, count, fit.steps)
    return _gain(fit.system, T, count, fit.steps) - before


@inline
def step_at(fit: Fit, k: int) -> float:
    """Return Newton's step for the column in place ``k``."""
    if fit.limited:
        return fit.steps[k]
    return fit.tableau[RIGHT, k] if fit.tableau[SWEPT, k] else 0.0


@step
def read_step(fit: Fit, count: int, out: Floats) -> None:
    """Copy Newton's step to ``out``."""
    for k in range(count):
        out[k] = step_at(fit, k)


@step
def solve_held(fit: Fit, count: int) -> None:
    """Put in ``fit.trial`` the step of the system that lacks the rows which are held."""
    if fit.limited:
        solve_within(fit, fit.held_system, fit.held_tableau, count, fit.trial)
    else:
        solve(fit.held_system, fit.held_tableau, count)
        read_solution(fit.held_tableau, count, fit.trial)
