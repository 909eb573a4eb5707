"""A short cover for collinear columns, from a large set that is *idle* even as a whole.

The full-model bound closes a node once the columns that are left cannot reach the cutoff together.
Drop costs say little about the way there if every column has neighbours that stand in for it. So
this builds the set that is to be left, by adding the column that gains least until the cutoff is
reached. It only orders the branching, and so needs no margins.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...compiler.jit import Ints, late_kernel, step
from ...linalg.dense import copy_scaled
from ..node.gram import Gram, Root, include, include_work
from ..node.payoffs import charge
from ..node.stack import NODE, NONE, UNKNOWN, list_free
from .search import Search

_LEAST_SLOTS = 5  # with fewer, drop costs choose as well and cost less
_MOST_COLUMNS = 1000  # so that a limit takes effect promptly


class Idle(NamedTuple):
    """The arrays are scratch."""

    gram: Gram
    node: np.ndarray
    order: Ints
    far: float


def prepare(root: Root) -> Callable[[], Idle] | None:
    def allocate() -> Idle:
        gram = Gram.allocate(root.G, np.arange(root.columns), 1, root.columns, root.shift, 0.0)
        return Idle(gram, np.zeros(1, NODE), np.arange(root.columns), root.far)

    fits = root.pivots >= _LEAST_SLOTS and root.columns <= _MOST_COLUMNS
    return allocate if fits and root.far < math.inf else None


@step
def _rank(search: Search, state: Idle, depth: int, count: int, cutoff: float) -> int:
    """Sort the listed columns, the least useful first; return how many stay above the cutoff."""
    gram, node, order, idle = state.gram, state.node[0], state.order, 0
    state.node[0] = search.stack.nodes[depth]
    copy_scaled(search.gram.diagonal[depth], 1.0, gram.diagonal[0])
    copy_scaled(search.gram.b[depth], 1.0, gram.b[0])
    for t in range(node.pivots):
        copy_scaled(search.gram.U[t], 1.0, gram.U[t])
    for place in range(count):
        best, least = place, math.inf
        for i in range(place, count):
            gain = gram.b[0, order[i]] ** 2 / max(gram.diagonal[0, order[i]], gram.least_pivot)
            if gain < least:
                best, least = i, gain
        order[place], order[best] = order[best], order[place]
        if gram.diagonal[0, order[place]] > gram.least_pivot:
            include(gram, node, 0, 0, order[place])
        idle += node.rss >= cutoff
    return idle


@late_kernel
def tighten(search: Search, state: Idle, number: int, depth: int, cutoff: float) -> int:
    stack, node = search.stack, search.stack.nodes[depth]
    if node.high - depth < _LEAST_SLOTS or node.wide or node.cover != NONE or node.rss == UNKNOWN:
        return NONE
    if cutoff <= state.far:
        return NONE
    count = list_free(stack, depth, state.order)
    idle = _rank(search, state, depth, count, cutoff)
    for place in range(idle, count):
        stack.covers[depth, place - idle] = state.order[place]
    node.cover, node.cover_bound = count - idle if idle < count else NONE, 0.0
    work = count * (include_work(state.gram, state.node[0]) + count)
    charge(search.payoffs, number, node.high - depth, work, 0.0)
    return NONE
