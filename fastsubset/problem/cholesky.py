"""Replace tall data with the Cholesky factor of its Gram matrix, where that is provably accurate.

This is the factor that `triangular` makes by reflections, in a fraction of the time. But its error
grows with the square of the condition number, so it comes with a bound on that error.

Scale the columns of ``Z = [1 X Y]`` to unit length, and let ``S = L L'`` for the computed factor
``L``. If at most ``m`` roundings of size ``u`` touch any one product on its way into ``S``, then no
entry of ``S`` is further than ``m u`` from that of ``Z'Z``. The residual of any model, with any
coefficients, is ``Z v`` for some ``v``. So the error of its RSS is at most ``m u sum(|v|)**2``.
With ``s`` the signs of ``v``, the Cauchy-Schwarz inequality gives

    sum(|v|)**2 = (s'v)**2 <= (s' inv(S) s) (v'S v) <= sum(|inv(S)|) (v'S v).

So every RSS is right to the fraction ``m u sum(|inv(S)|)`` of itself. A ridge only adds an exact
term, and a rule only restricts ``v``. Dependent columns or a near-perfect fit make the bound large.

The arguments ``X``, ``Y``, ``roots`` and ``origin`` are as in `triangular`.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotri

from ..compiler.jit import Floats
from ..containers.arrays import Matrix, dense, row_blocks
from ..linalg.dense import ROUNDOFF
from .triangular import read_in_parts, some_roots, stack, stacked_width

_SCALING_ROUNDINGS = 4  # of scaling the Gram matrix to a unit diagonal, and its factor back
_MARGIN = 1.01  # for terms of second order, and for the rounding of the bound itself
_LEAST_SQUARES = 1e-200  # a smaller sum of squares may have lost terms to underflow

# BLAS sums the products of a run of so many rows, in any order. Longer runs weaken the bound.
_RUN = 512
_CACHED = 1 << 16  # numbers in a block of runs, which stays in the cache

# A sample of the rows says early whether the bound will be too large.
_LEAST_SAMPLE = 256  # rows
_SAMPLE_HEIGHT = 4  # rows for each column
_SAMPLE_EXCESS = 3.0  # by chance alone, a sample's bound may be about so many times the table's
_GOLDEN_RATIO = (1 + math.sqrt(5)) / 2
# In a smaller table, the sample would cost more than a few percent of the reflections.
_LEAST_HEIGHT = 32  # rows for each column
_LEAST_SIZE = 200_000  # numbers

Item = TypeVar("Item")


class Cholesky(NamedTuple):
    """A factor of ``[1 X Y]``. If there is no origin, zeros stand in for the column of ones."""

    L: Floats
    origin: Floats | None
    error: float  # the fraction of itself by which any model's RSS may be wrong


def _runs_in_block(width: int) -> int:
    return max(_CACHED // (_RUN * width), 1)


def _entry_error(rows: int, width: int) -> float:
    """The most that rounding can change a product of two columns of unit length."""
    pairwise_sums = 2 * rows.bit_length()  # of the blocks in a part, and then of the parts
    summing = _RUN + _runs_in_block(width) + pairwise_sums
    factoring = width + 1
    return _MARGIN * ROUNDOFF * (summing + factoring + _SCALING_ROUNDINGS)


def _sum_pairwise(term: Callable[[Item], Floats], items: Sequence[Item]) -> Floats:
    """Add up a term for each item by halves, so that each passes through few additions."""
    if len(items) == 1:
        return term(items[0])
    half = len(items) // 2
    total = _sum_pairwise(term, items[:half])
    total += _sum_pairwise(term, items[half:])
    return total


def _gram_of_block(
    X: Matrix, Y: Floats, roots: Floats | None, origin: Floats | None, rows: slice
) -> Floats:
    """The Gram matrix of some rows, as a sum over their runs."""
    block = dense(X[rows])
    is_by_rows = abs(block.strides[1]) <= abs(block.strides[0])
    padding = -len(block) % _RUN
    stacked = stack(block, Y[rows], some_roots(roots, rows), origin, padding, by_rows=is_by_rows)
    runs = stacked.T.reshape(-1, _RUN, len(stacked))
    grams = runs.transpose(0, 2, 1) @ runs
    return grams[0] if len(grams) == 1 else grams.sum(axis=0)


def _gram_of_part(
    X: Matrix, Y: Floats, roots: Floats | None, origin: Floats | None, blocks: list[slice]
) -> Floats:
    """The Gram matrix of the rows in these blocks."""
    with np.errstate(all="ignore"):  # each thread has a setting of its own
        return _sum_pairwise(partial(_gram_of_block, X, Y, roots, origin), blocks)


def _gram(
    X: Matrix, Y: Floats, roots: Floats | None, origin: Floats | None, threads: int
) -> Floats:
    """The Gram matrix of all the rows."""
    shape = len(Y), stacked_width(X, Y)
    blocks = row_blocks(shape, least=_RUN * _runs_in_block(shape[1]), size=0)
    parts = read_in_parts(partial(_gram_of_part, X, Y, roots, origin), blocks, shape, threads)
    return _sum_pairwise(np.asarray, parts)


def _factor(gram: Floats, origin: Floats | None, entry_error: float) -> Cholesky | None:
    """Factor a Gram matrix, and bound the error. Return `None` if there is no bound.

    A column of ``X`` whose sum of squares is zero is taken to be all zeros.
    """
    squares = gram.diagonal()
    is_kept = squares != 0
    is_kept[0] = origin is not None  # the ones may depend on X, which matters only to an intercept
    is_kept[-1] = True
    kept = np.flatnonzero(is_kept)
    if not np.isfinite(gram).all() or squares[kept].min() < _LEAST_SQUARES:
        return None

    lengths = np.sqrt(squares[kept])
    scaled = gram[kept][:, kept] / lengths / lengths[:, None]
    factor, failure = dpotrf(scaled, lower=True)
    if failure:
        return None
    lower_inverse, _ = dpotri(factor, lower=True)
    magnitudes = np.abs(lower_inverse)
    inverse_sum = 2 * magnitudes.sum() - magnitudes.trace()

    L = np.zeros(gram.shape)
    L[np.ix_(kept, kept)] = factor * lengths[:, None]
    return Cholesky(L=L, origin=origin, error=float(entry_error * inverse_sum))


def _factor_sample(
    X: Matrix, Y: Floats, roots: Floats | None, origin: Floats | None, entry_error: float
) -> Cholesky | None:
    """Factor a sample of the rows, about an origin that is moved to their mean.

    Moving it keeps the columns nearly orthogonal to the ones. A constant column's does not move.
    """
    count = max(_SAMPLE_HEIGHT * stacked_width(X, Y), _LEAST_SAMPLE)
    # These are spread evenly over a sorted table, and fall in step with no period of its rows.
    fractions = np.arange(count) * _GOLDEN_RATIO % 1
    rows = np.sort((fractions * len(Y)).astype(np.int64))
    sample = stack(X[rows], Y[rows], some_roots(roots, rows), origin, by_rows=True)
    if origin is not None:
        ones = sample[0]
        means = sample[1:] @ ones / (ones @ ones)
        sample[1:] -= means[:, None] * ones
        origin = origin + means
    return _factor(sample @ sample.T, origin, entry_error)


def _zeros_are_exact(X: Matrix, cholesky: Cholesky) -> bool:
    """Whether the columns that were taken for zeros are so, and not just too small to square."""
    columns = np.flatnonzero(cholesky.L.diagonal()[1:] == 0)
    if len(columns) == 0:
        return True
    if columns[-1] >= X.shape[1]:
        return False
    values = 0.0 if cholesky.origin is None else cholesky.origin[columns]
    return all((dense(X[rows])[:, columns] == values).all() for rows in row_blocks(X.shape))


def factor_by_cholesky(
    X: Matrix,
    Y: Floats,
    roots: Floats | None,
    origin: Floats | None,
    threads: int,
    allowed_error: float,
) -> Cholesky | None:
    """Factor data that is in memory, or return `None` if the error might pass what is allowed.

    It also returns `None` for data that is not finite, or is too small to gain from this.
    """
    rows = len(Y)
    width = stacked_width(X, Y)
    if rows < _LEAST_HEIGHT * width or rows * width < _LEAST_SIZE:
        return None
    entry_error = _entry_error(rows, width)
    if entry_error * width > allowed_error:  # which is the bound for orthogonal columns
        return None

    with np.errstate(all="ignore"):
        sample = _factor_sample(X, Y, roots, origin, entry_error)
        if sample is None or sample.error > _SAMPLE_EXCESS * allowed_error:
            return None
        gram = _gram(X, Y, roots, sample.origin, threads)
        whole = _factor(gram, sample.origin, entry_error)
    if whole is not None and whole.error <= allowed_error and _zeros_are_exact(X, whole):
        return whole
    return None
