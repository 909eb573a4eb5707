"""A bound for nearly orthogonal columns, which holds even if a long combination of them is zero.

With ``m`` open slots, let ``r[j]`` be the sum of the ``m - 1`` largest absolute correlations of
column ``j``. On any ``m`` columns, the correlation matrix less ``diag(1 - r)`` is diagonally
dominant, and so positive semidefinite. Therefore no subset lowers the RSS by more than the sum of
its columns' *gains*, where

    gain[j] = (what column j takes off the RSS on its own) / (1 - r[j]).

The bound is the node's RSS less the ``m`` largest gains.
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
from .common import insert_descending
from .search import Search

# The bound is on only if the mean absolute correlation, times a model's columns, is below this.
_MOST_CORRELATION = 0.05
_MOST_COLUMNS = 2000  # so that a limit takes effect promptly
_NO_RESPONSE = 1e300  # with this surplus, the scan matrix holds the correlations alone
_PRUNE_WORTH = 3.0  # the children saved by closing a node, or by excluding most of its columns


class Dominance(NamedTuple):
    """The bound's scratch. A column's place is that which it has in the scan matrix."""

    top: Singles  # for `sum_largest`
    gains: Floats  # for each place
    ranked: Floats  # the largest gains, descending


def prepare(root: Root) -> Callable[[], Dominance] | None:
    """Turn the bound on for columns that are dependent and yet nearly orthogonal.

    Where columns are independent, the perspective bounds do better.
    """
    p = root.columns
    dependent = root.has_relations
    if not dependent or root.pivots <= SCAN_LEVELS or p > _MOST_COLUMNS:
        return None
    total_correlation = np.abs(root.G).sum() - root.G.trace()
    if total_correlation * root.pivots > _MOST_CORRELATION * p * p:
        return None

    def allocate() -> Dominance:
        return Dominance(
            top=aligned(root.levels, WIDTH, dtype=np.float32),
            gains=np.empty(p),
            ranked=np.empty(root.levels + 1),
        )

    return allocate


@step
def _rank_gains(search: Search, state: Dominance, depth: int, size: int, slots: int) -> int:
    """Fill ``gains`` and ``ranked``, and return the place of the largest gain."""
    gram = search.gram
    r = search.scan_matrix.u
    for rank in range(slots):
        state.ranked[rank] = 0.0
    best = 0
    for place in range(size):
        j = search.scan_matrix.order[place]
        divisor = 1 - 2 * slots * TERM_ERROR - r[place]
        gain = math.inf
        if divisor > 0:
            gain = gram.b[depth, j] ** 2 / (gram.diagonal[depth, j] * divisor)
        state.gains[place] = gain
        if insert_descending(state.ranked, slots, gain) == 0:
            best = place
    return best


@late_kernel
def tighten(search: Search, state: Dominance, number: int, depth: int, cutoff: float) -> int:
    """Bound the node, exclude the columns that gain too little, and return the one gaining most."""
    stack = search.stack
    scan_matrix = search.scan_matrix
    node = stack.nodes[depth]
    slots = node.high - depth
    if slots < SCAN_LEVELS or node.wide or node.queued or node.rss == UNKNOWN:
        return NONE
    if next_contender(search.gram, stack.free[depth], depth, _NO_RESPONSE, 0) != NONE:
        return NONE  # a column has lost its digits
    if not affords(search.payoffs, number, slots):
        return NONE

    size = list_free(stack, depth, scan_matrix.order)
    filling = fill(scan_matrix, search.gram, node, depth, _NO_RESPONSE, size, True)
    sum_largest(scan_matrix, size, slots - 1, state.top)
    best = _rank_gains(search, state, depth, size, slots)
    before_last_slot = node.rss
    for rank in range(slots - 1):
        before_last_slot -= state.ranked[rank]
    node.bound = max(node.bound, before_last_slot - state.ranked[slots - 1])

    # Unless the pool is uniform, a smaller model has a looser cutoff and may still need a column.
    if node.bound < cutoff and search.fitter.pool.uniform:
        for place in range(size):
            if before_last_slot - state.gains[place] >= cutoff:
                remove(stack, depth, scan_matrix.order[place])

    paid = node.bound >= cutoff or 2 * node.free < size
    work = 2 * filling  # the sums take about as long as the matrix
    charge(search.payoffs, number, slots, work, _PRUNE_WORTH if paid else 0.0)
    column = scan_matrix.order[best]
    return column if stack.free[depth, column] else NONE
