"""Split a node in two: the child that includes a group, and the sibling that excludes it."""

from ...compiler.jit import Ints, inline, step
from ...compiler.lanes import WIDTH, load, store
from ...linalg.dense import copy_scaled
from ..bounds.full_model import drop_group, inherit, note_exclusion
from ..bounds.search import Search
from ..node.fits import NO_MORE, fit_model, node_cutoff
from ..node.gram import include, include_work
from ..node.stack import NONE, SCAN_LEVELS, UNKNOWN, remove, spend
from .dependence import is_dependent
from .scan import Queue, enqueue, enqueue_rest


@inline
def branch(search: Search, queue: Queue, depth: int, j: int) -> bool:
    """Split the node on group ``j``; return whether a child was pushed."""
    stack, node, pushed = search.stack, search.stack.nodes[depth], False
    high, first = node.high, enqueue(search, queue, depth, j)
    if first != NONE:
        j = first
    elif search.fitter.pool.uniform or high == node.low:
        high = depth  # the scan leaves no smaller size to do
        enqueue_rest(search, queue, depth)
    else:
        high -= 1  # it covers the largest size; smaller ones have cutoffs of their own
    remove(stack, depth, j)
    counters = stack.counters[0]
    counters.nodes += 1
    if counters.listing and high > depth + SCAN_LEVELS:
        stack.covers[depth + 1, counters.listed] = j
        counters.listed += 1
    elif high > depth:
        pushed = _push(search, depth, j)
        stack.nodes[depth + 1].high = high
    note_exclusion(search.full, node, depth, j)
    return pushed


@step
def descend(search: Search, depth: int, excluded: Ints, included: Ints) -> int:
    """Walk down to a subtree; return its level, less one if it needs no search."""
    stack, level = search.stack, depth + len(included)
    for j in excluded:
        remove(stack, depth, j)
        drop_group(search.full, stack, depth, j)
    needed = len(included) > 0 or _visit(search, depth)
    for j in included:
        if needed:
            remove(stack, depth, j)
            needed = _push(search, depth, j)
            depth += 1
    return level if needed else level - 1


@step
def _push(search: Search, depth: int, j: int) -> bool:
    """Make the child that includes group ``j``; return whether it needs searching."""
    fitter, stack, gram, below, source = search.fitter, search.stack, search.gram, depth + 1, depth
    stack.nodes[below] = stack.nodes[depth]
    child, counters = stack.nodes[below], stack.counters[0]
    counters.serial += 1
    child.cover, child.queued, child.serial = NONE, 0, counters.serial
    stack.chosen[depth], search.payoffs.entered[below] = stack.group[j], counters.work
    for i in range(0, stack.free.shape[1], WIDTH):
        store(stack.free, (below, i), load(stack.free, (depth, i)))
    inherit(search.full, below)
    for column in range(j, j + stack.width[j]):
        if child.rss == UNKNOWN:
            break
        if gram.diagonal[source, column] > gram.least_pivot:
            include(gram, child, source, below, column)
            spend(stack, include_work(gram, child))
            source = below
        elif not is_dependent(search, depth, (j, NONE, NONE), gram.origin[column]):
            child.rss = UNKNOWN
    independent = child.pivots - stack.nodes[depth].pivots
    if child.rss < gram.least_rss:
        child.rss = UNKNOWN
    elif not independent:
        if not fitter.data.ruled:
            return False  # it adds nothing, so a smaller model elsewhere in the tree is as good
        copy_scaled(gram.diagonal[depth], 1.0, gram.diagonal[below])
        copy_scaled(gram.b[depth], 1.0, gram.b[below])
    child.df += max(independent, 1) if search.counts_columns else 1
    return _visit(search, below)


@step
def _visit(search: Search, depth: int) -> bool:
    """Consider the included groups as a model; return whether more could improve on them."""
    fitter, node = search.fitter, search.stack.nodes[depth]
    promising = depth >= node.low and node.rss < node_cutoff(fitter, node, depth, depth)
    if promising or node.rss == UNKNOWN:
        return fit_model(fitter, search.stack, depth, NO_MORE)
    return True
