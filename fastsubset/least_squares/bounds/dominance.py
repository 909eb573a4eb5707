"""A bound for nearly orthogonal columns, which holds even if a long combination of them is zero.

Let ``r`` be the sum of the ``m - 1`` largest correlations of a column. On any ``m`` columns, the
correlation matrix less the diagonal ``1 - r`` is diagonally dominant. So no subset gains more than
the sum of what its columns gain alone, each divided by its ``1 - r``.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...compiler.jit import Floats, Singles, late_kernel, step
from ...compiler.lanes import WIDTH, aligned
from ..node.gram import Root, next_contender
from ..node.payoffs import affords, charge
from ..node.scan_matrix import TERM_ERROR, fill, sum_largest
from ..node.stack import NONE, SCAN_LEVELS, UNKNOWN, list_free, remove
from .search import Search

_WEAK = 0.05  # it is tried if a model's worth of mean correlations sums to less than this
_MOST_COLUMNS = 2000  # so that a limit takes effect promptly
_NO_RESPONSE = 1e300  # with this surplus, the scan_matrix hold the correlations alone
_PRUNE_WORTH = 3.0  # in children


class Dominance(NamedTuple):
    """It is all scratch."""

    top: Singles
    gains: Floats
    ranked: Floats


def prepare(root: Root) -> Callable[[], Dominance] | None:
    """Where columns are independent, the perspective bounds do better."""
    p = root.columns
    if not len(root.full.null) or root.pivots <= SCAN_LEVELS or p > _MOST_COLUMNS:
        return None
    if (np.abs(root.G).sum() - root.G.trace()) * root.pivots > _WEAK * p * p:
        return None
    top = root.levels, WIDTH
    return lambda: Dominance(aligned(*top, dtype=np.float32), *np.empty((2, p + root.levels)))


@step
def _rank_gains(search: Search, state: Dominance, depth: int, size: int, slots: int) -> int:
    """Bound each column's gain, and keep the largest in order; return the place of the first."""
    gram, ranked, best = search.gram, state.ranked, 0
    for place in range(slots):
        ranked[place] = 0.0
    for i in range(size):
        j, room = search.scan_matrix.order[i], 1 - 2 * slots * TERM_ERROR - search.scan_matrix.u[i]
        gain = gram.b[depth, j] ** 2 / (gram.diagonal[depth, j] * room) if room > 0 else math.inf
        state.gains[i], place = gain, slots
        while place > 0 and gain > ranked[place - 1]:
            ranked[place], place = ranked[place - 1], place - 1
        ranked[place], best = gain, i if place == 0 else best
    return best


@late_kernel
def tighten(search: Search, state: Dominance, number: int, depth: int, cutoff: float) -> int:
    stack, scan_matrix, node = search.stack, search.scan_matrix, search.stack.nodes[depth]
    slots = node.high - depth
    if slots < SCAN_LEVELS or node.wide or node.queued or node.rss == UNKNOWN:
        return NONE
    if next_contender(search.gram, stack.free[depth], depth, _NO_RESPONSE, 0) != NONE:
        return NONE  # a column has lost its digits
    if not affords(search.payoffs, number, slots):
        return NONE
    size = list_free(stack, depth, scan_matrix.order)
    work = fill(scan_matrix, search.gram, node, depth, _NO_RESPONSE, size, True)
    sum_largest(scan_matrix, size, slots - 1, state.top)
    best, rest = _rank_gains(search, state, depth, size, slots), node.rss
    for place in range(slots - 1):
        rest -= state.ranked[place]
    node.bound = max(node.bound, rest - state.ranked[slots - 1])
    if node.bound < cutoff and search.fitter.pool.uniform:
        for i in range(size):
            if rest - state.gains[i] >= cutoff:
                remove(stack, depth, scan_matrix.order[i])
    saved = _PRUNE_WORTH * (node.bound >= cutoff or 2 * node.free < size)
    charge(search.payoffs, number, slots, 2 * work, saved)
    return scan_matrix.order[best] if stack.free[depth, scan_matrix.order[best]] else NONE
