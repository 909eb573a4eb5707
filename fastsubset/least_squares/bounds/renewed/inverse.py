"""The inverse of one node's Gram matrix, on its free columns alone and in single precision.

Call that inverse ``H``. Let ``beta`` be the coefficients in the fit of all those columns, and
``base`` the objective of that fit. A model that leaves out the set ``D`` then has the objective

    base + beta[D]' inv(H[D, D]) beta[D].

To exclude a column is a step of elimination on ``H``, and to include one is to delete its row and
column. Scaling a column, in ``H`` and ``beta`` alike, changes no objective.

Each level of the stack has a copy of its own. A column's *place* is its row in that copy. This
module holds the copies; `building` makes one from the full model, and `updating` from its parent.

Every step that rounds adds more than its error to the diagonal of ``H``, and lowers ``base`` for
its error in ``beta``. So the formula above always errs low.
"""

from typing import NamedTuple

import numpy as np

from ....compiler import lanes
from ....compiler.jit import Floats, Ints, Record, Singles, inline, record, step
from ....compiler.lanes import WIDTH, aligned, bits, count_bits, load, store
from ....linalg.square import SINGLE_ROUNDOFF, Square
from ...node.gram import Root
from ...node.stack import NONE

MOST_COLUMNS = 320  # past this, a copy no longer fits in the cache
RANK = 8  # the number of `ROOTS`; half as many gave twice the nodes

# The rows of a level's vectors, each with an entry for every place. They are kept in one array so
# that all of them follow a column that moves to another place.
FRACTION = 0  # how far the relaxation has the column in the model, from 0 to 1; see `admm`
BETA = 1
DIAGONAL = 2  # of `H`
ADDED = 3  # the allowance for rounding: the part of `DIAGONAL` that is not in the stored matrix
SCALE = 4  # the square of the factor by which the column has been scaled
DUAL = 5  # the vector `u` of `dual`
ROOTS = 6  # the first of `RANK` rows that belong to `scaling`
VECTOR_ROWS = ROOTS + RANK

# What one elimination or scaling can do, with room to spare. The first is the error of an entry of
# `H`, relative to the diagonal. The second is that of `base`, relative to the mean drop cost.
_ENTRY_ERROR = 6 * SINGLE_ROUNDOFF
_BASE_ERROR = 40 * SINGLE_ROUNDOFF
DROP_ERROR = (
    50 * SINGLE_ROUNDOFF
)  # relative, in a drop cost and in what its error does to later ones
_LOST = 0.03  # once this fraction of a diagonal entry is allowance, it pays to build `H` anew

_LEVEL = record(
    start=int,  # where the matrix starts in `entries`
    stride=int,  # the distance between its rows
    size=int,  # its columns
    groups=int,  # the groups that those belong to
    absent=int,  # the free groups that have no place, since they take part in a relation
    base=float,
    slack=float,  # `H` is known to be below the identity while this is positive
    age=int,  # the columns removed since it was last scaled
)


class Inverse(NamedTuple):
    """The inverse and its vectors, for each level of one stack."""

    entries: Singles  # the matrices, each after that of its parent
    levels: np.ndarray
    serials: Ints  # for each level, the node that it belongs to
    vectors: Singles  # by level, row and place
    columns: Ints  # for each level, the column at each place
    absent: Singles  # for each level, 1 at the first column of each such group, and else 0
    first_columns: Ints  # for each column, the first of its group
    building_scratch: Floats
    pivot_row: Singles  # scratch for an exclusion
    zeros: Singles  # what an inclusion has in place of a pivot row

    @classmethod
    def allocate(cls, root: Root) -> "Inverse":
        """Make the arrays for one stack, with no level built yet."""
        stride = lanes.padded(root.columns)
        starts = root.data.starts
        matrices = min(root.levels, stride) + 1
        # `build` needs two rows for each row of the full model's `V`, and one for the scales.
        columns = root.columns if root.full.hidden is None else len(root.full.hidden.H)
        scratch_rows = 2 * (columns + len(root.full.null) + 3)
        return cls(
            entries=aligned(matrices * stride * stride, dtype=np.float32),
            levels=np.zeros(root.levels, _LEVEL),
            serials=np.full(root.levels, NONE),
            vectors=aligned(root.levels, VECTOR_ROWS, stride, dtype=np.float32),
            columns=np.zeros((root.levels, stride), np.int64),
            absent=aligned(root.levels, stride, dtype=np.float32),
            first_columns=starts[:-1].repeat(np.diff(starts)),
            building_scratch=aligned(scratch_rows * stride),
            pivot_row=aligned(stride, dtype=np.float32),
            zeros=aligned(stride, dtype=np.float32),
        )


@inline
def matrix(inverse: Inverse, depth: int) -> Square:
    """Return a level's stored matrix, which is ``H`` less the row `ADDED` on its diagonal."""
    level = inverse.levels[depth]
    return Square(inverse.entries, level.start, level.stride, level.size)


@inline
def matrix_end(inverse: Inverse, depth: int) -> int:
    """Return where a level's matrix ends in ``entries``. Level -1 stands for no matrix."""
    if depth < 0:
        return 0
    level = inverse.levels[depth]
    return level.start + level.size * level.stride


@inline
def pass_work(size: int) -> float:
    """Estimate the work of one pass over a matrix."""
    return 80 + size * (2.5 + 0.06 * size)


@inline
def clear_place(vectors: Singles, place: int) -> None:
    """Mark a place as unused, so that it adds nothing to any sum and is safe to divide by."""
    for row in range(VECTOR_ROWS):
        vectors[row, place] = 0.0
    vectors[DIAGONAL, place] = 1.0
    vectors[SCALE, place] = 1.0


@step
def allow_for_rounding(inverse: Inverse, depth: int) -> None:
    """Raise the diagonal and lower ``base``, by more than one elimination or scaling can err."""
    level = inverse.levels[depth]
    vectors = inverse.vectors[depth]
    allowance = _ENTRY_ERROR * level.size  # it outweighs the errors of a whole row
    drop_costs = lanes.zeros(vectors)
    for j in range(0, level.size, WIDTH):
        beta = load(vectors, (BETA, j))
        diagonal = load(vectors, (DIAGONAL, j))
        store(vectors, (ADDED, j), load(vectors, (ADDED, j)) + allowance * diagonal)
        store(vectors, (DIAGONAL, j), diagonal + allowance * diagonal)
        drop_costs = drop_costs + beta * beta / diagonal
    level.base -= _BASE_ERROR * lanes.total(drop_costs) / level.size
    level.slack -= 2 * allowance  # both the errors and the allowance bring `H` nearer the identity


@inline
def has_lost_digits(inverse: Inverse, depth: int) -> bool:
    """Return whether the allowance for rounding has become a large part of a diagonal entry."""
    vectors = inverse.vectors[depth]
    found = 0
    for j in range(0, inverse.levels[depth].size, WIDTH):
        found |= bits(load(vectors, (ADDED, j)) > _LOST * load(vectors, (DIAGONAL, j)))
    return found != 0


@inline
def bound_by_drop_costs(inverse: Inverse, node: Record, depth: int, cutoff: float) -> None:
    """Raise the node's bound by the two arguments of `full_model`, which rests meanwhile."""
    level = inverse.levels[depth]
    vectors = inverse.vectors[depth]
    node.bound = max(node.bound, level.base)
    # A model that beats the cutoff must hold every column whose drop cost is above this.
    cost = (cutoff - level.base) * (1 + DROP_ERROR)
    essential = 0
    for j in range(0, level.size, WIDTH):
        beta = load(vectors, (BETA, j))
        essential += count_bits(bits(beta * beta > cost * load(vectors, (DIAGONAL, j))))
    without_own_slot = level.size - level.groups  # a group takes one slot, however wide it is
    if essential - without_own_slot > node.high - depth:
        node.bound = max(node.bound, cutoff)
