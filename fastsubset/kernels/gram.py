"""Including a column: one step of Cholesky elimination on the Gram matrix.

With the included columns projected out, the Gram matrix is ``G - U'U``. Only its diagonal,
``b = X'y`` and ``rss`` are kept for each level.

The diagonal of ``G``, and ``y'y``, arrive lowered by a *shift* that exceeds the rounding error
of forming and eliminating any ``k`` columns. What is computed here is therefore exact for a
problem whose objective is nowhere higher than the true one: each ``rss`` is a lower bound.
"""

import math
from typing import NamedTuple

from .dense import current_row
from .jit import Floats, Ints, Record, Singles, inline, step
from .lanes import WIDTH, bits, load, lowest_bit, narrow, store


class Gram(NamedTuple):
    G: Floats
    U: Floats
    ones: Floats
    diagonal: Floats
    b: Floats
    origin: Ints
    """For each column, its number in the problem."""
    least_pivot: float
    """Below this the shift is no longer small beside a pivot."""
    least_rss: float
    """Nor, below this, beside the RSS."""


@step
def include(gram: Gram, node: Record, source: int, depth: int, j: int) -> None:
    """Make level ``depth`` from level ``source`` by projecting out column ``j``."""
    U, diagonal, b = gram.U, gram.diagonal, gram.b
    row, factor = node.pivots, 1 / math.sqrt(diagonal[source, j])
    along = b[source, j] * factor
    current_row(gram.G, j, U, gram.ones, row)
    for i in range(0, U.shape[1], WIDTH):
        u = load(U, (row, i)) * factor
        store(U, (row, i), u)
        store(diagonal, (depth, i), load(diagonal, (source, i)) - u * u)
        store(b, (depth, i), load(b, (source, i)) - u * along)
    node.rss -= along * along
    node.pivots += 1


@inline
def next_contender(gram: Gram, free: Singles, depth: int, surplus: float, start: int) -> int:
    """The first free column from ``start`` on that may lower the RSS by ``surplus``, or -1."""
    for i in range(start - start % WIDTH, len(free), WIDTH):
        diagonal, b = load(gram.diagonal, (depth, i)), load(gram.b, (depth, i))
        found = bits(b * b >= surplus * diagonal) | bits(gram.least_pivot >= diagonal)
        found = (found if surplus > 0 else -1) & bits(load(free, i) > 0) & -1 << max(start - i, 0)
        if found:
            return i + lowest_bit(found)
    return -1


@inline
def add_gains(gram: Gram, free: Singles, depth: int, share: float, score: Singles) -> None:
    """Add to each free column's score a share of what its inclusion would take off the RSS."""
    for i in range(0, len(free), WIDTH):
        b, diagonal = load(gram.b, (depth, i)), load(gram.diagonal, (depth, i))
        gain = narrow(b * b * share) / (narrow(diagonal) + 1e-9)
        store(score, i, load(score, i) + load(free, i) * gain)
