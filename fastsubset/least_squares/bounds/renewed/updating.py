"""Bring a node's `Inverse` up to date with the columns that the tree has decided since.

To include column ``j`` is to delete its row and column. To exclude it is first to eliminate it.
With ``v = H[j] / sqrt(H[j, j])`` and ``along = beta[j] / sqrt(H[j, j])``, that is

    H -= v v',    beta -= along * v,    base += along**2.

Neither step can raise an eigenvalue of ``H``, so a matrix that is below the identity stays there.
"""

import math

from ....compiler.jit import inline, step
from ....compiler.lanes import WIDTH, bits, count_bits, load, lowest_bit, store
from ....linalg import square
from ...node.stack import NONE, Stack
from ..common import latest_level
from .inverse import (
    BETA,
    DIAGONAL,
    DROP_ERROR,
    VECTOR_ROWS,
    Inverse,
    allow_for_rounding,
    clear_place,
    matrix,
    matrix_end,
    pass_work,
)


@inline
def updating_work(inverse: Inverse, depth: int, removed: int) -> float:
    """Estimate the work of an `update` that has removed so many columns."""
    return 200 + 1.4 * removed * pass_work(inverse.levels[depth].size)


@inline
def _was_included(stack: Stack, latest: int, depth: int, j: int) -> bool:
    """Return whether the group that starts at column ``j`` was included since level ``latest``."""
    included = False
    for above in range(latest, depth):
        if stack.chosen[above] == stack.group[j]:
            included = True
    return included


@step
def has_lost_relation(inverse: Inverse, stack: Stack, depth: int) -> bool:
    """Return whether a group is excluded that is absent from the node's latest inverse."""
    latest = latest_level(inverse.serials, stack, depth)
    if inverse.levels[latest].absent == 0:
        return False
    for i in range(0, stack.free.shape[1], WIDTH):
        decided = bits(load(inverse.absent, (latest, i)) > load(stack.free, (depth, i)))
        while decided:
            if not _was_included(stack, latest, depth, i + lowest_bit(decided)):
                return True
            decided &= decided - 1  # clears the lowest bit
    return False


@inline
def _keep_free_absent(inverse: Inverse, stack: Stack, latest: int, depth: int) -> None:
    """Give a level those absent groups of level ``latest`` that are still free."""
    count = 0
    for i in range(0, stack.free.shape[1], WIDTH):
        # Both hold 0 or 1, so the product selects lanes without a branch.
        absent = load(inverse.absent, (latest, i)) * load(stack.free, (depth, i))
        store(inverse.absent, (depth, i), absent)
        count += count_bits(bits(absent > 0))
    inverse.levels[depth].absent = count


@step
def _remove(inverse: Inverse, stack: Stack, latest: int, depth: int, place: int, to: int) -> None:
    """Remove the decided column at a place, and give that place to the last column.

    The new matrix is written at ``to``, which may be where the old one starts.
    """
    level = inverse.levels[depth]
    vectors = inverse.vectors[depth]
    columns = inverse.columns[depth]
    M = matrix(inverse, depth)

    first_column = inverse.first_columns[columns[place]]
    if columns[place] == first_column:
        level.groups -= 1
    included = _was_included(stack, latest, depth, first_column)

    if not included:
        allow_for_rounding(inverse, depth)
        factor = 1 / math.sqrt(vectors[DIAGONAL, place])
        along = vectors[BETA, place] * factor
        for j in range(0, M.size, WIDTH):
            v = load(M.entries, M.start + place * M.stride + j) * factor
            store(inverse.pivot_row, j, v)
            store(vectors, (DIAGONAL, j), load(vectors, (DIAGONAL, j)) - v * v)
            store(vectors, (BETA, j), load(vectors, (BETA, j)) - v * along)
        level.base += along * along * (1 - DROP_ERROR)
    square.delete(M, place, inverse.zeros if included else inverse.pivot_row, to)

    last = level.size - 1
    for row in range(VECTOR_ROWS):
        vectors[row, place] = vectors[row, last]
    clear_place(vectors, last)
    columns[place] = columns[last]
    level.start = to
    level.size = last
    level.age += 1


@step
def update(inverse: Inverse, stack: Stack, latest: int, depth: int, hint: int) -> int:
    """Bring a level up to date from level ``latest``, and return how many columns that removed.

    ``latest`` is the level itself or an ancestor. ``hint`` is the place of a column that has
    probably been decided, or `NONE`.
    """
    node = stack.nodes[depth]
    free = stack.free[depth]
    level = inverse.levels[depth]
    columns = inverse.columns[depth]
    first_columns = inverse.first_columns
    if latest == depth:
        to = level.start
    else:
        # The matrix is not copied here. The first removal reads the ancestor's and writes its own.
        to = matrix_end(inverse, latest)
        inverse.levels[depth] = inverse.levels[latest]
        inverse.serials[depth] = node.serial
        for j in range(0, level.size, WIDTH):
            store(columns, j, load(inverse.columns, (latest, j)))
            for row in range(VECTOR_ROWS):
                store(inverse.vectors, (depth, row, j), load(inverse.vectors, (latest, row, j)))

    if level.absent > 0:
        _keep_free_absent(inverse, stack, latest, depth)
    placed = node.free - level.absent

    # Once there is only one column for each free group, no decided column is left to look for.
    size_before = level.size
    if hint != NONE and level.size > placed and not free[first_columns[columns[hint]]]:
        _remove(inverse, stack, latest, depth, hint, to)
    place = level.size - 1
    while place >= 0 and level.size > placed:
        if not free[first_columns[columns[place]]]:
            _remove(inverse, stack, latest, depth, place, to)
        place -= 1
    return size_before - level.size
