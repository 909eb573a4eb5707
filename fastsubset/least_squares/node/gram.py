"""The Gram matrix at the root of a tree, and the step of Cholesky elimination at each inclusion.

Let ``G = X'X`` and ``b = X'y``. With the included columns projected out, the Gram matrix is
``G - U'U``, where ``U`` has a row for each of them. That matrix is never formed. Each level keeps
only its diagonal, ``b`` and the RSS. Including column ``j`` lowers the RSS by its *gain*,
``b[j]**2 / diagonal[j]``.

The diagonal of ``G``, and ``y'y``, are lowered by a *shift* that exceeds the rounding error of
forming and eliminating any ``k`` columns. What is computed here is therefore exact for a problem
whose objective is nowhere higher than the true one: each ``rss`` is a lower bound.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ...compiler.jit import Floats, Ints, Record, Singles, inline, step
from ...compiler.lanes import WIDTH, aligned, bits, load, lowest_bit, narrow, store
from ...linalg.columns import Columns, most_columns
from ...linalg.dense import ROUNDOFF, current_row
from ...linalg.inverse import ABSENT, fit_all
from ...problem.projection import correlate, gram
from ...runtime.clock import Pause
from .stack import NONE, SCAN_LEVELS, UNKNOWN

TINY = 11  # with no more columns than this, the whole tree costs less than setting up a bound
_SHORT_SCAN = 64  # a scan of so many columns costs far less than finding their relations

# The renewed bound does not repay its cost where all three of these hold.
_COLLINEAR = 1e6  # most variance inflation factors are larger than this
_FEW = 0.15  # a model holds less than this fraction of the columns
_FAR = 2.2  # the cutoff is more than this many times the RSS of all columns

_LEAST_DIAGONAL = 1e-9  # keeps the score of a spanned column finite
_ALL_LANES = -1  # the mask with every bit set


class Root:
    """The matrices at the top of a tree, for models of up to ``slots`` groups.

    ``data`` has no fixed columns, and ``cutoff`` is the least that a bound will have to reach.

    Attributes
    ----------
    levels
        The number of levels that a stack needs.
    columns, pivots
        The number of columns in the data, and the most that one model can have.
    error
        The worst rounding error in an entry of ``G``, through its making and its elimination.
    shift
        Outweighs that error on any submatrix that one model can have.
    G, diagonal, b, yy
        ``X'X``, its diagonal, ``X'y`` and ``y'y``. All but ``b`` are lowered by the shift.
        ``G`` is empty if no model has two columns.
    rss
        That of the empty model, or `UNKNOWN` if the response is no more than noise.
    is_short_scan
        Whether the whole search is one scan, which is too short to repay a QR factor.
    full
        The fit of all columns.
    """

    def __init__(self, data: Columns, slots: int, levels: int, cutoff: float, pause: Pause) -> None:
        self.data = data
        self.levels = levels
        self.columns = len(data.A) - 1
        self.pivots = most_columns(data, slots)
        rows = data.A.shape[1]
        self.error = (rows + self.columns + 8) * ROUNDOFF
        self.shift = 2 * (self.pivots + 2) * self.error

        if self.pivots > 1:
            self.G, self.b, yy = gram(data, pause)
            self.G.reshape(-1)[:: self.columns + 1] -= self.shift  # the diagonal, in place
            self.diagonal = self.G.diagonal()
        else:
            self.G = np.empty((0, 0))
            self.b, yy = correlate(data)
            squared_lengths = np.einsum("ij,ij->i", data.A, data.A) + data.penalty
            self.diagonal = squared_lengths[:-1] - self.shift
        self.yy = yy * (1 - self.shift)
        self.rss = self.yy if yy > data.noise[-1] ** 2 else UNKNOWN

        self.is_short_scan = self._is_short_scan()
        self.full = ABSENT
        if not self.is_tiny:
            may_factor = not self.is_short_scan
            self.full = fit_all(
                data, self.G, self.b, self.yy, self.shift, cutoff, pause, may_factor
            )

    def _is_short_scan(self) -> bool:
        """Whether one scan of a few single columns, with few fits, makes up the whole search."""
        largest_size = self.levels - 1
        has_wide_groups = self.data.group_count < self.columns
        if largest_size > SCAN_LEVELS or has_wide_groups or self.data.ruled:
            return False
        if not TINY < self.columns <= _SHORT_SCAN:
            return False
        if len(self.G) == 0:
            return True
        # If one model can span all columns, then most tie, and only the full model spares the fits.
        _, _, rank, _ = lapack.dpstrf(self.G)
        return bool(rank > self.pivots)

    @property
    def is_tiny(self) -> bool:
        """Whether there are too few columns for any bound to pay."""
        return self.columns <= TINY

    @property
    def has_inverse(self) -> bool:
        """Whether ``full.H`` holds the inverse of the Gram matrix, or of that of a basis."""
        return len(self.full.H) > 0

    @property
    def has_relations(self) -> bool:
        """Whether the fit of all columns found combinations of them that sum to zero."""
        return len(self.full.null) > 0

    @property
    def has_full_rank(self) -> bool:
        """Whether the columns are known to be independent."""
        return self.has_inverse and not self.has_relations

    @property
    def weak_set_cutoff(self) -> float:
        """The cutoff above which the renewed bound does not pay.

        It is finite only where a model takes a few of many collinear columns. A short cover
        finds those sooner.
        """
        inflated = np.count_nonzero(self.full.H.diagonal() > _COLLINEAR)
        most_are_collinear = 2 * inflated > self.columns
        models_are_small = self.pivots < _FEW * self.columns
        if most_are_collinear and models_are_small:
            return _FAR * float(self.full.rss)
        return math.inf


class Gram(NamedTuple):
    """The Gram matrix at each level of a stack."""

    G: Floats
    U: Floats  # a row for each column that is projected out
    pivot_columns: Ints  # for each row of `U`, that column
    is_remainder: Ints  # for each row, whether `near` has put a remainder in its column's place
    along: Floats  # for each row, its entry for the response
    signs: Floats  # of the rows of `U`, as `current_row` takes them; all are 1
    diagonal: Floats  # for each level, that of `G - U'U`
    b: Floats  # for each level, the product of each column with the residual
    origin: Ints  # for each column, its number in the problem
    least_pivot: float  # below this the shift is no longer small beside a pivot
    least_rss: float  # below this the shift is no longer small beside the RSS

    @classmethod
    def allocate(
        cls, G: Floats, origin: Ints, levels: int, pivots: int, least_pivot: float, least_rss: float
    ) -> "Gram":
        """Make room for ``pivots`` included columns. The caller fills in the first level."""
        diagonal, b = aligned(2, levels, len(origin))
        pivot_columns, is_remainder = np.empty((2, pivots + 1), np.int64)
        diagonal[:] = 1.0  # kernels divide by it, padding and all
        return cls(
            G=G,
            U=aligned(pivots + 1, len(origin)),
            pivot_columns=pivot_columns,
            is_remainder=is_remainder,
            along=np.empty(pivots + 1),
            signs=np.ones((2, pivots + 1)),
            diagonal=diagonal,
            b=b,
            origin=origin,
            least_pivot=least_pivot,
            least_rss=least_rss,
        )


@inline
def include_work(gram: Gram, node: Record) -> float:
    """The work of one call to `include`."""
    return 100 + len(gram.origin) * (0.8 + 0.06 * node.pivots)


@inline
def eliminate(
    gram: Gram, node: Record, source: int, depth: int, factor: float, along: float
) -> None:
    """Scale the next row of ``U`` by ``factor``, and make level ``depth`` from ``source`` by it."""
    U = gram.U
    diagonal = gram.diagonal
    b = gram.b
    row = node.pivots
    for i in range(0, U.shape[1], WIDTH):
        u = load(U, (row, i)) * factor
        store(U, (row, i), u)
        store(diagonal, (depth, i), load(diagonal, (source, i)) - u * u)
        store(b, (depth, i), load(b, (source, i)) - u * along)
    gram.along[row] = along
    node.rss -= along * along
    node.pivots += 1


@step
def include(gram: Gram, node: Record, source: int, depth: int, j: int) -> None:
    """Make level ``depth`` from level ``source`` by projecting out column ``j``.

    Let ``q`` be what is left of that column, at unit length. The new row of ``U`` is ``u = X'q``,
    and ``along`` is ``q'y``.
    """
    row = node.pivots
    gram.pivot_columns[row] = j
    gram.is_remainder[row] = False
    factor = 1 / math.sqrt(gram.diagonal[source, j])
    along = gram.b[source, j] * factor
    current_row(gram.G, j, gram.U, gram.signs, row)
    eliminate(gram, node, source, depth, factor, along)


@inline
def next_contender(gram: Gram, free: Singles, depth: int, surplus: float, start: int) -> int:
    """Return the first free column from ``start`` on that may lower the RSS by ``surplus``.

    A column whose pivot has lost its digits may do so for all we know. If the surplus is not
    positive, every column does. The result is `NONE` if there is no such column.
    """
    for i in range(start - start % WIDTH, len(free), WIDTH):
        diagonal = load(gram.diagonal, (depth, i))
        b = load(gram.b, (depth, i))
        gains_enough = bits(b * b >= surplus * diagonal)
        has_small_pivot = bits(gram.least_pivot >= diagonal)
        found = (gains_enough | has_small_pivot) if surplus > 0 else _ALL_LANES
        found &= bits(load(free, i) > 0)
        found &= _ALL_LANES << max(start - i, 0)  # clears the lanes before `start`
        if found:
            return i + lowest_bit(found)
    return NONE


@inline
def add_gains(gram: Gram, free: Singles, depth: int, weight: float, score: Singles) -> None:
    """Add to each free column's score its gain, times ``weight``."""
    for i in range(0, len(free), WIDTH):
        b = load(gram.b, (depth, i))
        diagonal = load(gram.diagonal, (depth, i))
        gain = narrow(b * b * weight) / (narrow(diagonal) + _LEAST_DIAGONAL)
        # `free` is 0 or 1, so the product selects lanes without a branch.
        store(score, i, load(score, i) + load(free, i) * gain)
