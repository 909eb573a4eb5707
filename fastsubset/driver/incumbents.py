"""What a call is looking for, and the best models that it has found.

`Goal` says which lists of models are wanted, `empty_pool` makes room for them, and `Incumbents` is
how Python fills and reads them. `pool` says how models are scored.
"""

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

# The search uses only this fraction of the tolerance, so that rounding cannot overstep it.
_GAP_USED = 0.99
_LEAST_GAP = 1e-13  # a smaller tolerance is itself rounding

_EMPTY_PLACE = np.zeros(1, ENTRY)
_EMPTY_PLACE["score"] = math.inf
_EMPTY_PLACE["objective"] = math.inf
_EMPTY_PLACE["size"] = -1


@dataclass(frozen=True)
class Goal:
    """The ``n_best`` models of at most ``k`` groups, or so many of every size up to ``k``."""

    k: int
    n_best: int = 1
    gap_tol: float = 1e-9
    every_size: bool = False
    extends: bool = False  # whether a model can always grow to the size of any other, for no loss
    scale: Floats | None = None
    price: Floats | None = None  # with `scale`, a criterion in the form that `pool` scores by
    least: tuple[int, ...] = ()  # a model that meets the rules with as few groups as possible

    @property
    def sizes(self) -> range:
        """The sizes at which a best model is worth looking for."""
        if self.every_size or self.scale is not None:
            return range(len(self.least), self.k + 1)
        return range(self.k, self.k + 1)


class Incumbent(NamedTuple):
    """A model from the pool, with its fit."""

    groups: tuple[int, ...]
    objective: float
    df: int
    columns: Ints
    coef: Floats


def usable_gap(gap_tol: float) -> float:
    """The relative gap that the search works to, given the user's tolerance."""
    return _GAP_USED * gap_tol if gap_tol > _LEAST_GAP else 0.0


def _lists_by_size(goal: Goal, data: Columns) -> Ints:
    """For each size, the first and the last list that a model of that size joins."""
    lists = np.zeros((goal.k + 1, 2), np.int64)
    if goal.every_size:
        sizes = np.arange(goal.k + 1)
        # Runners-up are of one size exactly, unless rules may leave that size with no model.
        joins_larger_sizes = goal.n_best == 1 or data.ruled
        lists[:, 0] = sizes
        lists[:, 1] = goal.k if joins_larger_sizes else sizes
    return lists


def _least_from_each(values: Floats) -> Floats:
    """For each position, the least of the values from there on."""
    return np.minimum.accumulate(values[::-1])[::-1].copy()


def empty_pool(goal: Goal, data: Columns) -> Pool:
    """Make a pool with room for all the models that the goal asks for."""
    list_count = goal.k + 1 if goal.every_size else 1
    entries = _EMPTY_PLACE.repeat(list_count * goal.n_best).reshape(list_count, goal.n_best)
    entries["stored_at"] = np.arange(goal.n_best)

    width = data.starts[0] + most_columns(data, goal.k) + 1  # with room for an intercept
    if goal.scale is None or goal.price is None:
        scale = least_scale = np.ones(width)
        price = least_price = np.zeros(width)
    else:
        scale = goal.scale
        price = goal.price
        least_scale = _least_from_each(scale)
        least_price = _least_from_each(price)
    return Pool(
        entries=entries,
        members=np.empty((list_count, goal.n_best, goal.k), np.int64),
        columns=np.empty((list_count, goal.n_best, width), np.int64),
        coef=np.empty((list_count, goal.n_best, width)),
        lists=_lists_by_size(goal, data),
        scale=scale,
        price=price,
        least_scale=least_scale,
        least_price=least_price,
        uniform=len(goal.sizes) == 1,
        gap=usable_gap(goal.gap_tol),
        originals=original_groups(data) if goal.n_best > 1 else np.arange(data.group_count),
    )


class Incumbents(ABC):
    """A pool of models, with the means to fit new ones. One thread may use it at a time."""

    def __init__(self, pool: Pool) -> None:
        self.pool = pool
        self.k = len(pool.lists) - 1
        self.doubts: dict[tuple[int, ...], float] = {}
        """Models whose fit was not proven the best on their columns, with their least scores."""

    @abstractmethod
    def offer(self, groups: Iterable[int], rival: float = math.inf) -> float:
        """Fit a model and keep it if it is good; return its objective.

        That may be infinity for a model which is not kept and does not beat ``rival``.
        """

    @abstractmethod
    def score_additions(self, groups: list[int]) -> Additions:
        """Estimate this model's objective with each further group added."""

    @abstractmethod
    def copy(self) -> Self:
        """Make a copy for another thread. The copy keeps no coefficients."""

    def _incumbent(self, row: int, place: int) -> Incumbent:
        """The model at this place of list ``row``. An empty place has no groups."""
        pool = self.pool
        _, objective, df, size, rank, stored_at = pool.entries[row, place].item()
        members = pool.members[row, stored_at, : max(size, 0)]
        return Incumbent(
            groups=tuple(sorted(members.tolist())),
            objective=objective,
            df=df,
            columns=pool.columns[row, stored_at, :rank],
            coef=pool.coef[row, stored_at, :rank],
        )

    def ranking(self, size: int, count: int | None = None) -> list[Incumbent]:
        """The best model of at most this size and its runners-up: ``count`` models, or all."""
        entries = self.pool.entries
        row = int(self.pool.lists[size, 0])
        best_row = 0
        if row > 0:  # the list of a smaller size may have a better model
            best_row = int(entries["score"][: row + 1, 0].argmin())
        best = self._incumbent(best_row, 0)

        if not count:
            count = entries.shape[1]
        if count == 1:
            return [best]
        filled = np.flatnonzero(entries["size"][row, :count] >= 0).tolist()
        listed = [self._incumbent(row, place) for place in filled]
        runners_up = [model for model in listed if model.groups != best.groups]
        return [best, *runners_up][:count]

    def models(self, since: Pool | None = None) -> list[tuple[int, ...]]:
        """The groups of every model in the pool, and of those in `doubts`.

        Given an earlier copy of the pool, it leaves out the places that have not improved since.
        """
        earlier_scores = math.inf if since is None else since.entries["score"]
        improved = np.argwhere(self.pool.entries["score"] < earlier_scores)
        listed = [self._incumbent(row, place).groups for row, place in improved]
        return list(dict.fromkeys([*listed, *self.doubts]))

    def cutoff(self, low: int, high: int) -> float:
        """An objective at or above which no model of ``low`` to ``high`` groups matters."""
        # A heuristic may pass through sizes above `k`, for which the pool has no list.
        return loosest_cutoff(self.pool, low, min(high, self.k), 0)
