"""Where the search asks the data itself: every question that rounding could decide wrongly."""

import math
from typing import NamedTuple

from ...compiler.jit import Ints, Record, inline, kernel, step
from ...compiler.late import call_at
from ...compiler.reference import refer
from ...driver.pool import Pool, cutoff, insert
from ...linalg.columns import Columns, list_columns
from ...linalg.fit import PERFECT, Fit, find_spare, fit, load
from .stack import NONE, Stack, spend

Trio = tuple[int, int, int]  # columns to add to the included groups, padded with `NONE`
NO_MORE = NONE, NONE, NONE


class Fitter(NamedTuple):
    data: Columns
    work: Fit
    pool: Pool
    groups: Ints
    used: Ints  # two lists of groups, as scratch
    ruled: Ints  # the addresses of `ruled.settle`, where that is needed


@inline
def node_cutoff(fitter: Fitter, node: Record, depth: int, size: int) -> float:
    """The cutoff for the models of one size below a node."""
    return cutoff(fitter.pool, size, node.df + size - depth)


@inline
def fit_work(fitter: Fitter, columns: int) -> float:
    rows = fitter.work.W.shape[1]
    return 300 + columns * min(columns, rows) * (0.4 * rows + 40)


@step
def list_groups(stack: Stack, depth: int, columns: Trio, groups: Ints) -> int:
    """Write out the included groups and those of ``columns``; return how many."""
    for i in range(depth):
        groups[i] = stack.chosen[i]
    for j in columns:
        if j != NONE:
            groups[depth] = stack.group[j]
            depth += 1
    return depth


@step
def list_used(fitter: Fitter, groups: Ints, rank: int) -> int:
    """Write out those of the groups that the latest fit makes use of; return how many."""
    starts, size = fitter.data.starts, 0
    for group in groups:
        in_use = False
        for j in fitter.work.columns[:rank]:
            in_use |= starts[group] <= j < starts[group + 1]
        fitter.used[size] = group
        size += in_use
    return size


@step
def count_independent(fitter: Fitter, size: int, rank: int, count: int) -> int:
    """A column that comes with the used groups counts even if its coefficient is exactly zero."""
    data, df = fitter.data, rank
    for i in range(rank, count):
        j = fitter.work.columns[i]
        belongs = j < data.starts[0]
        for group in fitter.used[:size]:
            belongs |= data.starts[group] <= j < data.starts[group + 1]
        if belongs:
            df += find_spare(data, fitter.work, rank, i, 0.0) < 0
    return df


@step
def settle(fitter: Fitter, size: int, anyway: bool) -> tuple[float, int]:
    """Fit ``fitter.groups[:size]``, offer the model to the pool, and return its objective and rank.

    The model is the groups that the fit makes use of. Groups that break a rule on the support get
    an infinite objective, unless they are to be fitted ``anyway``.
    """
    data, work, groups = fitter.data, fitter.work, fitter.groups[:size]
    if len(fitter.ruled):
        rank = call_at(fitter.ruled[0], fitter, fitter.ruled[1], size, int(anyway), 0.0)
        return work.trial[0], rank
    count = list_columns(data.starts, groups, work.columns)
    load(data, work, count, len(data.A) - 1)
    objective, rank = fit(data, work, count, None)
    size = list_used(fitter, groups, rank)
    if size < len(fitter.pool.lists):
        df = count_independent(fitter, size, rank, count)
        insert(fitter.pool, fitter.used[:size], objective, df, work.columns[:rank], work.coef)
    return objective, rank


@kernel
def offer(fitter: Fitter, size: int) -> float:
    """`settle`, for Python."""
    return settle(refer(fitter), size, False)[0]


@step
def fit_model(fitter: Fitter, stack: Stack, depth: int, columns: Trio) -> bool:
    """Offer the included groups and those of ``columns`` to the pool.

    Return whether more columns could improve on that model.
    """
    size = list_groups(stack, depth, columns, fitter.groups)
    objective = settle(fitter, size, False)[0]
    work = fit_work(fitter, size * (objective < math.inf))
    spend(stack, work)
    stack.counters[0].fitting += work
    return objective > PERFECT


@step
def fit_remaining(fitter: Fitter, stack: Stack, depth: int) -> int:
    """Bound a node by the fit of all groups not excluded, within any limits.

    Return the free column that the fit leans on most, which is the one to branch on. If it uses
    none, no model below the node improves on the included groups, and the node is closed.
    """
    data, work, groups = fitter.data, fitter.work, fitter.groups
    node, free = stack.nodes[depth], stack.free[depth]
    count = list_groups(stack, depth, NO_MORE, groups)
    for j in range(len(stack.group)):
        if free[j]:
            groups[count] = stack.group[j]
            count += 1
    objective, rank = settle(fitter, count, True)
    node.bound = max(node.bound, objective)
    best, most = NONE, 0.0
    for i in range(rank):
        if abs(work.coef[i]) > most:
            for j in range(len(stack.group)):
                group = stack.group[j]
                if free[j] and data.starts[group] <= work.columns[i] < data.starts[group + 1]:
                    best, most = j, abs(work.coef[i])
    if best == NONE:
        node.high = depth
    return best
