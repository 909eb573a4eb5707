"""The compiled tree of a likelihood as an `Explorer`: plain subtrees onto its stack, and back."""

import math
import sys
import threading
from typing import Any

import numpy as np

from ..linalg.columns import Columns, most_columns
from ..linalg.fit import PERFECT
from ..loss.design import Design
from ..loss.fit import Fit
from ..search.explorer import STEP_WORK, Allowance, Effort, Explorer, Hunt, Step, plain_seed
from ..search.incumbents import Incumbents
from ..search.pool import Pool
from ..search.subtree import FREE, IN, OUT, Pile, Subtree
from .groups import describe
from .incumbents import LikelihoodIncumbents
from .loop import explore
from .stack import NONE, Stack, Tree, most_fitted

_GROWTH = 1.6  # of a subtree, with each further column that its slack could pay for


class LikelihoodExplorer(Explorer):
    """A subtree's hint is a start for its full model, so no stack has to outlive a step."""

    def __init__(self, design: Design, data: Columns, seed: Any) -> None:
        self._design, self._data, self._seed = design, data, plain_seed(seed)
        self._groups, self._fixed_df = describe(design, data)
        self._own = threading.local()

    def __reduce__(self) -> tuple[type, tuple[Design, Columns, int]]:
        return type(self), (self._design, self._data, self._seed)

    def incumbents(self, pool: Pool) -> LikelihoodIncumbents:
        return LikelihoodIncumbents(self._design, self._data, pool)

    def _load(self, subtree: Subtree, incumbents: Incumbents) -> Tree:
        design, data, own = self._design, self._data, self._own
        if not hasattr(own, "stack"):
            size = max(most_fitted(design), 1 + data.starts[0] + most_columns(data, incumbents.k))
            own.fit = Fit.allocate(design, size)
            own.stack = Stack.allocate(design, data, incumbents.k)
        stack, included, free = own.stack, subtree.groups(IN), subtree.state == FREE
        stack.chosen[: subtree.size], stack.free[0] = included, free
        stack.start[0], stack.latest[:] = 0.0 if subtree.hint is None else subtree.hint, 0.0
        widths = np.diff(data.starts)[subtree.state != OUT]
        columns = design.intercept + data.starts[0] + widths.sum()
        stack.nodes[0] = (
            subtree.size, self._fixed_df + self._groups.df[included].sum(), free.sum(), columns,
            subtree.low, subtree.high, max(subtree.bound, PERFECT) * design.unit,
            0, 0.0, 0.0, True, math.inf, NONE,
        )  # fmt: skip
        stack.tally[0], own.fit.state["work"] = (0, NONE), 0.0
        return Tree(design, self._groups, stack, own.fit, incumbents.pool)

    def _export(self, stack: Stack, level: int) -> Subtree:
        node, state = stack.nodes[level], np.where(stack.free[level], FREE, OUT).astype(np.int8)
        size, low, high = (int(node[name]) for name in ("size", "low", "high"))
        state[stack.chosen[:size]] = IN
        bound = float(node["bound"]) / self._design.unit
        return Subtree(state, size, low, high, bound, stack.start[level].copy())

    def _run(
        self, tree: Tree, incumbents: Incumbents, level: int, deepest: int, allowance: Allowance
    ) -> int:
        """Run the kernel, and offer the models that it stops at."""
        assert isinstance(incumbents, LikelihoodIncumbents)
        tally, state = tree.stack.tally[0], tree.fit.state[0]
        while True:
            level = explore(tree, level, deepest, float(allowance.work), allowance.nodes)
            if tally["found"] == NONE:
                return level
            before = incumbents.work
            incumbents.offer(tree.stack.chosen[: tally["found"]])
            tally["found"] = NONE
            state["work"] += incumbents.work - before + 2 * STEP_WORK

    def _report(self, tree: Tree, pile: Pile) -> Step:
        return Step(pile, int(tree.stack.tally[0]["nodes"]), float(tree.fit.state[0]["work"]))

    def step(self, pile: Pile, incumbents: Incumbents, allowance: Allowance) -> Step:
        tree = self._load(pile.subtrees[-1], incumbents)
        top = self._run(tree, incumbents, 0, len(tree.stack.nodes) - 2, allowance)
        left = [self._export(tree.stack, level) for level in range(top + 1)]
        return self._report(tree, pile.with_last([s for s in left if s.smallest <= s.high]))

    def sample(self, subtree: Subtree, incumbents: Incumbents, allowance: Allowance) -> Step:
        """In the search a child has its parent's fit, so the way to the first node is free."""
        tree, children = self._load(subtree, incumbents), list[Subtree]()
        level = self._run(tree, incumbents, 0, 0, allowance._replace(nodes=1))
        if level == 1 and subtree.hint is not None:
            tree.fit.state["work"] = 0.0
        while level == 1:
            children.append(self._export(tree.stack, 1))
            level = self._run(tree, incumbents, 0, 0, allowance._replace(nodes=sys.maxsize))
        rest = [self._export(tree.stack, 0)] if level == 0 else []
        return self._report(tree, Pile(rest + children[::-1]))

    def guess(self, subtree: Subtree, pool: Pool) -> float | None:
        """Under a criterion, the sizes that the bound has left tell how much slack there is."""
        return _GROWTH ** min(subtree.high - subtree.size, 100) if pool.price.any() else None

    def improve(self, incumbents: Incumbents, hunt: Hunt, allowance: Allowance) -> Effort:
        from .tabu import Relinearising  # a short search never needs it

        if not hasattr(self._own, "walker"):
            self._own.walker = Relinearising(self._design, self._data, [self._seed, hunt.number])
        effort = self._own.walker.run(incumbents, hunt.sizes, allowance.work / 2, allowance.pause)
        work = self._own.walker.try_swaps(incumbents, incumbents.k, effort.work)
        return effort._replace(work=effort.work + work)
