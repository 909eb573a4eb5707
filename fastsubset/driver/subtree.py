"""A part of the search as plain data, which can be split, sent and saved.

A subtree has decided some groups, in or out, and leaves the others free. With ``f`` free groups
and ``s`` groups that are in, it holds ``comb(f, m - s)`` models of each size ``m`` in its range.
"""

import math
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..compiler.jit import Ints

# The decisions about a group.
FREE = 0
IN = 1
OUT = 2

_LARGEST_LOG = 500.0  # keeps a count, times any work, well short of overflow


def _log_combinations(count: int, size: int) -> float:
    return math.lgamma(count + 1) - math.lgamma(size + 1) - math.lgamma(count - size + 1)


def combinations(count: int, size: int) -> float:
    """The binomial coefficient, or a huge number if it is larger than that."""
    if count < size:
        return 0.0
    return math.exp(min(_log_combinations(count, size), _LARGEST_LOG))


class Subtree(NamedTuple):
    """The models of ``low`` to ``high`` groups that agree with ``state``."""

    state: NDArray[np.int8]  # `FREE`, `IN` or `OUT` for each group
    size: int  # how many groups are `IN`
    low: int
    high: int
    bound: float  # none of these models has a lower objective
    hint: Any = None
    """Whatever spares its explorer some work. It is not saved."""

    @classmethod
    def whole(cls, groups: int, high: int, low: int = 0, bound: float = 0.0) -> "Subtree":
        """The subtree in which all of so many groups are free."""
        return cls(state=np.full(groups, FREE, np.int8), size=0, low=low, high=high, bound=bound)

    @property
    def smallest(self) -> int:
        """The size of its smallest model."""
        return max(self.low, self.size)

    def groups(self, decision: int) -> Ints:
        """The groups that are `FREE`, `IN` or `OUT`."""
        return (self.state == decision).nonzero()[0]

    def decide(self, group: int, decision: int) -> "Subtree":
        """The child in which a free group is `IN` or `OUT`."""
        state = self.state.copy()
        state[group] = decision
        size = self.size + 1 if decision == IN else self.size
        return self._replace(state=state, size=size)

    def split(self, group: int) -> list["Subtree"]:
        """Both children. Lists of subtrees are stacks, so the one to search first comes last."""
        return [self.decide(group, OUT), self.decide(group, IN)]

    def peel(self, groups: Ints, rest_bound: float = 0.0) -> list["Subtree"]:
        """Split off a child for each group, which has that group in and the earlier ones out.

        The list starts with the rest, which has them all out and a bound of at least
        ``rest_bound``. It ends with the first group's child.
        """
        rest = self
        children = []
        for group in groups:
            rest, child = rest.split(group)
            children.append(child)
        rest = rest._replace(bound=max(rest.bound, rest_bound))
        return [rest, *reversed(children)]

    def log_models(self) -> float:
        """The logarithm of the number of models of its most numerous size."""
        free = int(np.count_nonzero(self.state == FREE))
        fewest = self.low - self.size
        most = min(self.high - self.size, free)
        # The binomial coefficient peaks at half of the free groups.
        added = max(min(max(free // 2, fewest), most), 0)
        return _log_combinations(free, added)

    def model_count(self) -> float:
        """The number of models of its most numerous size, or a huge one if there are more."""
        return math.exp(min(self.log_models(), _LARGEST_LOG))


def _lies_within(inner: Subtree, outer: Subtree) -> bool:
    """Whether ``outer`` can stand for ``inner``, which has the same sizes and groups in."""
    frees_more = (inner.state[outer.state == OUT] != OUT).any()
    return not frees_more and outer.bound <= inner.bound


def outermost(subtrees: list[Subtree]) -> list[Subtree]:
    """Leave out each subtree that lies within another with the same sizes and groups in.

    The pieces of a shared scan are like that. Only their hints keep them from each other's work.
    """
    alike: defaultdict[tuple[int, int, bytes], list[Subtree]] = defaultdict(list)
    left_out = set()
    free_counts = [np.count_nonzero(subtree.state == FREE) for subtree in subtrees]
    largest_first = sorted(range(len(subtrees)), key=free_counts.__getitem__, reverse=True)
    for place in largest_first:
        subtree = subtrees[place]
        kept = alike[subtree.low, subtree.high, subtree.groups(IN).tobytes()]
        if any(_lies_within(subtree, outer) for outer in kept):
            left_out.add(place)
        else:
            kept.append(subtree)
    return [subtree for place, subtree in enumerate(subtrees) if place not in left_out]


class Worklist(NamedTuple):
    """Subtrees that one task searches, the last one first."""

    subtrees: list[Subtree]
    bookmark: Any = None
    """Lets the explorer carry on where it left the last subtree. It stays in its process."""

    def with_last(self, subtrees: list[Subtree]) -> "Worklist":
        """The worklist with these in the place of its last subtree."""
        return Worklist(subtrees=self.subtrees[:-1] + subtrees, bookmark=self.bookmark)
