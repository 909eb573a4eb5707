"""Keep the bounds alive where columns are nearly dependent, as a rounded total and its parts are.

A Hessian has too few digits for such columns, so their fit proves nothing. What is left of one of
them once the others are projected out, its *remainder*, is therefore scaled up into a column of its
own. The fit lists the remainders first. The weak columns are then exactly dependent, and stay put.

A further column can only lower a fit's objective, so no error here can make a bound false.

The kernels call the compressed columns ``A``. They orthogonalise them in the rows of ``W``, each of
which has a column's data and then its weights on the columns of the fit.
"""

import math

import numpy as np

from ...compiler.jit import Floats, inline, step
from ...compiler.lanes import aligned
from ...linalg.dense import add_scaled, copy_scaled, dot
from ...linalg.dependence import Dependence
from ...linalg.standardise import RANK_TOLERANCE
from ..fit.derivatives import combine, pass_work
from ..fit.design import NONE, Design
from .stack import Tree

_NEAR = 1e-4  # a column within this distance of the others costs a proof the digits that it needs
_PARALLEL = 0.2  # a squared cosine that two remainders of different columns do not reach by chance
_BY_CHANCE = 1e3  # times the length of a remainder; a smaller weight in it may be no true part


def most_remainders(dependence: Dependence, relations: Floats) -> int:
    """Return how many remainders a fit may need.

    Each weak pivot needs one. So may each exact relation, since it nearly holds without a column
    that has a small part in it.
    """
    pivots = np.abs(dependence.factor.qr.diagonal()[: dependence.factor.rank])
    weak = int(np.count_nonzero(pivots < _NEAR))
    has_small_part = ((relations != 0) & (np.abs(relations) < _NEAR)).any()
    if weak or has_small_part:
        return weak + len(relations)
    return 0


def columns_with_room(design: Design, remainders: int, dtype: type) -> np.ndarray:
    """Copy the design's columns, with so many of zeros before the intercept's."""
    X = aligned(len(design.X) + remainders, len(design.y), dtype=dtype)
    X[: len(design.X) - 1] = design.X[:-1]
    X[-1] = design.X[-1]
    return X


def with_room(design: Design, remainders: int) -> Design:
    """Return a design for one thread, with so many columns to write to before the intercept's."""
    if not remainders:
        return design
    places = [len(design.X) - 1] * remainders
    return design._replace(
        X=columns_with_room(design, remainders, np.float64),
        penalty=np.insert(design.penalty, places, 0.0),
        noise=np.insert(design.noise, places, RANK_TOLERANCE),
        low=np.insert(design.low, places, -math.inf),
        high=np.insert(design.high, places, math.inf),
    )


@inline
def is_remainder(tree: Tree, column: int) -> bool:
    return 0 <= column - tree.groups.starts[-1] < tree.groups.remainders


@step
def _load(tree: Tree, count: int) -> None:
    """Give each column of the fit its row of ``W``."""
    A = tree.groups.A
    W = tree.stack.orthogonal
    for k in range(count):
        column = tree.fit.columns[k]
        # The intercept gets zeros, since the other columns are orthogonal to it already.
        is_intercept = column >= tree.groups.starts[-1]
        entries = A[0, :0] if is_intercept else A[column]
        copy_scaled(entries, 1.0, W[k])  # this fills the rest of the row with zeros
        W[k, A.shape[1] + k] = 1.0
        tree.stack.pivots[k] = k


@step
def _next_pivot(tree: Tree, first: int, count: int) -> float:
    """Bring the longest of the rows that are left to place ``first``; return its length."""
    W = tree.stack.orthogonal
    pivots = tree.stack.pivots
    rows = tree.groups.A.shape[1]
    longest = first
    most = -1.0
    for place in range(first, count):
        squares = dot(W[pivots[place], :rows], W[pivots[place]])
        if squares > most:
            longest = place
            most = squares
    pivots[first], pivots[longest] = pivots[longest], pivots[first]
    return math.sqrt(most)


@step
def _write_remainder(tree: Tree, weights: Floats, count: int, length: float, number: int) -> None:
    """Combine the fit's columns by these weights, which leave ``length``, into a remainder.

    Every column has some weight by chance. Those are left out, so that the relation of the weak
    column has only its true members.
    """
    fit = tree.fit
    for k in range(count):
        fit.trial[k] = weights[k] if abs(weights[k]) > min(_BY_CHANCE * length, _NEAR) else 0.0
    combine(fit, fit.trial, count)
    copy_scaled(fit.rows.linear, 1 / length, fit.X[tree.groups.starts[-1] + number])


@step
def _reorder(tree: Tree, count: int, remainders: int) -> None:
    """List the remainders, with no coefficients, and then the columns in pivot order."""
    fit = tree.fit
    pivots = tree.stack.pivots
    # The reordered coefficients wait in `fit.trial`, and their columns in `pivots`.
    for place in range(count):
        fit.trial[place] = fit.coef[pivots[place]]
        pivots[place] = fit.columns[pivots[place]]
    for place in range(remainders):
        fit.columns[place] = tree.groups.starts[-1] + place
        fit.coef[place] = 0.0
    for place in range(count):
        fit.columns[remainders + place] = pivots[place]
        fit.coef[remainders + place] = fit.trial[place]


@step
def add_remainders(tree: Tree, count: int) -> int:
    """Add to the ``count`` columns of the fit the remainders that it needs; return the new count.

    It is Gram-Schmidt with pivoting, on the compressed columns.
    """
    if not tree.groups.remainders:
        return count
    fit = tree.fit
    W = tree.stack.orthogonal
    pivots = tree.stack.pivots
    rows = tree.groups.A.shape[1]
    remainders = 0
    _load(tree, count)
    for place in range(count):
        length = _next_pivot(tree, place, count)
        pivot = W[pivots[place], : rows + count]
        if length <= fit.noise[fit.columns[pivots[place]]]:
            continue
        if length < _NEAR and remainders < tree.groups.remainders:
            _write_remainder(tree, pivot[rows:], count, length, remainders)
            remainders += 1
        for other in pivots[place + 1 : count]:
            along = dot(pivot[:rows], W[other]) / length
            # Mixing remainders gives each relation tiny parts of the others, so it is avoided.
            if length >= _NEAR or along**2 > _PARALLEL * dot(W[other, :rows], W[other]):
                add_scaled(pivot, -along / length, W[other])
    fit.state[0].work += count * count * (20 + 0.2 * rows) + pass_work(fit, count * remainders)
    if remainders:
        _reorder(tree, count, remainders)
        tree.base.state[0].size = NONE  # it may have had the old ones
    return count + remainders
