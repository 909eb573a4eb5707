"""Least squares within finite bounds from the Gram matrix alone, by principal pivoting.

Each column is either *held* at some coefficient or *fitted*. The tableau is the columns' part of
``G``, swept on the fitted ones, so one more sweep moves a column from one kind to the other.

This is far quicker than a fit of the data, but rounding can spoil it, and it may cycle. So the
coefficients ``v`` that it finds are only a guess. `bounds.tangent` makes a proof of them.
"""

import math
from typing import NamedTuple

import numpy as np

from ...compiler.jit import Floats, Ints, inline, step
from ...linalg.columns import HIGH, LOW
from ...linalg.dense import add_scaled
from .stack import NONE

_MOST_SWEEPS = 3  # for each column


class Tableau(NamedTuple):
    """Room for one problem. Each array runs over the places in ``columns``."""

    columns: Ints
    swept: Floats
    is_fitted: Ints
    v: Floats
    g: Floats  # `b - Gv`, which is kept up for the held columns only

    @classmethod
    def allocate(cls, count: int) -> "Tableau":
        return cls(
            columns=np.empty(count, np.int64),
            swept=np.empty((count, count)),
            is_fitted=np.empty(count, np.int64),
            v=np.empty(count),
            g=np.empty(count),
        )


@inline
def gather_work(count: int) -> float:
    """The work of reading the part of ``G`` that belongs to so many columns."""
    return 15 + count * (3 + count)


@inline
def sweep_work(count: int) -> float:
    """The work of choosing a column among so many, and of sweeping on it."""
    return 15 + count * (6 + 0.3 * count)


@inline
def are_bounded(tableau: Tableau, limits: Floats, count: int) -> bool:
    """Whether each of the columns has two finite bounds."""
    bounded = True
    for j in tableau.columns[:count]:
        bounded &= limits[HIGH, j] - limits[LOW, j] < math.inf
    return bounded


@inline
def _hold_all(tableau: Tableau, G: Floats, b: Floats, count: int) -> None:
    """Start with every column held at its ``v``."""
    for i in range(count):
        j = tableau.columns[i]
        g = b[j]
        for t in range(count):
            entry = G[j, tableau.columns[t]]
            tableau.swept[i, t] = entry
            g -= entry * tableau.v[t]
        tableau.g[i] = g
        tableau.is_fitted[i] = False


@inline
def _choose_pivot(tableau: Tableau, limits: Floats, count: int) -> int:
    """Return the place of the column to sweep on, or `NONE` if ``v`` is the best.

    That is the fitted column furthest past a bound. Failing that, it is the held column along
    which the objective falls most steeply.
    """
    to_hold = NONE
    furthest = 0.0
    to_fit = NONE
    steepest = 0.0
    for i in range(count):
        low = limits[LOW, tableau.columns[i]]
        high = limits[HIGH, tableau.columns[i]]
        v = tableau.v[i]
        if tableau.is_fitted[i]:
            excess = max(v - high, low - v)
            if excess > furthest:
                to_hold = i
                furthest = excess
        else:
            g = tableau.g[i]
            can_move = v < high if g > 0 else v > low
            if can_move and abs(g) > steepest:
                to_fit = i
                steepest = abs(g)
    return to_hold if to_hold != NONE else to_fit


@inline
def _sweep(tableau: Tableau, limits: Floats, count: int, place: int) -> None:
    """Fit a held column, or hold a fitted one at the bound that it has passed."""
    swept = tableau.swept
    v = tableau.v
    g = tableau.g
    inverse = 1 / swept[place, place]  # it is negative for a fitted column
    if tableau.is_fitted[place]:
        j = tableau.columns[place]
        bound = min(max(v[place], limits[LOW, j]), limits[HIGH, j])
        move = (v[place] - bound) * inverse
        v[place] = bound
        g[place] = -move
    else:
        move = g[place] * inverse
        v[place] += move
    tableau.is_fitted[place] = not tableau.is_fitted[place]

    for i in range(count):
        if i == place:
            continue
        entry = swept[i, place]
        if tableau.is_fitted[i]:
            v[i] -= entry * move
        else:
            g[i] -= entry * move
        add_scaled(swept[place, :count], -entry * inverse, swept[i, :count])
        swept[i, place] = entry * abs(inverse)
    for i in range(count):
        swept[place, i] = swept[i, place]
    swept[place, place] = -inverse


@step
def minimise(
    tableau: Tableau, G: Floats, b: Floats, limits: Floats, count: int
) -> tuple[bool, float]:
    """Improve ``v`` from a start within the bounds; return whether it settled, and the work."""
    _hold_all(tableau, G, b, count)
    work = gather_work(count)
    for _ in range(_MOST_SWEEPS * count):
        place = _choose_pivot(tableau, limits, count)
        if place == NONE:
            return True, work
        is_spanned = not tableau.is_fitted[place] and tableau.swept[place, place] <= 0
        if is_spanned:
            break
        _sweep(tableau, limits, count, place)
        work += sweep_work(count)
    return False, work
