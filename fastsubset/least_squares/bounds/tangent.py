"""Bound a fit by a tangent plane, where the coefficients have finite bounds.

The objective is convex, so it lies above its tangent plane at any ``v``. With ``g = b - Gv``, no
coefficients within the bounds beat

    y'y - v'Gv - (for each column, the most that 2 g x can be for an x within its bounds).

At the best ``v``, which `pivoting` looks for, this is the objective of the fit. The proof does not
rest on that search: the bound is computed afresh from ``v``, with a margin for rounding. Each entry
of ``g`` is off by at most a few times ``error * size``, where ``size = 1 + sum(abs(v))``. So it is
moved that far to the side that gains more, and ``v'Gv`` is raised by ``size`` times as much.

The tree's own tests of a model ignore the bounds. Where these bind, many models pass those tests
and still lose. So `rules_out` tries this bound on each of them, at a fraction of the work of a fit.
"""

import math
from typing import NamedTuple

import numpy as np

from ...compiler.jit import Ints, inline, late_kernel, step
from ...linalg.columns import HIGH, LOW, SUM
from ..node.fits import fit_work
from ..node.gram import Root
from ..node.payoffs import affords, charge, note_child
from ..node.pivoting import Tableau, are_bounded, gather_work, minimise
from ..node.stack import NONE
from .box import ERROR_FACTOR
from .search import Search

# A single model has no open slots. No listed bound uses that row of the `Payoffs`.
_SLOTS = 0
_NUMBER = 0
_MOST_COLUMNS = 500  # in one tableau, so that a limit takes effect promptly
_MOST_PER_ROW = 2  # a fit grows with the columns times the rows, and a sweep with their square


class Tangent(NamedTuple):
    """The bound's state for one stack."""

    tableau: Tableau
    shift: float  # by how much the diagonal of the stored `G` has been lowered
    error: float  # the rounding error of one entry of `G`

    @classmethod
    def allocate(cls, root: Root, columns: int) -> "Tangent":
        return cls(tableau=Tableau.allocate(columns), shift=root.shift, error=root.error)


class ModelTest(NamedTuple):
    """The state of `rules_out` for one stack."""

    tangent: Tangent
    first_column: Ints  # for each group of the problem, its first column in the subproblem

    @classmethod
    def allocate(cls, root: Root, group: Ints) -> "ModelTest":
        """``group`` has the problem's number of each column's group."""
        first_column = np.full(group.max() + 1, NONE)
        firsts = root.data.starts[:-1]
        first_column[group[firsts]] = firsts
        return cls(tangent=Tangent.allocate(root, root.pivots), first_column=first_column)


def applies(root: Root) -> bool:
    """Whether there is a Gram matrix, and some coefficient has two finite bounds."""
    if root.data.limits.size == 0 or len(root.G) == 0:
        return False
    return bool(np.isfinite(root.data.limits[:SUM, :-1]).all(axis=0).any())


def applies_to_all(root: Root) -> bool:
    """Whether all columns together have finite bounds, and a tableau that is cheaper than a fit."""
    rows = root.data.A.shape[1]
    if not applies(root) or root.columns > min(_MOST_COLUMNS, _MOST_PER_ROW * rows):
        return False
    return bool(np.isfinite(root.data.limits[:SUM, :-1]).all())


@step
def bracket(search: Search, tangent: Tangent, count: int) -> tuple[float, float, float]:
    """Bound the fit of the tableau's columns, whose bounds must be finite, starting from its ``v``.

    Return a proven lower bound, an estimate that errs high, and the work.
    """
    tableau = tangent.tableau
    limits = search.limits
    G = search.gram.G
    b = search.gram.b[search.top]
    v = tableau.v
    has_settled, work = minimise(tableau, G, b, limits, count)
    work += gather_work(count)

    size = 1.0  # of the response and `v` together; rounding errors are in proportion to it
    for i in range(count):
        size += abs(v[i])
    error = ERROR_FACTOR * tangent.error * size

    yy = search.stack.nodes[search.top].rss
    lower = yy - error * size
    upper = yy + error * size + tangent.shift
    for i in range(count):
        j = tableau.columns[i]
        Gv = tangent.shift * v[i]
        for t in range(count):
            Gv += G[j, tableau.columns[t]] * v[t]
        g = b[j] - Gv
        gain = 2 * max((g + error) * limits[HIGH, j], (g - error) * limits[LOW, j])
        lower -= v[i] * Gv + gain
        upper -= v[i] * (b[j] + g)

    if not math.isfinite(lower):  # `v` has overflowed, or `y'y` is unknown
        return -math.inf, math.inf, work
    return lower, upper if has_settled else math.inf, work


@inline
def _list_model(search: Search, test: ModelTest, size: int) -> int:
    """List the model's columns, but for those that are projected out; return how many.

    Each starts at the bound toward which ``b`` points, since few of them end far from there.
    """
    tableau = test.tangent.tableau
    count = 0
    for place in range(search.top, size):
        first = test.first_column[search.fitter.groups[place]]
        for j in range(first, first + search.stack.width[first]):
            side = HIGH if search.gram.b[search.top, j] > 0 else LOW
            tableau.columns[count] = j
            tableau.v[count] = search.limits[side, j]
            count += 1
    return count


@inline
def _listing_work(count: int) -> float:
    """The work of listing so many columns, and of the calls around it."""
    return 20 + 3.0 * count


@late_kernel
def rules_out(search: Search, test: ModelTest, size: int, _: int, cutoff: float) -> int:
    """Return whether the model ``fitter.groups[:size]`` is proven not to get below the cutoff."""
    payoffs = search.payoffs
    if cutoff == math.inf or not affords(payoffs, _NUMBER, _SLOTS):
        return 0
    count = _list_model(search, test, size)
    work = _listing_work(count)
    is_ruled_out = False
    if are_bounded(test.tangent.tableau, search.limits, count):
        lower, _upper, bounding = bracket(search, test.tangent, count)
        work += bounding
        # A bound of zero is of no use: only a fit can tell the tree that a model is perfect.
        is_ruled_out = lower > max(cutoff, 0.0)

    note_child(payoffs, _SLOTS, fit_work(search.fitter, size))
    fits_saved = 1.0 if is_ruled_out else 0.0
    charge(payoffs, _NUMBER, _SLOTS, work, fits_saved)
    return int(is_ruled_out)
