"""The state of the tree kernel: a stack of nodes, each the sibling of all those on deeper levels.

To branch, the kernel copies a node to the next level and includes a group there. It excludes that
group from the node itself, which waits until the deeper levels are done.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...compiler.jit import Floats, Ints, Record, Singles, inline, record
from ...compiler.lanes import aligned
from ...driver.pool import Pool, cutoff
from ...linalg.columns import Columns
from ...rules.support import Usage
from ..anchor.records import Anchors
from ..fit.design import Design
from ..fit.workspace import Fit
from .base import Base
from .updates import Updates

MOST_FITTED = 600  # columns; one fit of more would hold up a time limit
_MOST_PER_ROW = 0.75  # without a ridge, more columns for each row than this fit nearly anything
_MOST_PER_ROW_WITH_RIDGE = 2.0  # with more, the ridge tree has the better bound
_STACK_BYTES = 1e8  # past the levels that this allows, the search goes on from a new stack
# With each child, a node keeps these fractions of the work of those before it.
_RECENT = 0.5
_REMEMBERED = 0.7

# Objectives are in the units of the design.
_NODE = record(
    size=int,  # the number of groups that are included
    df=int,  # those have at least so many independent columns
    free=int,  # the number of groups that are undecided
    columns=int,  # of the full model, which has every group that is not excluded
    low=int,  # the least and the largest size that may still win
    high=int,
    bound=float,
    anchor=int,  # the level that made its anchor, or `NONE`
    relations=int,  # the number of that anchor's relations that its full model still has
    stale=bool,  # whether a new fit of the full model could prove more
    counted=int,  # the number of its free groups when `bounds.dominance` was last tried
    passed=int,  # and likewise `bounds.from_anchor`
    ranked=int,  # none of so many of the first groups in `Groups.by_merit` is free
    work=float,  # of its search so far
    recent_work=float,  # of its latest children, of which the last counts most
    credit=float,  # the same with a longer memory, but only since its last fit
)
_COUNTERS = record(
    nodes=int,
    found=int,  # the size of a model at the front of `chosen` that has to be offered, or `NONE`
    should_guess=bool,  # whether a first model is still to be guessed
)


def most_fitted(design: Design) -> int:
    """Return the most columns that a full model may have if it is to be fitted."""
    most = min(len(design.X), MOST_FITTED)
    per_row = _MOST_PER_ROW_WITH_RIDGE if design.penalty.any() else _MOST_PER_ROW
    rows = np.count_nonzero(design.weight)
    return min(most, max(int(per_row * rows), 1))


class Groups(NamedTuple):
    """What is known of the groups before the search starts."""

    starts: Ints
    of_column: Ints  # `NONE` for a column that is always in
    df: Ints  # the least that each adds to a model that needs it
    wide: Ints  # those that have more than one column
    by_merit: Ints  # all of them: a good model's first, and else by what each gains alone
    hidden: Floats  # what each costs to drop, where no quadratic model can see that
    order: Ints  # in which they are listed for a fit; of dependent ones, the last is the spare
    circuits: Ints  # rows of groups, padded with `NONE`; see `tree.circuits`
    remainders: int  # the most that a fit may need; see `remainders`
    A: Floats  # the compressed columns, from which those are found
    singles: Singles  # the design's columns in single precision


class Quadratics(NamedTuple):
    """What each level has made of its anchor, by the anchor's places; see `quadratic`."""

    status: Floats
    forward: Updates
    backward: Updates
    relations: Floats
    spares: Ints  # the place of each relation's spare, when the anchor was made
    replaceable: Floats  # positive for a place that has a part in any relation
    scores: Floats  # scratch, like the next two
    contenders: Floats
    taken: Floats

    @classmethod
    def allocate(cls, levels: int, size: int) -> "Quadratics":
        return cls(
            status=aligned(levels, size),
            forward=Updates.allocate(levels, size, size + 1),
            backward=Updates.allocate(levels, size, 2 * size + 1),  # an exchange takes two
            relations=aligned(levels, size, size),
            spares=np.empty((levels, size), np.int64),
            replaceable=aligned(levels, size),
            scores=aligned(size),
            contenders=aligned(size),
            taken=aligned(size),
        )


class Stack(NamedTuple):
    """The nodes on the way to the current one, with all that is kept for each of them."""

    nodes: np.ndarray
    chosen: Ints  # a node's included groups are the first `size` of these
    free: Ints  # for each level, a mask over the groups
    start: Floats  # a warm start for a full model that has no anchor
    anchors: Anchors
    quadratics: Quadratics
    bounds: Any  # the records of the listed bounds; see `bounds.listing`
    latest: Floats  # the coefficients of the included groups in the last scan
    mask: Ints  # scratch for the rules
    orthogonal: Floats  # scratch for `remainders`, like the next
    pivots: Ints
    usage: Usage
    counters: np.ndarray

    @classmethod
    def allocate(
        cls, design: Design, data: Columns, k: int, remainders: int, bounds: Callable[[int], Any]
    ) -> "Stack":
        """Make a stack for sizes up to ``k``. ``bounds`` makes its records for so many levels."""
        size = most_fitted(design) + remainders
        width = len(design.X) + remainders
        rows = len(design.y)
        groups = data.group_count
        orthogonal = width if remainders else 0
        level_bytes = 8 * 3 * size**2
        levels = min(k + 1, max(int(_STACK_BYTES / level_bytes), 2))
        return cls(
            nodes=np.zeros(levels, _NODE),
            chosen=np.empty(k + 1, np.int64),
            free=np.empty((levels, groups), np.int64),
            start=np.zeros(width),
            anchors=Anchors.allocate(levels, size, width, rows, remainders, design.family.memory),
            quadratics=Quadratics.allocate(levels, size),
            bounds=bounds(levels),
            latest=np.zeros(width),
            mask=np.empty(groups, np.int64),
            orthogonal=np.empty((orthogonal, data.A.shape[1] + orthogonal)),
            pivots=np.empty(orthogonal, np.int64),
            usage=Usage.allocate(data.rules),
            counters=np.zeros(1, _COUNTERS),
        )


class Tree(NamedTuple):
    """All that one thread needs in order to search."""

    groups: Groups
    stack: Stack
    fit: Fit
    base: Base
    pool: Pool


@inline
def cutoff_at(tree: Tree, level: int, size: int) -> float:
    """Return what a model of this size below a node must beat, in the units of the design."""
    node = tree.stack.nodes[level]
    return tree.fit.unit * cutoff(tree.pool, size, node.df + size - node.size)


@inline
def note_child(node: Record, work: float) -> None:
    """Take note of the work of a child that has been searched, as a guess at that of the next."""
    node.recent_work = _RECENT * node.recent_work + work
    node.credit = _REMEMBERED * node.credit + work
