"""Read the data once, into columns that are weighted, centred and of unit length.

Each row is multiplied by the square root of its weight. With an intercept, each column is then made
orthogonal to the weighted column of ones. Tall data is replaced with its triangular factor as it is
read, which changes no fit. Where the caller allows a little error, `cholesky` may make that factor.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..compiler.jit import Floats, Ints
from ..compiler.lanes import padded
from ..containers.arrays import Matrix, dense, is_dask, require_finite
from ..linalg.standardise import RANK_TOLERANCE, standardise
from ..runtime.clock import Clock
from ..runtime.machine import memory_limit, require_memory
from .cholesky import factor_by_cholesky
from .triangular import factor_on_threads, factor_with_dask, factoring_flops, stack

# Data with more than so many rows for each column may be factored as it is read.
_TALL = 4
# Narrow data is, unless it is small, because that costs little and speeds up every fit.
_NARROW = 128  # columns
_SMALL = 10_000  # numbers
# Other data is only if it is large, so that it is never copied.
_LARGE = 8_000_000  # numbers
PADDED_FROM = 1_000_000  # numbers
_FACTORING_SQUARES = 4  # factoring holds about so many matrices of the factor's size at once
# The roundings of repeated values, as in dummies, add up and do not cancel. So past this many rows
# the noise grows with them, up to so many times. Else an exact dependency could be missed.
_SHORT_SUM = 150
_MOST_GROWTH = 10

NO_INTERCEPT = np.empty(0)  # what `standardise` takes for the column of ones if there is none


@dataclass(frozen=True)
class Reduced:
    """The columns of ``X`` and then those of the targets, each as a row of `A`.

    Weighted, column ``j`` is ``means[j] * ones + lengths[j] * A[j]``. A constant one has length 0.
    """

    A: Floats
    means: Floats
    lengths: Floats
    noise: Floats  # how far each row of `A` may be from what the user meant
    ones: Floats | None = None  # an intercept's column, in the coordinates of `A`
    error: float = 0.0  # beyond the noise, the fraction by which any objective may be wrong

    def take(self, rows: Any) -> "Reduced":
        """The same data with only these rows of `A`."""
        return Reduced(
            A=self.A[rows],
            means=self.means[rows],
            lengths=self.lengths[rows],
            noise=self.noise[rows],
            ones=self.ones,
            error=self.error,
        )

    def centred(self, rows: Ints) -> Floats:
        """Some rows of `A` as an intercept would leave them, whose products are correlations."""
        A = self.A[rows]
        ones = NO_INTERCEPT if self.ones is None else self.ones
        means, lengths, noise = np.zeros((3, len(rows)))
        standardise(A, ones, means, lengths, noise)
        # What is left of a constant column is noise, which is correlated with nothing.
        is_constant = lengths <= self.noise[rows]
        A[is_constant] = 0.0
        return A


def _is_worth_factoring(rows: int, columns: int, clock: Clock) -> bool:
    """Whether data of this shape should be factored as it is read, and not copied."""
    if rows <= _TALL * columns:
        return False
    if columns <= _NARROW:
        return rows * columns > _SMALL
    if rows * columns <= _LARGE:
        return False
    # Factoring so many columns is slow. If the time is short, copy them, provided that they fit.
    two_copies_fit = 16.0 * rows * columns < memory_limit()
    return not two_copies_fit or clock.can_spare(factoring_flops(rows, columns))


def _origin(X: Matrix, Y: Floats, weights: Floats | None) -> Floats:
    """The row of the data with the most weight, which is taken from every row before centring.

    Moving to one of the data's own rows is nearly exact, and makes a constant exactly zero.
    """
    row = 0 if weights is None else int(weights.argmax())
    return np.concatenate([dense(X[row : row + 1])[0], Y[row]], dtype=np.float64)


def reduce(
    X: Matrix,
    Y: Floats,
    weights: Floats | None,
    fit_intercept: bool,
    threads: int = 1,
    clock: Clock | None = None,
    has_ridge: bool = False,
    allowed_error: float = 0.0,
) -> Reduced:
    """Standardise the columns of ``X`` and of ``Y``. ``Y`` must be known to be finite.

    The result's ``error`` is at most ``allowed_error``. A caller that allows any must pay for it
    in its proofs, and may not use `Reduced.centred`.
    """
    if clock is None:
        clock = Clock()
    n = X.shape[0]
    width = X.shape[1] + Y.shape[1]
    distributed = is_dask(X) and n > width
    factored = distributed or _is_worth_factoring(n, width, clock)
    rows_held = _FACTORING_SQUARES * width if factored else n
    require_memory(8.0 * rows_held * width, f"Reading X of shape {X.shape}", "Pass fewer columns")
    if is_dask(X) and not factored:
        X = dense(X)  # at once, since each block of rows would compute whole chunks again

    origin = _origin(X, Y, weights) if fit_intercept else None
    roots = None if weights is None else np.sqrt(weights)
    cholesky = None
    if allowed_error > 0 and not distributed:
        has_time = factored or clock.can_spare(factoring_flops(n, width))
        if has_time:
            cholesky = factor_by_cholesky(X, Y, roots, origin, threads, allowed_error)

    error = 0.0
    if cholesky is not None:
        stacked, origin, error = cholesky
    elif distributed:
        stacked = factor_with_dask(X, Y, roots, origin)
    elif factored:
        stacked = factor_on_threads(X, Y, roots, origin, threads)
    else:
        # The ridge tree needs padded columns, and this spares it a copy of a large table.
        is_padded = has_ridge and n < width and n * width > PADDED_FROM
        stacked = stack(X, Y, roots, origin, padded(n) - n if is_padded else 0)

    ones = stacked[0]
    A = stacked[1:]
    means, lengths, noise = np.zeros((3, width))
    if origin is not None:
        means[:] = origin
    all_finite = standardise(A, ones if fit_intercept else NO_INTERCEPT, means, lengths, noise)
    if not all_finite:
        require_finite("X", X, missing="raise")
        raise ValueError("X or y holds numbers so large that their sums overflow; rescale them")
    growth = min(max(n / _SHORT_SUM, 1), _MOST_GROWTH)
    noise += RANK_TOLERANCE * (growth - 1)
    return Reduced(A=A, means=means, lengths=lengths, noise=noise, ones=ones, error=error)
