"""Centre and scale columns in place, whatever their magnitude."""

import math

from .dense import add_scaled, copy_scaled, dot
from .jit import Floats, kernel, step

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
def standardise(A: Floats, anchor: Floats, along: Floats, lengths: Floats) -> None:
    """Make each row of ``A`` orthogonal to ``anchor``, and then of unit length.

    ``anchor`` is a unit vector, or empty. ``along`` receives what each row held of it, and
    ``lengths`` the length of what was left: NaN or infinity if the row was not finite.
    """
    for j in range(len(A)):
        along[j] = 0.0
        for _ in range(2):  # the second pass removes the rounding error of the first
            part = dot(anchor, A[j])
            add_scaled(anchor, -part, A[j])
            along[j] += part
        lengths[j] = _normalise(A[j])
