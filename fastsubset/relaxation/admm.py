"""ADMM for both semidefinite relaxations: one eigendecomposition and one threshold a step.

Each minimises ``trace(C X)`` over positive semidefinite ``X`` whose block ``W`` has
``sum(abs(W)) <= k * trace(W)``. For least squares ``X = [[1, w'], [w, W]]``. For a sparse
eigenvalue ``X = W``, of trace 1. Nothing is proven here, so single precision will often do.
"""

import numpy as np
from scipy.linalg import blas, lapack

from ..compiler.jit import Floats, Ints
from .cone import cone_step

_FEW = 0.12
_PENALTIES = 1e-4, 1e4


def _on_simplex(values: Floats) -> Floats:
    """The nearest nonnegative vector that sums to 1, for ascending values."""
    shifts = (np.cumsum(values[::-1]) - 1) / np.arange(1, len(values) + 1)
    return np.maximum(values - shifts.max(), 0.0)


class Admm:
    def __init__(self, C: Floats, bordered: bool, penalty: float, single: bool) -> None:
        self.C, self.first, self.penalty = C, int(bordered), penalty
        self.Z, self.U = np.zeros((2, *C.shape))
        self.level = 0.0
        self.factor = np.zeros((len(C), 1))  # the latest `X` is `factor @ factor.T`
        self._last: tuple[Floats, Floats] | None = None
        self.single = single

    def _decompose(self, M: Floats) -> tuple[Floats, Floats]:
        """Ascending eigenpairs. While few are positive, it is quicker to find only those."""
        whole, part = lapack.get_lapack_funcs(("syevd", "syevr"), dtype="f" if self.single else "d")
        if self.first and self.factor.shape[1] < _FEW * len(M):
            values, vectors, count, _, failed = part(M, range="V", vl=0, vu=1e30, lwork=40 * len(M))
            if count and not failed:
                return values[:count], vectors[:, :count]
        return whole(M, overwrite_a=True)[:2]

    def step(self, k: float) -> None:
        target = self.C * (-1 / self.penalty)
        target += self.Z
        target -= self.U
        values, vectors = self._decompose(target.T)
        values = values if self.first else _on_simplex(values.astype(np.float64))
        keep = max(int(np.count_nonzero(values > 0)), 1)
        self.factor = vectors[:, -keep:] * np.sqrt(np.maximum(values[-keep:], 0), dtype=np.float64)
        X = blas.dgemm(1.0, self.factor, self.factor, trans_b=True).T
        self.level = cone_step(X, self.Z, self.U, self.first, k, self.level)

    def balance(self) -> None:
        """Move the penalty toward how far the dual has gone lately, over how far the primal has."""
        dual = self.U * self.penalty
        if self._last is not None:
            moved = np.linalg.norm(self.Z - self._last[0]), np.linalg.norm(dual - self._last[1])
            if min(moved) > 1e-10:
                factor = float(np.clip(np.sqrt(moved[1] / moved[0] / self.penalty), 0.3, 3))
                factor = np.clip(self.penalty * factor, *_PENALTIES) / self.penalty
                self.penalty *= factor
                self.U /= factor
                self.level /= factor
        self._last = self.Z.copy(), dual

    def take_over(self, other: "Admm", rows: Ints) -> None:
        """Start from the given rows and columns of another solver's iterates."""
        block = np.ix_(rows, rows)
        self.Z[:], self.U[:] = other.Z[block], other.U[block]
        self.penalty, self.level = other.penalty, other.level

    def box(self) -> Floats:
        """The paper's dual matrix, up to scale. Its best diagonal is the least that it may have."""
        Y = self.U[self.first :, self.first :]
        Y = (Y + Y.T) * (-0.5 * self.penalty)
        np.fill_diagonal(Y, -self.level * self.penalty)
        return Y
