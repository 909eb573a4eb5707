"""The state of the tree kernel: a stack of nodes, each the sibling of all those on deeper levels.

To branch, the kernel copies a node to the next level and includes a group there. It excludes that
group from the node itself, which waits until the deeper levels are done.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...compiler.jit import Floats, Ints, inline, record
from ...compiler.lanes import aligned
from ...driver.pool import Pool, cutoff
from ...linalg.columns import Columns
from ...linalg.sweep import HEAD
from ...rules.support import Usage
from ..fit.chord import Hessians
from ..fit.design import Design
from ..fit.workspace import Fit

_MOST_FITTED = 600  # columns; one fit of more would hold up a time limit
_MOST_PER_ROW = 0.75  # without a ridge, more columns for each row than this fit nearly anything
_STACK_BYTES = 1e8  # past the levels that this allows, the search goes on from a new stack

# Objectives are in the units of the design.
_NODE = record(
    size=int,  # the number of groups that are included
    df=int,  # those have at least so many independent columns
    free=int,  # the number of groups that are undecided
    columns=int,  # of the full model, which has every group that is not excluded
    low=int,  # the least and the largest size that may still win
    high=int,
    bound=float,
    modelled=int,  # the number of columns in its quadratic model, or 0 if it has none
    fitted=float,  # the minimum of that model when it was made
    predicted=float,  # and now, without the groups that were excluded since
    remainder_gain=float,  # what the remainders gained in that fit; the model does not have them
    stale=bool,  # whether a new fit of the full model could prove more
    credit=float,  # the work of enumerating the children that it has had since the last fit
    hessian=int,  # the level that keeps a Hessian of all its columns, or `NONE`
)
_COUNTERS = record(
    nodes=int,
    found=int,  # the size of a model at the front of `chosen` that has to be offered, or `NONE`
    should_guess=bool,  # whether a first model is still to be guessed
)


def most_fitted(design: Design) -> int:
    """Return the most columns that a full model may have if it is to be fitted."""
    most = min(len(design.X), _MOST_FITTED)
    if design.penalty.any():
        return most
    rows = np.count_nonzero(design.weight)
    return min(most, max(int(_MOST_PER_ROW * rows), 1))


class Groups(NamedTuple):
    """What is known of the groups before the search starts."""

    starts: Ints
    of_column: Ints  # `NONE` for a column that is always in
    df: Ints  # the least that each adds to a model that needs it
    merit: Floats  # what each gains alone, in some unit
    hidden: Floats  # what each costs to drop, where no quadratic model can see that
    order: Ints  # in which they are listed for a fit; of dependent ones, the last is the spare
    circuits: Ints  # rows of groups, padded with `NONE`; see `tree.circuits`
    remainders: int  # the most that a fit may need; see `remainders`
    A: Floats  # the compressed columns, from which those are found


class Quadratics(NamedTuple):
    """The quadratic model of each level; see `quadratic`."""

    tableaus: Floats
    columns: Ints
    centres: Floats  # the coefficients at which each was made
    scores: Floats  # scratch, for each group
    discounts: Floats  # scratch, for each column


class Stack(NamedTuple):
    """The nodes on the way to the current one, with all that is kept for each of them."""

    nodes: np.ndarray
    chosen: Ints  # a node's included groups are the first `size` of these
    free: Ints  # for each level, a mask over the groups
    start: Floats  # for each level, a warm start for its full model
    quadratics: Quadratics
    hessians: Hessians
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
        level_bytes = 8 * (2 * size**2 + rows)
        levels = min(k + 1, max(int(_STACK_BYTES / level_bytes), 2))
        return cls(
            nodes=np.zeros(levels, _NODE),
            chosen=np.empty(k + 1, np.int64),
            free=np.empty((levels, groups), np.int64),
            start=np.zeros((levels, width)),
            quadratics=Quadratics(
                tableaus=aligned(levels, HEAD + size, size),
                columns=np.empty((levels, size), np.int64),
                centres=np.empty((levels, size)),
                scores=np.empty(groups),
                discounts=np.empty(size),
            ),
            hessians=Hessians.allocate(levels, size, width, rows),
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
    pool: Pool


@inline
def cutoff_at(tree: Tree, level: int, size: int) -> float:
    """Return what a model of this size below a node must beat, in the units of the design."""
    node = tree.stack.nodes[level]
    return tree.fit.unit * cutoff(tree.pool, size, node.df + size - node.size)
