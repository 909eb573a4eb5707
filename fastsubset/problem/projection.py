"""Make smaller problems with the same answers, by orthogonal transformations; and inner products.

Once some columns are in every model, the other columns and the response can be replaced with their
residuals from those. By the Frisch-Waugh-Lovell theorem, every free fit then has the same residual
as before. The residuals are kept in the coordinates of a QR decomposition, where they are shorter.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import blas

from ..compiler.jit import Floats, Ints
from ..linalg.columns import SUM, Columns, columns_of, group_starts
from ..linalg.dense import symmetrise
from ..linalg.factor import factorise, with_ridge_rows
from ..linalg.standardise import AS_CLEAN, standardise
from ..runtime.clock import Pause, never_pause
from .reduce import NO_INTERCEPT
from .triangular import triangular

_CALL = 2e9  # multiplications in one call to BLAS: few enough that a limit takes effect promptly
_ENTRY_COST = 200  # writing an entry to fresh memory takes about as long as so many of those
_LEAST_HEIGHT = 16  # rows of a Gram matrix in one call; with fewer, BLAS runs far below its speed
_WORTH_COMPRESSING = 2  # rows for each column, past which fewer rows make fits much cheaper


class Projection(NamedTuple):
    """What is left of a problem once some groups are in the model and others are out."""

    data: Columns
    """Its columns are of unit length again. Its response is not: that is the residual."""
    origin: Ints  # for each column, its number in the whole problem
    groups: Ints  # for each group, its number in the whole problem
    rank: int  # the number of independent columns that were projected out


def _residuals(data: Columns, base: Ints, rows: Ints) -> tuple[Floats, int, np.ndarray]:
    """Project the columns ``base`` out of some rows of ``data.A``.

    Return the residuals, the rank of the base, and a mask of the rows to which the base passes on
    much more noise than they have themselves.
    """
    factor = factorise(with_ridge_rows(data, base), data.noise[base])
    rank = factor.rank
    ridge_rows = len(factor.qr) - data.A.shape[1]  # the other columns are 0 in those
    padded = np.pad(data.A[rows], ((0, 0), (0, ridge_rows)))
    rotated = factor.rotate(padded.T)

    # A column of the base passes on its noise in proportion to its coefficient, up to all of it.
    fractions = np.minimum(np.abs(factor.regress(rotated[:rank])), 1.0).T
    passed_on = fractions * data.noise[base[factor.order[:rank]]]
    base_is_noisier = passed_on.max(axis=1, initial=0) > AS_CLEAN * data.noise[rows]

    if rank < len(rotated):
        residuals = np.ascontiguousarray(rotated[rank:].T)
    else:
        residuals = np.zeros((len(rows), 1))  # the base spans everything
    return residuals, rank, base_is_noisier


def _rescale(A: Floats, penalty: Floats, noise: Floats) -> tuple[Floats, np.ndarray]:
    """Scale columns in place to unit length, ridge included, or to zeros if they are only noise.

    Return what each was divided by, and a mask of those that are more than noise.
    """
    means, lengths, least_noise = np.zeros((3, len(A)))
    standardise(A, NO_INTERCEPT, means, lengths, least_noise)
    divisors = np.hypot(lengths, np.sqrt(penalty))
    varies = divisors > noise
    divisors[~varies] = np.inf
    A *= (lengths / divisors)[:, None]
    penalty /= divisors**2
    noise /= divisors
    return divisors, varies


def project(data: Columns, included: Ints | None = None, free: Ints | None = None) -> Projection:
    """Project the fixed columns and the ``included`` groups out of the ``free`` ones.

    The bounds of what is projected out are lost, and so are the sum and the rules on the support.
    A column is dropped if its own noise covers what is left of it. It stays, as zeros, where a fit
    may still need it: under rules, or if what spans it is so noisy that a fit may find that spare.
    """
    response = len(data.A) - 1
    base = np.arange(data.starts[0])
    if free is None:
        free = np.arange(data.group_count)
    if len(free) == data.group_count and len(base) == 0:
        return Projection(data=data, origin=np.arange(response), groups=free, rank=0)
    if included is not None:
        base = np.concatenate([base, columns_of(data, included)])

    rows = np.append(columns_of(data, free), response)
    keep = np.full(len(rows), data.ruled)
    if len(base):
        A, rank, base_is_noisier = _residuals(data, base, rows)
        keep |= base_is_noisier
    else:
        A = data.A[rows]
        rank = 0
    penalty = data.penalty[rows]
    noise = data.noise[rows]
    divisors, varies = _rescale(A[:-1], penalty[:-1], noise[:-1])

    limits = data.limits
    if limits.size:
        limits = limits[:, rows]
        limits[:SUM, :-1] *= np.where(varies, divisors, 1.0)  # the lows and the highs
        limits[SUM] = 0.0

    # Limits make a problem `ruled`, so where there are any, every column is kept.
    keep[:-1] |= varies
    keep[-1] = True
    if not keep.all():
        A = A[keep]
        penalty = penalty[keep]
        noise = noise[keep]
        rows = rows[keep]

    origin = rows[:-1]
    group_of = np.searchsorted(data.starts, origin, side="right") - 1
    starts = group_starts(group_of)
    rest = Columns(
        A=A,
        penalty=penalty,
        noise=noise,
        starts=starts,
        nonnegative=data.nonnegative,
        ruled=data.ruled,
        limits=limits,
    )
    return Projection(data=rest, origin=origin, groups=group_of[starts[:-1]], rank=rank)


def is_worth_compressing(columns: int, rows: int) -> bool:
    """Whether a triangular factor would make fits much cheaper than the rows do."""
    return rows > _WORTH_COMPRESSING * columns


def compress(data: Columns) -> Columns:
    """The same problem with no more rows than it needs, where that makes fits much cheaper."""
    if is_worth_compressing(*data.A.shape):
        return data._replace(A=triangular(data.A))
    return data


def _gram_in_blocks(X: Floats, pause: Pause) -> Floats:
    """Compute ``X @ X.T`` a few rows at a time, with a pause before each block."""
    p, n = X.shape
    G = np.empty((p, p))
    height = max(int(_CALL / p / (n + _ENTRY_COST)), _LEAST_HEIGHT)
    for first in range(0, p, height):
        pause()
        stop = first + height
        rows = X[first:stop]
        with_earlier = rows @ X[:first].T
        G[first:stop, :first] = with_earlier
        G[:first, first:stop] = with_earlier.T
        G[first:stop, first:stop] = rows @ rows.T  # NumPy makes this exactly symmetric
    return G


def gram(data: Columns, pause: Pause = never_pause) -> tuple[Floats, Floats, float]:
    """Compute ``G = X'X`` with the ridge on its diagonal, ``b = X'y`` and ``y'y``."""
    X = data.A[:-1]
    p, n = X.shape
    multiplications = p**2 * (n + _ENTRY_COST) / 2  # only one triangle is computed
    if multiplications > _CALL:
        G = _gram_in_blocks(X, pause)
    elif p > 0:
        G = blas.dsyrk(1.0, X.T, trans=1).T
        symmetrise(G)
    else:
        G = np.zeros((0, 0))
    diagonal = G.reshape(-1)[:: p + 1]
    diagonal += data.penalty[:-1]
    b, yy = correlate(data)
    return G, b, yy


def correlate(data: Columns) -> tuple[Floats, float]:
    """Compute ``X'y`` and ``y'y``."""
    products = blas.dgemv(1.0, data.A.T, data.A[-1], trans=1)
    return products[:-1], float(products[-1])
