"""Bound a node, and choose the column to branch on.

Each bound raises ``node.bound``, which holds for every size up to ``node.high``. Once it reaches
the cutoff of the largest size, that size is given up. The bounds are then tried again, since they
are stronger with one open slot fewer. A node that survives them is branched on.

The column to branch on is the first there is of these:

1. one that the rules on the support call for;
2. one that the included columns span;
3. the next of the node's cover;
4. one that a bound suggests;
5. the one with the highest score. That is mainly its *drop cost*: by how much its exclusion
   raises the RSS of all the columns not yet excluded.

The rules may then put in its place a group that others require.
"""

from ...compiler.jit import Record, inline, step
from ...compiler.late import call_at
from ...linalg.dense import argmax
from ..bounds import full_model
from ..bounds.full_model import drop_cost, score_drop_costs
from ..bounds.search import Search
from ..node.fits import Fitter, fit_remaining, fit_work, node_cutoff
from ..node.gram import add_gains, next_contender
from ..node.stack import NONE, SCAN_LEVELS, UNKNOWN, Stack, next_in_cover, spend, wide_first
from .contenders import try_model
from .dependence import MAY_WIN, judge

# The weight of a column's gain in its score. Among collinear columns the most useful one may be
# cheap to drop, yet is best decided early.
_GAIN_WEIGHT = 0.1
# Drop costs grow as columns go, so a node takes about this fraction of the steps they foretell.
_STEPS_FRACTION = 0.3
_LEAST_SCORE = 1e-30  # so that a group which may be chosen beats one that may not
_IMPOSSIBLE_GAIN = 1e30  # only a column that the included ones span may seem to gain this


@inline
def choose_column(search: Search, depth: int) -> int:
    """Bound the node, and return the column to branch on, or `NONE` if the node is finished."""
    node = search.stack.nodes[depth]
    column = NONE
    bounded_size = NONE  # the size on which the bounds were last tried
    while _has_open_size(search.fitter, node, depth):
        if node.high == depth + 1 and node.wide == 0:
            _try_single_columns(search, depth)
            return NONE
        if node.high == bounded_size:  # the bounds have not ruled it out
            if column == NONE:
                column = _default_column(search, depth)
            return _consult_rules(search, depth, column)
        column = _consult_rules(search, depth, NONE)
        if column == NONE and node.high > depth:
            column = _try_bounds(search, depth)
        bounded_size = node.high
    return NONE


@inline
def _consult_rules(search: Search, depth: int, column: int) -> int:
    """Call `rules.consult` if there are rules on the support. Otherwise ``column`` stands."""
    if len(search.rules) > 0:
        return call_at(search.rules[0], search, search.rules[1], depth, column, 0.0)
    return column


@inline
def _has_open_size(fitter: Fitter, node: Record, depth: int) -> bool:
    """Give up the largest sizes while they cannot win, and return whether any size is left."""
    node.high = min(node.high, depth + node.free)
    while node.high > depth and node.high >= node.low:
        if node.bound < node_cutoff(fitter, node, depth, node.high):
            return True
        node.high -= 1
    return False


@inline
def _try_bounds(search: Search, depth: int) -> int:
    """Try the bounds on the node's largest size. Return a column that they suggest, or `NONE`."""
    fitter = search.fitter
    stack = search.stack
    node = stack.nodes[depth]
    size = node.high
    slots = size - depth
    cutoff = node_cutoff(fitter, node, depth, size)

    full_model.tighten(search.full, stack, depth, cutoff)
    if node.bound >= cutoff:
        return NONE

    if slots > SCAN_LEVELS:
        if node.free == slots:  # there is room for every free group, so one fit decides
            spend(stack, fit_work(fitter, size))
            return fit_remaining(fitter, stack, depth)
        if node.wide == 0 and node.rss != UNKNOWN:
            spanned = next_contender(search.gram, stack.free[depth], depth, _IMPOSSIBLE_GAIN, 0)
            if spanned != NONE:
                return spanned  # it is best dealt with early

    bounds = search.bounds
    column = NONE
    for number in range(len(bounds)):
        if node.bound < cutoff and node.high == size:
            suggested = call_at(bounds[number, 0], search, bounds[number, 1], number, depth, cutoff)
            if suggested != NONE:
                column = suggested
            elif column != NONE and not stack.free[depth, column]:
                column = NONE  # this bound has excluded what an earlier one suggested
    covering = next_in_cover(stack, depth)
    return covering if covering != NONE else column


@inline
def _pass_work(stack: Stack) -> float:
    """The work of one vectorised pass over the columns."""
    return 40 + 0.5 * len(stack.group)


@step
def _try_single_columns(search: Search, depth: int) -> None:
    """Finish a node that has one open slot, by a fit for each column that may beat the cutoff."""
    fitter = search.fitter
    stack = search.stack
    node = stack.nodes[depth]
    gram = search.gram
    spend(stack, _pass_work(stack))
    stack.counters[0].deepest = depth
    start = 0
    while True:
        # Each fit may lower the cutoff.
        cutoff = node_cutoff(fitter, node, depth, depth + 1)
        j = next_contender(gram, stack.free[depth], depth, node.rss - cutoff, start)
        if j == NONE:
            return
        columns = (j, NONE, NONE)
        is_spanned = node.rss != UNKNOWN and gram.diagonal[depth, j] <= gram.least_pivot
        if not is_spanned or judge(search, depth, columns, cutoff) == MAY_WIN:
            gain = gram.b[depth, j] ** 2 / gram.diagonal[depth, j]
            try_model(search, depth, columns, node.rss - gain, cutoff)
        start = j + 1


@inline
def _score_groups(search: Search, depth: int) -> None:
    """Score each free group by its drop cost, plus a fraction of its gain on entering."""
    stack = search.stack
    full = search.full
    node = stack.nodes[depth]
    free = stack.free[depth]
    score = stack.score[depth]
    has_inverse = len(full.H) > 0

    score_drop_costs(full, free, depth, score)
    children_are_branched = node.high - depth > SCAN_LEVELS + 1
    if children_are_branched or not has_inverse:
        add_gains(search.gram, free, depth, _GAIN_WEIGHT, score)
    spend(stack, _pass_work(stack))
    if node.wide == 0:
        return

    # So far a group has only the score of its first column.
    only_wide = wide_first(node, depth)
    for j in range(len(stack.width)):
        must_wait = only_wide and stack.width[j] == 1
        if free[j] and not must_wait:
            score[j] += _LEAST_SCORE
        else:
            score[j] = 0
        if score[j] > 0 and has_inverse:
            for column in range(j + 1, j + stack.width[j]):
                score[j] += drop_cost(full, depth, column)


@inline
def _default_column(search: Search, depth: int) -> int:
    """Choose the column to branch on where no rule and no bound has suggested one.

    This also estimates ``node.steps`` from that column's drop cost.
    """
    stack = search.stack
    full = search.full
    node = stack.nodes[depth]
    free = stack.free[depth]
    _score_groups(search, depth)

    best = argmax(stack.score[depth])
    if best == NONE:  # no score is positive, so the first free column will do
        return argmax(free)

    has_inverse = len(full.H) > 0
    if has_inverse:
        gap = node_cutoff(search.fitter, node, depth, node.high) - full.levels[depth].rss
        node.steps = _STEPS_FRACTION * gap / drop_cost(full, depth, best)
    return best
