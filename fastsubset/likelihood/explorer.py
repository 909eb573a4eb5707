"""The compiled tree of a likelihood, as the driver sees it.

One explorer serves all the threads of a process. Each thread has a workspace of its own for fits.
The cursors go from thread to thread, with the worklists whose bookmarks they are. Neither is
pickled: on another process the explorer is made again from the design.
"""

import contextlib
import math
import threading
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..driver.explorer import STEP_WORK, Allowance, Explorer, Step
from ..driver.incumbents import Incumbents
from ..driver.pool import Pool
from ..driver.subtree import IN, OUT, Subtree, Worklist
from ..linalg.columns import Columns, most_columns
from ..runtime.clock import Pause, never_pause
from .finder import LikelihoodFinder
from .fit.design import NONE, Design
from .fit.workspace import Workspace
from .incumbents import LikelihoodIncumbents, RecentFits
from .node.base import Base
from .node.remainders import with_room
from .node.stack import MOST_FITTED, Tree, most_fitted
from .tree.cursor import Cursor
from .tree.groups import describe
from .tree.loop import explore

_GROWTH = 1.6  # of a subtree, with each further column that its slack could pay for
_MOST_GROWTHS = 100  # so that a guess stays finite
# A sample fits its node anew, where the search would mostly make do with an anchor from above.
_SAMPLE_DISCOUNT = 0.15
# The work of ruling out a model with no anchor: for itself, and for each entry of its columns.
_MODEL_WORK = 500.0
_MODEL_ENTRY_WORK = 1.0
_MOST_IDLE_CURSORS = 3  # stacks are large, and a path has a worklist for every few sizes
_OFFER_WORK = 2 * STEP_WORK  # of leaving the kernel to offer a model, besides its fit


class _Room(NamedTuple):
    """What one thread needs for its fits."""

    workspace: Workspace
    base: Base


class LikelihoodExplorer(LikelihoodFinder, Explorer):
    """Runs the tree kernel on worklists, and offers the models that it finds."""

    forecast_error = math.inf

    def __init__(
        self,
        design: Design,
        data: Columns,
        seed: Any,
        pause: Pause = never_pause,
        recent: RecentFits | None = None,
        seconds: float = 0.0,
        favoured: Sequence[int] = (),
    ) -> None:
        """It takes more care over its start if the call has many ``seconds`` left.

        Where it has no anchor to steer by, it branches first on the ``favoured`` groups.
        """
        super().__init__(design, data, seed, recent)
        self._setting = describe(design, data, pause, seconds, favoured)
        self._lock = threading.Lock()
        self._idle_cursors: list[Cursor] = []  # the one that has waited longest is first
        self._root: Cursor | None = None  # for forecasts, which only the driver's thread makes

    def incumbents(self, pool: Pool) -> LikelihoodIncumbents:
        """They are for this thread alone, since they borrow its vectors over the rows."""
        rows = self._room(len(pool.lists) - 1).workspace.rows
        return LikelihoodIncumbents(self._design, self._data, pool, self._recent, rows)

    def step(self, worklist: Worklist, incumbents: Incumbents, allowance: Allowance) -> Step:
        """Search the last subtrees of a worklist: all that its bookmark holds, or else one."""
        with self._borrow_cursor(incumbents.k, worklist.bookmark) as cursor:
            levels = cursor.take_back(worklist.subtrees)
            if not levels:
                cursor.load(worklist.subtrees[-1])
                levels = [0]
            top = levels[-1]
            tree = self._new_tree(cursor, incumbents)
            reached = _run(
                tree, incumbents, allowance, top=top, level=levels[0], deepest=cursor.deepest
            )
            untouched = worklist.subtrees[: -len(levels)]
            return _report(tree, Worklist(untouched + cursor.hand_out(top, reached), cursor))

    def sample(self, subtree: Subtree, incumbents: Incumbents, allowance: Allowance) -> Step:
        """Search a subtree's top node for a forecast, or predict what that would leave."""
        if self._root is None:
            self._root = self._anchor_root(incumbents, allowance)
        if not self._root.has_anchor:
            return Step(Worklist([]), work=self._enumeration_work(subtree, incumbents))
        if self._root.is_nearly_quadratic:
            return self._predict(self._root, subtree, incumbents)
        step = super().sample(subtree, incumbents, allowance)
        return step._replace(work=_SAMPLE_DISCOUNT * step.work)

    def _enumeration_work(self, subtree: Subtree, incumbents: Incumbents) -> float:
        """Estimate the work of ruling out each model of a subtree on its own."""
        high = subtree.high
        while high > subtree.smallest and subtree.bound >= incumbents.cutoff(high, high):
            high -= 1
        columns = self._setting.fixed_df + high - 1
        for_each = _MODEL_WORK + _MODEL_ENTRY_WORK * columns * len(self._design.y)
        return for_each * subtree._replace(high=high).model_count()

    def _predict(self, root: Cursor, subtree: Subtree, incumbents: Incumbents) -> Step:
        """Split a subtree into the children that the root's anchor predicts."""
        from .tree.split import split

        tree = self._new_tree(root, incumbents)
        listed = np.empty((len(subtree.state), 2), np.int64)
        bound = subtree.bound * self._design.unit
        count = split(tree, subtree.state, subtree.low, subtree.high, bound, listed)

        children = []
        rest = subtree
        for group, high in listed[:count].tolist():
            children.append(rest.decide(group, IN)._replace(high=high))
            rest = rest.decide(group, OUT)
        return _report(tree, Worklist(children[::-1]))

    def _anchor_root(self, incumbents: Incumbents, allowance: Allowance) -> Cursor:
        """Make a cursor that holds the whole tree, with an anchor if it can have one."""
        cursor = Cursor(self._setting, self._data, incumbents.k)
        cursor.load(Subtree.whole(self._data.group_count, incumbents.k))
        tree = self._new_tree(cursor, incumbents)
        _run(tree, incumbents, allowance._replace(nodes=0), top=0, level=0, deepest=0)
        return cursor

    def guess(self, subtree: Subtree, pool: Pool) -> float | None:
        """Guess a subtree's relative work, which is possible only under a criterion.

        There the sizes that the bound has left tell how much slack the subtree has.
        """
        if not pool.price.any():
            return None
        return _GROWTH ** min(subtree.high - subtree.size, _MOST_GROWTHS)

    @contextlib.contextmanager
    def _borrow_cursor(self, k: int, wanted: Cursor | None = None) -> Iterator[Cursor]:
        """Lend a cursor to this thread. After an error it is not used again."""
        with self._lock:
            cursor = self._choose_idle_cursor(wanted)
            if cursor is not None:
                self._idle_cursors.remove(cursor)
        if cursor is None:
            cursor = Cursor(self._setting, self._data, k)
        yield cursor
        self._idle_cursors.append(cursor)

    def _choose_idle_cursor(self, wanted: Cursor | None) -> Cursor | None:
        """Prefer the wanted cursor, and then an empty one. `None` asks for a new one."""
        if wanted in self._idle_cursors:
            return wanted
        for cursor in self._idle_cursors:
            if cursor.is_empty:
                return cursor
        if len(self._idle_cursors) >= _MOST_IDLE_CURSORS:
            return self._idle_cursors[0]
        return None

    def _room(self, k: int) -> _Room:
        """Return this thread's room, which is enough for any fit of the tree."""
        local = self._this_thread
        if not hasattr(local, "room"):
            design = self._design
            remainders = self._setting.groups.remainders
            widest_model = 1 + self._data.starts[0] + most_columns(self._data, k)
            size = max(most_fitted(design), widest_model) + remainders
            local.room = _Room(
                workspace=Workspace(with_room(design, remainders), size),
                base=Base.allocate(min(widest_model + remainders, MOST_FITTED), len(design.y)),
            )
        return local.room

    def _new_tree(self, cursor: Cursor, incumbents: Incumbents) -> Tree:
        """Gather the kernel's arrays for this thread and task, with nothing counted yet."""
        workspace, base = self._room(incumbents.k)
        fit = workspace.fit
        fit.state["work"] = 0.0
        cursor.stack.counters["nodes"] = 0
        cursor.stack.counters["found"] = NONE
        base.state["size"] = NONE
        return Tree(
            groups=self._setting.groups,
            stack=cursor.stack,
            fit=fit,
            base=base,
            pool=incumbents.pool,
        )


def _run(
    tree: Tree, incumbents: Incumbents, allowance: Allowance, *, top: int, level: int, deepest: int
) -> int:
    """Run `explore`, offer each model that it stops at, and return the level that it ends on."""
    assert isinstance(incumbents, LikelihoodIncumbents)
    counters = tree.stack.counters[0]
    state = tree.fit.state[0]
    while True:
        level = explore(tree, top, level, deepest, float(allowance.work), allowance.nodes)
        if counters["found"] == NONE:
            return level
        work_before = incumbents.work
        incumbents.offer(tree.stack.chosen[: counters["found"]])
        counters["found"] = NONE
        state["work"] += incumbents.work - work_before + _OFFER_WORK


def _report(tree: Tree, remaining: Worklist) -> Step:
    return Step(
        remaining=remaining,
        nodes=int(tree.stack.counters[0]["nodes"]),
        work=float(tree.fit.state[0]["work"]),
    )
