"""The inverse of one node's Gram matrix, on its free columns alone and in single precision.

With it, ``H``, and the coefficients ``beta`` of all those columns, a model that leaves out the set
``D`` has the objective ``base + beta[D]' inv(H[D, D]) beta[D]``. To exclude a column is a step of
elimination on ``H``, and to include one is to delete its row. Each level has a copy of its own.

Every step that rounds adds more than its error to the diagonal of ``H``, and lowers ``base`` for
its error in ``beta``. So that formula always errs low.
"""

import math
from typing import NamedTuple

import numpy as np

from ....compiler import lanes
from ....compiler.jit import Floats, Ints, Record, Singles, inline, record, step
from ....compiler.lanes import PLACES, WIDTH, aligned, bits, count_bits, gather, load, store
from ....linalg import square
from ....linalg.square import EPSILON, Square, weigh
from ...node.gram import Root
from ...node.stack import Stack
from ..full_model import FullModel, catch_up

MOST_COLUMNS = 320  # past this a copy no longer fits in the cache
RANK = 8  # of the `ROOTS`; half as many gave twice the nodes
# The rows of a level's vectors. `DIAGONAL` is that of H, of which `ADDED` is not in the matrix.
# `SCALE` is the square of the factor by which a column has been scaled. `SHARE` and `DUAL` belong
# to `dual`, and `ROOTS` to `scaling`.
SHARE, BETA, DIAGONAL, ADDED, SCALE, DUAL, ROOTS = range(7)
_VECTORS = ROOTS + RANK
_LOST = 0.03  # once so much of a diagonal entry is allowance for rounding, it pays to start again
DROP_ERROR = 50 * EPSILON  # relative, in a drop cost and in what its error does to later ones

_LEVEL = record(
    serial=int,
    start=int,
    stride=int,
    size=int,  # columns
    groups=int,
    base=float,
    slack=float,  # H stays below the identity while this is positive
    age=int,  # the steps since it was scaled
)


class Inverse(NamedTuple):
    entries: Singles
    levels: np.ndarray
    vectors: Singles
    columns: Ints  # for each level, the column at each place
    leads: Ints  # for each column, the first of its group
    rows: Floats  # scratch
    v: Singles
    zeros: Singles

    @classmethod
    def allocate(cls, root: Root) -> "Inverse":
        most, starts = lanes.padded(root.columns), root.data.starts
        levels = np.zeros(root.levels, _LEVEL)
        entries = aligned((min(root.levels, most) + 1) * most * most, dtype=np.float32)
        vectors = aligned(root.levels, _VECTORS, most, dtype=np.float32)
        columns, leads = (
            np.zeros((root.levels, most), np.int64),
            starts[:-1].repeat(np.diff(starts)),
        )
        rows = aligned(2 * (root.columns + len(root.full.null) + 3) * most)
        return cls(
            entries, levels, vectors, columns, leads, rows, *aligned(2, most, dtype=np.float32)
        )


@inline
def matrix(inverse: Inverse, depth: int) -> Square:
    level = inverse.levels[depth]
    return Square(inverse.entries, level.start, level.stride, level.size)


@inline
def pass_work(size: int) -> float:
    """Of one pass over a matrix."""
    return 80 + size * (2.5 + 0.06 * size)


@inline
def updating_work(inverse: Inverse, depth: int, removed: int) -> float:
    return 200 + 1.4 * removed * pass_work(inverse.levels[depth].size)


@inline
def building_work(size: int, drops: int) -> float:
    return 1000 + (size + WIDTH) * (size * (0.7 + 0.05 * drops) + drops)


@step
def allow_for_rounding(inverse: Inverse, depth: int) -> None:
    """Cover the errors of one elimination or scaling, each a few roundings of the diagonal."""
    level, vectors, costs = inverse.levels[depth], inverse.vectors[depth], lanes.zeros(inverse.v)
    share = 6 * EPSILON * level.size
    for j in range(0, level.size, WIDTH):
        beta, diagonal = load(vectors, (BETA, j)), load(vectors, (DIAGONAL, j))
        store(vectors, (ADDED, j), load(vectors, (ADDED, j)) + share * diagonal)
        store(vectors, (DIAGONAL, j), diagonal + share * diagonal)
        costs = costs + beta * beta / diagonal
    level.base -= 40 * EPSILON * lanes.total(costs) / level.size
    level.slack -= 2 * share


@inline
def _clear(vectors: Singles, place: int) -> None:
    """A place that is not in use adds nothing to any sum, and may be divided by."""
    for row in range(_VECTORS):
        vectors[row, place] = (row == DIAGONAL) | (row == SCALE)


@step
def _list_columns(inverse: Inverse, stack: Stack, full: FullModel, depth: int) -> None:
    level, columns = inverse.levels[depth], inverse.columns[depth]
    level.size = level.groups = 0
    for j in range(len(stack.width)):
        independent = stack.free[depth, j] > 0
        for column in range(j, j + stack.width[j]):
            independent &= full.droppable[depth, column] > 0
            columns[min(level.size + column - j, len(columns) - 1)] = column
        level.size, level.groups = (
            level.size + stack.width[j] * independent,
            level.groups + independent,
        )


@step
def build(inverse: Inverse, stack: Stack, full: FullModel, depth: int) -> None:
    """Make a level from the full model. Groups that take part in a dependency get no place in it,
    which is to let every model have them for nothing. A unit diagonal keeps it from overflowing."""
    catch_up(full, stack, depth)
    _list_columns(inverse, stack, full, depth)
    level, vectors, columns = inverse.levels[depth], inverse.vectors[depth], inverse.columns[depth]
    size, drops, V = level.size, full.levels[depth].drops, inverse.rows
    start, stride = end(inverse, latest_level(inverse, stack, depth - 1)), size + -size % WIDTH
    signed, scales = drops * stride, 2 * drops * stride
    for j in range(0, size, WIDTH):
        used = size - j > load(PLACES, 0)
        store(V, scales + j, 1 / lanes.sqrt(gather(full.diagonal, depth, columns, j)))
        for t in range(drops):
            row = lanes.where(used, gather(full.V, t, columns, j), 0.0)
            store(V, t * stride + j, row)
            store(V, signed + t * stride + j, row * full.sign[0, t])
        for row in range(_VECTORS):
            store(vectors, (row, j), 0.5 * (row == SHARE))
    for i in range(size):
        at, column, scale = start + i * stride, columns[i], V[scales + i]
        for j in range(0, size, WIDTH):
            dropped = weigh(V, j, stride, drops, V, signed + i, stride)
            row = (gather(full.H, column, columns, j) - dropped) * (load(V, scales + j) * scale)
            used = size - j > load(PLACES, 0)
            store(inverse.entries, at + j, lanes.where(used, lanes.narrow(row), 0.0))
        inverse.entries[at + i] = vectors[DIAGONAL, i] = 1.0
        vectors[BETA, i], vectors[SCALE, i] = full.beta[depth, column] * scale, scale * scale
        for row in range(RANK):  # any start will do that has no pattern
            vectors[ROOTS + row, i] = ((i * RANK + row) ** 2 * 40503 >> 7 & 1023) - 511.5
    for place in range(size, stride):
        _clear(vectors, place)
    level.serial, level.start, level.stride = stack.nodes[depth].serial, start, stride
    level.base, level.slack, level.age = full.levels[depth].rss, 0.0, 0
    if size:
        allow_for_rounding(inverse, depth)


@step
def _remove(inverse: Inverse, depth: int, place: int, excluded: bool, to: int) -> None:
    """Exclude or include the column at one place. The matrix moves to ``to``."""
    level, vectors, v = inverse.levels[depth], inverse.vectors[depth], inverse.v
    M, last = matrix(inverse, depth), inverse.levels[depth].size - 1
    if excluded:
        allow_for_rounding(inverse, depth)
        factor = 1 / math.sqrt(vectors[DIAGONAL, place])
        along = vectors[BETA, place] * factor
        for j in range(0, M.size, WIDTH):
            row = load(M.entries, M.start + place * M.stride + j) * factor
            store(v, j, row)
            store(vectors, (DIAGONAL, j), load(vectors, (DIAGONAL, j)) - row * row)
            store(vectors, (BETA, j), load(vectors, (BETA, j)) - row * along)
        level.base += along * along * (1 - DROP_ERROR)
    square.delete(M, place, v if excluded else inverse.zeros, to)
    for row in range(_VECTORS):
        vectors[row, place] = vectors[row, last]
    _clear(vectors, last)
    inverse.columns[depth, place] = inverse.columns[depth, last]
    level.start, level.size, level.age = to, last, level.age + 1


@inline
def latest_level(inverse: Inverse, stack: Stack, depth: int) -> int:
    """The deepest level down to ``depth`` that has an inverse, or -1."""
    while depth >= 0 and inverse.levels[depth].serial != stack.nodes[depth].serial:
        depth -= 1
    return depth


@inline
def end(inverse: Inverse, depth: int) -> int:
    level = inverse.levels[depth]
    return level.start + level.size * level.stride if depth >= 0 else 0


@step
def update(inverse: Inverse, stack: Stack, latest: int, depth: int, hint: int) -> int:
    """Bring a level up to date from the latest; return how many columns that removed.

    ``hint`` is the place of a column that has probably gone.
    """
    node, level, columns = stack.nodes[depth], inverse.levels[depth], inverse.columns[depth]
    free, leads, to = stack.free[depth], inverse.leads, inverse.levels[latest].start
    if latest < depth:
        inverse.levels[depth], to = inverse.levels[latest], end(inverse, latest)
        level.serial = node.serial
        for j in range(0, level.size, WIDTH):
            store(columns, j, load(inverse.columns, (latest, j)))
            for row in range(_VECTORS):
                store(inverse.vectors, (depth, row, j), load(inverse.vectors, (latest, row, j)))
    size, place = level.size, hint if hint >= 0 else level.size - 1
    # Once no other group is missing, a single column is all that can be.
    while level.size > node.free and (level.groups > node.free or level.size > level.groups):
        lead = leads[columns[place]]
        if not free[lead]:
            excluded = True
            for above in range(latest, depth):
                excluded &= stack.chosen[above] != stack.group[lead]
            level.groups -= lead == columns[place]
            _remove(inverse, depth, place, excluded, to)
        if hint >= 0:
            place, hint = level.size, -1
        if place == 0:
            break
        place -= 1
    return size - level.size


@inline
def bound_by_drop_costs(inverse: Inverse, node: Record, depth: int, cutoff: float) -> None:
    """The full-model bound."""
    level, vectors, count = inverse.levels[depth], inverse.vectors[depth], 0
    room = (cutoff - level.base) * (1 + DROP_ERROR)
    for j in range(0, level.size, WIDTH):
        beta = load(vectors, (BETA, j))
        count += count_bits(bits(beta * beta > room * load(vectors, (DIAGONAL, j))))
    surplus = level.size - level.groups  # the columns that may share a slot
    node.bound = max(node.bound, level.base, cutoff if count - surplus > node.high - depth else 0.0)


@inline
def has_lost_digits(inverse: Inverse, depth: int) -> bool:
    vectors, found = inverse.vectors[depth], 0
    for j in range(0, inverse.levels[depth].size, WIDTH):
        found |= bits(load(vectors, (ADDED, j)) > _LOST * load(vectors, (DIAGONAL, j)))
    return found != 0
