"""A stack of the tree kernel, and the way between its levels and plain subtrees."""

import math

import numpy as np

from ...driver.subtree import FREE, IN, OUT, Subtree
from ...linalg.columns import Columns
from ...linalg.fit import PERFECT
from ..node.stack import NONE, Stack
from .groups import Setting


class Cursor:
    """It is the bookmark of the worklist that ends with its open levels, until another needs it.

    A subtree's hint is a start for its full model, so any other cursor can take it up too.
    """

    def __init__(self, setting: Setting, data: Columns, k: int) -> None:
        self._setting = setting
        self.stack = Stack.allocate(setting.design, data, k, setting.groups.remainders)
        self.deepest = len(self.stack.nodes) - 2  # the last level that has room for a child
        self._open: dict[int, Subtree] = {}  # by level, those that it last handed out

    @property
    def is_empty(self) -> bool:
        return not self._open

    def load(self, subtree: Subtree) -> None:
        """Put a subtree on level 0."""
        design, groups, fixed_df, start = self._setting
        starts, stack = groups.starts, self.stack
        df = fixed_df + groups.df[subtree.groups(IN)].sum()
        free, fresh = subtree.state == FREE, subtree.hint is None
        stack.chosen[: subtree.size], stack.free[0] = subtree.groups(IN), free
        stack.start[0], stack.latest[:] = start if fresh else subtree.hint, 0.0
        columns = design.intercept + starts[0] + np.diff(starts)[subtree.state != OUT].sum()
        columns += groups.remainders
        stack.nodes[0] = (
            subtree.size, df, free.sum(), columns, subtree.low, subtree.high,
            max(subtree.bound, PERFECT) * design.unit, 0, 0.0, 0.0, True, math.inf, NONE, 0.0,
        )  # fmt: skip
        stack.counters["fresh"], self._open = fresh, {}

    def take_back(self, subtrees: list[Subtree]) -> list[int]:
        """The levels of those that it holds at the end of the list, the deepest first."""
        held: list[int] = []
        for level, subtree in reversed(self._open.items()):
            if len(held) < len(subtrees) and subtree is subtrees[-1 - len(held)]:
                held.append(level)
            elif held:
                break
        self._open = {}
        return held

    def export(self, level: int) -> Subtree:
        stack = self.stack
        node, state = stack.nodes[level], np.where(stack.free[level], FREE, OUT).astype(np.int8)
        size, low, high = (int(node[name]) for name in ("size", "low", "high"))
        state[stack.chosen[:size]] = IN
        bound = float(node["bound"]) / self._setting.design.unit
        return Subtree(state, size, low, high, bound, stack.start[level].copy())

    def hand_out(self, top: int, level: int) -> list[Subtree]:
        """What is left on these levels. One past `deepest` has to go on from a new stack."""
        exported = {at: self.export(at) for at in range(top, level + 1)}
        left = {at: s for at, s in exported.items() if s.smallest <= s.high}
        self._open = left if level <= self.deepest else {}
        return [*left.values()]
