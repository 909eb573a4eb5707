"""The best models so far, and what a new one must achieve to join them.

A model scores ``objective * scale[df] + price[df]``, where ``df`` counts its independent
columns. `solve` keeps one list and scores by the objective; `select` keeps one list and scores
by its criterion; `path` keeps a list for each size. The search sees only `cutoff`.
"""

from typing import NamedTuple

import numpy as np

from .fit import Columns, Fit, find_spare, fit, list_columns
from .jit import Floats, Ints, inline, kernel, step
from .reference import refer

ENTRY = np.dtype([("score", "f8"), ("objective", "f8"), ("df", "i8"), ("size", "i8")], align=True)


class Pool(NamedTuple):
    """Lists of models, each sorted by score. An empty place scores infinity."""

    entries: np.ndarray
    members: Ints
    """The groups of each entry, ascending."""
    lists: Ints
    """For each size, the first and the last list that a model of that size joins."""
    scale: Floats
    price: Floats
    least_scale: Floats
    """The least of ``scale`` from each ``df`` on, since the search knows only a least ``df``."""
    uniform: bool
    """Whether every size has the same cutoff at all times."""
    gap: float
    """The relative improvement that is too small to search for."""


@inline
def cutoff(pool: Pool, size: int, df: int) -> float:
    """A model of this size is of interest only if its objective is lower than this."""
    last = pool.entries[pool.lists[size, 0], pool.entries.shape[1] - 1]
    bar = last.objective * (1 - pool.gap) * pool.scale[last.df] + pool.price[last.df]
    return (bar - pool.price[df]) / pool.least_scale[df]


@step
def _holds(pool: Pool, row: int, groups: Ints) -> bool:
    for place in range(pool.entries.shape[1]):
        if pool.entries[row, place].size == len(groups):
            same = True
            for i in range(len(groups)):
                same &= pool.members[row, place, i] == groups[i]
            if same:
                return True
    return False


@step
def _offer(pool: Pool, groups: Ints, objective: float, df: int) -> None:
    score = objective * pool.scale[df] + pool.price[df]
    for row in range(pool.lists[len(groups), 0], pool.lists[len(groups), 1] + 1):
        entries, members = pool.entries[row], pool.members[row]
        place = len(entries) - 1
        if score >= entries[place].score or _holds(pool, row, groups):
            continue
        while place > 0 and score < entries[place - 1].score:
            entries[place] = entries[place - 1]
            for i in range(members.shape[1]):
                members[place, i] = members[place - 1, i]
            place -= 1
        entry = entries[place]
        entry.score, entry.objective, entry.df, entry.size = score, objective, df, len(groups)
        for i in range(len(groups)):
            members[place, i] = groups[i]


@step
def settle(data: Columns, work: Fit, pool: Pool, groups: Ints, used: Ints) -> tuple[float, int]:
    """Fit these groups, offer the model to the pool, and return its objective and rank.

    The model is the groups that the fit makes use of; ``used`` is scratch for listing them.
    """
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
            df += (
                belongs
                and not data.nonnegative
                and find_spare(work, data.noise, rank, i, False) < 0
            )
        _offer(pool, used[:size], objective, df)
    return objective, rank


@kernel
def offer(data: Columns, work: Fit, pool: Pool, groups: Ints, used: Ints) -> tuple[float, int]:
    """`settle`, for Python."""
    return settle(refer(data), refer(work), refer(pool), groups, used)


@kernel
def loosest_cutoff(pool: Pool, low: int, high: int) -> float:
    """At least the `cutoff` of any model of ``low`` to ``high`` groups."""
    loosest = -np.inf
    for size in range(low, high + 1):
        loosest = max(loosest, cutoff(refer(pool), size, size))
    return loosest
