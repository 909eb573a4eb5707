"""ADMM for both semidefinite relaxations: one eigendecomposition and one threshold a step.

Each minimises ``trace(C X)`` over positive semidefinite ``X`` whose block ``W`` has
``sum(abs(W)) <= k * trace(W)``. For least squares ``X`` is *bordered*: ``X = [[1, w'], [w, W]]``.
For a sparse eigenvalue ``X = W``, of trace 1.

ADMM keeps two copies of the matrix: ``X`` is semidefinite, and ``Z`` meets the constraint on ``W``.
The scaled dual ``U`` draws them together. A step sets ``X`` to the semidefinite matrix nearest
``Z - U - C / penalty``, and then `cone` updates ``Z`` and ``U``.

Nothing is proven here, so single precision will often do.
"""

import numpy as np
from scipy.linalg import blas, lapack

from ..compiler.jit import Floats, Ints
from .cone import cone_step

# While less than this fraction of the eigenvalues are positive, it is quicker to find only those.
_FEW_POSITIVE = 0.12
_ABOVE_ANY_EIGENVALUE = 1e30  # and still finite in single precision
_LAPACK_WORKSPACE = 40  # for each row; enough for LAPACK to work on blocks

# The penalty stays in this range, and changes by a factor in the next, so that it cannot run away.
_LEAST_PENALTY = 1e-4
_MOST_PENALTY = 1e4
_LEAST_CHANGE = 0.3
_MOST_CHANGE = 3
_LEAST_MOVE = 1e-10  # an iterate that has moved less says nothing about the penalty


def _on_simplex(values: Floats) -> Floats:
    """Return the nonnegative vector with a sum of 1 that is nearest to these ascending values."""
    shifts = (np.cumsum(values[::-1]) - 1) / np.arange(1, len(values) + 1)
    return np.maximum(values - shifts.max(), 0.0)


class Admm:
    """The iterates of ADMM for the cost matrix ``C``. ``single`` asks for single precision."""

    def __init__(self, C: Floats, bordered: bool, penalty: float, single: bool) -> None:
        self.C = C
        self.bordered = bordered
        self.penalty = penalty
        self.single = single
        self.Z = np.zeros(C.shape)
        self.U = np.zeros(C.shape)
        self.threshold = 0.0  # by which the last step shrank the entries of W
        self.factor = np.zeros((len(C), 1))  # the latest X is `factor @ factor.T`
        self._first = 1 if bordered else 0  # the row and column where W begins
        self._at_last_balance: tuple[Floats, Floats] | None = None  # Z, and the dual unscaled

    def _decompose(self, M: Floats) -> tuple[Floats, Floats]:
        """Return ascending eigenvalues with their vectors: all, or only the positive ones."""
        precision = "f" if self.single else "d"
        find_all, find_some = lapack.get_lapack_funcs(("syevd", "syevr"), dtype=precision)
        latest_rank = self.factor.shape[1]
        if self.bordered and latest_rank < _FEW_POSITIVE * len(M):
            values, vectors, count, _, failed = find_some(
                M, range="V", vl=0, vu=_ABOVE_ANY_EIGENVALUE, lwork=_LAPACK_WORKSPACE * len(M)
            )
            if count > 0 and not failed:
                return values[:count], vectors[:, :count]
        values, vectors, _ = find_all(M, overwrite_a=True)
        return values, vectors

    def step(self, k: float) -> None:
        """Take one step, for the constraint ``sum(abs(W)) <= k * trace(W)``."""
        target = self.C * (-1 / self.penalty)
        target += self.Z
        target -= self.U
        values, vectors = self._decompose(target.T)
        if not self.bordered:
            values = _on_simplex(values.astype(np.float64))  # for a trace of 1

        rank = max(int(np.count_nonzero(values > 0)), 1)
        roots = np.sqrt(np.maximum(values[-rank:], 0), dtype=np.float64)
        self.factor = vectors[:, -rank:] * roots
        X = blas.dgemm(1.0, self.factor, self.factor, trans_b=True).T
        self.threshold = cone_step(X, self.Z, self.U, self._first, k, self.threshold)

    def balance(self) -> None:
        """Move the penalty toward how far the dual has gone lately, over how far the primal has."""
        dual = self.U * self.penalty
        if self._at_last_balance is not None:
            last_Z, last_dual = self._at_last_balance
            primal_move = np.linalg.norm(self.Z - last_Z)
            dual_move = np.linalg.norm(dual - last_dual)
            if min(primal_move, dual_move) > _LEAST_MOVE:
                # The square root goes half of the way, on a logarithmic scale.
                wanted = np.sqrt(dual_move / primal_move / self.penalty)
                change = float(np.clip(wanted, _LEAST_CHANGE, _MOST_CHANGE))
                new_penalty = np.clip(self.penalty * change, _LEAST_PENALTY, _MOST_PENALTY)
                change = new_penalty / self.penalty
                self.penalty *= change
                self.U /= change
                self.threshold /= change
        self._at_last_balance = self.Z.copy(), dual

    def take_over(self, other: "Admm", rows: Ints) -> None:
        """Start from the given rows and columns of another solver's iterates."""
        block = np.ix_(rows, rows)
        self.Z[:] = other.Z[block]
        self.U[:] = other.U[block]
        self.penalty = other.penalty
        self.threshold = other.threshold

    def dual_matrix(self) -> Floats:
        """Return the paper's dual matrix ``Y``, up to scale.

        Its diagonal is the least that leaves ``max|Y|`` as it is, since that proves the most.
        """
        U = self.U[self._first :, self._first :]
        Y = (U + U.T) * (-0.5 * self.penalty)
        np.fill_diagonal(Y, -self.threshold * self.penalty)
        return Y
