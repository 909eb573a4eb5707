"""What a call is looking for, and the best that it has found."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..kernels import circuits
from ..kernels.fit import Columns, Fit
from ..kernels.jit import Floats, Ints
from ..kernels.pool import ENTRY, Pool, loosest_cutoff, offer
from ..kernels.referee import Referee
from ..problem.projection import most_columns

# The search leaves this share of the tolerance unused, so that rounding cannot overstep it.
_GAP_USED = 0.99
_LEAST_GAP = 1e-13
# Fits of this many groups are kept, so that reporting a long path does not hold up a limit.
_LARGE_MODEL = 32
_VACANT = np.array([(math.inf, math.inf, 0, -1)], ENTRY)


@dataclass(frozen=True)
class Goal:
    """The ``n_best`` models of at most ``k`` groups, or so many of every size up to ``k``."""

    k: int
    n_best: int = 1
    gap_tol: float = 1e-9
    every_size: bool = False
    scale: Floats | None = None
    price: Floats | None = None
    """A criterion, as `kernels.pool` scores by it."""

    @property
    def sizes(self) -> range:
        """The sizes at which a best model is worth looking for."""
        single = not self.every_size and self.scale is None
        return range(self.k if single else 0, self.k + 1)


class Incumbent(NamedTuple):
    groups: tuple[int, ...]
    objective: float
    df: int
    score: float


def usable_gap(gap_tol: float) -> float:
    return _GAP_USED * gap_tol if gap_tol > _LEAST_GAP else 0.0


def empty_pool(data: Columns, goal: Goal) -> Pool:
    lists = np.zeros((goal.k + 1, 2), np.int64)
    if goal.every_size:
        # Runners-up are of one size exactly, unless sign constraints may leave it with none.
        nested, sizes = goal.n_best == 1 or data.nonnegative, np.arange(goal.k + 1)
        lists[:, 0], lists[:, 1] = sizes, goal.k if nested else sizes
    count = goal.n_best * (goal.k + 1 if goal.every_size else 1)
    entries = _VACANT.repeat(count).reshape(-1, goal.n_best)
    scale = least_scale = np.ones(len(data.A) + 1) if goal.scale is None else goal.scale
    if goal.scale is not None:
        least_scale = np.minimum.accumulate(scale[::-1])[::-1].copy()
    return Pool(
        entries,
        np.zeros((*entries.shape, goal.k), np.int64),
        lists,
        scale,
        np.zeros(len(data.A) + 1) if goal.price is None else goal.price,
        least_scale,
        len(goal.sizes) == 1,
        usable_gap(goal.gap_tol),
    )


def copy_pool(pool: Pool) -> Pool:
    return Pool(pool.entries.copy(), pool.members.copy(), *pool[2:])


class Incumbents:
    """A pool of models, with the means to fit new ones. One thread may use it at a time."""

    def __init__(self, data: Columns, pool: Pool) -> None:
        self.pool, self.k = pool, len(pool.lists) - 1
        groups = len(data.starts) - 1
        columns = data.starts[0] + most_columns(data, groups if data.nonnegative else self.k)
        scratch = np.empty((2, groups + 1), np.int64)
        work = Fit.allocate(data, columns)
        self.referee = Referee(data, work, pool, scratch[0], scratch[1], circuits.allocate())
        self._fits: dict[object, tuple[float, Ints, Floats]] = {}

    def fit(self, groups: Iterable[int]) -> tuple[float, Ints, Floats]:
        """Fit a model and keep it if it is good; return its objective, columns and coefficients."""
        data, work, pool, _, used, _ = self.referee
        chosen = np.array(groups, np.int64)
        key = tuple(sorted(chosen.tolist())) if len(chosen) >= _LARGE_MODEL else None
        if key in self._fits:
            return self._fits[key]
        if len(chosen) > self.k:
            work = Fit.allocate(data, data.starts[0] + most_columns(data, len(chosen)))
        objective, rank = offer(data, work, pool, chosen, used)
        if key is not None:
            if len(self._fits) > 2 * pool.entries.size:
                self._fits = {held: self._fits[held] for held in self._fits.keys() & self.models()}
            self._fits[key] = objective, work.columns[:rank].copy(), work.coef[:rank].copy()
        return objective, work.columns[:rank], work.coef[:rank]

    def offer(self, groups: Iterable[int]) -> float:
        return self.fit(groups)[0]

    def _incumbent(self, row: int, place: int) -> Incumbent:
        score, objective, df, size = self.pool.entries[row, place].item()
        return Incumbent(tuple(self.pool.members[row, place, :size].tolist()), objective, df, score)

    def ranking(self, size: int, count: int | None = None) -> list[Incumbent]:
        """The best model of at most this size, and its runners-up."""
        entries, row = self.pool.entries, int(self.pool.lists[size, 0])
        leader = self._incumbent(row and int(entries["score"][: row + 1, 0].argmin()), 0)
        if (count := count or entries.shape[1]) == 1:
            return [leader]
        places = np.flatnonzero(entries["size"][row, :count] >= 0).tolist()
        listed = (self._incumbent(row, place) for place in places)
        return [leader, *(model for model in listed if model.groups != leader.groups)][:count]

    def models(self, since: Pool | None = None) -> list[tuple[int, ...]]:
        """Every model in the pool, or those that an earlier copy of it lacks."""
        scores = self.pool.entries["score"]
        changed = scores < (math.inf if since is None else since.entries["score"])
        return list(
            dict.fromkeys(
                self._incumbent(*at).groups for at in zip(*changed.nonzero(), strict=True)
            )
        )

    def cutoff(self, low: int, high: int) -> float:
        """At least the objective that any model of ``low`` to ``high`` groups must beat."""
        return loosest_cutoff(self.pool, low, high)
