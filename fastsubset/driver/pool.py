"""The best models so far, and what a new one must achieve to join them.

A model scores ``objective * scale[df] + price[df]``, where ``df`` counts its independent
columns. `solve` keeps one list and scores by the objective; `select` keeps one list and scores
by its criterion; `path` keeps a list for each size.

The search sees only `cutoff`. It scores the last model of a list as if that model's objective were
lower by the fraction ``gap``, and solves for the objective at which a new model would score that.
"""

from typing import NamedTuple

import numpy as np

from ..compiler.jit import Floats, Ints, inline, kernel, record, step

# One place in a list. Entries move as better models arrive, but their arrays stay where they are.
ENTRY = record(
    score=float,
    objective=float,
    df=int,
    size=int,  # the number of groups, or -1 in an empty place
    rank=int,  # the number of columns in use
    stored_at=int,  # its index on the second axis of `Pool.members`, `columns` and `coef`
)


class Pool(NamedTuple):
    """Lists of models, each sorted by score. An empty place scores infinity."""

    entries: np.ndarray  # an `ENTRY` for each list and place
    members: Ints  # each model's groups, in the order of their `originals`
    columns: Ints
    coef: Floats
    """Each model's columns in use, and their coefficients. A task's copy has no room for them."""
    lists: Ints  # for each size, the first and the last list that a model of that size joins
    scale: Floats
    price: Floats
    least_scale: Floats
    least_price: Floats
    """The least of each from each ``df`` on, since the search knows only a least ``df``."""
    uniform: bool  # whether every size has the same cutoff at all times
    gap: float  # the relative improvement that is too small to search for
    originals: Ints
    """For each group, the one that it is a copy of, or else itself.

    Exchanging a group for its copy makes no new model.
    """

    def for_task(self) -> "Pool":
        """A copy that a task may change. It keeps no columns or coefficients."""
        return self._replace(
            entries=self.entries.copy(),
            members=self.members.copy(),
            columns=self.columns[..., :0].copy(),
            coef=self.coef[..., :0].copy(),
        )


@inline
def cutoff(pool: Pool, size: int, df: int) -> float:
    """The objective that a model of this size and at least this ``df`` must be below to matter."""
    last = pool.entries[pool.lists[size, 0], pool.entries.shape[1] - 1]
    score = last.objective * (1 - pool.gap) * pool.scale[last.df] + pool.price[last.df]
    return (score - pool.least_price[df]) / pool.least_scale[df]


@inline
def may_admit(pool: Pool, size: int, objective: float) -> bool:
    """Whether a model of this size may be good enough for a list, whatever its ``df``."""
    last = pool.entries[pool.lists[size, 0], pool.entries.shape[1] - 1]
    return objective * pool.least_scale[0] + pool.least_price[0] < last.score


@step
def _holds(pool: Pool, row: int, groups: Ints) -> bool:
    """Whether list ``row`` has this model already, or one that differs from it only by copies."""
    for entry in pool.entries[row]:
        if entry.size != len(groups):
            continue
        same = True
        for i in range(len(groups)):
            member = pool.members[row, entry.stored_at, i]
            if pool.originals[member] != pool.originals[groups[i]]:
                same = False
        if same:
            return True
    return False


@step
def insert(
    pool: Pool, groups: Ints, objective: float, df: int, columns: Ints, coef: Floats
) -> None:
    """Put a model in each list that it is good enough for. It sorts ``groups`` in place."""
    size = len(groups)
    # An insertion sort by originals, so that `_holds` can compare two models group by group.
    for i in range(1, size):
        for j in range(i, 0, -1):
            if pool.originals[groups[j - 1]] <= pool.originals[groups[j]]:
                break
            groups[j - 1], groups[j] = groups[j], groups[j - 1]

    score = objective * pool.scale[df] + pool.price[df]
    for row in range(pool.lists[size, 0], pool.lists[size, 1] + 1):
        entries = pool.entries[row]
        place = len(entries) - 1
        if score >= entries[place].score or _holds(pool, row, groups):
            continue

        # The last model drops out, and the new one takes over its arrays.
        stored_at = entries[place].stored_at
        while place > 0 and score < entries[place - 1].score:
            entries[place] = entries[place - 1]
            place -= 1

        entry = entries[place]
        entry.score = score
        entry.objective = objective
        entry.df = df
        entry.size = size
        entry.rank = len(columns)
        entry.stored_at = stored_at
        for i in range(size):
            pool.members[row, stored_at, i] = groups[i]
        room = pool.coef.shape[2]  # none in a task's copy
        for i in range(min(len(columns), room)):
            pool.columns[row, stored_at, i] = columns[i]
            pool.coef[row, stored_at, i] = coef[i]


@kernel
def loosest_cutoff(pool: Pool, low: int, high: int, more_df: int) -> float:
    """The highest `cutoff` for ``low`` to ``high`` groups with ``df`` of ``size + more_df``."""
    loosest = -np.inf
    for size in range(low, high + 1):
        loosest = max(loosest, cutoff(pool, size, size + more_df))
    return loosest
