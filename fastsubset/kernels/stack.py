"""The path from the root of the search tree to the current node.

Level ``depth`` holds the node with ``depth`` groups included. Branching on a group pushes the
child that includes it, and turns the parent into the sibling that excludes it. So every level
is at all times an open subtree, and together they are all that is left to search.
"""

from typing import NamedTuple

import numpy as np

from .jit import Ints, Singles
from .lanes import aligned

NODE = np.dtype(
    [
        ("bound", "f8"),  # no model here, of size `high` or less, has a lower objective
        ("rss", "f8"),  # at most that of the included groups; -inf once rounding has blurred it
        ("full", "f8"),  # at most that of every group not excluded
        ("entered", "f8"),  # the work done when the node was made
        ("low", "i8"),  # the sizes still to be searched
        ("high", "i8"),
        ("df", "i8"),  # at most the number of independent columns included
        ("free", "i8"),  # groups neither in nor out
        ("wide", "i8"),  # those of them that have several columns
        ("pivots", "i8"),  # rows in use of `Gram.U`
        ("drops", "i8"),  # rows in use of `Inverse.V`
        ("spares", "i8"),  # rows in use of `Inverse.null`
        ("owed", "i8"),  # a column that is excluded but not yet dropped from `full`, or -1
        ("hot", "i8"),  # how many hot rows are left, or -1 if there is no list of them
        ("warm", "i8"),  # the level with the latest `Perspective.v`, or -1
        ("listed", "i8"),  # the columns that were free when the first was queued for a scan
        ("queued", "i8"),  # those of them that wait for it, at the end of `Panels.order`
        ("stuck", "i8"),  # a column whose scan had to be given up, or -1
    ],
    align=True,
)

TALLY = np.dtype([("work", "f8"), ("budget", "f8"), ("nodes", "i8")], align=True)
"""Work is counted, not timed, so that runs repeat. Its unit is about a nanosecond."""


class Stack(NamedTuple):
    """A group is known by its first column."""

    nodes: np.ndarray
    """After the last level comes a copy of the node that has a queue, from before it had."""
    free: Singles
    """For each level, 1 at the first column of each free group."""
    score: Singles
    """Scratch, to choose a column by."""
    chosen: Ints
    """The included groups, as the problem numbers them."""
    group: Ints
    """For each column, the problem's number of its group."""
    width: Ints
    """The number of columns in the group that starts here; 0 at its other columns."""
    tally: np.ndarray

    @classmethod
    def allocate(cls, levels: int, group: Ints, width: Ints) -> "Stack":
        rows = aligned(levels + 1, len(group), dtype=np.float32)
        chosen = np.empty(levels, np.int64)
        nodes, tally = np.zeros(levels + 1, NODE), np.zeros(1, TALLY)
        return cls(nodes, rows[1:], rows[0], chosen, group, width, tally)
