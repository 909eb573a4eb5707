"""Turn any solver's iterates into proof that the relaxation's value lies between two numbers.

Here ``G = X'X``, ``b = X'y`` and ``yy = y'y``.

For any symmetric ``Y``, ``D = Y + k max|Y| I`` has ``w'Dw >= 0`` for every k-sparse ``w``. So
where ``G - D`` is positive definite, ``yy - b' inv(G - D) b`` is a lower bound.

From the other side, a semidefinite ``Z`` is feasible if it has trace 1 and ``sum(abs(Z)) <= k``.
Any such ``Z`` shows that the relaxation is at most ``yy - b'Zb / trace(GZ)``.
"""

import math

import numpy as np
from scipy.linalg import blas, lapack

from ..compiler.jit import Floats
from ..linalg.dense import ROUNDOFF

TINY = 1e-300
"""Stands for a divisor of zero."""
# A value below this fraction of yy is nearly zero, so the gap is relative to that fraction instead.
_NEGLIGIBLE = 1e-7
# Besides a dual iterate itself, the points at these fractions of the way to it are tried.
_SHORT_STEPS = (0.8, 0.4)
# For k = 1, rho is raised by up to this fraction, so that G - D is strictly positive definite.
_RHO_MARGIN = 1e-8

# `make_feasible` looks for a root by regula falsi, in at most so many steps.
_ROOT_STEPS = 8
# It stops once the feasible end is this near the constraint, relative to the other end.
_NEAR_ENOUGH = 0.02
# Each step aims a little past the root, so that the feasible end moves too; but it goes at most
# so far along the interval.
_OVERSHOOT = 1.03
_LONGEST_STEP = 0.9
_FEASIBILITY_MARGIN = 1e-12  # relative; it keeps Z feasible through the rounding of a check


def make_feasible(factor: Floats, k: int) -> Floats:
    """Return a factor of a feasible ``Z`` that is near ``factor @ factor.T``.

    Shortening every row of the factor by one amount keeps ``Z`` semidefinite and makes it sparser.
    This looks for the least amount that will do.
    """
    lengths = np.linalg.norm(factor, axis=1)
    if not lengths.any():
        return np.eye(len(factor), 1)

    def shrunk(amount: float) -> Floats:
        scale = np.maximum(lengths - amount, 0) / np.maximum(lengths, TINY)
        rows = factor * scale[:, None]
        return rows / math.sqrt(np.square(rows).sum())

    def excess(amount: float) -> float:
        rows = shrunk(amount)[lengths > amount]
        Z = blas.dgemm(1.0, rows.T, rows.T, trans_a=True)
        return blas.dasum(Z.ravel("F")) - k * (1 - _FEASIBILITY_MARGIN)

    # An amount that leaves only k rows is always enough.
    low = 0.0
    high = float(np.sort(lengths)[-k - 1]) if len(lengths) > k else 0.0
    if high >= lengths.max() or k == 1:  # keep the longest k rows; among ties any will do
        kept = np.zeros_like(lengths)
        kept[np.argsort(lengths)[-k:]] = 1
        return factor * kept[:, None] / np.linalg.norm(lengths * kept)

    low_excess = excess(low)
    if low_excess <= 0:
        return shrunk(low)
    high_excess = excess(high)
    for _ in range(_ROOT_STEPS):
        if high_excess >= -_NEAR_ENOUGH * low_excess:
            break
        fraction = min(_OVERSHOOT * low_excess / (low_excess - high_excess), _LONGEST_STEP)
        middle = low + (high - low) * fraction
        middle_excess = excess(middle)
        if middle_excess > 0:
            low = middle
            low_excess = middle_excess
            high_excess /= 2  # the Illinois rule, so that the next step goes further
        else:
            high = middle
            high_excess = middle_excess
    return shrunk(high)


class Bracket:
    """The best bounds so far on the relaxation's value, `lower` and `upper`, with their proofs.

    ``G`` has a unit diagonal, and ``error`` bounds the rounding in each of its entries.
    """

    def __init__(self, G: Floats, b: Floats, yy: float, k: int, error: float) -> None:
        self.G = G
        self.b = b
        self.yy = yy
        self.k = k
        # Room for rounding on any k columns, and for that of whoever checks the proof.
        self._shift = 2 * (k + 2) * error + 32 * len(G) * ROUNDOFF
        self.lower = 0.0
        self.upper = yy
        self.Y: Floats | None = None
        """Proves `lower`; `None` until some ``G - D`` is positive definite."""
        self._dual_value = -math.inf  # what `Y` proves, which may be negative
        self.factor = np.eye(len(G), 1)
        """``Z = factor @ factor.T`` proves `upper`."""

        if k == 0 or not b.any():  # nothing can be explained
            self.lower = yy
            return
        # Start from the fit of all columns, and from that of the best single column.
        self.offer_dual(np.zeros_like(G))
        best_column = np.zeros((len(G), 1))
        best_column[np.abs(b).argmax()] = 1.0
        self.offer_primal(best_column)
        if k == 1:
            self._solve_for_one()

    @property
    def gap(self) -> float:
        """The relative distance between the two bounds."""
        return max(self.upper - self.lower, 0.0) / max(self.upper, _NEGLIGIBLE * self.yy, TINY)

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
        if not value > self._dual_value:
            return False
        self.Y = Y
        self._dual_value = value
        self.lower = max(value, 0.0)
        return True

    def _solve_for_one(self) -> None:
        """Close the bracket for ``k = 1``, where ``Y`` can cancel every correlation."""
        explained = float(np.square(self.b).max())
        rho = explained * (1 + _RHO_MARGIN * self.upper / self.yy) + 2 * self._shift
        Y = self.G - np.outer(self.b, self.b) / rho
        np.fill_diagonal(Y, 0.0)
        np.fill_diagonal(Y, -np.abs(Y).max())
        self._prove(Y)

    def offer_dual(self, Y: Floats) -> None:
        """Raise `lower`, if this ``Y`` or a point on the way to it proves more.

        An iterate is often just outside the feasible set, which is why points short of it help.
        """
        start = self.Y
        last_gained = self._prove(Y)
        if start is None:
            return
        for fraction in _SHORT_STEPS:
            gained = self._prove(start + fraction * (Y - start))
            if last_gained and not gained:  # the bound is concave, so its peak has been passed
                break
            last_gained = gained

    def offer_primal(self, factor: Floats) -> None:
        """Lower `upper`, if a feasible ``Z`` near ``factor @ factor.T`` proves less."""
        factor = make_feasible(factor, self.k)
        curvature = float((blas.dgemm(1.0, self.G.T, factor) * factor).sum())  # trace(GZ)
        if curvature > self._shift:
            explained = float(np.square(self.b @ factor).sum()) / curvature
            if self.yy - explained < self.upper:
                self.upper = max(self.yy - explained, 0.0)
                self.factor = factor
