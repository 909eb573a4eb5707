"""The state of a search: the best models, and every subtree that might hold a better one.

Only the calling thread changes it, and each change adds before it removes. So wherever Ctrl-C
strikes, nothing has been lost and the bounds are true.
"""

import math
from collections.abc import Iterable

import numpy as np

from ..compiler.jit import Floats
from ..linalg.fit import PERFECT
from .backlog import Backlog, first_bands
from .incumbents import Goal, Incumbent, Incumbents
from .subtree import Subtree


class Frontier:
    def __init__(self, incumbents: Incumbents, groups: int, goal: Goal) -> None:
        self.incumbents, self.goal = incumbents, goal
        incumbents.offer(goal.least)
        whole = Subtree(np.zeros(groups, np.int8), 0, len(goal.least), goal.k, PERFECT)
        self._roots = (first_bands(whole) if goal.every_size else [whole]) if goal.k else []
        self.proof = self.backlog(self._roots, incumbents.pool.gap)
        self.probe = self.backlog([], 1.0)
        """A second pass over the same subtrees with a wider gap, to prove at least that."""
        self.last_probe = 0.0, 0.0  # by how much its gap is below the last one, and that one's work
        self.floors = np.zeros(goal.k + 1)
        """For each size, a score that no model of it which is still open can beat."""
        self.nodes = 0

    def backlog(self, subtrees: Iterable[Subtree], gap: float) -> Backlog:
        return Backlog(subtrees, gap, banded=self.goal.every_size)

    @property
    def remaining(self) -> list[Subtree]:
        return self.proof.subtrees

    def open_sizes(self, backlog: Backlog) -> np.ndarray:
        """A mask over the sizes."""
        mask = np.zeros(self.goal.k + 1, bool)
        for subtree in backlog.subtrees:
            mask[subtree.smallest : subtree.high + 1] = True
        return mask

    def bars(self, gap: float) -> Floats:
        """For each size, the score that improves on its list by ``gap``."""
        pool = self.incumbents.pool
        last = pool.entries[pool.lists[:, 0], -1]
        return last["objective"] * (1 - gap) * pool.scale[last["df"]] + pool.price[last["df"]]

    def raise_floor(self, size: int, bound: float) -> None:
        """Take note that no model of at most ``size`` groups has an objective below ``bound``."""
        pool, sizes = self.incumbents.pool, np.arange(self.goal.k + 1)
        self._raise(sizes <= size, bound * pool.least_scale[sizes] + pool.least_price[sizes])

    def credit_probe(self) -> None:
        """The sizes that the probe has finished with are within its gap."""
        finished = self.open_sizes(self.proof) & ~self.open_sizes(self.probe)
        self._raise(finished, self.bars(self.probe.gap))

    def _raise(self, sizes: np.ndarray, scores: Floats) -> None:
        self.floors = np.where(sizes, np.maximum(self.floors, scores), self.floors)
        self.drop_closed()

    def drop_closed(self) -> None:
        """Forget the worklists in which the floors leave nothing to look for."""
        if not self.floors.any():
            return
        short = self.floors < self.bars(self.proof.gap)
        self.proof.waiting = [
            worklist
            for worklist in self.proof.waiting
            if any(
                short[subtree.smallest : subtree.high + 1].any() for subtree in worklist.subtrees
            )
        ]

    def _least_score(self, low: int, high: int) -> float:
        """Of any open model of these sizes."""
        pool, least, floors = self.incumbents.pool, math.inf, self.floors[: high + 1].tolist()
        for groups, score in self.incumbents.doubts.items():
            least = min(least, score) if len(groups) <= high else least
        for subtree in self.remaining:
            smallest = max(subtree.smallest, low)
            if floors[smallest : subtree.high + 1]:
                own = subtree.bound * pool.least_scale[smallest] + pool.least_price[smallest]
                least = min(least, max(own, min(floors[smallest : subtree.high + 1])))
        return least

    def standing(self, size: int, count: int | None = None) -> list[tuple[Incumbent, float]]:
        """The best models of at most this size, each with the share of its objective that is
        proven: the share at which it would score the least that any model can."""
        ranking = self.incumbents.ranking(size, count)
        pool = self.incumbents.pool
        scale, price, gap = pool.scale, pool.price, pool.gap
        least = self._least_score(len(ranking[0].groups) * self.goal.extends, size)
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
