"""Read the data once, into columns that are weighted, centred and of unit length.

Tall data is replaced, block by block, with the triangular factor of its QR decomposition. That
has the same inner products between columns, so every fit is the same.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import lapack

from ..kernels.jit import Floats
from ..kernels.standardise import standardise
from ..limits import require_memory
from .arrays import Matrix, dense, is_dask, require_finite, row_blocks, row_chunks

RANK_TOLERANCE = 1e-14
"""A column that moves by this share of its (centred) length is the same column."""
# So is one that moves by this share of its uncentred length: two roundings of each entry.
_ROUNDING = 4e-16
# A column with more noise than this is constant.
_CONSTANT = 0.1
# Data with more numbers than this, and several times more rows than columns, is not copied whole.
_TALL = 8_000_000
_TRANSPOSE_BLOCK = 1 << 15


@dataclass(frozen=True)
class Reduced:
    """The columns of ``X`` and then of the targets. Each is ``means + lengths * A``, weighted."""

    A: Floats
    means: Floats
    lengths: Floats
    noise: Floats

    def first(self, count: int) -> "Reduced":
        return Reduced(self.A[:count], self.means[:count], self.lengths[:count], self.noise[:count])


def is_tall(rows: int, columns: int) -> bool:
    return rows * columns > _TALL and rows > 4 * columns


def _stack(X: Matrix, Y: Floats, roots: Floats | None, origin: Floats | None) -> Floats:
    """A row of ones and then each column as a row: moved to the origin, and weighted."""
    p = X.shape[1]
    out = np.empty((1 + p + Y.shape[1], X.shape[0]))
    out[0] = 1.0
    for rows in row_blocks(X.shape, 64, _TRANSPOSE_BLOCK):
        out[1 : p + 1, rows] = dense(X[rows]).T
    out[p + 1 :] = Y.T
    with np.errstate(all="ignore"):  # what is not finite is reported once it has been located
        if origin is not None:
            out[1:] -= origin[:, None]
        if roots is not None:
            out *= roots
    return out


def _absorb(R: Floats, block: Floats) -> Floats:
    """The triangular factor of ``R`` on top of ``block.T``. Both are overwritten."""
    return lapack.dtpqrt(0, min(len(R), 16), R, block.T, overwrite_a=True, overwrite_b=True)[0]


def triangular(A: Floats) -> Floats:
    """Rows with the same inner products as those of ``A``, and only as long as they are many."""
    R = np.zeros((len(A), len(A)), order="F")
    for rows in row_blocks(A.T.shape, len(A)):
        R = _absorb(R, A[:, rows].copy())
    return R.T


def _factor(X: Matrix, Y: Floats, roots: Floats | None, origin: Floats | None) -> Floats:
    size = 1 + X.shape[1] + Y.shape[1]
    R = np.zeros((size, size), order="F")
    for rows in row_blocks(X.shape, size):
        R = _absorb(R, _stack(X[rows], Y[rows], None if roots is None else roots[rows], origin))
    return R.T


def _factor_where_it_lives(
    X: Any, Y: Floats, roots: Floats | None, origin: Floats | None
) -> Floats:
    """Factor each chunk of a Dask array, and merge the factors in a tree."""
    from dask import delayed

    def merge(*factors: Floats) -> Floats:
        return triangular(np.hstack(factors))

    parts = [
        delayed(_factor)(chunk, Y[rows], None if roots is None else roots[rows], origin)
        for chunk, rows in row_chunks(X)
    ]
    while len(parts) > 1:
        parts = [delayed(merge)(*parts[i : i + 8]) for i in range(0, len(parts), 8)]
    return np.array(parts[0].compute(), order="C")


def reduce(X: Matrix, Y: Floats, weights: Floats | None, fit_intercept: bool) -> Reduced:
    """Standardise the columns of ``X`` and of ``Y``, which must be known to be finite."""
    n, size = X.shape[0], X.shape[1] + Y.shape[1]
    read = _factor if is_tall(n, size) else _stack
    if is_dask(X) and n > size:
        read = _factor_where_it_lives
    rows = n if read is _stack else 4 * size
    require_memory(8.0 * rows * size, f"Reading X of shape {X.shape}", "Pass fewer columns")
    # Moving to one of the data's own rows is nearly exact, and makes a constant exactly zero.
    origin = None
    if fit_intercept:
        row = 0 if weights is None else int(weights.argmax())
        origin = np.concatenate([dense(X[row : row + 1])[0], Y[row]]).astype(np.float64)
    stacked = read(X, Y, None if weights is None else np.sqrt(weights), origin)

    A, root_total = stacked[1:], np.sqrt(n if weights is None else weights.sum())
    anchor = stacked[0] / root_total if fit_intercept else np.empty(0)
    along, lengths = np.empty((2, size))
    standardise(A, anchor, along, lengths)
    if not np.isfinite(lengths).all():
        require_finite("X", X)
        raise ValueError("X or y holds numbers so large that their sums overflow; rescale them")
    means = np.zeros(size) if origin is None else origin + along / root_total
    with np.errstate(all="ignore"):
        noise = RANK_TOLERANCE + _ROUNDING * root_total * (np.abs(means) / lengths)
    constant = ~(noise < _CONSTANT)
    A[constant], lengths[constant], noise[constant] = 0.0, 0.0, RANK_TOLERANCE
    return Reduced(A, means, lengths, noise)
