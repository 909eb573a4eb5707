"""The state of a search: the best models, and every subtree that might hold a better one.

No open model scores less than its subtree's bound allows, nor less than the floor of its size. The
least such score, turned back into an objective, is the lower bound that the user gets.

Only the calling thread changes a frontier, and each change adds before it removes. So wherever
Ctrl-C strikes, nothing has been lost and the bounds are true.
"""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from ..compiler.jit import Floats, Ints
from ..linalg.fit import PERFECT
from .backlog import Backlog, first_bands
from .incumbents import Goal, Incumbent, Incumbents
from .subtree import Subtree, outermost


class LastProbe(NamedTuple):
    """What the next probe needs to know of the one before the present one. Both start at 0."""

    step: float  # by how much the present probe's gap is below the gap that was proven before
    work: float  # what the probe before it took


_NO_PROBE_YET = LastProbe(step=0.0, work=0.0)


def _roots(groups: int, goal: Goal) -> list[Subtree]:
    """The subtrees that hold every model of the goal."""
    if goal.k == 0:
        return []
    whole = Subtree.whole(groups, goal.k, low=len(goal.least), bound=PERFECT)
    return first_bands(whole) if goal.every_size else [whole]


def _sizes(subtree: Subtree) -> slice:
    """The sizes of a subtree's models, as an index into an array over all sizes."""
    return slice(subtree.smallest, subtree.high + 1)


class Frontier:
    """The incumbents of a search over this many ``groups``, and what is left to search."""

    def __init__(self, incumbents: Incumbents, groups: int, goal: Goal) -> None:
        self.incumbents = incumbents
        self.goal = goal
        incumbents.offer(goal.least)
        self._roots = _roots(groups, goal)
        self.proof = self.backlog(self._roots, incumbents.pool.gap)
        """The pass that proves the answer to the user's tolerance."""
        self.probe = self.backlog([], 1.0)
        """A second pass over the same subtrees with a wider gap, to prove at least that."""
        self.last_probe = _NO_PROBE_YET
        self.floors = np.zeros(goal.k + 1)
        """For each size, a score that no open model of that size can beat."""
        self.nodes = 0

    def backlog(self, subtrees: Iterable[Subtree], gap: float) -> Backlog:
        """Make a pass over these subtrees."""
        return Backlog(subtrees, gap, banded=self.goal.every_size)

    @property
    def remaining(self) -> list[Subtree]:
        """The subtrees that the proof has yet to close."""
        return self.proof.subtrees

    def open_sizes(self, backlog: Backlog) -> np.ndarray:
        """A mask of the sizes at which a pass still has models to search."""
        mask = np.zeros(self.goal.k + 1, bool)
        for subtree in backlog.subtrees:
            mask[_sizes(subtree)] = True
        return mask

    def cutoff_scores(self, gap: float) -> Floats:
        """For each size, the score that improves on the bar of its list by ``gap``."""
        pool = self.incumbents.pool
        tops = pool.tops[pool.lists[:, 0]]
        return tops["scaled"] * (1 - gap) + tops["price"]

    def raise_floor(self, size: int, bound: float) -> None:
        """Take note that no model of at most ``size`` groups has an objective below ``bound``."""
        is_bounded = np.arange(self.goal.k + 1) <= size
        self._raise_floors(is_bounded, self._least_scores(bound))

    def raise_each_floor(self, bounds: Floats) -> None:
        """Take note of a bound on the objective at each size."""
        self._raise_floors(np.full(len(bounds), True), self._least_scores(bounds))

    def _least_scores(self, bounds: Floats | float) -> Floats:
        """For each size, the least score of a model whose objective is within its bound."""
        pool = self.incumbents.pool
        sizes = slice(self.goal.k + 1)
        return bounds * pool.least_scale[sizes] + pool.least_price[sizes]

    def credit_probe(self) -> None:
        """Take note that the sizes which the probe has finished with are within its gap."""
        finished = self.open_sizes(self.proof) & ~self.open_sizes(self.probe)
        self._raise_floors(finished, self.cutoff_scores(self.probe.gap))

    def _raise_floors(self, mask: np.ndarray, scores: Floats) -> None:
        self.floors = np.where(mask, np.maximum(self.floors, scores), self.floors)
        self.drop_closed()

    def drop_closed(self) -> None:
        """Forget the waiting worklists in which the floors leave nothing to look for."""
        if not self.floors.any():
            return
        unproven = self.floors < self.cutoff_scores(self.proof.gap)
        self.proof.waiting = [
            worklist
            for worklist in self.proof.waiting
            if any(unproven[_sizes(subtree)].any() for subtree in worklist.subtrees)
        ]

    def least_score(self, low: int, high: int) -> float:
        """A lower bound on the score of every open model of ``low`` to ``high`` groups."""
        pool = self.incumbents.pool
        least = math.inf
        for groups, score in self.incumbents.doubts.items():
            if len(groups) <= high:
                least = min(least, score)

        floors = self.floors[: high + 1].tolist()
        for subtree in self.remaining:
            smallest = max(subtree.smallest, low)
            its_floors = floors[smallest : subtree.high + 1]
            if its_floors:  # or else it has no model of these sizes
                by_bound = subtree.bound * pool.least_scale[smallest] + pool.least_price[smallest]
                least = min(least, max(by_bound, min(its_floors)))
        return least

    def _least_scores_of_all(self, best: Incumbent, size: int) -> tuple[float, float]:
        """The least score of an open model of at most this size, and that of any other."""
        pool = self.incumbents.pool
        # Where any model can grow for no loss, the sizes below the best one's cannot do better.
        low = len(best.groups) if self.goal.extends else 0
        at_most = 1 - pool.gap  # since the search does not look for smaller improvements
        least_closed = best.objective * at_most * pool.scale[best.df] + pool.price[best.df]
        return self.least_score(low, size), least_closed

    def _fractions(self, score: float, objectives: Any, df: Any) -> Any:
        """The fraction of its objective at which each of some models would have this score."""
        pool = self.incumbents.pool
        fractions = (score - pool.price[df]) / pool.scale[df] / objectives
        return np.minimum(np.maximum(fractions, 0.0), 1 - pool.gap)

    def proven_fractions(self, size: int, objectives: Floats, df: Ints) -> Floats:
        """What `standing` says of many models of at most this size, all at once."""
        least = min(self._least_scores_of_all(self.incumbents.best(size), size))
        return self._fractions(least, objectives, df)

    def standing(self, size: int, count: int | None = None) -> list[tuple[Incumbent, float]]:
        """The best models of at most this size, each with the proven fraction of its objective.

        At that fraction of its objective, a model would score the least that any model can.
        """
        ranking = self.incumbents.ranking(size, count)
        best = ranking[0]
        least_open, least_closed = self._least_scores_of_all(best, size)

        def proven_fraction(model: Incumbent) -> float:
            if model is best and least_open >= least_closed:
                return 1 - self.incumbents.pool.gap
            return float(self._fractions(min(least_open, least_closed), model.objective, model.df))

        return [(model, proven_fraction(model)) for model in ranking]

    def fraction_done(self) -> float:
        """The fraction of all models that has been ruled out."""
        if not self._roots:
            return 1.0
        log_counts = [root.log_models() for root in self._roots]
        log_unit = max(log_counts)  # counts are taken relative to this, or they would overflow
        total = sum(math.exp(log_count - log_unit) for log_count in log_counts)
        remaining = outermost(self.remaining)
        left = sum(math.exp(subtree.log_models() - log_unit) for subtree in remaining)
        return max(1 - left / total, 0.0)
