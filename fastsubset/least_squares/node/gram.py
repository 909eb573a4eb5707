"""Including a column: one step of Cholesky elimination on the Gram matrix.

With the included columns projected out, the Gram matrix is ``G - U'U``. Only its diagonal,
``b = X'y`` and ``rss`` are kept for each level.

The diagonal of ``G``, and ``y'y``, arrive lowered by a *shift* that exceeds the rounding error
of forming and eliminating any ``k`` columns. What is computed here is therefore exact for a
problem whose objective is nowhere higher than the true one: each ``rss`` is a lower bound.
"""

import math
from typing import NamedTuple

import numpy as np

from ...compiler.jit import Floats, Ints, Record, Singles, inline, step
from ...compiler.lanes import WIDTH, aligned, bits, load, lowest_bit, narrow, store
from ...linalg.columns import Columns, most_columns
from ...linalg.dense import ROUNDOFF, current_row
from ...linalg.inverse import ABSENT, fit_all
from ...problem.projection import correlate, gram
from ...runtime.clock import Pause
from .stack import NONE, UNKNOWN

TINY = 11  # with no more columns than this, the whole tree costs less than setting up a bound
# The renewed bound does not repay its cost where most variance inflations are larger than this, a
# model holds less than this share of the columns, and the cutoff is so many times their joint RSS.
_COLLINEAR = 1e6
_FEW = 0.15
_FAR = 2.2
_LEAST_LENGTH = 1e-9  # keeps the score of a spanned column finite


class Root:
    """The matrices at the top of a tree, for ``slots`` groups of data with no fixed columns."""

    def __init__(self, data: Columns, slots: int, levels: int, cutoff: float, pause: Pause) -> None:
        self.data, self.levels = data, levels
        self.columns, self.pivots = len(data.A) - 1, most_columns(data, slots)
        # The worst rounding error in an entry of G, through its making and its elimination;
        # then a shift that outweighs it on any submatrix that one model can have.
        self.error = (data.A.shape[1] + self.columns + 8) * ROUNDOFF
        self.shift = 2 * (self.pivots + 2) * self.error
        if self.pivots > 1:
            self.G, self.b, yy = gram(data, pause)
            self.G.reshape(-1)[:: self.columns + 1] -= self.shift
            self.diagonal = self.G.diagonal()
        else:
            self.G, (self.b, yy) = ABSENT.H, correlate(data)
            lengths = np.einsum("ij,ij->i", data.A, data.A) + data.penalty
            self.diagonal = lengths[:-1] - self.shift
        self.yy = yy * (1 - self.shift)
        self.rss = self.yy if yy > data.noise[-1] ** 2 else UNKNOWN
        self.full = ABSENT
        if self.columns > TINY:
            self.full = fit_all(data, self.G, self.b, self.yy, self.shift, cutoff, pause)

    @property
    def far(self) -> float:
        """The cutoff from which a few of many collinear columns are best found by an idle set."""
        inflated = np.count_nonzero(self.full.H.diagonal() > _COLLINEAR)
        collinear = 2 * inflated > self.columns and self.pivots < _FEW * self.columns
        return _FAR * float(self.full.rss) if collinear else math.inf


class Gram(NamedTuple):
    G: Floats
    U: Floats
    ones: Floats
    diagonal: Floats
    b: Floats
    origin: Ints  # for each column, its number in the problem
    least_pivot: float  # below this the shift is no longer small beside a pivot
    least_rss: float  # nor, below this, beside the RSS

    @classmethod
    def allocate(cls, G: Floats, origin: Ints, levels: int, pivots: int, *least: float) -> "Gram":
        diagonal, b = aligned(2, levels, len(origin))
        diagonal[:] = 1.0  # it is divided by, padding and all
        U, ones = aligned(pivots + 1, len(origin)), np.ones((2, pivots + 1))
        return cls(G, U, ones, diagonal, b, origin, *least)


@inline
def include_work(gram: Gram, node: Record) -> float:
    return 100 + len(gram.origin) * (0.8 + 0.06 * node.pivots)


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
    """The first free column from ``start`` on that may lower the RSS by ``surplus``."""
    for i in range(start - start % WIDTH, len(free), WIDTH):
        diagonal, b = load(gram.diagonal, (depth, i)), load(gram.b, (depth, i))
        found = bits(b * b >= surplus * diagonal) | bits(gram.least_pivot >= diagonal)
        found = (found if surplus > 0 else -1) & bits(load(free, i) > 0) & -1 << max(start - i, 0)
        if found:
            return i + lowest_bit(found)
    return NONE


@inline
def add_gains(gram: Gram, free: Singles, depth: int, share: float, score: Singles) -> None:
    """Add to each free column's score a share of what its inclusion would take off the RSS."""
    for i in range(0, len(free), WIDTH):
        b, diagonal = load(gram.b, (depth, i)), load(gram.diagonal, (depth, i))
        gain = narrow(b * b * share) / (narrow(diagonal) + _LEAST_LENGTH)
        store(score, i, load(score, i) + load(free, i) * gain)
