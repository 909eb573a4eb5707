"""Bring a node's `Inverse` up to date with the columns that the tree has decided since.

To include column ``j`` is to delete its row and column. To exclude it is first to eliminate it.
With ``v = H[j] / sqrt(H[j, j])`` and ``along = beta[j] / sqrt(H[j, j])``, that is

    H -= v v',    beta -= along * v,    base += along**2.

Neither step can raise an eigenvalue of ``H``, so a matrix that is below the identity stays there.
"""

import math

from ....compiler.jit import inline, step
from ....compiler.lanes import WIDTH, load, store
from ....linalg import square
from ...node.stack import NONE, Stack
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
    included = False
    for above in range(latest, depth):
        if stack.chosen[above] == stack.group[first_column]:
            included = True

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

    # Once there is only one column for each free group, no decided column is left to look for.
    size_before = level.size
    if hint != NONE and level.size > node.free and not free[first_columns[columns[hint]]]:
        _remove(inverse, stack, latest, depth, hint, to)
    place = level.size - 1
    while place >= 0 and level.size > node.free:
        if not free[first_columns[columns[place]]]:
            _remove(inverse, stack, latest, depth, place, to)
        place -= 1
    return size_before - level.size
