"""Read the data once, into columns that are weighted, centred and of unit length.

Tall data is replaced, block by block, with the triangular factor of its QR decomposition. That
has the same inner products between columns, so every fit is the same.
"""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..compiler.jit import Floats, Ints
from ..compiler.lapack import absorb
from ..containers.arrays import BLOCK, Matrix, dense, is_dask, require_finite, row_blocks
from ..containers.lazy import compute, delayed, row_chunks
from ..linalg.standardise import RANK_TOLERANCE, standardise
from ..runtime.clock import Clock
from ..runtime.machine import memory_limit, require_memory

# Data with several times more rows than columns is factored as it is read: if it is narrow,
# because that costs little and speeds up every fit; if it is large, so that it is never copied.
_NARROW = 128
_SMALL = 10_000
_LARGE = 8_000_000
# Numbers in a block that stays in the cache. Rounding grows with the blocks, so few is better.
_CACHED = 1 << 16
_MOST_BLOCKS = 256
# A thread's part has at least so many blocks, and so many rows for each column, to repay merging.
_PART_BLOCKS = 8
_PART_HEIGHT = 32
# The roundings of repeated values, as in dummies, add up and do not cancel. So past this many rows
# the noise grows with them, up to so many times. Else an exact dependency could be missed.
_SHORT_SUM = 150
_MOST_GROWTH = 10


@dataclass(frozen=True)
class Reduced:
    """The columns of ``X`` and then of the targets. Each is ``means + lengths * A``, weighted."""

    A: Floats
    means: Floats
    lengths: Floats
    noise: Floats
    ones: Floats | None = None  # an intercept's column, in the coordinates of `A`

    def take(self, rows: Any) -> "Reduced":
        return Reduced(
            self.A[rows], self.means[rows], self.lengths[rows], self.noise[rows], self.ones
        )

    def centred(self, rows: Ints) -> Floats:
        """Some rows of `A` as an intercept would leave them, whose products are correlations."""
        A, (means, lengths, noise) = self.A[rows], np.zeros((3, len(rows)))
        standardise(A, means[:0] if self.ones is None else self.ones, means, lengths, noise)
        return A * (lengths > self.noise[rows])[:, None]


def factoring_flops(rows: int, columns: int) -> float:
    """Doubled, since a QR decomposition runs at half the speed of other factorisations."""
    return 4.0 * rows * columns**2


def _is_worth_factoring(rows: int, columns: int, clock: Clock) -> bool:
    """Not if the time is short, the columns are many and a copy of them fits in memory."""
    if not _is_tall(rows, columns):
        return False
    can_copy = columns > _NARROW and 16.0 * rows * columns < memory_limit()
    return not can_copy or clock.can_spare(factoring_flops(rows, columns))


def _is_tall(rows: int, columns: int) -> bool:
    return rows > 4 * columns and rows * columns > (_SMALL if columns <= _NARROW else _LARGE)


def _blocks(rows: int, columns: int) -> list[slice]:
    size = min(max(rows * columns // _MOST_BLOCKS, _CACHED), BLOCK)
    return row_blocks((rows, columns), 2 * columns, size)


def _stack(X: Matrix, Y: Floats, roots: Floats | None, origin: Floats | None) -> Floats:
    """A row of ones and then each column as a row: moved to the origin, and weighted."""
    p = X.shape[1]
    out = np.empty((1 + p + Y.shape[1], X.shape[0]))
    out[0] = 1.0
    for rows in row_blocks(X.shape, 64, _CACHED // 2):
        out[1 : p + 1, rows] = dense(X[rows]).T
    out[p + 1 :] = Y.T
    with np.errstate(all="ignore"):  # what is not finite is reported once it has been located
        if origin is not None:
            out[1:] -= origin[:, None]
        if roots is not None:
            out *= roots
    return out


def triangular(A: Floats) -> Floats:
    """Rows with the same inner products as those of ``A``, and only as long as they are many."""
    L = np.zeros((len(A), len(A)))
    for rows in _blocks(*A.T.shape):
        absorb(L, A[:, rows].copy())
    return L


def _factor(X: Matrix, Y: Floats, roots: Floats | None, origin: Floats | None) -> Floats:
    return _factor_blocks(X, Y, roots, origin, _blocks(len(Y), 1 + X.shape[1] + Y.shape[1]))


def _factor_blocks(
    X: Matrix, Y: Floats, roots: Floats | None, origin: Floats | None, blocks: list[slice]
) -> Floats:
    L = np.zeros((1 + X.shape[1] + Y.shape[1],) * 2)
    for rows in blocks:
        absorb(L, _stack(X[rows], Y[rows], None if roots is None else roots[rows], origin))
    return L


def _merge(*factors: Floats) -> Floats:
    return triangular(np.hstack(factors))


def _factor_in_parts(
    X: Matrix, Y: Floats, roots: Floats | None, origin: Floats | None, threads: int
) -> Floats:
    """The parts do not depend on the threads, so neither does the rounding."""
    size = 1 + X.shape[1] + Y.shape[1]
    blocks = _blocks(len(Y), size)
    count = min(len(blocks) // _PART_BLOCKS, len(Y) // (_PART_HEIGHT * size))
    if count < 2:
        return _factor_blocks(X, Y, roots, origin, blocks)
    parts = [blocks[first::count] for first in range(count)]
    with ThreadPoolExecutor(threads, "fastsubset") as pool:
        return _merge(*pool.map(partial(_factor_blocks, X, Y, roots, origin), parts))


def _factor_where_it_lives(
    X: Any, Y: Floats, roots: Floats | None, origin: Floats | None
) -> Floats:
    """Factor each chunk of a Dask array, and merge the factors in a tree."""
    factor, merge = delayed(_factor), delayed(_merge)
    parts = [
        factor(chunk, Y[rows], None if roots is None else roots[rows], origin)
        for chunk, rows in row_chunks(X)
    ]
    while len(parts) > 1:
        parts = [merge(*parts[i : i + 8]) for i in range(0, len(parts), 8)]
    return np.array(compute(parts[0]), order="C")


def reduce(
    X: Matrix,
    Y: Floats,
    weights: Floats | None,
    fit_intercept: bool,
    threads: int = 1,
    clock: Clock | None = None,
) -> Reduced:
    """Standardise the columns of ``X`` and of ``Y``, which must be known to be finite."""
    n, size = X.shape[0], X.shape[1] + Y.shape[1]
    read: Any = _stack
    if _is_worth_factoring(n, size, clock or Clock()):
        read = partial(_factor_in_parts, threads=threads)
    if is_dask(X) and n > size:
        read = _factor_where_it_lives
    rows = n if read is _stack else 4 * size
    require_memory(8.0 * rows * size, f"Reading X of shape {X.shape}", "Pass fewer columns")
    if is_dask(X) and read is _stack:
        X = dense(X)  # at once, since each block of rows would compute whole chunks again
    # Moving to one of the data's own rows is nearly exact, and makes a constant exactly zero.
    origin = None
    if fit_intercept:
        row = 0 if weights is None else int(weights.argmax())
        origin = np.concatenate([dense(X[row : row + 1])[0], Y[row]], dtype=np.float64)
    stacked = read(X, Y, None if weights is None else np.sqrt(weights), origin)

    A, (means, lengths, noise) = stacked[1:], np.zeros((3, size))
    if origin is not None:
        means[:] = origin
    if not standardise(A, stacked[0, : None if fit_intercept else 0], means, lengths, noise):
        require_finite("X", X, missing="raise")
        raise ValueError("X or y holds numbers so large that their sums overflow; rescale them")
    noise += RANK_TOLERANCE * min(max(n / _SHORT_SUM - 1, 0), _MOST_GROWTH - 1)
    return Reduced(A, means, lengths, noise, stacked[0])
