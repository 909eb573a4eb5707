"""Centre and scale columns in place, whatever their magnitude."""

import math

from ..compiler.jit import Floats, kernel, step
from .dense import add_scaled, copy_scaled, dot

RANK_TOLERANCE = 1e-14
"""A column that moves by this share of its (centred) length is the same column."""
# So is one that moves by this share of its uncentred length: two roundings of each entry.
_ROUNDING = 4e-16
AS_CLEAN = 10.0  # a column with more times the noise of another may not stand in for it
CONSTANT = 0.5
"""A column with more noise than this is constant: its slack is as large as all that it adds."""
# A sum of squares outside this range may have lost terms to underflow, or may overflow.
_SAFE_SQUARES = 1e-200, 1e200


@step
def _normalise(x: Floats) -> float:
    """Scale ``x`` to unit length and return the length that it had."""
    size, squares = 1.0, dot(x, x)
    if not _SAFE_SQUARES[0] < squares < _SAFE_SQUARES[1]:
        size = 0.0
        for value in x:
            size = max(size, abs(value))
        if size == 0:
            return math.sqrt(squares)
        for i in range(len(x)):
            x[i] /= size
        squares = dot(x, x)
    copy_scaled(x, 1 / math.sqrt(squares), x)
    return size * math.sqrt(squares)


@kernel
def standardise(A: Floats, ones: Floats, means: Floats, lengths: Floats, noise: Floats) -> bool:
    """Make each row of ``A`` orthogonal to ``ones``, and then of unit length or all zeros.

    ``ones`` is the intercept's column, or empty. ``means`` is increased by the multiple of it that
    each row held, and ``lengths`` is of what was left. Return whether all was finite.
    """
    total = dot(ones, ones)
    for j in range(len(A)):
        for _ in range(2 * (total > 0)):  # the second pass removes the rounding of the first
            part = dot(ones, A[j]) / total
            add_scaled(ones, -part, A[j])
            means[j] += part
        lengths[j] = _normalise(A[j])
        if not lengths[j] < math.inf:
            return False
        noise[j] = RANK_TOLERANCE + _ROUNDING * math.sqrt(total) * (abs(means[j]) / lengths[j])
        if not noise[j] < CONSTANT:
            copy_scaled(A[j], 0.0, A[j])
            lengths[j], noise[j] = 0.0, RANK_TOLERANCE
    return True
