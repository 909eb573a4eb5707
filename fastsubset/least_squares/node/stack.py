"""The path from the root of the search tree to the current node.

Level ``depth`` holds the node with ``depth`` groups included. Branching on a group pushes the
child that includes it, and turns the parent into the sibling that excludes it. So every level
is at all times an open subtree, and together they are all that is left to search.

A node has ``high - depth`` *open slots*: it has room for so many more groups.

A node may have a *cover*: a list of columns such that every model with an objective below
``cover_bound`` holds one of them. The search branches on those columns, and once it has excluded
them all, that bound holds for the node.
"""

import math
from typing import NamedTuple

import numpy as np

from ...compiler.jit import Ints, Record, Singles, inline, record, step
from ...compiler.lanes import WIDTH, aligned, bits, load, lowest_bit

NONE = -1  # no column, or no cover
UNKNOWN = -math.inf  # the RSS of a node where rounding has left the Gram matrix no digits
SCAN_LEVELS = 3  # a node with this many open slots is finished by a scan, not by branching
# With no more groups of several columns than this, they go first: then the rest can be scanned.
_FEW_WIDE = 3

NODE = record(
    bound=float,  # no model here, of size `high` or less, has a lower objective
    rss=float,  # at most that of the included groups
    low=int,  # the smallest size still to be searched
    high=int,  # and the largest
    df=int,  # at most the number of independent columns included
    pivots=int,  # the number of columns projected out of the Gram matrix
    free=int,  # the number of groups neither in nor out
    wide=int,  # how many of those have several columns
    queued=int,  # the number of excluded columns whose children wait for a scan
    steps=float,  # about how many more exclusions will close the node
    cover=int,  # the number of columns left in its cover, or `NONE`
    cover_bound=float,  # the bound that holds once they are all excluded
    serial=int,  # tells a bound whether the state that it has at a level is this node's
)

COUNTERS = record(
    work=float,  # counted, not timed, so that runs repeat; its unit is about a nanosecond
    fitting=float,  # the part of the work that went into fits of single models
    deadline=float,  # the work at which the kernel returns to Python
    nodes=int,  # since the kernel was last called
    serial=int,  # that of the latest node
    deepest=int,  # the last level in use, for `judge`, which takes those below as scratch
    listing=int,  # whether children too large for a scan are only listed, and not searched
    listed=int,  # how many are; their columns are in the next level of `covers`
)


class Stack(NamedTuple):
    """The nodes of the path, by level. Kernels know a group by its first column."""

    nodes: np.ndarray
    free: Singles  # for each level, 1 at the first column of each free group, and else 0
    score: Singles  # for each level, how good each column last looked to branch on
    covers: Ints  # for each level, its cover, with the next column last
    chosen: Ints  # the included groups, as the problem numbers them
    group: Ints  # for each column, the problem's number of its group
    width: Ints  # the number of columns in the group that starts here; 0 at its other columns
    counters: np.ndarray  # one record of `COUNTERS`

    @classmethod
    def allocate(cls, levels: int, group: Ints, width: Ints) -> "Stack":
        columns = len(group)
        free, score = aligned(2, levels, columns, dtype=np.float32)
        return cls(
            nodes=np.zeros(levels, NODE),
            free=free,
            score=score,
            covers=np.empty((levels, columns), np.int64),
            chosen=np.empty(levels, np.int64),
            group=group,
            width=width,
            counters=np.zeros(1, COUNTERS),
        )


@inline
def spend(stack: Stack, work: float) -> None:
    """Count work that has been done."""
    stack.counters[0].work += work


@step
def list_free(stack: Stack, depth: int, columns: Ints) -> int:
    """Write the first column of each free group into ``columns``, and return how many there are."""
    count = 0
    for i in range(0, stack.free.shape[1], WIDTH):
        found = bits(load(stack.free, (depth, i)) > 0)
        while found:
            columns[count] = i + lowest_bit(found)
            count += 1
            found &= found - 1  # clears the lowest bit
    return count


@inline
def next_in_cover(stack: Stack, depth: int) -> int:
    """Return the next free column of the node's cover, or `NONE`.

    If the cover has just run out, the node gets its bound.
    """
    node = stack.nodes[depth]
    cover = stack.covers[depth]
    while node.cover > 0:
        column = cover[node.cover - 1]
        if stack.free[depth, column]:
            return column
        node.cover -= 1
    if node.cover == 0:
        node.bound = max(node.bound, node.cover_bound)
        node.cover = NONE
    return NONE


@inline
def remove(stack: Stack, depth: int, j: int) -> None:
    """Take the group that starts at column ``j`` out of the node's free groups."""
    node = stack.nodes[depth]
    stack.free[depth, j] = 0
    node.free -= 1
    if stack.width[j] > 1:
        node.wide -= 1


@inline
def wide_first(node: Record, depth: int) -> bool:
    """Whether groups of several columns are to be decided before single ones.

    A scan takes only single columns, so this holds where it soon makes a scan possible.
    """
    return node.wide <= _FEW_WIDE or node.high - depth <= SCAN_LEVELS
