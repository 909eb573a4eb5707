"""The matrix of the paper's Proposition 1 at one node, in single precision.

Let ``T`` be the node's RSS less the cutoff, and ``A = G - b b' / T`` over the free columns.
A subset beats the cutoff exactly when its principal submatrix of ``A`` is not positive
semidefinite. ``A`` is worked out in double precision, scaled to a unit diagonal, and only then
rounded, so every stored entry is good to about 1e-7 however correlated the columns are.

It is stored as scan_matrix of `WIDTH` columns: ``A[j // WIDTH, i, j % WIDTH]`` is entry ``(i, j)``.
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


class ScanMatrix(NamedTuple):
    A: Singles
    order: Ints  # the column at each position
    U: Floats  # the rows of `Gram.U` and then `b / lanes.sqrt(T)`, by position
    scale: Floats
    u: Singles
    d: Singles  # two rows of scratch
    flat: Singles  # `A` again

    @classmethod
    def allocate(cls, columns: int, pivots: int) -> "ScanMatrix":
        size = lanes.padded(columns + 1)
        rows, scratch = lanes.aligned(pivots + 2, size), lanes.aligned(2, size, dtype=np.float32)
        A = lanes.aligned(size // WIDTH, size, WIDTH, dtype=np.float32)
        order = np.zeros(size, np.int64)
        return cls(A, order, rows[1:], rows[0], scratch[0], scratch[1], A.reshape(-1))


@inline
def _put(A: Singles, scale: Floats, i: int, j: int, entries: Lanes) -> None:
    # An entry past 1 fails every test just as 1 does, and cannot overflow.
    scaled = lanes.narrow(entries * (splat(scale, i) * load(scale, j)))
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
    """Fill ``A`` for ``order[:m]``, below the diagonal or all of it; return the work done.

    No column of ``order`` may be a contender on its own, so that the diagonal is positive.
    """
    A, order, U, scale = scan_matrix.A, scan_matrix.order, scan_matrix.U, scan_matrix.scale
    rank, factor = node.pivots + 1, 1 / math.sqrt(surplus)
    for j in range(0, m, WIDTH):
        for t in range(node.pivots):
            store(U, (t, j), gather(gram.U, t, order, j))
        along = gather(gram.b, depth, order, j) * factor
        store(U, (node.pivots, j), along)
        diagonal = gather(gram.diagonal, depth, order, j) - along * along
        store(scale, j, 1 / lanes.sqrt(maximum(diagonal, 1e-30)))
    for j in range(m, m + -m % WIDTH):
        scale[j] = 0.0
    for i in range(0, m, 4):  # four rows share each load; those past m have a scale of 0
        for j in range(0, m if square else i + 1, WIDTH):
            a, b = gather(gram.G, order[i], order, j), gather(gram.G, order[i + 1], order, j)
            c, d = gather(gram.G, order[i + 2], order, j), gather(gram.G, order[i + 3], order, j)
            for t in range(rank):
                u = load(U, (t, j))
                a, b = a - splat(U, (t, i)) * u, b - splat(U, (t, i + 1)) * u
                c, d = c - splat(U, (t, i + 2)) * u, d - splat(U, (t, i + 3)) * u
            _put(A, scale, i, j, a)
            _put(A, scale, i + 1, j, b)
            _put(A, scale, i + 2, j, c)
            _put(A, scale, i + 3, j, d)
    return fill_work(m, node.pivots) * (2 if square else 1)


@inline
def fill_work(m: int, pivots: int) -> float:
    return m * (m + WIDTH) * (0.25 + 0.016 * pivots) + 300


@step
def sum_largest(scan_matrix: ScanMatrix, size: int, terms: int, top: Singles) -> None:
    """Clear the diagonal, and put in ``u`` the sum of each row's ``terms`` largest magnitudes."""
    A, sums = scan_matrix.A, scan_matrix.u
    for i in range(size):
        A[i // WIDTH, i, i % WIDTH] = 0
    for j in range(0, size, WIDTH):
        for place in range(terms):
            store(top, (place, 0), 0)
        least = spread(np.float32(0))
        for i in range(size):
            entry = load(A, (j // WIDTH, i, 0))
            entry = maximum(entry, 0 - entry)
            if bits(entry > least):
                for place in range(terms):
                    held = load(top, (place, 0))
                    least, entry = maximum(held, entry), minimum(held, entry)
                    store(top, (place, 0), least)
        result = spread(np.float32(0))
        for place in range(terms):
            result = result + load(top, (place, 0))
        store(sums, j, result)
