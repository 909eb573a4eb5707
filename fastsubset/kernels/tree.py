"""The branch-and-bound search: depth first, inclusion first, until its budget is spent."""

import math

from .bounds import SCAN_LEVELS, Search, list_free, narrow, tighten
from .dense import argmax, copy_scaled
from .gram import Gram, add_gains, include, next_contender
from .inverse import Inverse, drop, drop_cost, drop_work, inherit, score_drop_costs
from .jit import Ints, inline, kernel, step
from .lanes import WIDTH, load, store
from .ledger import PERSPECTIVE, balance, note_child
from .referee import Referee, is_dependent, judge, node_cutoff
from .reference import refer
from .scan import pivot_cost, scan
from .stack import Stack

# With no more groups of several columns than this, they go first: then the rest can be scanned.
_FEW_WIDE = 3
# Drop costs grow as columns go, so a node takes about this share of the steps that they foretell.
_STEPS_SHARE = 0.3
# Among collinear columns the most useful one may be cheap to drop, yet is best decided early.
_GAIN_SHARE = 0.1


@inline
def _remove(stack: Stack, depth: int, j: int) -> None:
    node = stack.nodes[depth]
    stack.free[depth, j] = 0
    node.free -= 1
    node.wide -= stack.width[j] > 1


@step
def _push(referee: Referee, stack: Stack, gram: Gram, inverse: Inverse, depth: int, j: int) -> bool:
    """Make the child that includes group ``j``; return whether it needs searching."""
    below, source = depth + 1, depth
    stack.nodes[below] = stack.nodes[depth]
    child, tally = stack.nodes[below], stack.tally[0]
    child.hot, child.queued, child.entered = -1, 0, tally.work
    stack.chosen[depth] = stack.group[j]
    for i in range(0, stack.free.shape[1], WIDTH):
        store(stack.free, (below, i), load(stack.free, (depth, i)))
    inherit(inverse, child, below)
    for column in range(j, j + stack.width[j]):
        if child.rss == -math.inf:
            break
        if gram.diagonal[source, column] > gram.least_pivot:
            include(gram, child, source, below, column)
            tally.work += 100 + len(gram.G) * (0.8 + 0.06 * child.pivots)
            source = below
        elif not is_dependent(referee, stack, depth, (j, -1, -1), gram.origin[column]):
            child.rss = -math.inf
    independent = child.pivots - stack.nodes[depth].pivots
    if child.rss < gram.least_rss:
        child.rss = -math.inf
    elif not independent:
        if not referee.data.nonnegative:
            return False  # it adds nothing, so a smaller model elsewhere in the tree is as good
        copy_scaled(gram.diagonal[depth], 1.0, gram.diagonal[below])
        copy_scaled(gram.b[depth], 1.0, gram.b[below])
    child.df += 1 if referee.data.nonnegative else max(independent, 1)
    return _visit(referee, stack, below)


@step
def _visit(referee: Referee, stack: Stack, depth: int) -> bool:
    """Consider the included groups as a model; return whether more could improve on them."""
    node = stack.nodes[depth]
    if node.rss == -math.inf or (
        depth >= node.low and node.rss < node_cutoff(referee, node, depth, depth)
    ):
        return judge(referee, stack, depth, (-1, -1, -1))
    return True


@step
def _try_singles(referee: Referee, stack: Stack, gram: Gram, depth: int) -> None:
    """Finish a node that has room for one more column."""
    node, j = stack.nodes[depth], -1
    stack.tally[0].work += 30 + 0.3 * len(stack.group)
    while True:
        surplus = node.rss - node_cutoff(referee, node, depth, depth + 1)
        j = next_contender(gram, stack.free[depth], depth, surplus, j + 1)
        if j < 0:
            return
        judge(referee, stack, depth, (j, -1, -1))


@inline
def _default_column(stack: Stack, gram: Gram, inverse: Inverse, depth: int) -> int:
    """The group with the highest cost to drop, plus some share of its gain on entering."""
    node, free, score = stack.nodes[depth], stack.free[depth], stack.score
    score_drop_costs(inverse, free, depth, score)
    if len(inverse.H) == 0 or node.high - depth > SCAN_LEVELS + 1:
        add_gains(gram, free, depth, _GAIN_SHARE, score)
    stack.tally[0].work += 40 + 0.8 * len(free)
    if node.wide:
        wide_first = node.wide <= _FEW_WIDE or node.high - depth <= SCAN_LEVELS
        for j in range(len(stack.width)):
            score[j] = free[j] * (stack.width[j] > 1 or not wide_first) * (score[j] + 1e-30)
            if score[j] > 0 and len(inverse.H):
                for column in range(j + 1, j + stack.width[j]):
                    score[j] += drop_cost(inverse, depth, column)
    best = argmax(score)
    return best if best >= 0 else argmax(free)


@inline
def _choose(search: Search, depth: int) -> int:
    """Bound the node; return the column to branch on, or -1 if it is finished."""
    referee, stack, gram = search.referee, search.stack, search.gram
    node, column, high = stack.nodes[depth], -1, -1
    while narrow(referee, node, depth):
        if node.high == depth + 1 and node.wide == 0:
            _try_singles(referee, stack, gram, depth)
            break
        if node.high == high:
            return column if column >= 0 else _default_column(stack, gram, search.inverse, depth)
        high = node.high
        column = tighten(search, depth)
    return -1


@inline
def _enqueue(search: Search, depth: int, j: int) -> int:
    """Queue ``j`` for a scan if the node allows one; else return the column to include."""
    stack, queue = search.stack, search.panels.order
    node = stack.nodes[depth]
    if node.high != depth + SCAN_LEVELS or node.wide or node.free <= SCAN_LEVELS:
        return j
    if node.queued == 0:
        surplus = node.rss - node_cutoff(search.referee, node, depth, node.high)
        contender = next_contender(search.gram, stack.free[depth], depth, surplus, 0)
        if contender >= 0:
            return contender if surplus > 0 else j
        stack.nodes[-1] = node
        node.listed = list_free(stack, depth, queue)
    node.queued += 1
    place = last = node.listed - node.queued
    while queue[place] != j:
        place -= 1
    queue[place], queue[last] = queue[last], j
    stack.tally[0].work += pivot_cost(last)
    note_child(search.ledger, SCAN_LEVELS, pivot_cost(last))
    return -1


@inline
def _enqueue_rest(search: Search, depth: int, j: int) -> None:
    """Scan all that is left of a node, if that is cheaper than bounding it step by step."""
    stack, inverse = search.stack, search.inverse
    node, tally = stack.nodes[depth], stack.tally[0]
    rest = node.listed - node.queued
    steps, cost = float(rest), 0.4 * rest * pivot_cost(rest)
    if len(inverse.H):
        gap = node_cutoff(search.referee, node, depth, node.high) - node.full
        steps = min(_STEPS_SHARE * gap / drop_cost(inverse, depth, j), steps)
    promising = node.hot >= 0 or balance(search.ledger, PERSPECTIVE, SCAN_LEVELS) > 0
    if not promising and cost < min(
        steps * (drop_work(inverse, node) + pivot_cost(rest)), tally.budget
    ):
        node.queued, node.high = node.listed, depth
        tally.work += cost
        tally.nodes += rest


@inline
def _branch(search: Search, depth: int, j: int) -> bool:
    """Split the node on group ``j``; return whether a child was pushed."""
    referee, stack, inverse = search.referee, search.stack, search.inverse
    node, pushed = stack.nodes[depth], False
    high, instead = node.high, _enqueue(search, depth, j)
    if instead >= 0:
        j = instead
    elif referee.pool.uniform or high == node.low:
        high = depth  # the scan leaves no smaller size to do
        _enqueue_rest(search, depth, j)
    else:
        high -= 1  # it covers the largest size; smaller ones have cutoffs of their own
    _remove(stack, depth, j)
    stack.tally[0].nodes += 1
    if high > depth:
        pushed = _push(referee, stack, search.gram, inverse, depth, j)
        stack.nodes[depth + 1].high = high
    if len(inverse.H):
        node.owed = j
        node.bound = max(node.bound, node.full + drop_cost(inverse, depth, j))
    return pushed


@inline
def _flush(search: Search, depth: int) -> bool:
    """Run the scan that the node has queued, if any; return whether it finished."""
    referee, stack = search.referee, search.stack
    return stack.nodes[depth].queued == 0 or scan(referee, stack, search.gram, search.panels, depth)


@inline
def _needs_refresh(search: Search, depth: int) -> bool:
    node, subsets = search.stack.nodes[depth], 1.0
    if node.rss > -math.inf:
        return False
    for chosen in range(min(node.high - depth, node.free // 2)):
        subsets *= (node.free - chosen) / (chosen + 1)
    return subsets > search.blind_limit


@step
def _replay(search: Search, depth: int, excluded: Ints, included: Ints) -> bool:
    """Walk from the root to a subtree; return whether it needs searching."""
    referee, stack, inverse = search.referee, search.stack, search.inverse
    for j in excluded:
        _remove(stack, depth, j)
        for column in range(j, j + stack.width[j] * (len(inverse.H) > 0)):
            drop(inverse, stack.nodes[depth], depth, column)
    if len(included) == 0:
        return _visit(referee, stack, depth)
    for j in included:
        _remove(stack, depth, j)
        if not _push(referee, stack, search.gram, inverse, depth, j):
            return False
        depth += 1
    return True


@kernel
def explore(
    whole: Search, base: int, excluded: Ints, included: Ints, budget: float, node_limit: int
) -> tuple[int, bool]:
    """Search the subtree that these decisions lead to from the root, which is at level ``base``.

    Return the depth reached, and whether it stopped at a node that rounding has blurred. The
    levels from ``base + len(included)`` to that depth are what is left to search.
    """
    search = refer(whole)
    stack, tally = search.stack, search.stack.tally[0]
    top = depth = base + len(included)
    tally.work, tally.budget, tally.nodes, blurred = 0.0, budget, 0, False
    if not _replay(search, base, excluded, included):
        return top - 1, blurred
    while depth >= top and not blurred:
        column = _choose(search, depth)
        if column < 0:
            if _flush(search, depth):
                spent = tally.work - stack.nodes[depth].entered
                depth -= 1
                if depth >= top:
                    note_child(search.ledger, stack.nodes[depth].high - depth, spent)
        elif _needs_refresh(search, depth):
            blurred = True
        else:
            depth += _branch(search, depth, column)
        if tally.work >= budget or tally.nodes >= node_limit:
            break
    for level in range(top, depth + 1):
        _flush(search, level)
    return depth, blurred
