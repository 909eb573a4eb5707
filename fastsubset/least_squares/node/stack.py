"""The path from the root of the search tree to the current node.

Level ``depth`` holds the node with ``depth`` groups included. Branching on a group pushes the
child that includes it, and turns the parent into the sibling that excludes it. So every level
is at all times an open subtree, and together they are all that is left to search.

A node may have a *cover*: columns of which every model below some bound holds one. It is then
branched on those, and has that bound once they are all excluded.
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
    low=int,  # the sizes still to be searched
    high=int,
    df=int,  # at most the number of independent columns included
    pivots=int,  # the columns projected out of the Gram matrix
    free=int,  # groups neither in nor out
    wide=int,  # those of them that have several columns
    queued=int,  # excluded columns whose children wait for a scan
    steps=float,  # about how many more exclusions will close it
    cover=int,  # the columns left in its cover
    cover_bound=float,
    serial=int,  # tells a bound whether the state that it has at a level is this node's
)

COUNTERS = record(
    work=float,  # counted, not timed, so that runs repeat; its unit is about a nanosecond
    fitting=float,  # the part of it that went into fits of single models
    deadline=float,
    nodes=int,
    serial=int,
    listing=int,  # whether large children are only listed, in the next level of `covers`
    listed=int,
)


class Stack(NamedTuple):
    """A group is known by its first column."""

    nodes: np.ndarray
    free: Singles  # for each level, 1 at the first column of each free group
    score: Singles  # for each level, how good each column last looked to branch on
    covers: Ints  # for each level, its cover, with the next column last
    chosen: Ints  # the included groups, as the problem numbers them
    group: Ints  # for each column, the problem's number of its group
    width: Ints  # the number of columns in the group that starts here; 0 at its other columns
    counters: np.ndarray

    @classmethod
    def allocate(cls, levels: int, group: Ints, width: Ints) -> "Stack":
        free, score = aligned(2, levels, len(group), dtype=np.float32)
        covers, chosen = np.empty((levels, len(group)), np.int64), np.empty(levels, np.int64)
        nodes, counters = np.zeros(levels, NODE), np.zeros(1, COUNTERS)
        return cls(nodes, free, score, covers, chosen, group, width, counters)


@inline
def spend(stack: Stack, work: float) -> None:
    stack.counters[0].work += work


@step
def list_free(stack: Stack, depth: int, columns: Ints) -> int:
    count = 0
    for i in range(0, stack.free.shape[1], WIDTH):
        found = bits(load(stack.free, (depth, i)) > 0)
        while found:
            columns[count] = i + lowest_bit(found)
            count, found = count + 1, found & (found - 1)
    return count


@inline
def next_in_cover(stack: Stack, depth: int) -> int:
    node, cover = stack.nodes[depth], stack.covers[depth]
    while node.cover > 0 and not stack.free[depth, cover[node.cover - 1]]:
        node.cover -= 1
    if node.cover == 0:
        node.bound, node.cover = max(node.bound, node.cover_bound), NONE
    return cover[node.cover - 1] if node.cover > 0 else NONE


@inline
def remove(stack: Stack, depth: int, j: int) -> None:
    """The group is no longer free."""
    node = stack.nodes[depth]
    stack.free[depth, j] = 0
    node.free -= 1
    node.wide -= stack.width[j] > 1


@inline
def wide_first(node: Record, depth: int) -> bool:
    """Whether groups of several columns are to be decided before single ones."""
    return node.wide <= _FEW_WIDE or node.high - depth <= SCAN_LEVELS
