"""Centre and scale columns in place, whatever their magnitude, and measure their noise.

A column's *noise* is how far it may be moved, once it has unit length, and still be the same
column. It is `RANK_TOLERANCE`, plus the rounding of the entries as they were before centring. So
a column with a large mean and a small spread, such as a time stamp, is noisy.
"""

import math

from ..compiler.jit import Floats, kernel, step
from .dense import add_scaled, copy_scaled, dot

RANK_TOLERANCE = 1e-14
"""A column that moves by this fraction of its centred length is the same column."""
# So is one that moves by this fraction of its uncentred length: two roundings of each entry.
_ROUNDING = 4e-16
AS_CLEAN = 10.0
"""A column with more than this many times the noise of another may not stand in for it."""
CONSTANT = 0.5
"""A column with more noise than this is constant: its slack is as large as all that it adds."""
_LEAST_SAFE_SQUARES = 1e-200  # a smaller sum of squares may have lost terms to underflow
_MOST_SAFE_SQUARES = 1e200  # and a larger one may overflow


@step
def _normalise(x: Floats) -> float:
    """Scale ``x`` to unit length, and return the length that it had."""
    scale = 1.0
    squares = dot(x, x)
    if not _LEAST_SAFE_SQUARES < squares < _MOST_SAFE_SQUARES:
        # Divide by the largest magnitude first.
        scale = 0.0
        for value in x:
            scale = max(scale, abs(value))
        if scale == 0:
            return math.sqrt(squares)  # 0, or NaN if an entry is
        for i in range(len(x)):
            x[i] /= scale
        squares = dot(x, x)
    length = math.sqrt(squares)
    copy_scaled(x, 1 / length, x)
    return scale * length


@kernel
def standardise(A: Floats, ones: Floats, means: Floats, lengths: Floats, noise: Floats) -> bool:
    """Make each row of ``A`` orthogonal to ``ones``, and then of unit length or all zeros.

    ``ones`` is the intercept's column, or empty. ``means`` is increased by the multiple of it that
    each row held. ``lengths`` and ``noise`` are set for what was left. Return whether all entries
    were finite.
    """
    total_weight = dot(ones, ones)
    for j in range(len(A)):
        column = A[j]
        if total_weight > 0:
            for _ in range(2):  # the second pass removes the rounding of the first
                mean = dot(ones, column) / total_weight
                add_scaled(ones, -mean, column)
                means[j] += mean

        lengths[j] = _normalise(column)
        if not lengths[j] < math.inf:  # infinite or NaN
            return False

        relative_mean = abs(means[j]) / lengths[j]
        noise[j] = RANK_TOLERANCE + _ROUNDING * math.sqrt(total_weight) * relative_mean
        if not noise[j] < CONSTANT:  # a column of zeros has NaN here
            copy_scaled(column, 0.0, column)
            lengths[j] = 0.0
            noise[j] = RANK_TOLERANCE
    return True
