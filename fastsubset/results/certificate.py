"""What `lower_bound` returns."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..compiler.jit import Floats, Ints
from ..containers.arrays import dense, require_finite
from ..inputs import table
from ..inputs.model import Model
from ..linalg.standardise import CONSTANT, RANK_TOLERANCE
from ..runtime.status import Status
from .result import ReadOnly


def _standardised(M: Floats, centre: bool) -> tuple[Floats, Floats, Floats]:
    """Unit columns, their lengths, and how far rounding may have moved each."""
    largest = np.maximum(np.abs(M).max(axis=0), 1e-300)
    raw = np.linalg.norm(M / largest, axis=0)
    if centre:
        M = M - M[0]
        M = M - M.mean(axis=0)
    lengths = np.linalg.norm(M / largest, axis=0)
    divisor = np.where(lengths > 0, lengths, np.inf)
    return M / largest / divisor, lengths * largest, RANK_TOLERANCE + 1e-15 * raw / divisor


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Certificate(ReadOnly):
    """A proof that no model with at most ``k`` columns has an RSS below `value`.

    Let ``A`` be the `columns` of ``X``, centred (like ``y``) if there is an intercept, and then
    scaled to unit norm. With ``M = A' (y y' - rho I) A``, the proof is that
    ``eigvalsh(M + Y).max() + k * abs(Y).max() <= 0``.
    """

    value: float
    """``y'y - rho``."""
    rho: float
    Y: Floats
    columns: Ints
    """All but the constant columns and the copies."""
    Z: Floats
    """The primal matrix: positive semidefinite, of trace 1, with ``abs(Z).sum() <= k``."""
    relaxation_upper: float
    """`Z` proves that the relaxation's value is at most this."""
    gap: float
    """``(relaxation_upper - value) / relaxation_upper``."""
    status: Status
    """``"optimal"`` if `gap` is within ``tol``; ``"feasible"`` if the solver stalled first."""
    k: int
    fit_intercept: bool
    iterations: int
    time: float
    missing: str = "raise"

    def verify(self, X: Any, y: Any) -> bool:
        """Whether the proof holds for this data. The arithmetic is plain NumPy."""
        data = table.read(X, y, Model(self.fit_intercept, missing=self.missing))
        require_finite("X", data.X)
        if len(self.columns) and self.columns.max() >= data.X.shape[1]:
            return False
        M = np.column_stack([dense(data.X), data.y]).astype(np.float64)
        U, lengths, noise = _standardised(M, self.fit_intercept)
        A, total = U[:, self.columns], lengths[-1] ** 2
        if self.value <= 0 or total == 0:
            return self.value <= 0
        if not self.value <= total - self.rho + 1e-12 * total:
            return False
        if self.k == 0:
            return self.rho >= 0
        varying = np.flatnonzero((lengths[:-1] > 0) & (noise[:-1] < CONSTANT))
        for j in np.setdiff1d(varying, self.columns):
            distances = np.linalg.norm(A * np.sign(U[:, j] @ A) - U[:, [j]], axis=0)
            if not (distances <= 2 * noise[j]).any():
                return False  # a column was left out that is no copy of one that was kept
        if len(self.columns) == 0:
            return self.rho >= 0
        b, Y = A.T @ U[:, -1], (self.Y + self.Y.T) / (2 * total)
        M = np.outer(b, b) - self.rho / total * (A.T @ A)
        return bool(np.linalg.eigvalsh(M + Y).max() + self.k * np.abs(Y).max() <= 0)

    def __repr__(self) -> str:
        return f"Certificate(status={self.status!r}, value={self.value:.8g}, gap={self.gap:.2g})"
