"""Smaller problems with the same answers, made by orthogonal transformations."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from ..kernels.dense import symmetrise
from ..kernels.fit import Columns
from ..kernels.jit import Floats, Ints
from ..kernels.standardise import AS_CLEAN, standardise
from .arrays import row_blocks
from .reduce import triangular

# A ridge can shrink a column's noise to nothing, but not the rounding of a factorisation.
_LEAST_NOISE = 1e-15
# Multiplications in one call to BLAS: few enough that a limit takes effect promptly.
_CALL = 4e9


class Factor(NamedTuple):
    """A pivoted QR decomposition whose first ``rank`` columns span the rest, to within noise."""

    qr: Floats
    tau: Floats
    order: Ints
    rank: int

    def rotate(self, M: Floats) -> Floats:
        """``Q' M``, for the part of ``Q`` that belongs to the basis."""
        if self.rank == 0:
            return M
        qr, tau = self.qr[:, : self.rank], self.tau[: self.rank]
        return lapack.dormqr("L", "T", qr, tau, M, 64 * (M.shape[1] + 65))[0]

    def rotate_vector(self, y: Floats) -> Floats:
        """Likewise for a vector, which is zero in any ridge rows."""
        column = np.zeros((len(self.qr), 1))
        column[: len(y), 0] = y
        return self.rotate(column)[:, 0]

    def regress(self, top: Floats) -> Floats:
        """Coefficients on the basis, from the first ``rank`` rows of rotated columns."""
        return blas.dtrsm(1.0, self.qr[: self.rank, : self.rank], top) if top.size else top


class Projection(NamedTuple):
    """What is left of a problem once some groups are in the model and others are out."""

    data: Columns
    """Its columns are of unit length again. Its response is not: that is the residual."""
    origin: Ints
    """For each column, its number in the whole problem."""
    groups: Ints
    """For each group, likewise."""
    rank: int
    """The number of independent columns that were projected out."""


def with_ridge_rows(data: Columns, columns: Ints) -> Floats:
    """The columns as a matrix for LAPACK, on top of the rows that stand for their ridge."""
    M = data.A[columns]
    if data.penalty.any():
        M = np.hstack([M, np.diag(np.sqrt(data.penalty[columns]))])
    return M.T


def factorise(M: Floats, noise: Floats) -> Factor:
    """Overwrites ``M``. In units of their noise, the noisiest columns are the last to be picked."""
    noise = np.maximum(noise, _LEAST_NOISE)
    M /= noise
    qr, order, tau, _, _ = lapack.dgeqp3(M, 64 * (M.shape[1] + 1), overwrite_a=True)
    order, rank = order.astype(np.int64) - 1, int(np.count_nonzero(np.abs(qr.diagonal()) > 1))
    top = qr[:rank]
    top *= np.where(np.tri(rank, len(order), -1, bool), 1.0, noise[order])
    return Factor(qr, tau, order, rank)


def group_starts(group_of: Ints) -> Ints:
    """Where each run of one group begins, and then where the last ends."""
    return np.append(np.flatnonzero(np.diff(group_of, prepend=-1)), len(group_of))


def columns_of(data: Columns, groups: Ints) -> Ints:
    """The columns of some groups, in their order."""
    widths = np.diff(data.starts)[groups]
    offsets = np.repeat(data.starts[groups] - (np.cumsum(widths) - widths), widths)
    return offsets + np.arange(len(offsets))


def most_columns(data: Columns, k: int) -> int:
    """The most columns that ``k`` groups can have."""
    if len(data.starts) + data.starts[0] == len(data.A):
        return min(k, len(data.starts) - 1)
    return int(np.sort(np.diff(data.starts))[::-1][:k].sum())


def project(data: Columns, included: Ints | None = None, free: Ints | None = None) -> Projection:
    """Project the fixed columns and the ``included`` groups out of the ``free`` ones.

    The sign constraints of what is projected out are lost. A column is dropped if its own noise
    covers what is left of it. It stays, as zeros, where a fit may still need it: under sign
    constraints, or if what spans it is so much noisier that a fit may find that spare.
    """
    count, fixed = len(data.starts) - 1, np.arange(data.starts[0])
    free = np.arange(count) if free is None else free
    if len(free) == count and not len(fixed):
        return Projection(data, np.arange(len(data.A) - 1), free, 0)
    base = fixed if included is None else np.concatenate([fixed, columns_of(data, included)])
    rows = np.append(columns_of(data, free), len(data.A) - 1)
    A, noise, penalty, rank = data.A[rows], data.noise[rows], data.penalty[rows], 0
    needed = np.full(len(rows), data.nonnegative)
    if len(base):
        factor = factorise(with_ridge_rows(data, base), data.noise[base])
        rank = factor.rank
        A = factor.rotate(np.pad(A, ((0, 0), (0, len(factor.qr) - A.shape[1]))).T)
        shares = np.minimum(np.abs(factor.regress(A[:rank])), 1.0).T
        passed_on = shares * data.noise[base[factor.order[:rank]]]
        needed |= passed_on.max(axis=1, initial=0) > AS_CLEAN * noise
        A = np.ascontiguousarray(A[rank:].T) if rank < len(A) else np.zeros((len(rows), 1))

    means, lengths, least_noise = np.zeros((3, len(rows) - 1))
    standardise(A[:-1], means[:0], means, lengths, least_noise)
    longer = np.hypot(lengths, np.sqrt(penalty[:-1]))
    alive = longer > noise[:-1]
    longer[~alive] = np.inf
    A[:-1] *= (lengths / longer)[:, None]
    penalty[:-1] /= longer**2
    noise[:-1] /= longer
    if not (keep := np.append(alive, True) | needed).all():
        A, noise, penalty, rows = A[keep], noise[keep], penalty[keep], rows[keep]
    group_of = np.searchsorted(data.starts, rows[:-1], side="right") - 1
    starts = group_starts(group_of)
    rest = Columns(A, penalty, noise, starts, data.nonnegative)
    return Projection(rest, rows[:-1], group_of[starts[:-1]], rank)


def compress(data: Columns) -> Columns:
    """The same problem with no more rows than it needs, where that makes fits much cheaper."""
    return data._replace(A=triangular(data.A)) if data.A.shape[1] > 2 * len(data.A) else data


def gram(data: Columns, pause: Callable[[], None] = lambda: None) -> tuple[Floats, Floats, float]:
    """``G = X'X`` with the ridge on its diagonal, ``b = X'y`` and ``y'y``."""
    X = data.A[:-1]
    G = np.zeros((len(X), len(X)), order="F")
    if len(X):
        for rows in row_blocks(X.T.shape, 16, int(2 * _CALL / len(X))):
            if rows.start:
                pause()
            G = blas.dsyrk(1.0, X[:, rows].T, beta=1.0, c=G, trans=1, overwrite_c=True)
    symmetrise(G.T)
    G.T.reshape(-1)[:: len(X) + 1] += data.penalty[:-1]
    return G.T, *correlate(data)


def correlate(data: Columns) -> tuple[Floats, float]:
    """``X'y`` and ``y'y``."""
    products = blas.dgemv(1.0, data.A.T, data.A[-1], trans=1)
    return products[:-1], float(products[-1])
