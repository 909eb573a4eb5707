"""The compiled tree of a likelihood as an `Explorer`."""

import contextlib
import math
import sys
import threading
from collections.abc import Iterator
from typing import Any

from ..driver.explorer import (
    STEP_WORK,
    Allowance,
    Effort,
    Explorer,
    HeuristicTurn,
    Step,
    plain_seed,
)
from ..driver.incumbents import Incumbents
from ..driver.pool import Pool
from ..driver.subtree import Subtree, Worklist
from ..linalg.columns import Columns, most_columns
from ..runtime.clock import Pause, never_pause
from .fit.design import Design
from .fit.workspace import Fit
from .incumbents import LikelihoodIncumbents
from .node.remainders import with_room
from .node.stack import NONE, Tree, most_fitted
from .tree.cursor import Cursor
from .tree.groups import describe
from .tree.loop import explore

_GROWTH = 1.6  # of a subtree, with each further column that its slack could pay for
_HEURISTIC_PASSES = 50.0  # over the data; a turn of the heuristic takes about so many at the least
_MOST_IDLE = 3  # stacks; they are large, and a path has a worklist for every few sizes


class LikelihoodExplorer(Explorer):
    forecast_error = math.inf

    def __init__(
        self, design: Design, data: Columns, seed: Any, pause: Pause = never_pause
    ) -> None:
        self._design, self._data, self._seed = design, data, plain_seed(seed)
        self._setting = describe(design, data, pause)
        self.least_turn = _HEURISTIC_PASSES * design.X.size
        self._own, self._lock, self._idle = threading.local(), threading.Lock(), list[Cursor]()

    def __reduce__(self) -> tuple[type, tuple[Design, Columns, int]]:
        return type(self), (self._design, self._data, self._seed)

    def incumbents(self, pool: Pool) -> LikelihoodIncumbents:
        return LikelihoodIncumbents(self._design, self._data, pool)

    @contextlib.contextmanager
    def _cursor(self, incumbents: Incumbents, wanted: Cursor | None = None) -> Iterator[Cursor]:
        """The wanted one if it is idle; else an empty one, or the one that has waited longest."""
        with self._lock:
            idle = self._idle
            choices = [c for c in idle if c is wanted] + [c for c in idle if c.is_empty]
            if cursor := next(iter(choices or idle[: len(idle) >= _MOST_IDLE]), None):
                idle.remove(cursor)
        yield (cursor := cursor or Cursor(self._setting, self._data, incumbents.k))
        self._idle.append(cursor)

    def _tree(self, cursor: Cursor, incumbents: Incumbents) -> Tree:
        """The arrays for this thread and task, with nothing counted yet."""
        groups, data, own = self._setting.groups, self._data, self._own
        if not hasattr(own, "fit"):
            widest = 1 + data.starts[0] + most_columns(data, incumbents.k)
            size = max(most_fitted(self._design), widest) + groups.remainders
            own.design = with_room(self._design, groups.remainders)
            own.fit = Fit.allocate(own.design, size)
        cursor.stack.counters["nodes"] = 0
        cursor.stack.counters["found"] = NONE
        own.fit.state["work"] = 0.0
        return Tree(own.design, groups, cursor.stack, own.fit, incumbents.pool)

    def _run(
        self, tree: Tree, incumbents: Incumbents, top: int, level: int, deepest: int,
        allowance: Allowance,
    ) -> int:  # fmt: skip
        """Run the kernel, and offer the models that it stops at."""
        assert isinstance(incumbents, LikelihoodIncumbents)
        counters, state = tree.stack.counters[0], tree.fit.state[0]
        while True:
            level = explore(tree, top, level, deepest, float(allowance.work), allowance.nodes)
            if counters["found"] == NONE:
                return level
            before = incumbents.work
            incumbents.offer(tree.stack.chosen[: counters["found"]])
            counters["found"] = NONE
            state["work"] += incumbents.work - before + 2 * STEP_WORK

    def _report(self, tree: Tree, worklist: Worklist) -> Step:
        return Step(
            worklist, int(tree.stack.counters[0]["nodes"]), float(tree.fit.state[0]["work"])
        )

    def step(self, worklist: Worklist, incumbents: Incumbents, allowance: Allowance) -> Step:
        with self._cursor(incumbents, worklist.bookmark) as cursor:
            if not (held := cursor.take_back(worklist.subtrees)):
                held = [0]
                cursor.load(worklist.subtrees[-1])
            tree = self._tree(cursor, incumbents)
            level = self._run(tree, incumbents, held[-1], held[0], cursor.deepest, allowance)
            left = worklist.subtrees[: -len(held)] + cursor.hand_out(held[-1], level)
            return self._report(tree, Worklist(left, cursor))

    def sample(self, subtree: Subtree, incumbents: Incumbents, allowance: Allowance) -> Step:
        """In the search a child has its parent's fit, so the way to the first node is free."""
        with self._cursor(incumbents) as cursor:
            cursor.load(subtree)
            tree, children = self._tree(cursor, incumbents), list[Subtree]()
            level = self._run(tree, incumbents, 0, 0, 0, allowance._replace(nodes=1))
            if level == 1 and subtree.hint is not None:
                tree.fit.state["work"] = 0.0
            while level == 1:
                children.append(cursor.export(1))
                level = self._run(tree, incumbents, 0, 0, 0, allowance._replace(nodes=sys.maxsize))
            rest = [cursor.export(0)] if level == 0 else []
            return self._report(tree, Worklist(rest + children[::-1]))

    def guess(self, subtree: Subtree, pool: Pool) -> float | None:
        """Under a criterion, the sizes that the bound has left tell how much slack there is."""
        return _GROWTH ** min(subtree.high - subtree.size, 100) if pool.price.any() else None

    def improve(self, incumbents: Incumbents, turn: HeuristicTurn, allowance: Allowance) -> Effort:
        from .tabu import Relinearising

        if not hasattr(self._own, "walker"):
            self._own.walker = Relinearising(self._design, self._data, [self._seed, turn.number])
        return self._own.walker.run(incumbents, turn.sizes, allowance.work, allowance.pause)
