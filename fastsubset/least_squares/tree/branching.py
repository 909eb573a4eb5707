"""Split a node in two: the child that includes a group, and the sibling that excludes it.

The sibling takes the node's place on the stack, and the child is pushed below it. The child of a
node with `SCAN_LEVELS` open slots is usually not pushed, but waits in a queue for a scan.

Throughout, ``j`` is the first column of the group.
"""

from ...compiler.jit import Ints, inline, step
from ...compiler.lanes import WIDTH, load, store
from ...linalg.dense import copy_scaled
from ..bounds.full_model import drop_group, inherit, note_exclusion
from ..bounds.search import Search
from ..node.fits import NO_MORE, fit_model, node_cutoff
from ..node.gram import include, include_work
from ..node.near import include_remainder
from ..node.stack import NONE, SCAN_LEVELS, UNKNOWN, remove, spend
from .contenders import list_unfitted
from .dependence import is_dependent, is_known_dependent
from .scan import Queue, enqueue, enqueue_rest


@inline
def branch(search: Search, queue: Queue, depth: int, j: int) -> bool:
    """Split the node on group ``j``, and return whether a child was pushed.

    Where another column stands in the way of a scan, the node is split on that one instead.
    """
    stack = search.stack
    node = stack.nodes[depth]
    counters = stack.counters[0]

    child_high = node.high  # the largest size that is left for the child to search
    unqueued = enqueue(search, queue, depth, j)
    if unqueued != NONE:
        j = unqueued
    elif search.fitter.pool.uniform or child_high == node.low:
        child_high = depth  # the scan leaves no smaller size to do
        enqueue_rest(search, queue, depth)
    else:
        child_high -= 1  # the scan does the largest size; smaller ones have cutoffs of their own

    remove(stack, depth, j)
    counters.nodes += 1
    pushed = False
    if counters.listing and child_high > depth + SCAN_LEVELS:
        stack.covers[depth + 1, counters.listed] = j
        counters.listed += 1
    elif child_high > depth:
        pushed = _push(search, depth, j)
        stack.nodes[depth + 1].high = child_high
    note_exclusion(search.full, node, depth, j)
    return pushed


@step
def descend(search: Search, depth: int, excluded: Ints, included: Ints) -> int:
    """Walk down from level ``depth`` to the subtree that has these decisions.

    Return its level, or the level above if it needs no search.
    """
    stack = search.stack
    level = depth + len(included)
    for j in excluded:
        remove(stack, depth, j)
        drop_group(search.full, stack, depth, j)
    if len(included) == 0 and not _visit(search, depth):
        return level - 1
    for j in included:
        remove(stack, depth, j)
        if not _push(search, depth, j):
            return level - 1
        depth += 1
    return level


@step
def _push(search: Search, depth: int, j: int) -> bool:
    """Make the child that includes group ``j``, and return whether it needs searching."""
    stack = search.stack
    gram = search.gram
    counters = stack.counters[0]
    below = depth + 1

    # The child starts as a copy of its parent.
    stack.nodes[below] = stack.nodes[depth]
    child = stack.nodes[below]
    counters.serial += 1
    child.serial = counters.serial
    child.cover = NONE
    child.queued = 0
    stack.chosen[depth] = stack.group[j]
    search.payoffs.entered[below] = counters.work
    for i in range(0, stack.free.shape[1], WIDTH):
        store(stack.free, (below, i), load(stack.free, (depth, i)))
    inherit(search.full, below)

    # Project out the group's columns. One with a small pivot is skipped if it is dependent. If it
    # is only close to the others, and has no remainder to stand in for it, the Gram matrix has too
    # few digits to go on.
    source = depth
    group = (j, NONE, NONE)
    for column in range(j, j + stack.width[j]):
        if child.rss == UNKNOWN:
            break
        if gram.diagonal[source, column] > gram.least_pivot:
            include(gram, child, source, below, column)
            spend(stack, include_work(gram, child))
            source = below
        elif is_known_dependent(search, depth, group, gram.origin[column]):
            continue
        elif include_remainder(search.near, gram, stack, child, source, below, column):
            source = below
        elif not is_dependent(search, depth, group, gram.origin[column]):
            child.rss = UNKNOWN

    independent = child.pivots - stack.nodes[depth].pivots
    if child.rss < gram.least_rss:
        child.rss = UNKNOWN
    elif independent == 0:
        if not search.fitter.data.ruled:
            return False  # it adds nothing, so a smaller model elsewhere in the tree is as good
        # Limits or rules may call for it all the same. No elimination has filled in its level.
        copy_scaled(gram.diagonal[depth], 1.0, gram.diagonal[below])
        copy_scaled(gram.b[depth], 1.0, gram.b[below])

    if search.counts_columns:
        child.df += max(independent, 1)
    else:
        child.df += 1
    return _visit(search, below)


@step
def _visit(search: Search, depth: int) -> bool:
    """Fit the included groups if they may win, and return whether more could improve on them."""
    fitter = search.fitter
    node = search.stack.nodes[depth]
    may_win = depth >= node.low and node.rss < node_cutoff(fitter, node, depth, depth)
    if may_win and list_unfitted(search, depth, NO_MORE, node.rss):
        return True
    if may_win or node.rss == UNKNOWN:
        return fit_model(fitter, search.stack, depth, NO_MORE)
    return True
