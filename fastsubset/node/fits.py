"""Where the search asks the data itself: every question that rounding could decide wrongly."""

from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np

from ..compiler.jit import Ints, Record, inline, kernel, step
from ..compiler.reference import refer
from ..linalg.columns import Columns, list_columns, most_columns
from ..linalg.fit import PERFECT, Fit, find_spare, fit
from ..search.incumbents import Goal, Incumbents, empty_pool
from ..search.pool import Pool, cutoff, insert
from .stack import NONE, Stack, spend

Trio = tuple[int, int, int]  # columns to add to the included groups, padded with `NONE`
NO_MORE = NONE, NONE, NONE


class Fitter(NamedTuple):
    data: Columns
    work: Fit
    pool: Pool
    groups: Ints
    used: Ints  # two lists of groups, as scratch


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
def settle(fitter: Fitter, groups: Ints) -> tuple[float, int]:
    """Fit these groups, offer the model to the pool, and return its objective and rank.

    The model is the groups that the fit makes use of.
    """
    data, work, pool, used = fitter.data, fitter.work, fitter.pool, fitter.used
    count = list_columns(data.starts, groups, work.columns)
    objective, rank = fit(data, work, count, len(data.A) - 1, data.nonnegative)
    size, df = 0, rank
    for group in groups:
        first, stop = data.starts[group], data.starts[group + 1]
        in_use = False
        for j in work.columns[:rank]:
            in_use |= first <= j < stop
        if in_use:
            place = size
            while place > 0 and used[place - 1] > group:
                used[place] = used[place - 1]
                place -= 1
            used[place] = group
            size += 1
    if size < len(pool.lists):
        # A column that comes with the model counts even if its coefficient is exactly zero.
        for i in range(rank, count):
            j = work.columns[i]
            belongs = j < data.starts[0]
            for group in used[:size]:
                belongs |= data.starts[group] <= j < data.starts[group + 1]
            if belongs and not data.nonnegative:
                df += find_spare(work, data.noise, rank, i, False) < 0
        insert(pool, used[:size], objective, df, work.columns[:rank], work.coef)
    return objective, rank


@kernel
def offer(fitter: Fitter, groups: Ints) -> tuple[float, int]:
    """`settle`, for Python."""
    return settle(refer(fitter), groups)


@step
def fit_model(fitter: Fitter, stack: Stack, depth: int, columns: Trio) -> bool:
    """Offer the included groups and those of ``columns`` to the pool.

    Return whether more columns could improve on that model.
    """
    size = list_groups(stack, depth, columns, fitter.groups)
    spend(stack, fit_work(fitter, size))
    return settle(fitter, fitter.groups[:size])[0] > PERFECT


@step
def fit_remaining(fitter: Fitter, stack: Stack, depth: int) -> int:
    """Bound a node by the fit of all groups not excluded, sign constraints and all.

    Return the free column that the fit leans on most, which is the one to branch on.
    """
    data, work, groups = fitter.data, fitter.work, fitter.groups
    node, free = stack.nodes[depth], stack.free[depth]
    count = list_groups(stack, depth, NO_MORE, groups)
    for j in range(len(stack.group)):
        if free[j]:
            groups[count] = stack.group[j]
            count += 1
    objective, rank = settle(fitter, groups[:count])
    node.bound = max(node.bound, objective)
    best, most = NONE, 0.0
    for i in range(rank):
        if abs(work.coef[i]) > most:
            for j in range(len(stack.group)):
                group = stack.group[j]
                if free[j] and data.starts[group] <= work.columns[i] < data.starts[group + 1]:
                    best, most = j, abs(work.coef[i])
    return best


class LeastSquaresIncumbents(Incumbents):
    def __init__(self, data: Columns, pool: Pool) -> None:
        super().__init__(pool)
        work = Fit.allocate(data, data.group_count if data.nonnegative else self.k)
        self.fitter = Fitter(data, work, pool, *np.empty((2, data.group_count + 1), np.int64))

    @classmethod
    def empty(cls, data: Columns, goal: Goal) -> Self:
        width = data.starts[0] + most_columns(data, goal.k)
        return cls(data, empty_pool(goal, width, data.nonnegative))

    def copy(self) -> Self:
        return type(self)(self.fitter.data, self.pool.for_task())

    def offer(self, groups: Iterable[int]) -> float:
        fitter, chosen = self.fitter, np.array(groups, np.int64)
        if len(chosen) > self.k:
            fitter = fitter._replace(work=Fit.allocate(fitter.data, len(chosen)))
        return offer(fitter, chosen)[0]
