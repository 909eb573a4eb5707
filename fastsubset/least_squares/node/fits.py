"""Fits on the data itself, for every question that rounding could decide wrongly.

The Gram matrix only gives lower bounds. A model that these do not rule out is fitted here by an
orthogonal factorisation, and only such a fit puts a model in the pool.
"""

import math
from typing import NamedTuple

from ...compiler.jit import Floats, Ints, Record, inline, kernel, step
from ...compiler.late import call_at
from ...compiler.reference import refer
from ...driver.pool import Pool, cutoff, insert, key_of, may_admit
from ...linalg.bit_sets import list_members
from ...linalg.columns import Columns, list_columns
from ...linalg.fit import PERFECT, Fit, find_spare, fit, load
from .stack import NONE, Stack, spend

Trio = tuple[int, int, int]  # columns to add to the included groups, padded with `NONE`
NO_MORE = (NONE, NONE, NONE)


class Fitter(NamedTuple):
    """All that it takes to fit a model and offer it to the pool."""

    data: Columns
    work: Fit  # holds the latest fit
    pool: Pool
    groups: Ints  # scratch: the groups to be fitted
    used: Ints  # scratch: those of them that the fit makes use of
    ruled: Ints  # the addresses of `ruled.settle`; empty where that is not needed


@inline
def node_cutoff(fitter: Fitter, node: Record, depth: int, size: int) -> float:
    """The cutoff for the models of one size below a node."""
    least_df = node.df + size - depth
    return cutoff(fitter.pool, size, least_df)


@inline
def fit_work(fitter: Fitter, columns: int) -> float:
    """The work of one fit of so many columns."""
    rows = fitter.work.W.shape[1]
    return 300 + columns * min(columns, rows) * (0.4 * rows + 40)


@step
def list_groups(stack: Stack, depth: int, columns: Trio, groups: Ints) -> int:
    """Write the included groups and those of ``columns`` into ``groups``; return how many."""
    for i in range(depth):
        groups[i] = stack.chosen[i]
    count = depth
    for j in columns:
        if j != NONE:
            groups[count] = stack.group[j]
            count += 1
    return count


@step
def list_used(fitter: Fitter, groups: Ints, rank: int) -> int:
    """Write into ``fitter.used`` the groups that the latest fit makes use of; return how many."""
    starts = fitter.data.starts
    size = 0
    for group in groups:
        in_use = False
        for j in fitter.work.columns[:rank]:
            in_use |= starts[group] <= j < starts[group + 1]
        if in_use:
            fitter.used[size] = group
            size += 1
    return size


@step
def count_independent(fitter: Fitter, size: int, rank: int, count: int) -> int:
    """Return the number of independent columns in the model ``fitter.used[:size]``.

    The latest fit was given ``count`` columns, and made use of ``rank``. One of the others counts
    too if it is fixed or in a used group, and is not spare: its coefficient is just exactly zero.
    """
    data = fitter.data
    df = rank
    for i in range(rank, count):
        j = fitter.work.columns[i]
        in_model = j < data.starts[0]
        for group in fitter.used[:size]:
            in_model |= data.starts[group] <= j < data.starts[group + 1]
        if in_model and find_spare(data, fitter.work, rank, i, 0.0) < 0:
            df += 1
    return df


@step
def settle(fitter: Fitter, size: int, anyway: bool) -> tuple[float, int]:
    """Fit ``fitter.groups[:size]``, offer the model to the pool, and return its objective and rank.

    The model is the groups that the fit makes use of. Groups that break a rule on the support get
    an infinite objective, unless they are to be fitted ``anyway``.
    """
    data = fitter.data
    work = fitter.work
    pool = fitter.pool
    if len(fitter.ruled) > 0:
        rank = call_at(fitter.ruled[0], fitter, fitter.ruled[1], size, int(anyway), 0.0)
        return work.trial[0], rank  # a late kernel returns one integer, and leaves the rest there

    groups = fitter.groups[:size]
    response = len(data.A) - 1
    count = list_columns(data.starts, groups, work.columns)
    load(data, work, count, response)
    objective, rank = fit(data, work, count, None)
    used = list_used(fitter, groups, rank)
    if used < len(pool.lists) and may_admit(pool, used, objective):
        df = count_independent(fitter, used, rank, count)
        model = fitter.used[:used]
        insert(pool, model, objective, df, key_of(pool, model))
    return objective, rank


@kernel
def offer(fitter: Fitter, size: int) -> tuple[float, int]:
    """Call `settle` from Python."""
    return settle(refer(fitter), size, False)


@step
def write_coefficients(fitter: Fitter, members: Ints, coef: Floats) -> int:
    """Fit a set of groups, and put its coefficients among the zeros of ``coef``; return its size.

    The groups are left in ``fitter.groups``.
    """
    size = list_members(members, fitter.groups)
    _, rank = settle(fitter, size, False)
    for place in range(rank):
        coef[fitter.work.columns[place]] = fitter.work.coef[place]
    return size


@kernel
def fit_each(plain_fitter: Fitter, sets: Ints, coef: Floats) -> None:
    """Fit each set of groups, and put its coefficients in a row of zeros."""
    fitter = refer(plain_fitter)
    for i in range(len(sets)):
        write_coefficients(fitter, sets[i], coef[i])


@step
def fit_model(fitter: Fitter, stack: Stack, depth: int, columns: Trio) -> bool:
    """Offer the included groups and those of ``columns`` to the pool.

    Return whether more columns could improve on that model.
    """
    size = list_groups(stack, depth, columns, fitter.groups)
    objective, _ = settle(fitter, size, False)
    fitted = size if objective < math.inf else 0  # a model that breaks a rule is not fitted
    work = fit_work(fitter, fitted)
    spend(stack, work)
    stack.counters[0].fitting += work
    return objective > PERFECT


@step
def fit_remaining(fitter: Fitter, stack: Stack, depth: int) -> int:
    """Bound a node by the fit of all groups not excluded, within any limits.

    Return the free group with the largest coefficient, which is the one to branch on. If the fit
    uses none, no model below the node improves on the included groups, and the node is closed.
    """
    starts = fitter.data.starts
    work = fitter.work
    node = stack.nodes[depth]
    free = stack.free[depth]

    count = list_groups(stack, depth, NO_MORE, fitter.groups)
    for j in range(len(stack.group)):
        if free[j]:
            fitter.groups[count] = stack.group[j]
            count += 1
    objective, rank = settle(fitter, count, True)
    node.bound = max(node.bound, objective)

    # The fit numbers columns as the problem does, and the stack as the subproblem does.
    best = NONE
    largest = 0.0
    for i in range(rank):
        magnitude = abs(work.coef[i])
        if magnitude > largest:
            for j in range(len(stack.group)):
                group = stack.group[j]
                if free[j] and starts[group] <= work.columns[i] < starts[group + 1]:
                    best = j
                    largest = magnitude
    if best == NONE:
        node.high = depth
    return best
