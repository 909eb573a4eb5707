"""Estimate the work of a subtree by counting its models, so that a forecast searches nothing."""

import math
import threading

import numpy as np

from ...driver.subtree import combinations
from ...linalg.columns import Columns
from . import cover
from .cover import Cover
from .node import MOST_SCANNED, node_work
from .scan import Position, subset_work

# An estimate starts as if so many subsets had been scanned without a skip or a retest.
_PRIOR_SUBSETS = 1e8


def _subsets_with_pivot(count: int, size: int, pivots: int) -> float:
    """The number of subsets of the first ``count`` positions that hold a pivot."""
    return float(math.comb(count, size) - math.comb(max(count - pivots, 0), size))


def _subsets_tried(free: int, size: int, pivots: int, position: Position | None) -> float:
    """About how many subsets a scan has tried when it is at this position, or complete."""
    if position is None:
        return _subsets_with_pivot(free, size, pivots)
    passed = position.column if size == 2 else position.row
    return _subsets_with_pivot(min(passed, free), size, pivots)


class Costs:
    """What the search of some data costs. It learns from the scans that run in its process."""

    def __init__(self, data: Columns) -> None:
        self._is_grouped = data.is_grouped
        self._node_work = node_work(data, np.empty(0, np.int64))
        self._lock = threading.Lock()
        self._subsets = {}  # by their size, how many have been scanned
        self._work = {}  # and what that took
        for size in range(2, MOST_SCANNED + 1):
            for_each = subset_work(size, cover.BLOCK_PIVOTS, data.A.shape[1])
            self._subsets[size] = _PRIOR_SUBSETS
            self._work[size] = _PRIOR_SUBSETS * for_each

    def note_scan(
        self, free: int, size: int, before: Cover, after: Position | None, work: float
    ) -> None:
        """Take note of a stretch of a scan among so many ``free`` groups."""
        pivots = len(before.pivots)
        tried_before = _subsets_tried(free, size, pivots, before.position)
        tried_after = _subsets_tried(free, size, pivots, after)
        with self._lock:
            self._subsets[size] += tried_after - tried_before
            self._work[size] += work

    def estimate(self, free: int, slots: int, hint: Cover | None) -> float:
        """Estimate the work of filling so many slots from so many ``free`` groups."""
        if slots < 2:
            return self._node_work
        scanned = min(slots, MOST_SCANNED)
        for_each = self._work[scanned] / self._subsets[scanned]
        if hint is not None:
            pivots = len(hint.pivots)
            later = 0 if hint.is_piece else len(hint.later)
            owned = _subsets_with_pivot(free, slots, pivots + later)
            return for_each * (owned - _subsets_tried(free, slots, pivots, hint.position))

        # Groups of several columns are branched on down to the last slot.
        branched = slots - 1 if self._is_grouped else slots - scanned
        nodes = combinations(free, branched)
        return self._node_work * nodes + for_each * combinations(free, slots)
