"""A short cover for collinear columns: those that lie outside a large weak set.

A set of free columns is *weak* if they cannot reach the cutoff even together. Every model that
beats the cutoff then holds some other column, so the others are a cover. Once they have all been
excluded, the full-model bound closes the node.

Drop costs say little about the way there if every column has neighbours that stand in for it. So
this builds the weak set directly. It adds the column that gains least, again and again, until the
cutoff is reached. The cover only orders the branching and proves nothing, so it needs no margins.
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

_LEAST_SLOTS = 5  # with fewer open slots, drop costs choose as well and cost less
_MOST_COLUMNS = 1000  # so that a limit takes effect promptly


class WeakSet(NamedTuple):
    """Scratch in which to include every free column without touching the search's own stack."""

    gram: Gram  # it has one level
    node: np.ndarray  # a copy of the node, in an array of length 1
    order: Ints  # the free columns
    weak_set_cutoff: float  # a weak set is built only for cutoffs above this


def prepare(root: Root) -> Callable[[], WeakSet] | None:
    """Turn the cover on if a few of many collinear columns are wanted."""
    if (
        root.pivots < _LEAST_SLOTS
        or root.columns > _MOST_COLUMNS
        or root.weak_set_cutoff == math.inf
    ):
        return None
    p = root.columns

    def allocate() -> WeakSet:
        return WeakSet(
            gram=Gram.allocate(root.G, np.arange(p), 1, p, root.shift, 0.0),
            node=np.zeros(1, NODE),
            order=np.arange(p),
            weak_set_cutoff=root.weak_set_cutoff,
        )

    return allocate


@step
def _order_by_gain(search: Search, state: WeakSet, depth: int, count: int, cutoff: float) -> int:
    """Sort ``order[:count]`` so that each column gains least given those before it.

    Return the size of the weak set, with which that order begins.
    """
    gram = state.gram
    order = state.order
    state.node[0] = search.stack.nodes[depth]
    node = state.node[0]
    copy_scaled(search.gram.diagonal[depth], 1.0, gram.diagonal[0])
    copy_scaled(search.gram.b[depth], 1.0, gram.b[0])
    for t in range(node.pivots):
        copy_scaled(search.gram.U[t], 1.0, gram.U[t])

    weak = 0
    for place in range(count):
        weakest = place
        least_gain = math.inf
        for i in range(place, count):
            gain = gram.b[0, order[i]] ** 2 / max(gram.diagonal[0, order[i]], gram.least_pivot)
            if gain < least_gain:
                weakest = i
                least_gain = gain
        order[place], order[weakest] = order[weakest], order[place]
        if gram.diagonal[0, order[place]] > gram.least_pivot:
            include(gram, node, 0, 0, order[place])
        if node.rss >= cutoff:
            weak += 1
    return weak


@late_kernel
def tighten(search: Search, state: WeakSet, number: int, depth: int, cutoff: float) -> int:
    """Give the node the columns outside a weak set as its cover."""
    stack = search.stack
    node = stack.nodes[depth]
    slots = node.high - depth
    if slots < _LEAST_SLOTS or node.wide or node.rss == UNKNOWN:
        return NONE
    if node.cover != NONE or cutoff <= state.weak_set_cutoff:
        return NONE

    count = list_free(stack, depth, state.order)
    weak = _order_by_gain(search, state, depth, count, cutoff)
    for place in range(weak, count):
        stack.covers[depth, place - weak] = state.order[place]
    if weak < count:
        node.cover = count - weak
    node.cover_bound = 0.0  # the proof is left to the full-model bound
    work = count * (include_work(state.gram, state.node[0]) + count)
    charge(search.payoffs, number, slots, work, 0.0)
    return NONE
