"""The matrix of the paper's Proposition 1 at one node, in single precision.

Let ``T`` be the node's *surplus*, its RSS less the cutoff, and ``A = G - b b' / T`` over the free
columns. A subset beats the cutoff exactly when its principal submatrix of ``A`` is not positive
semidefinite. ``A`` is worked out in double precision, scaled to a unit diagonal, and only then
rounded, so every stored entry is good to about 1e-7 however correlated the columns are.

It is stored in blocks of `WIDTH` columns, so that a pass down a block reads memory in order:
``A[j // WIDTH, i, j % WIDTH]`` is entry ``(i, j)``. Here ``i`` and ``j`` are positions in the list
``order``, not the numbers of columns.
"""

import math
from typing import NamedTuple

import numpy as np

from ...compiler import lanes
from ...compiler.jit import Floats, Ints, Record, Singles, inline, step
from ...compiler.lanes import (
    WIDTH,
    Lanes,
    bits,
    gather,
    load,
    maximum,
    minimum,
    splat,
    spread,
    store,
)
from .gram import Gram

TERM_ERROR = 2e-7  # the rounding error of one single-precision term of a sum near 1
_LEAST_DIAGONAL = 1e-30  # keeps the scale finite where rounding leaves nothing of a diagonal entry


class ScanMatrix(NamedTuple):
    """The matrix ``A``, and the scratch for making and using it."""

    A: Singles
    order: Ints  # the column at each position
    U: Floats  # the rows of `Gram.U` and then `b / sqrt(T)`, by position
    scale: Floats  # by position, the factor that gives `A` its unit diagonal
    u: Singles  # a row of scratch
    d: Singles  # another
    flat: Singles  # the memory of `A`, as one row

    @classmethod
    def allocate(cls, columns: int, pivots: int) -> "ScanMatrix":
        """Make room for so many free columns, at nodes with up to ``pivots`` included ones."""
        size = lanes.padded(columns + 1)
        doubles = lanes.aligned(pivots + 2, size)
        singles = lanes.aligned(2, size, dtype=np.float32)
        A = lanes.aligned(size // WIDTH, size, WIDTH, dtype=np.float32)
        return cls(
            A=A,
            order=np.zeros(size, np.int64),
            U=doubles[1:],
            scale=doubles[0],
            u=singles[0],
            d=singles[1],
            flat=A.reshape(-1),
        )


@inline
def fill_work(m: int, pivots: int) -> float:
    """The work of filling the lower triangle for ``m`` columns."""
    return m * (m + WIDTH) * (0.25 + 0.016 * pivots) + 300


@inline
def _store_scaled(A: Singles, scale: Floats, i: int, j: int, entries: Lanes) -> None:
    """Scale, round and store the entries of row ``i`` from position ``j`` on."""
    scaled = lanes.narrow(entries * (splat(scale, i) * load(scale, j)))
    # An entry past 1 fails every test just as 1 does. Once it is clipped, it cannot overflow.
    store(A, (j // WIDTH, i, 0), minimum(maximum(scaled, -1.0), 1.0))


@step
def fill(
    scan_matrix: ScanMatrix,
    gram: Gram,
    node: Record,
    depth: int,
    surplus: float,
    m: int,
    square: bool,
) -> float:
    """Fill ``A`` for the columns ``order[:m]``, and return the work done.

    Unless ``square`` is set, only the lower triangle is filled. None of the columns may beat the
    cutoff on its own, so that the diagonal is positive.
    """
    A = scan_matrix.A
    order = scan_matrix.order
    U = scan_matrix.U
    scale = scan_matrix.scale

    # With `b / sqrt(T)` as one more row of U, the matrix to be scaled is G - U'U.
    factor = 1 / math.sqrt(surplus)
    for j in range(0, m, WIDTH):
        for t in range(node.pivots):
            store(U, (t, j), gather(gram.U, t, order, j))
        along = gather(gram.b, depth, order, j) * factor
        store(U, (node.pivots, j), along)
        diagonal = gather(gram.diagonal, depth, order, j) - along * along
        store(scale, j, 1 / lanes.sqrt(maximum(diagonal, _LEAST_DIAGONAL)))
    padding = -m % WIDTH
    for j in range(m, m + padding):
        scale[j] = 0.0

    # Four rows share each load of U. Those past `m` have a scale of 0, and so come out as zeros.
    rank = node.pivots + 1
    for i in range(0, m, 4):
        stop = m if square else i + 1
        for j in range(0, stop, WIDTH):
            row0 = gather(gram.G, order[i], order, j)
            row1 = gather(gram.G, order[i + 1], order, j)
            row2 = gather(gram.G, order[i + 2], order, j)
            row3 = gather(gram.G, order[i + 3], order, j)
            for t in range(rank):
                u = load(U, (t, j))
                row0 = row0 - splat(U, (t, i)) * u
                row1 = row1 - splat(U, (t, i + 1)) * u
                row2 = row2 - splat(U, (t, i + 2)) * u
                row3 = row3 - splat(U, (t, i + 3)) * u
            _store_scaled(A, scale, i, j, row0)
            _store_scaled(A, scale, i + 1, j, row1)
            _store_scaled(A, scale, i + 2, j, row2)
            _store_scaled(A, scale, i + 3, j, row3)
    triangles = 2 if square else 1
    return fill_work(m, node.pivots) * triangles


@step
def sum_largest(scan_matrix: ScanMatrix, size: int, terms: int, top: Singles) -> None:
    """Clear the diagonal, and put in ``u`` the sum of each row's ``terms`` largest magnitudes.

    ``A`` must be filled as a square. It is symmetric, so each lane goes down a column in the
    place of a row. ``top`` is scratch: it holds each lane's largest entries so far, in falling
    order.
    """
    A = scan_matrix.A
    for i in range(size):
        A[i // WIDTH, i, i % WIDTH] = 0
    for j in range(0, size, WIDTH):
        for place in range(terms):
            store(top, (place, 0), 0)
        least_kept = spread(np.float32(0))
        for i in range(size):
            entry = load(A, (j // WIDTH, i, 0))
            entry = maximum(entry, 0 - entry)
            if bits(entry > least_kept):
                # An insertion sort in all lanes at once: the larger stays, the smaller moves on.
                for place in range(terms):
                    held = load(top, (place, 0))
                    least_kept = maximum(held, entry)
                    entry = minimum(held, entry)
                    store(top, (place, 0), least_kept)
        total = spread(np.float32(0))
        for place in range(terms):
            total = total + load(top, (place, 0))
        store(scan_matrix.u, j, total)
