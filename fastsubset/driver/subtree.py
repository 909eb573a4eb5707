"""A part of the search as plain data, which can be split, sent and saved."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..compiler.jit import Ints

FREE, IN, OUT = 0, 1, 2


class Subtree(NamedTuple):
    """The models of ``low`` to ``high`` groups that agree with ``state``."""

    state: NDArray[np.int8]  # `FREE`, `IN` or `OUT` for each group
    size: int  # how many are `IN`
    low: int
    high: int
    bound: float  # none of these models has a lower objective
    hint: Any = None
    """Whatever spares its explorer some work. It is not saved."""

    @property
    def smallest(self) -> int:
        return max(self.low, self.size)

    def groups(self, decision: int) -> Ints:
        return (self.state == decision).nonzero()[0]

    def decide(self, group: int, decision: int) -> "Subtree":
        state = self.state.copy()
        state[group] = decision
        return self._replace(state=state, size=self.size + (decision == IN))

    def split(self, group: int) -> list["Subtree"]:
        """Both children. Lists of subtrees are stacks, so the one to search first comes last."""
        return [self.decide(group, OUT), self.decide(group, IN)]

    def peel(self, groups: Ints, rest_bound: float = 0.0) -> list["Subtree"]:
        """What is left without these groups, and then a child for each, the first one last."""
        rest, children = self, []
        for group in groups:
            rest, child = rest.split(group)
            children.append(child)
        return [rest._replace(bound=max(rest.bound, rest_bound)), *reversed(children)]

    def log_models(self) -> float:
        """The logarithm of the number of models of its most numerous size."""
        free = int(np.count_nonzero(self.state == FREE))
        slots = max(min(max(free // 2, self.low - self.size), self.high - self.size, free), 0)
        return math.lgamma(free + 1) - math.lgamma(slots + 1) - math.lgamma(free - slots + 1)


class Worklist(NamedTuple):
    """Subtrees that one task searches, the last one first."""

    subtrees: list[Subtree]
    bookmark: Any = None
    """Lets the explorer carry on where it left the last of them. It stays in its process."""

    def with_last(self, subtrees: list[Subtree]) -> "Worklist":
        """The worklist with these in the place of its last subtree."""
        return Worklist(self.subtrees[:-1] + subtrees, self.bookmark)
