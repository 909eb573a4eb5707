"""Bound a node, and choose the column to branch on.

Each bound raises ``node.bound``, which holds for every size up to ``node.high``. The sizes whose
cutoff that reaches are given up, and the bounds are tried again for the largest that is left.
"""

from ...compiler.jit import Record, inline, step
from ...compiler.late import call_at
from ...linalg.dense import argmax
from ..bounds import full_model
from ..bounds.full_model import dependent_column, drop_cost, is_on, score_drop_costs
from ..bounds.search import Search
from ..node.fits import Fitter, fit_model, fit_remaining, fit_work, node_cutoff
from ..node.gram import add_gains, next_contender
from ..node.stack import NONE, SCAN_LEVELS, UNKNOWN, Stack, next_in_cover, spend, wide_first

# Among collinear columns the most useful one may be cheap to drop, yet is best decided early.
_GAIN_SHARE = 0.1
# Drop costs grow as columns go, so a node takes about this share of the steps that they foretell.
_STEPS_SHARE = 0.3
_LEAST_SCORE = 1e-30  # so that a group which may be chosen beats one that may not
_ANY_GAIN = 1e30  # only a column that the included ones span may seem to gain this


@inline
def choose_column(search: Search, depth: int) -> int:
    """`NONE` if the node is finished."""
    node, column, tried = search.stack.nodes[depth], NONE, NONE
    while _has_open_size(search.fitter, node, depth):
        if node.high == depth + 1 and node.wide == 0:
            _try_singles(search, depth)
            break
        if node.high == tried:
            return _consult(
                search, depth, column if column != NONE else _costliest_to_drop(search, depth)
            )
        column = _consult(search, depth, NONE)
        if column == NONE and node.high > depth:
            column = _tighten(search, depth)
        tried = node.high
    return NONE


@inline
def _consult(search: Search, depth: int, column: int) -> int:
    if len(search.rules):
        return call_at(search.rules[0], search, search.rules[1], depth, column, 0.0)
    return column


@inline
def _has_open_size(fitter: Fitter, node: Record, depth: int) -> bool:
    """Give up the largest sizes while they cannot win; return whether any is left."""
    node.high = min(node.high, depth + node.free)
    while node.high > depth and node.high >= node.low:
        if node.bound < node_cutoff(fitter, node, depth, node.high):
            return True
        node.high -= 1
    return False


@inline
def _tighten(search: Search, depth: int) -> int:
    """Try the bounds on the node's largest size; return a column that they suggest."""
    fitter, stack, bounds = search.fitter, search.stack, search.bounds
    node, column = stack.nodes[depth], NONE
    slots, cutoff = node.high - depth, node_cutoff(fitter, node, depth, node.high)
    full_model.tighten(search.full, stack, depth, cutoff)
    if node.bound >= cutoff:
        return NONE
    if node.free == slots > SCAN_LEVELS:
        spend(stack, fit_work(fitter, node.high))
        return fit_remaining(fitter, stack, depth)
    if node.wide == 0 and node.rss != UNKNOWN and slots > SCAN_LEVELS:
        spanned = next_contender(search.gram, stack.free[depth], depth, _ANY_GAIN, 0)
        if spanned != NONE:
            return spanned  # it is best dealt with early
    for number in range(len(bounds)):
        if node.bound < cutoff and node.high - depth == slots:
            hint = call_at(bounds[number, 0], search, bounds[number, 1], number, depth, cutoff)
            column = hint if hint != NONE or not stack.free[depth, column] else column
    covering = next_in_cover(stack, depth)
    return covering if covering != NONE else column


@inline
def _pass_work(stack: Stack) -> float:
    return 40 + 0.5 * len(stack.group)


@step
def _try_singles(search: Search, depth: int) -> None:
    """Finish a node that has room for one more column."""
    fitter, stack, j = search.fitter, search.stack, NONE
    node = stack.nodes[depth]
    spend(stack, _pass_work(stack))
    while True:
        surplus = node.rss - node_cutoff(fitter, node, depth, depth + 1)
        j = next_contender(search.gram, stack.free[depth], depth, surplus, j + 1)
        if j == NONE:
            return
        fit_model(fitter, stack, depth, (j, NONE, NONE))


@inline
def _costliest_to_drop(search: Search, depth: int) -> int:
    """The group with the highest cost to drop, plus some share of its gain on entering."""
    stack, full = search.stack, search.full
    node, free, score = stack.nodes[depth], stack.free[depth], stack.score[depth]
    score_drop_costs(full, free, depth, score)
    if len(full.H) == 0 or node.high - depth > SCAN_LEVELS + 1:
        add_gains(search.gram, free, depth, _GAIN_SHARE, score)
    spend(stack, _pass_work(stack))
    if node.wide:
        only_wide = wide_first(node, depth)
        for j in range(len(stack.width)):
            score[j] = free[j] * (stack.width[j] > 1 or not only_wide) * (score[j] + _LEAST_SCORE)
            if score[j] > 0 and len(full.H):
                for column in range(j + 1, j + stack.width[j]):
                    score[j] += drop_cost(full, depth, column)
    best = NONE
    if node.high - depth > SCAN_LEVELS and len(search.bounds) and is_on(full, depth):
        best = dependent_column(full, free, depth)
    best = best if best != NONE else argmax(score)
    if best != NONE and len(full.H):
        gap = node_cutoff(search.fitter, node, depth, node.high) - full.levels[depth].rss
        node.steps = _STEPS_SHARE * gap / drop_cost(full, depth, best)
    return best if best != NONE else argmax(free)
