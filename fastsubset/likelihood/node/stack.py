"""The state of the tree kernel: a stack of subtrees, each the sibling of all those above it."""

from typing import NamedTuple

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

NONE = -1
_MOST_FITTED = 600  # columns; one fit of more would hold up a time limit
_MOST_SHARE = 0.75  # of the rows; without a ridge, more columns than this fit nearly anything
_STACK_BYTES = 1e8  # past the levels that this allows, the search goes on from a new stack

# `size` groups are in, with at least `df` independent columns. `free` are undecided, and all that
# are not out have `columns`. `bound` is in the design's units.
# Its guide has `guided` columns, or 0. It put the full model at `fitted`, and now at `predicted`.
# `stale` says that a new fit could prove more, and `credit` is the work that is owed to one.
# `hessian` is the level that keeps one for all of its columns, or `NONE`.
# `at_stake` is what the remainders gained in its last fit, which the guide does not know of.
_NODE = record(
    size=int, df=int, free=int, columns=int, low=int, high=int, bound=float,
    guided=int, fitted=float, predicted=float, stale=bool, credit=float, hessian=int,
    at_stake=float,
)  # fmt: skip
# `found` is the size of a model that leads `chosen` and has to be offered, or `NONE`.
# `fresh` says that a model is still to be guessed, from the first guide.
_COUNTERS = record(nodes=int, found=int, fresh=bool)


def most_fitted(design: Design) -> int:
    """The most columns of which the full model is fitted."""
    rows = np.inf if design.penalty.any() else _MOST_SHARE * np.count_nonzero(design.weight)
    return int(min(len(design.X), _MOST_FITTED, max(rows, 1)))


class Groups(NamedTuple):
    starts: Ints
    of_column: Ints  # `NONE` for a column that is always in
    df: Ints  # the least that each adds to a model that needs it
    merit: Floats  # what each gains alone, in some unit
    hidden: Floats  # what each costs to drop, where no guide can see that
    order: Ints  # in which they are listed for a fit; of dependent ones, the last is the spare
    circuits: Ints  # rows of groups, padded with `NONE`; see `circuits`
    remainders: int  # the most that a fit may need; see `remainders`
    A: Floats  # the compressed columns, from which those are found


class Stack(NamedTuple):
    nodes: np.ndarray
    chosen: Ints
    free: Ints  # for each level, a mask over the groups
    start: Floats  # for each level, coefficients to fit its full model from
    guides: Floats
    guided: Ints  # for each level, the columns of its guide
    base: Floats  # and the coefficients at which that was made
    hessians: Hessians
    latest: Floats  # the coefficients of the last scan's own model
    scores: Floats  # scratch, like the next two
    shares: Floats
    mask: Ints
    orthogonal: Floats  # scratch for `remainders`, like the next
    pivots: Ints
    usage: Usage
    counters: np.ndarray

    @classmethod
    def allocate(cls, design: Design, data: Columns, k: int, remainders: int) -> "Stack":
        size = most_fitted(design) + remainders
        p = len(design.X) + remainders
        groups = data.group_count
        orthogonal = p if remainders else 0
        levels = min(k + 1, max(int(_STACK_BYTES / 8 / (2 * size**2 + len(design.y))), 2))
        return cls(
            nodes=np.zeros(levels, _NODE),
            chosen=np.empty(k + 1, np.int64),
            free=np.empty((levels, groups), np.int64),
            start=np.zeros((levels, p)),
            guides=aligned(levels, HEAD + size, size),
            guided=np.empty((levels, size), np.int64),
            base=np.empty((levels, size)),
            hessians=Hessians.allocate(levels, size, p, len(design.y)),
            latest=np.zeros(p),
            scores=np.empty(groups),
            shares=np.empty(size),
            mask=np.empty(groups, np.int64),
            orthogonal=np.empty((orthogonal, data.A.shape[1] + orthogonal)),
            pivots=np.empty(orthogonal, np.int64),
            usage=Usage.allocate(data.rules),
            counters=np.zeros(1, _COUNTERS),
        )


class Tree(NamedTuple):
    design: Design
    groups: Groups
    stack: Stack
    fit: Fit
    pool: Pool


@inline
def cutoff_at(tree: Tree, level: int, size: int) -> float:
    """What a model of this size below a node must beat, in the design's units."""
    node = tree.stack.nodes[level]
    return tree.design.unit * cutoff(tree.pool, size, node.df + size - node.size)
