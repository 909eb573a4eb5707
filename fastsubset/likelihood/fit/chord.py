"""Prove a bound with the Hessian of an earlier fit that had these columns and more.

That takes a few passes over the rows, where a new Hessian takes one for every pair of columns.
"""

import math
from typing import NamedTuple

import numpy as np

from ...compiler.jit import Floats, Ints, step
from ...compiler.lanes import aligned
from ...linalg.dense import copy_scaled
from ...linalg.sweep import HEAD, LEAST, RIGHT, copy_square, solve, solve_again, sweep_work
from .design import Design
from .dual import certify
from .newton import Aim, faint
from .rows import choose_curvature, evaluate, gradient, pass_work
from .workspace import CURVATURE, Fit

_EXCESS = 1.25  # a duality gap of more times the gain shows that the Hessian is too far off
_NO_GAIN = 0.1  # but this share of the tolerance does not matter


class Hessians(NamedTuple):
    """Each has a slot."""

    systems: Floats
    curvatures: Floats
    places: Ints  # of each column in its system

    @classmethod
    def allocate(cls, slots: int, size: int, columns: int, rows: int) -> "Hessians":
        places = np.empty((slots, columns), np.int64)
        return cls(aligned(slots, HEAD + size, size), aligned(slots, rows), places)


@step
def remember(fit: Fit, kept: Hessians, slot: int, count: int) -> None:
    copy_square(fit.system, kept.systems[slot], count)
    copy_scaled(fit.rows[CURVATURE], 1.0, kept.curvatures[slot])
    for k in range(count):
        kept.places[slot, fit.columns[k]] = k


@step
def recall(design: Design, fit: Fit, kept: Hessians, slot: int, first: int, count: int) -> None:
    """As `differentiate`."""
    system, source, places = fit.system, kept.systems[slot], kept.places[slot]
    for k in range(first, count):
        place = places[fit.columns[k]]
        row = source[HEAD + place]
        for j in range(k + 1):
            system[HEAD + k, j] = system[HEAD + j, k] = row[places[fit.columns[j]]]
        system[LEAST, k], system[RIGHT, k] = source[LEAST, place], gradient(design, fit, k)
    fit.state[0].work += (count - first) * (pass_work(design, 1) + count)


@step
def try_chord(
    design: Design, fit: Fit, kept: Hessians, slot: int, count: int, aim: Aim, swept: bool
) -> bool:
    """One step's bound from ``fit.coef``. Return whether `minimise` could do little better.

    ``swept`` says that ``fit.tableau`` is already that of the Hessian.
    """
    state = fit.state[0]
    state.value, state.bound = evaluate(design, fit, fit.coef, count), 0.0
    if not design.negligible < state.value <= design.unit:
        return False
    choose_curvature(design, fit, faint(design, state.value, aim), kept.curvatures[slot])
    recall(design, fit, kept, slot, 0, count)
    if swept:
        state.gain = solve_again(fit.system, fit.tableau, count)
    else:
        state.gain = solve(fit.system, fit.tableau, count)
    state.work += (10 if swept else count) * sweep_work(count)
    tolerance = aim.precision * state.value
    close, gap = state.gain <= tolerance, math.inf
    if close or state.value - state.gain >= aim.enough:
        gap = certify(design, fit, count)
    return state.bound >= aim.enough or (
        close and gap <= _EXCESS * state.gain + _NO_GAIN * tolerance
    )
