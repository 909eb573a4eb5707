"""The tree under a ridge, as the driver sees it.

It leaves the exact fits and the tabu search to the `ModelFinder` of the problem's family.
"""

import math
import threading
from typing import Any

import numpy as np

from ..compiler.jit import Floats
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
from ..driver.pool import Pool, loosest_cutoff
from ..driver.subtree import IN, Subtree, Worklist
from ..linalg.columns import Columns
from .loop import bound_top, explore
from .loss import NONE, Loss, weighted_singles
from .records import LEVELS, Tree, Workspace

# The dives of this tree find good models. So the tabu search, which may hold a square matrix, waits
# until it is owed this much work.
_LEAST_TURN = 5e7
# A guess at a subtree is its relative slack to the power of its open slots, within these limits.
_LEAST_SLACK = 1e-6
_STEEPEST = 4


class RidgeExplorer(Explorer):
    """Runs the kernel on worklists, and offers the models that it finds."""

    forecast_error = math.inf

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

    def bound_sizes(self, pool: Pool) -> Floats:
        """Bound the models of each size that beat the cutoff, by one dual point for them all.

        A subtree has only one bound for all its sizes, which says little under a criterion.
        """
        k = len(pool.lists) - 1
        tree = self._tree(pool)
        _load(tree, [Subtree.whole(self._data.group_count, k)])
        if not bound_top(tree):
            return np.zeros(k + 1)

        state = tree.state[0]
        depth = state["depth"]
        members = tree.members[depth : state["members"]]
        largest_first = np.sort(members["gain"] + members["surcharge"])[::-1][: k - depth]
        gains = np.zeros(k + 1)
        gains[depth + 1 :][: len(largest_first)] = largest_first
        gains[depth + 1 :] = np.maximum(gains[depth + 1 :], state["gross_ceiling"])
        return np.maximum(state["base"] - gains.cumsum(), 0.0) / tree.unit

    def guess(self, subtree: Subtree, pool: Pool) -> float:
        """Guess that a subtree's work is a power of the slack that its parent had."""
        cutoff = loosest_cutoff(pool, subtree.smallest, subtree.high, 0)
        slack = _LEAST_SLACK
        if cutoff > subtree.bound:
            slack = max(1 - subtree.bound / cutoff, slack)
        return slack ** min(subtree.high - subtree.size, _STEEPEST)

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
