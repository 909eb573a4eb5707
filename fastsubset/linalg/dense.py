"""Operations on vectors and small matrices that several kernels use, in the manner of BLAS."""

import math

import numpy as np

from ..compiler.jit import Floats, Singles, inline, kernel, long_loop
from ..compiler.lanes import WIDTH, bits, largest, load, lowest_bit, maximum, splat, spread, store

ROUNDOFF = 2.0**-53  # the largest relative error of one operation in double precision
_TILE = 32  # two squares with this side fit in the fastest cache


@long_loop
def dot(x: Floats, y: Floats) -> float:
    """Return the inner product, over the length of ``x``."""
    result = 0.0
    for i in range(len(x)):
        result += x[i] * y[i]
    return result


@long_loop
def add_scaled(x: Floats, factor: float, y: Floats) -> None:
    """Add ``factor * x`` to ``y``, over the length of ``x``."""
    for i in range(len(x)):
        y[i] += factor * x[i]


@long_loop
def copy_scaled(x: Floats, factor: float, y: Floats) -> None:
    """Set ``y`` to ``factor * x``, with zeros past the length of ``x``."""
    for i in range(len(x)):
        y[i] = factor * x[i]
    for i in range(len(x), len(y)):
        y[i] = 0.0


@long_loop
def rotate(x: Floats, y: Floats, a: float, b: float) -> None:
    """Apply to ``x`` and ``y`` the Givens rotation that takes ``(a, b)`` to ``(r, 0)``."""
    r = math.sqrt(a * a + b * b)
    cosine = a / r
    sine = b / r
    for i in range(len(x)):
        x[i], y[i] = cosine * x[i] + sine * y[i], cosine * y[i] - sine * x[i]


@inline
def current_row(M: Floats, j: int, rows: Floats, signs: Floats, count: int) -> None:
    """Write into ``rows[count]`` row ``j`` of ``M`` after ``count`` updates of rank one.

    The updated matrix is ``M - sum(signs[0, t] * outer(rows[t], rows[t]) for t in range(count))``.
    It is never formed, so a branch costs one row of it, and backtracking costs nothing.
    ``signs[1]`` is scratch.
    """
    weights = signs[1]
    for t in range(count):
        weights[t] = signs[0, t] * rows[t, j]

    # The rows of M are not padded, so their last few entries are copied one at a time.
    whole = M.shape[1] - M.shape[1] % WIDTH
    for i in range(0, whole, WIDTH):
        store(rows, (count, i), load(M, (j, i)))
    for i in range(whole, M.shape[1]):
        rows[count, i] = M[j, i]

    for i in range(0, rows.shape[1], WIDTH):
        # The even and the odd updates are summed apart, so that no product waits for the last.
        row = load(rows, (count, i))
        odd = spread(0.0)
        for t in range(1, count, 2):
            row = row - splat(weights, t - 1) * load(rows, (t - 1, i))
            odd = odd + splat(weights, t) * load(rows, (t, i))
        if count % 2:
            row = row - splat(weights, count - 1) * load(rows, (count - 1, i))
        store(rows, (count, i), row - odd)


@inline
def argmax(values: Singles) -> int:
    """Return the position of the largest element of a padded row, or -1 if none is positive."""
    lane_maxima = spread(np.float32(0))
    for i in range(0, len(values), WIDTH):
        lane_maxima = maximum(load(values, i), lane_maxima)
    top = largest(lane_maxima)
    if top > 0:
        for i in range(0, len(values), WIDTH):
            found = bits(load(values, i) >= top)
            if found:
                return i + lowest_bit(found)
    return -1


@kernel
def symmetrise(M: Floats) -> None:
    """Copy the lower triangle onto the upper one, in tiles that stay in the cache."""
    for top in range(0, len(M), _TILE):
        for left in range(0, top + 1, _TILE):
            for i in range(top, min(top + _TILE, len(M))):
                for j in range(left, min(left + _TILE, i)):
                    M[j, i] = M[i, j]
