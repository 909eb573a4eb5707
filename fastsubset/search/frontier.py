"""The state of a search: the best models, and every subtree that might hold a better one.

Only the calling thread changes it, and each change adds before it removes. So wherever Ctrl-C
strikes, nothing has been lost and the bounds are true.
"""

import itertools
import math
from typing import Any

import numpy as np

from ..linalg.fit import PERFECT
from .explorer import Report
from .incumbents import Goal, Incumbent, Incumbents
from .subtree import Pile, Subtree

# The largest sizes in each of the trees of a path. Sizes that share a tree share its upper nodes.
_BANDS = 3, 5, 7, 10, 14, 20


def _bands(goal: Goal) -> list[tuple[int, int]]:
    """Ranges of sizes that share a tree. Small sizes go first, so a time limit spares them."""
    tops = [top for top in _BANDS if top < goal.k and goal.every_size] + [goal.k]
    return list(zip([0, *(top + 1 for top in tops)], tops, strict=False))


class Frontier:
    def __init__(self, incumbents: Incumbents, groups: int, goal: Goal) -> None:
        self.incumbents, self.goal = incumbents, goal
        incumbents.offer(())
        state = np.zeros(groups, np.int8)
        self._roots = [Subtree(state, 0, *band, PERFECT) for band in _bands(goal) if goal.k]
        self.running: dict[Any, Pile] = {}
        self.nodes = 0
        self._floors = [PERFECT] * (goal.k + 1)
        self.restart(self._roots)

    def restart(self, subtrees: list[Subtree]) -> None:
        """Take these to be all that is left to search."""
        ordered = sorted(subtrees, key=lambda subtree: (subtree.low, subtree.size))
        self.waiting = [Pile([*band]) for _, band in itertools.groupby(ordered, lambda s: s.low)]

    @property
    def remaining(self) -> list[Subtree]:
        piles = *self.waiting, *self.running.values()
        return [self._floored(subtree) for pile in piles for subtree in pile.subtrees]

    def _floored(self, subtree: Subtree) -> Subtree:
        floor = self._floors[subtree.high]
        return subtree if subtree.bound >= floor else subtree._replace(bound=floor)

    def raise_floor(self, size: int, bound: float) -> None:
        """Take note that no model of at most ``size`` groups has an objective below ``bound``."""
        self._floors[: size + 1] = [max(floor, bound) for floor in self._floors[: size + 1]]

    def deal(self, hands: int) -> Pile:
        """The pile to search next, once there are piles for ``hands`` if there can be."""
        low = min(pile.subtrees[-1].low for pile in self.waiting)
        piles = [pile for pile in self.waiting if pile.subtrees[-1].low == low]
        others = [pile for pile in self.waiting if pile.subtrees[-1].low != low]
        while len(piles) < hands:
            longest = max(range(len(piles)), key=lambda place: len(piles[place].subtrees))
            subtrees, bookmark = piles[longest]
            if not (half := len(subtrees) // 2):
                break
            piles[longest : longest + 1] = Pile(subtrees[:half]), Pile(subtrees[half:], bookmark)
        piles[-1] = piles[-1]._replace(subtrees=[*map(self._floored, piles[-1].subtrees)])
        self.waiting = others + piles
        return piles[-1]

    def start(self, future: Any) -> None:
        """Take note that the pile which was last dealt is under way."""
        self.running[future] = self.waiting[-1]
        self.waiting.pop()

    def finish(self, future: Any, report: Report | None) -> None:
        """Take in a task's report, or without one take its pile back."""
        report = report or Report(self.running[future])
        for groups in report.models:
            self.incumbents.offer(groups)
        if report.remaining.subtrees:
            self.waiting.append(report.remaining)
        self.nodes += report.nodes
        del self.running[future]

    def standing(self, size: int, count: int | None = None) -> list[tuple[Incumbent, float]]:
        """The best models of at most this size, each with the share of its objective that is
        proven: the share at which it would score the least that any model can."""
        ranking = self.incumbents.ranking(size, count)
        pool = self.incumbents.pool
        scale, price, least_scale, gap = pool.scale, pool.price, pool.least_scale, pool.gap
        least = math.inf
        for subtree in self.remaining:
            if (smallest := subtree.smallest) <= size:
                least = min(least, subtree.bound * least_scale[smallest] + price[smallest])

        best = ranking[0]
        closed = best.objective * (1 - gap) * scale[best.df] + price[best.df]

        def share(model: Incumbent) -> float:
            if model is best and least >= closed:
                return 1 - gap
            needed = (min(least, closed) - price[model.df]) / scale[model.df] / model.objective
            return min(max(float(needed), 0.0), 1 - gap)

        return [(model, share(model)) for model in ranking]

    def share_done(self) -> float:
        """The share of all models that has been ruled out."""
        if not self._roots:
            return 1.0
        sizes = [root.log_models() for root in self._roots]
        total = sum(math.exp(size - max(sizes)) for size in sizes)
        left = sum(math.exp(subtree.log_models() - max(sizes)) for subtree in self.remaining)
        return max(1 - left / total, 0.0)
