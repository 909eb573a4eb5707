"""The state of a search: the best models, and every subtree that might hold a better one.

Only the calling thread changes it, and each change adds before it removes. So wherever Ctrl-C
strikes, nothing has been lost and the bounds are true.
"""

import math
from typing import Any

import numpy as np

from ..kernels.fit import PERFECT, Columns
from .explorer import Report
from .incumbents import Goal, Incumbent, Incumbents, empty_pool
from .subtree import Subtree


def _bands(goal: Goal) -> list[tuple[int, int]]:
    """Ranges of sizes that share a tree. Small sizes go first, so a time limit spares them."""
    if not goal.every_size:
        return [(0, goal.k)]
    tops = [top for top in (3, 5, 7, 10, 14, 20) if top < goal.k] + [goal.k]
    return list(zip([0, *(top + 1 for top in tops)], tops, strict=False))


class Frontier:
    def __init__(self, data: Columns, goal: Goal) -> None:
        self.data, self.goal = data, goal
        self.incumbents = Incumbents(data, empty_pool(data, goal))
        self.incumbents.offer(())
        state = np.zeros(len(data.starts) - 1, np.int8)
        self._roots = [Subtree(state, 0, *band, PERFECT) for band in _bands(goal) if goal.k]
        self.waiting = self._roots[::-1]
        self.running: dict[Any, list[Subtree]] = {}
        self.nodes = 0
        self._floors = [PERFECT] * (goal.k + 1)

    @property
    def remaining(self) -> list[Subtree]:
        subtrees = [*self.waiting, *(s for task in self.running.values() for s in task)]
        return [self._floored(subtree) for subtree in subtrees]

    def _floored(self, subtree: Subtree) -> Subtree:
        floor = self._floors[subtree.high]
        return subtree if subtree.bound >= floor else subtree._replace(bound=floor)

    def raise_floor(self, size: int, bound: float) -> None:
        """Take note that no model of at most ``size`` groups has an objective below ``bound``."""
        self._floors[: size + 1] = [max(floor, bound) for floor in self._floors[: size + 1]]

    def deal(self, hands: int) -> list[Subtree]:
        """One of ``hands`` fair shares of the waiting subtrees, deepest last."""
        self.waiting = sorted(self.waiting, key=lambda subtree: (-subtree.low, subtree.size))
        return [self._floored(subtree) for subtree in self.waiting[::-hands][::-1]]

    def start(self, future: Any, subtrees: list[Subtree]) -> None:
        self.running[future] = subtrees
        dealt = {(id(subtree.state), subtree.low) for subtree in subtrees}
        self.waiting = [s for s in self.waiting if (id(s.state), s.low) not in dealt]

    def finish(self, future: Any, report: Report | None) -> None:
        """Take in a task's report, or without one take its subtrees back."""
        report = report or Report(self.running[future], [], 0, 0.0)
        for groups in report.models:
            self.incumbents.offer(groups)
        self.waiting += report.remaining
        self.nodes += report.nodes
        del self.running[future]

    def standing(self, size: int, count: int | None = None) -> list[tuple[Incumbent, float]]:
        """The best models of at most this size, each with the share of its objective that is
        proven: the share at which it would score the least that any model can."""
        ranking = self.incumbents.ranking(size, count)
        _, _, _, scale, price, least_scale, _, gap = self.incumbents.pool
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
        total, left = (
            sum(math.exp(size - max(sizes)) for size in listed)
            for listed in (sizes, map(Subtree.log_models, self.remaining))
        )
        return max(1 - left / total, 0.0)
