"""The best models so far, and what a new one must achieve to join them.

A model scores ``objective * scale[df] + price[df]``, where ``df`` counts its independent
columns. `solve` keeps one list and scores by the objective; `select` keeps one list and scores
by its criterion; `path` keeps a list for each size. The search sees only `cutoff`.
"""

from typing import NamedTuple

import numpy as np

from ..compiler.jit import Floats, Ints, inline, kernel, record, step

# `size` counts groups, or is -1 in an empty place. `slot` says where its arrays are stored.
ENTRY = record(score=float, objective=float, df=int, size=int, rank=int, slot=int)


class Pool(NamedTuple):
    """Lists of models, each sorted by score. An empty place scores infinity."""

    entries: np.ndarray
    members: Ints  # for each list and slot, the groups in the order of their `originals`
    columns: Ints
    coef: Floats
    """Likewise, the columns in use and their coefficients. A task's copy has no room for these."""
    lists: Ints  # for each size, the first and the last list that a model of that size joins
    scale: Floats
    price: Floats
    least_scale: Floats
    least_price: Floats
    """The least of each from each ``df`` on, since the search knows only a least ``df``."""
    uniform: bool  # whether every size has the same cutoff at all times
    gap: float  # the relative improvement that is too small to search for
    originals: Ints
    """For each group, the one that it is a copy of, or else itself. A swap is no new model."""

    def for_task(self) -> "Pool":
        return self._replace(
            entries=self.entries.copy(), members=self.members.copy(),
            columns=self.columns[..., :0].copy(), coef=self.coef[..., :0].copy(),
        )  # fmt: skip


@inline
def cutoff(pool: Pool, size: int, df: int) -> float:
    """A model of this size is of interest only if its objective is lower than this."""
    last = pool.entries[pool.lists[size, 0], pool.entries.shape[1] - 1]
    bar = last.objective * (1 - pool.gap) * pool.scale[last.df] + pool.price[last.df]
    return (bar - pool.least_price[df]) / pool.least_scale[df]


@inline
def may_admit(pool: Pool, size: int, objective: float) -> bool:
    """Whether a model of this size may be good enough for a list, whatever its ``df``."""
    last = pool.entries[pool.lists[size, 0], pool.entries.shape[1] - 1]
    return objective * pool.least_scale[0] + pool.least_price[0] < last.score


@step
def _holds(pool: Pool, row: int, groups: Ints) -> bool:
    """Whether a list has this model already, or one that differs from it only by copies."""
    for entry in pool.entries[row]:
        if entry.size == len(groups):
            same = True
            for i in range(len(groups)):
                same &= (
                    pool.originals[pool.members[row, entry.slot, i]] == pool.originals[groups[i]]
                )
            if same:
                return True
    return False


@step
def insert(
    pool: Pool, groups: Ints, objective: float, df: int, columns: Ints, coef: Floats
) -> None:
    """Put a model in each list that it is good enough for. It sorts ``groups`` in place."""
    for i in range(1, len(groups)):
        for j in range(i, 0, -1):
            if pool.originals[groups[j - 1]] <= pool.originals[groups[j]]:
                break
            groups[j - 1], groups[j] = groups[j], groups[j - 1]
    score = objective * pool.scale[df] + pool.price[df]
    for row in range(pool.lists[len(groups), 0], pool.lists[len(groups), 1] + 1):
        entries = pool.entries[row]
        place, slot = len(entries) - 1, entries[-1].slot
        if score >= entries[place].score or _holds(pool, row, groups):
            continue
        while place > 0 and score < entries[place - 1].score:
            entries[place] = entries[place - 1]
            place -= 1
        entry = entries[place]
        entry.score, entry.objective, entry.df = score, objective, df
        entry.size, entry.rank, entry.slot = len(groups), len(columns), slot
        for i in range(len(groups)):
            pool.members[row, slot, i] = groups[i]
        for i in range(min(len(columns), pool.coef.shape[2])):
            pool.columns[row, slot, i], pool.coef[row, slot, i] = columns[i], coef[i]


@kernel
def loosest_cutoff(pool: Pool, low: int, high: int, more_df: int) -> float:
    """The highest `cutoff` for ``low`` to ``high`` groups, and ``more_df`` columns than groups."""
    loosest = -np.inf
    for size in range(low, high + 1):
        loosest = max(loosest, cutoff(pool, size, size + more_df))
    return loosest
