"""The open subtrees of one pass over the tree, and the order in which they are dealt.

Sizes are searched in *bands*, which share the upper nodes of their tree. A long search cuts them
finer, and gives most of its work to the outer ones, which are the cheap ones.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from .subtree import Subtree, Worklist

_BANDS = 3, 5, 7, 10, 14, 20  # the largest size in each, at first
FINE_WIDTH = 4
FINE_AFTER = 5e7  # the work on one band, after which the upper nodes are a small part of it


def cut(subtree: Subtree, tops: Iterable[int]) -> list[Subtree]:
    """The same models, in bands that end at these sizes."""
    tops = [*(top for top in tops if subtree.low <= top < subtree.high), subtree.high]
    bands = zip([subtree.low, *(top + 1 for top in tops)], tops, strict=False)
    return [subtree._replace(low=low, high=top) for low, top in bands if top >= subtree.size]


def first_bands(whole: Subtree) -> list[Subtree]:
    return cut(whole, _BANDS)


class Backlog:
    """Its subtrees are searched for models that are better by at least ``gap``."""

    def __init__(self, subtrees: Iterable[Subtree], gap: float, banded: bool) -> None:
        self.gap, self._banded = gap, banded
        self.waiting = self._worklists(subtrees)
        self.running: dict[Any, Worklist] = {}
        self.work = 0.0
        self._spent: defaultdict[int, float] = defaultdict(float)

    def _band(self, subtree: Subtree) -> int:
        return subtree.low if self._banded else 0

    def _worklists(self, subtrees: Iterable[Subtree]) -> list[Worklist]:
        ordered = sorted(subtrees, key=lambda subtree: (self._band(subtree), subtree.size))
        return [Worklist([*band]) for _, band in itertools.groupby(ordered, self._band)]

    def __bool__(self) -> bool:
        return bool(self.waiting or self.running)

    @property
    def subtrees(self) -> list[Subtree]:
        return [
            s for worklist in (*self.waiting, *self.running.values()) for s in worklist.subtrees
        ]

    def _next_band(self) -> int:
        bands = sorted({self._band(worklist.subtrees[-1]) for worklist in self.waiting})
        outer = {band: min(place + 1, len(bands) - place) for place, band in enumerate(bands)}
        return min(bands, key=lambda band: self._spent[band] * outer[band] ** 2)

    def deal(self, hands: int) -> Worklist:
        """The worklist to search next, once its band has worklists for ``hands`` if it can have."""
        band = self._next_band()
        worklists = [
            worklist for worklist in self.waiting if self._band(worklist.subtrees[-1]) == band
        ]
        others = [
            worklist for worklist in self.waiting if self._band(worklist.subtrees[-1]) != band
        ]
        while len(worklists) < hands - len(others):
            longest = max(range(len(worklists)), key=lambda place: len(worklists[place].subtrees))
            subtrees, bookmark = worklists[longest]
            if not (half := len(subtrees) // 2):
                break
            worklists[longest : longest + 1] = (
                Worklist(subtrees[:half]),
                Worklist(subtrees[half:], bookmark),
            )
        self.waiting = others + worklists
        return worklists[-1]

    def start(self, future: Any) -> None:
        """Take note that the worklist which was last dealt is under way."""
        self.running[future] = self.waiting[-1]
        self.waiting.pop()

    def finish(self, future: Any, left: Worklist, work: float) -> None:
        band = self._band(self.running[future].subtrees[-1])
        self.work, self._spent[band] = self.work + work, self._spent[band] + work
        high = max((subtree.high for subtree in left.subtrees), default=band)
        if self._banded and self._spent[band] > FINE_AFTER and high - band >= FINE_WIDTH:
            tops = range(band + FINE_WIDTH - 1, high, FINE_WIDTH)
            self.waiting += self._worklists(part for s in left.subtrees for part in cut(s, tops))
        elif left.subtrees:
            self.waiting.append(left)
        del self.running[future]
