"""Where the search asks the data itself: every question that rounding could decide wrongly."""

from typing import NamedTuple

from .fit import PERFECT, Columns, Fit, fit, list_columns
from .jit import Ints, Record, inline, step
from .pool import Pool, cutoff, settle
from .stack import Stack


class Referee(NamedTuple):
    data: Columns
    work: Fit
    pool: Pool
    groups: Ints
    used: Ints
    """Two lists of groups, as scratch."""


@inline
def node_cutoff(referee: Referee, node: Record, depth: int, size: int) -> float:
    """The cutoff for the models of one size below a node."""
    return cutoff(referee.pool, size, node.df + size - depth)


@inline
def fit_cost(referee: Referee, columns: int) -> float:
    rows = referee.work.W.shape[1]
    return 300 + columns * min(columns, rows) * (0.4 * rows + 40)


@inline
def _copy_chosen(stack: Stack, depth: int, groups: Ints) -> None:
    for i in range(depth):
        groups[i] = stack.chosen[i]


@step
def _settle(referee: Referee, size: int) -> tuple[float, int]:
    return settle(referee.data, referee.work, referee.pool, referee.groups[:size], referee.used)


@step
def judge(referee: Referee, stack: Stack, depth: int, columns: tuple[int, int, int]) -> bool:
    """Offer the included groups and those of ``columns`` that are not -1 to the pool.

    Return whether more columns could improve on that model.
    """
    groups, size = referee.groups, depth
    _copy_chosen(stack, depth, groups)
    for j in columns:
        if j >= 0:
            groups[size] = stack.group[j]
            size += 1
    stack.tally[0].work += fit_cost(referee, size)
    return _settle(referee, size)[0] > PERFECT


@step
def is_dependent(referee: Referee, stack: Stack, depth: int, j: int, column: int) -> bool:
    """Whether a column of the problem is spanned by the included groups and the group at ``j``.

    If it belongs to that group, only the members before it count.
    """
    data, work, groups = referee.data, referee.work, referee.groups
    _copy_chosen(stack, depth, groups)
    group = groups[depth] = stack.group[j]
    count = list_columns(data.starts, groups[: depth + 1], work.columns)
    if data.starts[group] <= column < data.starts[group + 1]:
        count -= data.starts[group + 1] - column
    stack.tally[0].work += fit_cost(referee, count)
    return fit(data, work, count, column, False)[0] == PERFECT


@step
def fit_everything(referee: Referee, stack: Stack, depth: int) -> int:
    """Bound a node by the fit of all groups not excluded, sign constraints and all.

    Return the free column to branch on, which is the one that the fit leans on most, or -1.
    """
    data, work, groups = referee.data, referee.work, referee.groups
    node, free, count = stack.nodes[depth], stack.free[depth], depth
    _copy_chosen(stack, depth, groups)
    for j in range(len(stack.group)):
        if free[j]:
            groups[count] = stack.group[j]
            count += 1
    objective, rank = _settle(referee, count)
    node.bound = max(node.bound, objective)
    stack.tally[0].work += fit_cost(referee, count)
    best, most = -1, 0.0
    for i in range(rank):
        if abs(work.coef[i]) > most:
            for j in range(len(stack.group)):
                group = stack.group[j]
                if free[j] and data.starts[group] <= work.columns[i] < data.starts[group + 1]:
                    best, most = j, abs(work.coef[i])
    return best
