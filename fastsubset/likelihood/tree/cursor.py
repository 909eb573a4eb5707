"""A stack of the tree kernel, and the way between its levels and plain subtrees."""

import math
from functools import partial

import numpy as np

from ...compiler.jit import Floats
from ...driver.subtree import FREE, IN, OUT, Subtree
from ...linalg.columns import Columns
from ...linalg.fit import PERFECT
from ..bounds import listing
from ..fit.design import NONE
from ..node.stack import Stack
from .groups import Setting

_QUADRATIC_REACH = 0.75  # with a longer typical reach, a quadratic promises far too little


class Cursor:
    """One stack, which remembers the subtrees that it last handed out.

    It is the bookmark of the worklist that ends with those, until another worklist needs it.
    A subtree's hint is a warm start for its full model, so any other cursor can take it up too.
    """

    def __init__(self, setting: Setting, data: Columns, k: int) -> None:
        self._setting = setting
        bounds = partial(listing.allocate, setting.design, data)
        self.stack = Stack.allocate(setting.design, data, k, setting.groups.remainders, bounds)
        self.deepest = len(self.stack.nodes) - 2  # the last level that has room for a child
        self._open: dict[int, Subtree] = {}  # the subtrees that it last handed out, by level

    @property
    def is_empty(self) -> bool:
        return not self._open

    @property
    def has_anchor(self) -> bool:
        """Whether level 0 has an anchor. If the root has none, few nodes have a bound."""
        return bool(self.stack.nodes[0]["anchor"] != NONE)

    @property
    def is_nearly_quadratic(self) -> bool:
        """Whether the anchor on level 0 can predict the tree."""
        return bool(self.stack.anchors.rows.slots[0]["typical"] < _QUADRATIC_REACH**2)

    def load(self, subtree: Subtree) -> None:
        """Put a subtree on level 0, and forget all others."""
        setting = self._setting
        groups = setting.groups
        stack = self.stack
        included = subtree.groups(IN)
        is_free = subtree.state == FREE
        is_new = subtree.hint is None
        self._open = {}
        stack.chosen[: subtree.size] = included
        stack.free[0] = is_free
        stack.start[:] = setting.start if is_new else subtree.hint
        stack.latest[:] = 0.0
        stack.counters["should_guess"] = is_new

        always_in = int(setting.design.intercept) + groups.starts[0]
        not_excluded = np.diff(groups.starts)[subtree.state != OUT].sum()
        stack.nodes[0] = 0
        node = stack.nodes[0]
        node["size"] = subtree.size
        node["df"] = setting.fixed_df + groups.df[included].sum()
        node["free"] = is_free.sum()
        node["columns"] = always_in + not_excluded + groups.remainders
        node["low"] = subtree.low
        node["high"] = subtree.high
        node["bound"] = max(subtree.bound, PERFECT) * setting.design.unit
        # It has no anchor yet, and should get one at once.
        node["stale"] = True
        node["credit"] = math.inf
        node["anchor"] = NONE
        stack.quadratics.forward.states[0] = 0
        stack.quadratics.backward.states[0] = 0

    def take_back(self, subtrees: list[Subtree]) -> list[int]:
        """Return the levels on which it still holds the last subtrees of a list, deepest first."""
        levels: list[int] = []
        for level, subtree in reversed(self._open.items()):
            place = len(subtrees) - 1 - len(levels)
            if place >= 0 and subtree is subtrees[place]:
                levels.append(level)
            elif levels:
                break
        self._open = {}
        return levels

    def _warm_start(self, level: int) -> Floats:
        """Return the coefficients that a node's anchor predicts for its full model."""
        stack = self.stack
        anchors = stack.anchors
        owner = stack.nodes[level]["anchor"]
        start = stack.start.copy()
        if owner != NONE:
            count = anchors.anchors[owner]["count"]
            relations = stack.nodes[level]["relations"]
            models = stack.quadratics
            along = anchors.fitted[owner, models.spares[level, :relations]]
            coef = models.backward.right[level] + along @ models.relations[level, :relations]
            start[anchors.columns[owner, :count]] = (coef * anchors.scale[owner])[:count]
        return start

    def export(self, level: int) -> Subtree:
        """Describe the node on a level as a subtree."""
        stack = self.stack
        node = stack.nodes[level]
        size = int(node["size"])
        state = np.where(stack.free[level], FREE, OUT).astype(np.int8)
        state[stack.chosen[:size]] = IN
        return Subtree(
            state=state,
            size=size,
            low=int(node["low"]),
            high=int(node["high"]),
            bound=float(node["bound"]) / self._setting.design.unit,
            hint=self._warm_start(level),
        )

    def hand_out(self, top: int, level: int) -> list[Subtree]:
        """Return the subtrees that are left on the levels from ``top`` to ``level``."""
        left = {}
        for at in range(top, level + 1):
            subtree = self.export(at)
            if subtree.smallest <= subtree.high:
                left[at] = subtree
        # A node past the deepest level has no room for a child, so it must be loaded anew.
        self._open = left if level <= self.deepest else {}
        return list(left.values())
