"""The open subtrees of one pass over the tree, and the order in which tasks get them.

A search for every size takes the sizes in *bands*. The sizes of a band share the upper nodes of
their tree. A long search cuts its bands finer, and gives most of its work to the smallest and the
largest sizes, which are the cheap ones: the band that is ``r``-th from either end gets work in
proportion to ``1 / r**2``. A band is known by its smallest size.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from .subtree import Subtree, Worklist

_FIRST_BAND_ENDS = 3, 5, 7, 10, 14, 20  # the largest size in each band, at first
FINE_WIDTH = 4  # the number of sizes in a band that has been cut finer
# A band is cut finer after this much work on it, when the upper nodes are a small part of that.
FINE_AFTER = 5e7


def cut(subtree: Subtree, ends: Iterable[int]) -> list[Subtree]:
    """Divide a subtree's models into bands that end at these sizes."""
    inner_ends = [end for end in ends if subtree.low <= end < subtree.high]
    bands = []
    low = subtree.low
    for high in [*inner_ends, subtree.high]:
        if high >= subtree.size:
            bands.append(subtree._replace(low=low, high=high))
        low = high + 1
    return bands


def first_bands(whole: Subtree) -> list[Subtree]:
    """Divide the whole tree into the bands that a search for every size starts with."""
    return cut(whole, _FIRST_BAND_ENDS)


def _halve_longest(worklists: list[Worklist]) -> bool:
    """Replace the longest worklist by its two halves; return whether it had enough subtrees."""
    longest = max(range(len(worklists)), key=lambda place: len(worklists[place].subtrees))
    subtrees, bookmark = worklists[longest]
    half = len(subtrees) // 2
    if half == 0:
        return False
    worklists[longest] = Worklist(subtrees=subtrees[half:], bookmark=bookmark)
    worklists.insert(longest, Worklist(subtrees[:half]))
    return True


class Backlog:
    """Subtrees that are to be searched for models which are better by at least ``gap``.

    Each worklist is either ``waiting`` or ``running``. It joins its new place before it leaves the
    old one, so that Ctrl-C cannot lose it. A backlog is true while it has any.
    """

    def __init__(self, subtrees: Iterable[Subtree], gap: float, banded: bool) -> None:
        self.gap = gap
        self._banded = banded
        self.waiting = self._worklists(subtrees)
        self.running: dict[Any, Worklist] = {}  # by the future of its task
        self.work = 0.0
        self._work_on_band: defaultdict[int, float] = defaultdict(float)

    def __bool__(self) -> bool:
        return bool(self.waiting or self.running)

    @property
    def subtrees(self) -> list[Subtree]:
        """All open subtrees, waiting or running."""
        worklists = (*self.waiting, *self.running.values())
        return [subtree for worklist in worklists for subtree in worklist.subtrees]

    def _band(self, subtree: Subtree) -> int:
        return subtree.low if self._banded else 0

    def _band_of(self, worklist: Worklist) -> int:
        return self._band(worklist.subtrees[-1])

    def _worklists(self, subtrees: Iterable[Subtree]) -> list[Worklist]:
        """Make a worklist for each band, with its deepest subtrees last."""
        ordered = list(subtrees)
        if len(ordered) <= 1:
            return [Worklist([subtree]) for subtree in ordered]
        ordered.sort(key=lambda subtree: (self._band(subtree), subtree.size))
        return [Worklist(list(band)) for _, band in itertools.groupby(ordered, self._band)]

    def _next_band(self) -> int:
        """The waiting band that is furthest behind its proportion of the work."""
        bands = sorted({self._band_of(worklist) for worklist in self.waiting})
        from_end = {band: min(place + 1, len(bands) - place) for place, band in enumerate(bands)}
        return min(bands, key=lambda band: self._work_on_band[band] * from_end[band] ** 2)

    def deal(self, tasks: int) -> Worklist:
        """Choose the worklist to search next. It keeps waiting until `start` is called.

        The worklists of its band are halved first, until enough are waiting for this many
        ``tasks`` or none can be halved.
        """
        band = self._next_band()
        in_band = [worklist for worklist in self.waiting if self._band_of(worklist) == band]
        others = [worklist for worklist in self.waiting if self._band_of(worklist) != band]
        while len(in_band) + len(others) < tasks:
            if not _halve_longest(in_band):
                break
        self.waiting = others + in_band
        return in_band[-1]

    def start(self, future: Any) -> None:
        """Take note that the worklist which `deal` last chose is under way."""
        self.running[future] = self.waiting[-1]
        self.waiting.pop()

    def finish(self, future: Any, left: Worklist, work: float) -> None:
        """Take note that a task has ended, and let the subtrees that it has ``left`` wait."""
        band = self._band_of(self.running[future])
        self.work += work
        self._work_on_band[band] += work

        high = max((subtree.high for subtree in left.subtrees), default=band)
        is_wide = self._banded and high - band >= FINE_WIDTH
        if is_wide and self._work_on_band[band] > FINE_AFTER:
            ends = range(band + FINE_WIDTH - 1, high, FINE_WIDTH)
            parts = [part for subtree in left.subtrees for part in cut(subtree, ends)]
            self.waiting += self._worklists(parts)
        elif left.subtrees:
            self.waiting.append(left)
        del self.running[future]
