"""The tree under a ridge, as the driver sees it.

It leaves the exact fits and the tabu search to the `ModelFinder` of the problem's family.
"""

import threading
from typing import Any

import numpy as np

from ..driver.explorer import (
    STEP_WORK,
    Allowance,
    Effort,
    Explorer,
    HeuristicTurn,
    ModelFinder,
    Step,
)
from ..driver.incumbents import Incumbents
from ..driver.pool import Pool
from ..driver.subtree import IN, Subtree, Worklist
from ..linalg.columns import Columns
from .loop import explore
from .loss import NONE, Loss, weighted_singles
from .records import LEVELS, Tree, Workspace

# The dives of this tree find good models. So the tabu search, which may hold a square matrix, waits
# until it is owed this much work.
_LEAST_TURN = 5e7


class RidgeExplorer(Explorer):
    """Runs the kernel on worklists, and offers the models that it finds."""

    forecast_error = 1e3

    def __init__(self, loss: Loss, data: Columns, finder: ModelFinder) -> None:
        self._loss = loss
        self._data = data
        self._finder = finder
        self._singles = weighted_singles(loss)
        self._this_thread = threading.local()
        self.least_turn = max(finder.least_turn, _LEAST_TURN)

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return type(self), (self._loss, self._data, self._finder)

    def incumbents(self, pool: Pool) -> Incumbents:
        return self._finder.incumbents(pool)

    def improve(self, incumbents: Incumbents, turn: HeuristicTurn, allowance: Allowance) -> Effort:
        return self._finder.improve(incumbents, turn, allowance)

    def step(self, worklist: Worklist, incumbents: Incumbents, allowance: Allowance) -> Step:
        """Search the last subtrees of a worklist, as many as leave the stack room to grow."""
        untouched = worklist.subtrees[: -LEVELS // 2]
        tree = self._tree(incumbents.pool)
        _load(tree, worklist.subtrees[len(untouched) :])
        state = tree.state[0]
        while True:
            state["found"] = NONE
            explore(tree, float(allowance.work), allowance.nodes)
            if state["found"] == NONE:
                break
            incumbents.offer(tree.model[: state["found"]])
            state["work"] += _offer_work(tree, state["found"])
        return Step(
            remaining=Worklist(untouched + _unload(tree)),
            nodes=int(state["nodes"]),
            work=float(state["work"]),
        )

    def guess(self, subtree: Subtree, pool: Pool) -> float:
        """The two children of a node are about equally large."""
        return 1.0

    def _tree(self, pool: Pool) -> Tree:
        """Return this thread's arrays, with a task's pool."""
        local = self._this_thread
        if not hasattr(local, "workspace"):
            local.workspace = Workspace(self._loss, self._singles, self._data, pool)
        return local.workspace.tree._replace(pool=pool)


def _offer_work(tree: Tree, size: int) -> float:
    """The work of leaving the kernel to fit a model of this size."""
    return 4 * STEP_WORK + 0.3 * size**2 * (len(tree.alpha) + size)


def _load(tree: Tree, subtrees: list[Subtree]) -> None:
    """Make these subtrees the stack, with nothing counted yet."""
    for level, subtree in enumerate(subtrees):
        tree.decisions[level, : len(subtree.state)] = subtree.state
        tree.nodes[level] = subtree.low, subtree.high, subtree.bound * tree.unit
    state = tree.state[0]
    state["top"] = len(subtrees) - 1
    state["nodes"] = 0
    state["work"] = 0.0


def _unload(tree: Tree) -> list[Subtree]:
    """Return the subtrees on the stack. One that was given more groups than it can hold is gone."""
    subtrees = []
    for level in range(tree.state[0]["top"] + 1):
        low, high, bound = tree.nodes[level].item()
        decisions = tree.decisions[level, : len(tree.is_member)].copy()
        size = int(np.count_nonzero(decisions == IN))
        if size <= high:
            subtrees.append(
                Subtree(state=decisions, size=size, low=low, high=high, bound=bound / tree.unit)
            )
    return subtrees
