"""The rank-revealing factor of some columns: a QR decomposition with column pivoting.

Each column is divided by its noise before it is factored. A pivot of at most 1 then means that the
column is within its own noise of those before it, and the noisiest columns are picked last.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from ..compiler.jit import Floats, Ints
from .columns import Columns

# A ridge can shrink a column's noise to nothing, but not the rounding of a factorisation.
_LEAST_NOISE = 1e-15
_CLEAR_OF_ROUNDING = 1e-8
_CLEAR_OF_NOISE = 10.0
_LAPACK_BLOCK = 64  # LAPACK gets enough workspace to run on blocks of so many columns


class Factor(NamedTuple):
    """A pivoted QR decomposition whose first ``rank`` columns span the rest, to within noise."""

    qr: Floats  # as LAPACK packs it: R on top of the Householder vectors
    tau: Floats  # the scale of each Householder vector
    order: Ints  # the columns, in the order in which they were picked
    rank: int

    def rotate(self, M: Floats) -> Floats:
        """Return ``Q' M``, for the part of ``Q`` that belongs to the basis."""
        if self.rank == 0:
            return M
        qr = self.qr[:, : self.rank]
        tau = self.tau[: self.rank]
        workspace = _LAPACK_BLOCK * (M.shape[1] + _LAPACK_BLOCK + 1)
        return lapack.dormqr("L", "T", qr, tau, M, workspace)[0]

    def rotate_vector(self, y: Floats) -> Floats:
        """Return ``Q' y``, where ``y`` is taken to be zero in any ridge rows."""
        column = np.zeros((len(self.qr), 1))
        column[: len(y), 0] = y
        return self.rotate(column)[:, 0]

    def regress(self, top: Floats) -> Floats:
        """Return coefficients on the basis, from the first ``rank`` rows of rotated columns."""
        if top.size == 0:
            return top
        return blas.dtrsm(1.0, self.qr[: self.rank, : self.rank], top)

    def null_vectors(self) -> Floats:
        """Return a row for each spare column: the combination with it that sums to zero."""
        basis = self.order[: self.rank]
        spares = self.order[self.rank :]
        vectors = np.eye(len(self.order))[spares]
        vectors[:, basis] = -self.regress(self.qr[: self.rank, self.rank :]).T
        return vectors


def with_ridge_rows(data: Columns, columns: Ints) -> Floats:
    """Return the columns as a matrix for LAPACK, on top of the rows that stand for their ridge."""
    M = data.A[columns]
    if data.penalty.any():
        M = np.hstack([M, np.diag(np.sqrt(data.penalty[columns]))])
    return M.T


def are_clearly_independent(gram: Floats, noise: Floats) -> bool:
    """Whether `factorise` is sure to find no spare among columns that are no longer than 1.

    This takes a fraction of its time. It shows that their Gram matrix, which is overwritten, is
    still positive definite with far more than its rounding and their noise taken off its diagonal.
    """
    count = len(gram)
    gram.flat[:: count + 1] -= _CLEAR_OF_ROUNDING + count * (_CLEAR_OF_NOISE * noise) ** 2
    _, failed = lapack.dpotrf(gram, clean=False, overwrite_a=True)
    return not failed


def factorise(M: Floats, noise: Floats) -> Factor:
    """Factor the columns of ``M``, which have this noise. ``M`` is overwritten."""
    noise = np.maximum(noise, _LEAST_NOISE)
    M /= noise
    workspace = _LAPACK_BLOCK * (M.shape[1] + 1)
    qr, pivots, tau, _, _ = lapack.dgeqp3(M, workspace, overwrite_a=True)
    order = pivots.astype(np.int64) - 1  # LAPACK counts from 1
    rank = int(np.count_nonzero(np.abs(qr.diagonal()) > 1))

    # Bring R back to the units of the columns. The Householder vectors below it have no units.
    below_diagonal = np.tri(rank, len(order), -1, bool)
    top = qr[:rank]
    top *= np.where(below_diagonal, 1.0, noise[order])
    return Factor(qr=qr, tau=tau, order=order, rank=rank)
