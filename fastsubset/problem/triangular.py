"""Replace tall data with the triangular factor of its QR decomposition, a block of rows at a time.

If ``[1 X Y] = Q R``, the columns of ``R`` have the same inner products as those of the data, so
every fit is the same. The factor of two blocks of rows is the factor of their two factors, one
above the other. So blocks can be factored apart, on threads or on a cluster, and then merged.

As everywhere in a problem, a column of the data is a row of an array. So a factor is ``L = R'``.

The functions here share four arguments: the data ``X``, the targets ``Y``, the square ``roots`` of
the weights, and an ``origin`` that is taken from each row. The last two may be `None`.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np

from ..compiler.jit import Floats, Ints
from ..compiler.lapack import absorb
from ..containers.arrays import BLOCK, Matrix, dense, row_blocks
from ..containers.lazy import compute, delayed, row_chunks

# Numbers in a block that stays in the cache. Rounding grows with the blocks, so few is better.
_CACHED = 1 << 16
_MOST_BLOCKS = 256
_LEAST_TRANSPOSED = 64  # rows that are transposed at once, so that writes fill whole cache lines
# A thread's part has at least so many blocks, and so many rows for each column, to repay merging.
_PART_BLOCKS = 8
_PART_HEIGHT = 32
_MERGED_AT_ONCE = 8  # the factors that one task of a cluster takes in


def factoring_flops(rows: int, columns: int) -> float:
    """The operations of a QR decomposition, doubled since it runs at half the speed of others."""
    return 4.0 * rows * columns**2


def stacked_width(X: Matrix, Y: Floats) -> int:
    """The number of columns of ``[1 X Y]``."""
    return 1 + X.shape[1] + Y.shape[1]


def _blocks(rows: int, columns: int) -> list[slice]:
    """Divide the rows into the blocks that are absorbed one after another."""
    size = min(max(rows * columns // _MOST_BLOCKS, _CACHED), BLOCK)
    return row_blocks((rows, columns), least=2 * columns, size=size)


def some_roots(roots: Floats | None, rows: slice | Ints) -> Floats | None:
    """The roots of the weights of some rows, if there are weights."""
    return None if roots is None else roots[rows]


def stack(
    X: Matrix,
    Y: Floats,
    roots: Floats | None,
    origin: Floats | None,
    padding: int = 0,
    by_rows: bool = False,
) -> Floats:
    """Copy ``[1 X Y]`` with each column as a row, moved to the origin and then weighted.

    Each column ends with so many zeros of ``padding``, which change no fit. With ``by_rows``, each
    row of the data is contiguous in memory, so an ``X`` in C order is not transposed.
    """
    n, p = X.shape
    with_padding = np.empty((stacked_width(X, Y), n + padding), order="F" if by_rows else "C")
    with_padding[:, n:] = 0.0
    stacked = with_padding[:, :n]
    stacked[0] = 1.0
    # A block and its transpose have to stay in the cache together.
    for rows in row_blocks(X.shape, least=_LEAST_TRANSPOSED, size=_CACHED // 2):
        stacked[1 : p + 1, rows] = dense(X[rows]).T
    stacked[p + 1 :] = Y.T
    with np.errstate(all="ignore"):  # `reduce` reports what is not finite, once it knows where
        if origin is not None:
            stacked[1:] -= origin[:, None]
        if roots is not None:
            stacked *= roots
    return with_padding


def triangular(A: Floats) -> Floats:
    """A square triangular matrix whose rows have the same inner products as those of ``A``."""
    columns, length = A.shape
    L = np.zeros((columns, columns))
    for rows in _blocks(length, columns):
        absorb(L, A[:, rows].copy())
    return L


def weighted_triangular(A: Floats, picked: Ints, roots: Floats, *more: Floats) -> Floats:
    """The `triangular` of some rows of ``A`` and any ``more``, times ``roots``, in blocks."""
    columns = len(picked) + len(more)
    L = np.zeros((columns, columns))
    for rows in _blocks(A.shape[1], columns):
        block = np.vstack([A[picked, rows], *(vector[rows] for vector in more)])
        absorb(L, block * roots[rows])
    return L


def _merge(*factors: Floats) -> Floats:
    """The factor of all the rows that these factors stand for."""
    return triangular(np.hstack(factors))


def _factor_blocks(
    X: Matrix, Y: Floats, roots: Floats | None, origin: Floats | None, blocks: list[slice]
) -> Floats:
    """The factor of the rows in these blocks."""
    width = stacked_width(X, Y)
    L = np.zeros((width, width))
    for rows in blocks:
        absorb(L, stack(X[rows], Y[rows], some_roots(roots, rows), origin))
    return L


def _factor_chunk(X: Matrix, Y: Floats, roots: Floats | None, origin: Floats | None) -> Floats:
    """The factor of one chunk of a Dask array."""
    return _factor_blocks(X, Y, roots, origin, _blocks(len(Y), stacked_width(X, Y)))


def read_in_parts(
    read: Callable[[list[slice]], Floats], blocks: list[slice], shape: tuple[int, int], threads: int
) -> list[Floats]:
    """Deal the blocks of data of this shape into parts, and ``read`` each part on some thread.

    The parts do not depend on the number of threads, so neither does the rounding.
    """
    rows, width = shape
    count = min(
        len(_blocks(rows, width)) // _PART_BLOCKS, rows // (_PART_HEIGHT * width), len(blocks)
    )
    if count < 2:
        return [read(blocks)]
    parts = [blocks[first::count] for first in range(count)]
    if threads == 1:
        return [read(part) for part in parts]
    with ThreadPoolExecutor(threads, "fastsubset") as executor:
        return list(executor.map(read, parts))


def factor_on_threads(
    X: Matrix, Y: Floats, roots: Floats | None, origin: Floats | None, threads: int
) -> Floats:
    """Factor data that is in memory, in parts if it is tall enough."""
    shape = len(Y), stacked_width(X, Y)
    read = partial(_factor_blocks, X, Y, roots, origin)
    factors = read_in_parts(read, _blocks(*shape), shape, threads)
    return factors[0] if len(factors) == 1 else _merge(*factors)


def factor_with_dask(X: Any, Y: Floats, roots: Floats | None, origin: Floats | None) -> Floats:
    """Factor each chunk of a Dask array where it lives, and merge the factors in a tree."""
    factor = delayed(_factor_chunk)
    merge = delayed(_merge)
    parts = [
        factor(chunk, Y[rows], some_roots(roots, rows), origin) for chunk, rows in row_chunks(X)
    ]
    while len(parts) > 1:
        firsts = range(0, len(parts), _MERGED_AT_ONCE)
        parts = [merge(*parts[first : first + _MERGED_AT_ONCE]) for first in firsts]
    return np.array(compute(parts[0]), order="C")
