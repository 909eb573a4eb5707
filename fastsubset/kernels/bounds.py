"""What can be proven about one node, and which column that suggests branching on.

Each bound raises ``node.bound``, which holds for every size up to ``node.high``. `narrow` then
gives up the sizes whose cutoff that reaches. The full-model bound is nearly free and always
on; the `ledger` decides when the others are worth their cost.
"""

import math
from typing import NamedTuple

from . import perspective
from .dense import argmax
from .gershgorin import Hot, list_hot
from .gram import Gram, next_contender
from .inverse import Inverse, count_costly, drop, drop_work
from .jit import Ints, Record, Singles, inline, late_kernel, step
from .lanes import WIDTH, bits, load, lowest_bit
from .late import call_at
from .ledger import GERSHGORIN, PERSPECTIVE, SIGNS, Ledger, affords, balance, charge, child_work
from .panels import Panels, fill, fill_cost
from .perspective import Perspective
from .referee import Referee, fit_cost, fit_everything, node_cutoff
from .stack import Stack
from .witness import acquit

SCAN_LEVELS = 3
# No single bound may do more work than this, so that a limit takes effect promptly.
_MOST_WORK = 2e8
# What pruning a node is taken to save, and screening out all of its columns, in children.
_PRUNE_WORTH = 20.0
_SCREEN_WORTH = 7.0
# Before any has been measured, a child is taken to cost this much more with each further slot.
_GROWTH = 2.0
# Acquittals may cost this many times the hot list, plus a quarter of all work so far.
_ACQUITTAL = 600.0
# A node is short if dropping one in this many of its columns may end it.
_SHORT = 2.0
# A hot list takes over the branching only if it rules out this share of the columns.
_COLD = 0.65


class Search(NamedTuple):
    """All that one thread needs in order to search."""

    referee: Referee
    stack: Stack
    gram: Gram
    inverse: Inverse
    perspective: Perspective
    panels: Panels
    hot: Hot
    ledger: Ledger
    blind_limit: float
    """A blurred node with more subsets than this is handed back, to be set up afresh."""
    dear_bounds: int = 0
    """The address of `try_dear_bounds`, or 0. A short search need not wait for it to compile."""


@inline
def narrow(referee: Referee, node: Record, depth: int) -> bool:
    """Give up the largest sizes while they cannot win; return whether any is left."""
    node.high = min(node.high, depth + node.free)
    while node.high > depth and node.high >= node.low:
        if node.bound < node_cutoff(referee, node, depth, node.high):
            return True
        node.high -= 1
    return False


@inline
def highest_cutoff(referee: Referee, node: Record, depth: int, high: int) -> float:
    """The highest cutoff among the node's sizes up to ``high``."""
    loosest = -math.inf
    for size in range(max(node.low, depth + 1), high + 1):
        loosest = max(loosest, node_cutoff(referee, node, depth, size))
    return loosest


@inline
def full_model(stack: Stack, inverse: Inverse, depth: int, cutoff: float) -> None:
    """A subset of ``m`` free columns must leave out one of the ``m + 1`` costliest to drop."""
    node = stack.nodes[depth]
    if node.owed >= 0:
        for j in range(node.owed, node.owed + stack.width[node.owed]):
            drop(inverse, node, depth, j)
            stack.tally[0].work += drop_work(inverse, node)
        node.owed = -1
    node.bound = max(node.bound, node.full)
    if count_costly(inverse, stack.free[depth], depth, cutoff - node.full) > node.high - depth:
        node.bound = max(node.bound, cutoff)


@step
def list_free(stack: Stack, depth: int, columns: Ints) -> int:
    count = 0
    for i in range(0, stack.free.shape[1], WIDTH):
        found = bits(load(stack.free, (depth, i)) > 0)
        while found:
            columns[count] = i + lowest_bit(found)
            count, found = count + 1, found & (found - 1)
    return count


@step
def try_signs(search: Search, depth: int, cutoff: float) -> int:
    """The nonnegative fit of every column not excluded."""
    referee, stack, ledger = search.referee, search.stack, search.ledger
    node, tally = stack.nodes[depth], stack.tally[0]
    slots, cost = node.high - depth, fit_cost(referee, depth + node.free)
    if cost > _MOST_WORK or not affords(ledger, SIGNS, slots, tally.work):
        return -1
    column = fit_everything(referee, stack, depth)
    charge(ledger, SIGNS, slots, cost, node.free * (node.bound >= cutoff))
    return column


@step
def try_perspective(search: Search, depth: int, cutoff: float) -> int:
    stack, state, ledger = search.stack, search.perspective, search.ledger
    node, free, tally = stack.nodes[depth], stack.free[depth], stack.tally[0]
    slots, before = node.high - depth, node.free
    if len(state.root) == 0 or not affords(ledger, PERSPECTIVE, slots, tally.work):
        return -1
    value, cost = perspective.bound(state, search.gram, node, free, depth, cutoff)
    node.bound = max(node.bound, value)
    tally.work += cost
    if value >= cutoff:
        charge(ledger, PERSPECTIVE, slots, cost, _PRUNE_WORTH)
        return -1
    room = highest_cutoff(search.referee, node, depth, node.high) - value
    perspective.screen(state, node, free, slots, room)
    charge(ledger, PERSPECTIVE, slots, cost, _SCREEN_WORTH * (1 - node.free / before))
    if len(search.inverse.H) and value < node.full:
        return -1  # the stronger bound chooses the column
    perspective.score_weights(state, free, depth, stack.score)
    return argmax(stack.score)


@inline
def _is_short(inverse: Inverse, node: Record, free: Singles, depth: int, cutoff: float) -> bool:
    """Whether the full-model bound looks set to end the node well before its columns run out."""
    cost = _SHORT * (cutoff - node.full) / node.free
    return len(inverse.H) > 0 and count_costly(inverse, free, depth, cost) > 0


@step
def try_gershgorin(search: Search, depth: int, cutoff: float) -> int:
    stack, gram, hot, ledger = search.stack, search.gram, search.hot, search.ledger
    node, free, tally = stack.nodes[depth], stack.free[depth], stack.tally[0]
    slots, surplus = node.high - depth, node.rss - cutoff
    if (
        node.hot < 0
        and node.queued == 0
        and (len(search.perspective.root) == 0 or balance(ledger, PERSPECTIVE, slots) < 0)
        and affords(ledger, GERSHGORIN, slots, tally.work)
        and 3 * fill_cost(node.free, node.pivots) < _MOST_WORK
        and not _is_short(search.inverse, node, free, depth, cutoff)
        and (len(search.inverse.H) == 0 or ledger.history[0] > _ACQUITTAL * len(free) ** 2)
    ):
        contender = next_contender(gram, free, depth, surplus, 0)
        if contender >= 0:
            return contender if surplus > 0 else -1
        size = list_free(stack, depth, search.panels.order)
        cost = 1.3 * fill(search.panels, gram, node, depth, surplus, size, True)
        count = list_hot(hot, search.panels, depth, size, slots)
        if slots > SCAN_LEVELS:
            each = max(child_work(ledger, slots), cost * _GROWTH ** (slots - SCAN_LEVELS))
            budget = min(_ACQUITTAL * cost + 0.25 * (ledger.history[0] + tally.work), _MOST_WORK)
            count, spent = acquit(hot, search.panels, depth, size, slots, count, each, budget)
            cost += spent
        for place in range(count):
            hot.columns[depth, place] = search.panels.order[hot.columns[depth, place]]
        tally.work += cost
        cold = (size - count) / size
        charge(ledger, GERSHGORIN, slots, cost, size / slots * cold**slots)
        if cold > _COLD:
            node.hot, hot.level[depth] = count, cutoff
    while node.hot > 0 and not free[hot.columns[depth, node.hot - 1]]:
        node.hot -= 1
    if node.hot == 0:
        node.bound, node.hot = max(node.bound, hot.level[depth]), -1
    return hot.columns[depth, node.hot - 1] if node.hot > 0 else -1


@late_kernel
def try_dear_bounds(search: Search, depth: int, cutoff: float) -> int:
    node, column = search.stack.nodes[depth], -1
    if node.wide == 0 and node.rss > -math.inf:
        column = try_perspective(search, depth, cutoff)
        if node.bound < cutoff:
            hottest = try_gershgorin(search, depth, cutoff)
            column = hottest if hottest >= 0 else column
    if search.referee.data.nonnegative and node.bound < cutoff:
        heaviest = try_signs(search, depth, cutoff)
        column = heaviest if heaviest >= 0 and node.hot < 0 else column
    return column


@inline
def tighten(search: Search, depth: int) -> int:
    """Try the bounds on the node's largest size, cheapest first; return a column, or -1."""
    referee, stack = search.referee, search.stack
    node = stack.nodes[depth]
    slots, cutoff = node.high - depth, node_cutoff(referee, node, depth, node.high)
    column = -1
    if len(search.inverse.H):
        full_model(stack, search.inverse, depth, cutoff)
    if node.bound >= cutoff or slots + (node.wide > 0) < SCAN_LEVELS:
        return column
    if node.free == slots and slots > SCAN_LEVELS:
        return fit_everything(referee, stack, depth)
    if node.wide == 0 and node.rss > -math.inf and slots > SCAN_LEVELS:
        # A column that the included ones span is best dealt with early.
        column = next_contender(search.gram, stack.free[depth], depth, 1e30, 0)
    if column < 0 and search.dear_bounds:
        column = call_at(search.dear_bounds, search, depth, cutoff)
    return column
