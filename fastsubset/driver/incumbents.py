"""What a call is looking for, and the best that it has found."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ..compiler.jit import Floats, Ints
from ..linalg.additions import Additions
from ..linalg.columns import Columns, most_columns
from ..problem.redundancy import original_groups
from .pool import ENTRY, Pool, loosest_cutoff

# The search leaves this share of the tolerance unused, so that rounding cannot overstep it.
_GAP_USED = 0.99
_LEAST_GAP = 1e-13  # a smaller tolerance is itself rounding
_VACANT = np.array([(math.inf, math.inf, 0, -1, 0, 0)], ENTRY)


@dataclass(frozen=True)
class Goal:
    """The ``n_best`` models of at most ``k`` groups, or so many of every size up to ``k``."""

    k: int
    n_best: int = 1
    gap_tol: float = 1e-9
    every_size: bool = False
    extends: bool = False  # whether a model can always grow to the size of any other, for no loss
    scale: Floats | None = None
    price: Floats | None = None  # a criterion, as `search.pool` scores by it
    least: tuple[int, ...] = ()  # a model that meets the rules, with as few groups as can

    @property
    def sizes(self) -> range:
        """The sizes at which a best model is worth looking for."""
        single = not self.every_size and self.scale is None
        return range(self.k if single else len(self.least), self.k + 1)


class Incumbent(NamedTuple):
    groups: tuple[int, ...]
    objective: float
    df: int
    columns: Ints
    coef: Floats


def usable_gap(gap_tol: float) -> float:
    return _GAP_USED * gap_tol if gap_tol > _LEAST_GAP else 0.0


def empty_pool(goal: Goal, data: Columns) -> Pool:
    width = data.starts[0] + most_columns(data, goal.k) + 1  # with room for an intercept
    lists = np.zeros((goal.k + 1, 2), np.int64)
    if goal.every_size:
        # Runners-up are of one size exactly, unless rules may leave it with none.
        nested, sizes = goal.n_best == 1 or data.ruled, np.arange(goal.k + 1)
        lists[:, 0], lists[:, 1] = sizes, goal.k if nested else sizes
    count = goal.n_best * (goal.k + 1 if goal.every_size else 1)
    entries = _VACANT.repeat(count).reshape(-1, goal.n_best)
    entries["slot"] = np.arange(goal.n_best)
    members, columns = (np.empty((*entries.shape, n), np.int64) for n in (goal.k, width))
    scale = np.ones(width) if goal.scale is None else goal.scale
    price = np.zeros(width) if goal.price is None else goal.price
    least_scale, least_price = (np.minimum.accumulate(v[::-1])[::-1].copy() for v in (scale, price))
    scoring = scale, price, least_scale, least_price, len(goal.sizes) == 1, usable_gap(goal.gap_tol)
    originals = original_groups(data) if goal.n_best > 1 else np.arange(data.group_count)
    return Pool(entries, members, columns, np.empty(columns.shape), lists, *scoring, originals)


class Incumbents(ABC):
    """A pool of models, with the means to fit new ones. One thread may use it at a time."""

    def __init__(self, pool: Pool) -> None:
        self.pool, self.k = pool, len(pool.lists) - 1
        self.doubts: dict[tuple[int, ...], float] = {}
        """Models whose fit was not proven the best on their columns, with their least scores."""

    @abstractmethod
    def offer(self, groups: Iterable[int], rival: float = math.inf) -> float:
        """Fit a model and keep it if it is good; return its objective.

        That may be infinity for a model which is not kept and does not beat ``rival``.
        """

    @abstractmethod
    def score_additions(self, groups: list[int]) -> Additions:
        """What each further group would make of this model's objective."""

    @abstractmethod
    def copy(self) -> Self:
        """One for another thread, which keeps no coefficients."""

    def _incumbent(self, row: int, place: int) -> Incumbent:
        pool = self.pool
        _, objective, df, size, rank, slot = pool.entries[row, place].item()
        groups = tuple(sorted(pool.members[row, slot, : max(size, 0)].tolist()))
        fit = pool.columns[row, slot, :rank], pool.coef[row, slot, :rank]
        return Incumbent(groups, objective, df, *fit)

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
        """Every model in the pool, or those that an earlier copy of it lacks; and the doubts."""
        scores = self.pool.entries["score"]
        changed = scores < (math.inf if since is None else since.entries["score"])
        listed = (self._incumbent(*at).groups for at in np.argwhere(changed))
        return list(dict.fromkeys([*listed, *self.doubts]))

    def cutoff(self, low: int, high: int) -> float:
        """At least the objective that any model of ``low`` to ``high`` groups must beat."""
        return loosest_cutoff(self.pool, low, high, 0)
