"""Where the search asks the data itself: every question that rounding could decide wrongly."""

from typing import NamedTuple

from .circuits import recall, remember
from .fit import PERFECT, Columns, Fit, find_spare, fit, list_columns
from .jit import Ints, Record, inline, step
from .pool import Pool, cutoff, settle
from .stack import Stack
from .standardise import AS_CLEAN

Trio = tuple[int, int, int]


class Referee(NamedTuple):
    data: Columns
    work: Fit
    pool: Pool
    groups: Ints
    used: Ints
    """Two lists of groups, as scratch."""
    circuits: Ints


@inline
def node_cutoff(referee: Referee, node: Record, depth: int, size: int) -> float:
    """The cutoff for the models of one size below a node."""
    return cutoff(referee.pool, size, node.df + size - depth)


@inline
def fit_cost(referee: Referee, columns: int) -> float:
    rows = referee.work.W.shape[1]
    return 300 + columns * min(columns, rows) * (0.4 * rows + 40)


@step
def _list_groups(stack: Stack, depth: int, columns: Trio, groups: Ints) -> int:
    """Write out the included groups and those of ``columns`` that are not -1; return how many."""
    for i in range(depth):
        groups[i] = stack.chosen[i]
    for j in columns:
        if j >= 0:
            groups[depth] = stack.group[j]
            depth += 1
    return depth


@step
def _settle(referee: Referee, size: int) -> tuple[float, int]:
    return settle(referee.data, referee.work, referee.pool, referee.groups[:size], referee.used)


@step
def judge(referee: Referee, stack: Stack, depth: int, columns: Trio) -> bool:
    """Offer the included groups and those of ``columns`` that are not -1 to the pool.

    Return whether more columns could improve on that model.
    """
    size = _list_groups(stack, depth, columns, referee.groups)
    stack.tally[0].work += fit_cost(referee, size)
    return _settle(referee, size)[0] > PERFECT


@inline
def _is_optional(data: Columns, groups: Ints, column: int) -> bool:
    """Whether a column is one of these groups by itself, so that a model can do without it."""
    alone = False
    for group in groups:
        alone |= data.starts[group] == column == data.starts[group + 1] - 1
    return alone and not data.nonnegative


@step
def is_dependent(referee: Referee, stack: Stack, depth: int, columns: Trio, column: int) -> bool:
    """Whether a column adds nothing to the included groups and those of ``columns``.

    It belongs to the last of those groups, where only the members before it count. Either it is
    spare itself, or it makes another spare, and then a smaller model elsewhere is as good.
    """
    data, work = referee.data, referee.work
    groups = referee.groups[: _list_groups(stack, depth, columns, referee.groups)]
    count = list_columns(data.starts, groups, work.columns)
    count -= data.starts[groups[-1] + 1] - column
    optional = _is_optional(data, groups, column)
    stack.tally[0].work += 150
    spare = recall(referee.circuits, column, work.columns[:count])
    if spare == column or (optional and _is_optional(data, groups, spare)):
        return True
    stack.tally[0].work += fit_cost(referee, count)
    objective, rank = fit(data, work, count, column, False)
    place = count if objective == PERFECT else find_spare(work, data.noise, rank, count, False)
    spare = work.columns[place] if place >= 0 else -1
    for i in range(rank * (spare == column)):  # a far noisier column is no stand-in
        passed_on = min(abs(work.coef[i]), 1.0) * data.noise[work.columns[i]]
        if passed_on > AS_CLEAN * data.noise[column]:
            spare = work.columns[i]
    if spare == column or (optional and _is_optional(data, groups, spare)):
        remember(referee.circuits, spare, column, work.columns[:rank])
        return True
    return False


@step
def fit_everything(referee: Referee, stack: Stack, depth: int) -> int:
    """Bound a node by the fit of all groups not excluded, sign constraints and all.

    Return the free column to branch on, which is the one that the fit leans on most, or -1.
    """
    data, work, groups = referee.data, referee.work, referee.groups
    node, free = stack.nodes[depth], stack.free[depth]
    count = _list_groups(stack, depth, (-1, -1, -1), groups)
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
