"""Turn any solver's iterates into proof that the relaxation's value lies between two numbers.

For any symmetric ``Y``, ``D = Y + k max|Y| I`` has ``w'Dw >= 0`` for every k-sparse ``w``. So
where ``G - D`` is positive definite, ``yy - b' inv(G - D) b`` is a lower bound. From the other
side, any feasible ``Z`` shows that the relaxation is at most ``yy - b'Zb / trace(GZ)``.
"""

import math

import numpy as np
from scipy.linalg import blas, lapack

from ..compiler.jit import Floats
from ..linalg.dense import ROUNDOFF

# Below this share of yy, the gap is measured against that share, and not against the value.
_NEGLIGIBLE = 1e-7
_BISECTIONS = 8


def make_feasible(factor: Floats, k: int) -> Floats:
    """A factor of a ``Z`` near ``factor @ factor.T``, with trace 1 and ``sum(abs(Z)) <= k``.

    Shortening every row by one amount keeps ``Z`` semidefinite and makes it sparser.
    """
    lengths = np.linalg.norm(factor, axis=1)
    if not lengths.any():
        return np.eye(len(factor), 1)

    def shrunk(amount: float) -> Floats:
        rows = factor * (np.maximum(lengths - amount, 0) / np.maximum(lengths, 1e-300))[:, None]
        return rows / math.sqrt(np.square(rows).sum())

    def excess(amount: float) -> float:
        rows = shrunk(amount)[lengths > amount]
        Z = blas.dgemm(1.0, rows.T, rows.T, trans_a=True)
        return blas.dasum(Z.ravel("F")) - k * (1 - 1e-12)

    low, high = 0.0, float(np.sort(lengths)[-k - 1]) if len(lengths) > k else 0.0
    if high >= lengths.max() or k == 1:  # ties at the top: any k of them will do
        top = np.zeros_like(lengths)
        top[np.argsort(lengths)[-k:]] = 1
        return factor * top[:, None] / np.linalg.norm(lengths * top)
    above, below = excess(low), excess(high)
    if above <= 0:
        return shrunk(low)
    for _ in range(_BISECTIONS):
        if below >= -0.02 * above:
            break
        # Regula falsi, aimed a little past the root so that the feasible end moves too.
        middle = low + (high - low) * min(1.03 * above / (above - below), 0.9)
        if (value := excess(middle)) > 0:
            low, above, below = middle, value, below / 2
        else:
            high, below = middle, value
    return shrunk(high)


class Bracket:
    """``G`` has a unit diagonal, and ``error`` bounds the rounding in each of its entries."""

    def __init__(self, G: Floats, b: Floats, yy: float, k: int, error: float) -> None:
        self.G, self.b, self.yy, self.k = G, b, yy, k
        # Room for rounding on any k columns, and for that of whoever checks the proof.
        self._shift = 2 * (k + 2) * error + 32 * len(G) * ROUNDOFF
        self.lower, self.upper = 0.0, yy
        self.Y: Floats | None = None
        """Proves `lower`; `None` until some ``G - D`` is positive definite."""
        self._value = -math.inf
        self.factor = np.eye(len(G), 1)  # of the `Z` that proves `upper`
        if k == 0 or not b.any():  # nothing can be explained
            self.lower = yy
        else:
            self.offer_dual(np.zeros_like(G))
            self.offer_primal(np.eye(len(G), 1, -int(np.abs(b).argmax())))
        if k == 1 and b.any():
            self._solve_for_one()

    @property
    def gap(self) -> float:
        return max(self.upper - self.lower, 0.0) / max(self.upper, _NEGLIGIBLE * self.yy, 1e-300)

    def _prove(self, Y: Floats) -> bool:
        """Keep ``Y`` if it proves more than the last; return whether it did."""
        largest = max(Y.max(), -Y.min())
        M = self.G - Y
        M.reshape(-1)[:: len(M) + 1] -= self.k * largest + self._shift * (1 + self.k * largest)
        R, failed = lapack.dpotrf(M.T, overwrite_a=True, clean=False)
        if failed:
            return False
        z = blas.dtrsv(R, self.b, trans=1)
        value = self.yy * (1 - self._shift) - float(z @ z) * (1 + self._shift)
        if not value > self._value:
            return False
        self.Y, self._value, self.lower = Y, value, max(value, 0.0)
        return True

    def _solve_for_one(self) -> None:
        """With ``k = 1`` the relaxation is exact: ``Y`` can cancel every correlation."""
        rho = float(np.square(self.b).max()) * (1 + 1e-8 * self.upper / self.yy) + 2 * self._shift
        Y = self.G - np.outer(self.b, self.b) / rho
        np.fill_diagonal(Y, 0.0)
        np.fill_diagonal(Y, -np.abs(Y).max())
        self._prove(Y)

    def offer_dual(self, Y: Floats) -> None:
        """An iterate is often just outside the feasible set, so points short of it are tried."""
        start, gained = self.Y, self._prove(Y)
        if start is None:
            return
        for share in 0.8, 0.4:
            better = self._prove(start + share * (Y - start))
            if gained and not better:
                break
            gained = better

    def offer_primal(self, factor: Floats) -> None:
        factor = make_feasible(factor, self.k)
        curvature = float((blas.dgemm(1.0, self.G.T, factor) * factor).sum())
        pull = float(np.square(self.b @ factor).sum())
        if curvature > self._shift and self.yy - pull / curvature < self.upper:
            self.upper, self.factor = max(self.yy - pull / curvature, 0.0), factor
