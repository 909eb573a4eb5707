"""The chord method: prove a bound with the Hessian of an earlier fit, of these columns and more.

That takes a few passes over the rows, where a new Hessian takes one for every pair of columns.
`dual` explains why a Hessian with other variances proves a bound just as well.
"""

import math
from typing import NamedTuple

import numpy as np

from ...compiler.jit import Floats, Ints, step
from ...compiler.lanes import aligned
from ...linalg.dense import copy_scaled
from ...linalg.sweep import HEAD, LEAST, RIGHT, copy_square, solve_again, sweep_work
from .derivatives import choose_curvature, evaluate, gradient, pass_work
from .dual import certify
from .newton import Aim, ignorable_deviance
from .step import confine, solve_step
from .workspace import Fit

_LARGEST_GAP = 1.25  # times the gain; a larger duality gap shows that the Hessian is too far off
_HARMLESS_GAP = 0.1  # but this fraction of the tolerance does not matter
_SOLVE_AGAIN_SWEEPS = 10  # a solve with a tableau that is ready takes as long as so many sweeps


class Hessians(NamedTuple):
    """Room to keep one Hessian for each level of the stack."""

    systems: Floats
    curvatures: Floats  # of the rows, from which each was made
    places: Ints  # of each column in each system

    @classmethod
    def allocate(cls, levels: int, size: int, columns: int, rows: int) -> "Hessians":
        return cls(
            systems=aligned(levels, HEAD + size, size),
            curvatures=aligned(levels, rows),
            places=np.empty((levels, columns), np.int64),
        )


@step
def remember(fit: Fit, kept: Hessians, level: int, count: int) -> None:
    """Keep the fit's Hessian at a level."""
    copy_square(fit.system, kept.systems[level], count)
    copy_scaled(fit.rows.curvature, 1.0, kept.curvatures[level])
    for k in range(count):
        kept.places[level, fit.columns[k]] = k


@step
def recall(fit: Fit, kept: Hessians, level: int, first: int, count: int) -> None:
    """Fill in the system from place ``first`` on, with a kept Hessian and a new gradient."""
    system = fit.system
    source = kept.systems[level]
    places = kept.places[level]
    for k in range(first, count):
        place = places[fit.columns[k]]
        row = source[HEAD + place]
        for j in range(k + 1):
            entry = row[places[fit.columns[j]]]
            system[HEAD + k, j] = entry
            system[HEAD + j, k] = entry
        system[LEAST, k] = source[LEAST, place]
        system[RIGHT, k] = gradient(fit, k)
    fit.state[0].work += (count - first) * (pass_work(fit, 1) + count)


@step
def try_chord(fit: Fit, kept: Hessians, level: int, count: int, aim: Aim, swept: bool) -> bool:
    """Prove a bound by one step from ``fit.coef``; return whether `minimise` could do little more.

    ``swept`` says that ``fit.tableau`` is already that of the kept Hessian.
    """
    state = fit.state[0]
    confine(fit, fit.coef, count)
    state.value = evaluate(fit, fit.coef, count)
    state.bound = 0.0
    if not fit.negligible < state.value <= fit.unit:
        return False

    choose_curvature(fit, ignorable_deviance(fit, state.value, aim), kept.curvatures[level])
    recall(fit, kept, level, 0, count)
    if swept and not fit.limited:  # under limits, other columns may have to be swept now
        state.gain = solve_again(fit.system, fit.tableau, count)
        state.work += _SOLVE_AGAIN_SWEEPS * sweep_work(count)
    else:
        state.gain = solve_step(fit, count)
        state.work += count * sweep_work(count)

    tolerance = aim.precision * state.value
    converged = state.gain <= tolerance
    gap = math.inf
    if converged or state.value - state.gain >= aim.enough:
        gap = certify(fit, count)
    if state.bound >= aim.enough:
        return True
    return converged and gap <= _LARGEST_GAP * state.gain + _HARMLESS_GAP * tolerance
