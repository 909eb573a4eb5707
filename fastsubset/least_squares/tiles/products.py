"""Work out a tile of a node's matrix: some rows, by `WIDTH` columns.

The columns are first copied side by side into a *panel*, which stays in the fastest cache while
the rows stream past it. BLAS is not used, since its own threads would compete with the search's.

Rows and columns are given by their positions in ``order``, a list of groups. Both functions may
read a little past the last position that is asked for, so that list has `PADDING` at its end.
"""

from ...compiler import lanes
from ...compiler.jit import Floats, Ints, inline, step
from ...compiler.lanes import WIDTH, absolute, load, maximum, splat, store
from .node import Matrix

ROWS_AT_ONCE = 3
"""So many rows share each load of the panel. More would not fit in the registers of AVX2."""
PADDING = WIDTH + ROWS_AT_ONCE


def tile_work(length: int, rows: int) -> float:
    """The work of packing a panel of columns of this length, and multiplying so many rows."""
    return WIDTH * (length + 8) * (0.5 + 0.03 * rows)


@step
def pack(matrix: Matrix, order: Ints, start: int, panel: Floats) -> None:
    """Put in the panel the scaled columns from position ``start`` on."""
    for lane in range(WIDTH):
        group = order[start + lane]
        column = matrix.Z[group]
        scale = matrix.scale[group]
        for t in range(len(column)):
            panel[t, lane] = scale * column[t]
        panel[0, lane] *= matrix.first_weight


@step
def multiply(
    matrix: Matrix, order: Ints, start: int, stop: int, panel: Floats, tile: Floats, offset: int
) -> None:
    """Write the entries of rows ``start:stop`` with the panel in ``tile[:, offset:]``."""
    Z = matrix.Z
    for i in range(start, stop, ROWS_AT_ONCE):
        first = order[i]
        second = order[i + 1]
        third = order[i + 2]
        first_sum = lanes.zeros(panel)
        second_sum = lanes.zeros(panel)
        third_sum = lanes.zeros(panel)
        for t in range(Z.shape[1]):
            columns = load(panel, (t, 0))
            first_sum = first_sum + splat(Z, (first, t)) * columns
            second_sum = second_sum + splat(Z, (second, t)) * columns
            third_sum = third_sum + splat(Z, (third, t)) * columns
        row = i - start
        store(tile, (row, offset), first_sum * splat(matrix.scale, first))
        store(tile, (row + 1, offset), second_sum * splat(matrix.scale, second))
        store(tile, (row + 2, offset), third_sum * splat(matrix.scale, third))


@inline
def column_peaks(tile: Floats, rows: int) -> lanes.Lanes:
    """The largest magnitude in each column of a tile's first rows."""
    peaks = lanes.zeros(tile)
    for i in range(rows):
        peaks = maximum(absolute(load(tile, (i, 0))), peaks)
    return peaks
