"""The rank-revealing factor of some columns."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from ..compiler.jit import Floats, Ints
from .columns import Columns

# A ridge can shrink a column's noise to nothing, but not the rounding of a factorisation.
_LEAST_NOISE = 1e-15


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

    def null_vectors(self) -> Floats:
        """A row for each spare column: the combination with it that sums to zero."""
        rank, order = self.rank, self.order
        vectors = np.eye(len(order))[order[rank:]]
        vectors[:, order[:rank]] = -self.regress(self.qr[:rank, rank:]).T
        return vectors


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
