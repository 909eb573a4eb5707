"""What a call is looking for, and the best models that it has found.

`Goal` says which lists of models are wanted, `empty_pool` makes room for them, and `Incumbents` is
how Python fills and reads them. `pool` says how models are scored.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ..compiler.jit import Floats, Ints
from ..linalg.additions import Additions
from ..linalg.bit_sets import as_masks, from_masks, words_for
from ..linalg.columns import Columns, most_columns
from ..problem.redundancy import original_groups
from .pool import NO_WINDOW, Found, Pool, Window, allocate_lists, loosest_cutoff, merge

# The search uses only this fraction of the tolerance, so that rounding cannot overstep it.
_GAP_USED = 0.99
_LEAST_GAP = 1e-13  # a smaller tolerance is itself rounding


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
    window: Window = NO_WINDOW  # how far above the best model the others may be
    by_span: bool = False  # whether models count as one when they span the same space

    @property
    def sizes(self) -> range:
        """The sizes at which a best model is worth looking for."""
        if self.every_size or self.scale is not None:
            return range(len(self.least), self.k + 1)
        return range(self.k, self.k + 1)


class Incumbent(NamedTuple):
    """A model from the pool."""

    groups: tuple[int, ...]
    objective: float
    df: int


class Findings(NamedTuple):
    """What has been added to a copy of some `Incumbents`."""

    models: Found
    doubts: dict[tuple[int, ...], float]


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
    shape = list_count, goal.n_best, words_for(data.group_count)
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
        **allocate_lists(shape, goal.by_span),
        lists=_lists_by_size(goal, data),
        scale=scale,
        price=price,
        least_scale=least_scale,
        least_price=least_price,
        uniform=len(goal.sizes) == 1,
        gap=usable_gap(goal.gap_tol),
        window=goal.window,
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
    def fit_of(self, groups: Sequence[int]) -> tuple[Ints, Floats]:
        """Return the columns that a model of the pool makes use of, and their coefficients."""

    @abstractmethod
    def copy(self) -> Self:
        """Make a copy for another thread."""

    def _incumbent(self, row: int, place: int) -> Incumbent:
        """The model at this place of list ``row``."""
        _, objective, _, df, *_ = self.pool.entries[row, place].item()
        groups = as_masks(self.pool.members[row, place]).nonzero()[0]
        return Incumbent(groups=tuple(groups.tolist()), objective=objective, df=df)

    def best(self, size: int) -> Incumbent:
        """The best model of at most this size. If there is none, it has an infinite objective."""
        pool = self.pool
        row = pool.lists.item(size, 0)
        if row > 0:  # the list of a smaller size may have a better model
            row = int(pool.best_scores[: row + 1].argmin())
        count, place, *_ = pool.tops[row].item()
        if count == 0:
            return Incumbent(groups=(), objective=math.inf, df=0)
        return self._incumbent(row, place)

    def ranking(self, size: int, count: int | None = None) -> list[Incumbent]:
        """The best model of at most this size and its runners-up: ``count`` models, or all."""
        pool = self.pool
        best = self.best(size)
        if not count:
            count = pool.entries.shape[1]
        if count == 1:
            return [best]
        row = pool.lists.item(size, 0)
        scores = pool.entries["score"][row, : pool.tops["count"][row]]
        places = scores.argsort(kind="stable")[:count].tolist()
        listed = [self._incumbent(row, place) for place in places]
        runners_up = [model for model in listed if model.groups != best.groups]
        return [best, *runners_up][:count]

    def findings(self) -> Findings:
        """What has been found since the pool was copied."""
        return Findings(models=self.pool.found(only_new=True), doubts=self.doubts)

    def take_in(self, findings: Findings) -> bool:
        """Add what a copy has found, and return whether some list has a better best model."""
        self.doubts |= findings.doubts
        if len(findings.models.rows) == 0:
            return False
        scores_before = self.pool.best_scores
        merge(self.pool, findings.models)
        return bool((self.pool.best_scores < scores_before).any())

    def add_stand_ins(self, stand_ins: Mapping[tuple[int, ...], list[int]]) -> None:
        """Note further groups that can stand in for those of some models, in a pool of one list."""
        pool = self.pool
        for place in range(pool.tops["count"][0]):
            others = stand_ins.get(self._incumbent(0, place).groups)
            if others:
                mask = as_masks(pool.stand_ins[0, place])
                mask[others] = True
                pool.stand_ins[0, place] = from_masks(mask)

    def cutoff(self, low: int, high: int) -> float:
        """An objective at or above which no model of ``low`` to ``high`` groups matters."""
        # A heuristic may pass through sizes above `k`, for which the pool has no list.
        return loosest_cutoff(self.pool, low, min(high, self.k), 0)
