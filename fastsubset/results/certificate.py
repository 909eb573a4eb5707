"""What `lower_bound` returns, and a check of its proof that uses none of the solver's code."""

from dataclasses import dataclass

import numpy as np

from ..compiler.jit import Floats, Ints
from ..containers.arrays import dense, require_finite
from ..inputs import table
from ..inputs.model import Model
from ..linalg.standardise import CONSTANT, RANK_TOLERANCE
from ..runtime.status import Status
from .aliases import Matrix, Response
from .read_only import ReadOnly

_LEAST_SCALE = 1e-300  # stands in for the scale of a column of zeros
_CENTRING_ERROR = 1e-15  # the rounding error of centring, relative to the uncentred column
_VALUE_TOLERANCE = 1e-12  # how far rounding may part `value` from y'y - rho, relative to y'y


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Certificate(ReadOnly):
    """A proof that no model with at most ``k`` columns has an RSS below ``value``.

    Let ``A`` be the ``columns`` of ``X``, centred (like ``y``) if there is an intercept, and then
    scaled to unit norm. With ``M = A' (y y' - rho I) A``, the proof is that
    ``eigvalsh(M + Y).max() + k * abs(Y).max() <= 0``.

    Attributes
    ----------
    value : float
        The bound on the RSS, which is ``y'y - rho``.
    rho : float
        No model explains more of ``y'y`` than this.
    Y : numpy.ndarray
        The dual matrix, which is the proof.
    columns : numpy.ndarray
        The columns that the proof is stated on: all but the constant ones and the copies.
    Z : numpy.ndarray
        The primal matrix. It is positive semidefinite, of trace 1, with ``abs(Z).sum() <= k``.
    relaxation_upper : float
        The most that the relaxation's value can be, as ``Z`` proves.
    gap : float
        ``1 - value / relaxation_upper``.
    status : Status
        ``"optimal"`` if ``gap`` is within ``tol``, and ``"feasible"`` if the solver stalled first.
        It may also be ``"time_limit"`` or ``"interrupted"``.
    k : int
        The size that was asked for.
    fit_intercept : bool
        Whether the models have an intercept.
    iterations : int
        The steps that the solver took.
    time : float
        The seconds that the call took, compilation aside.
    missing : str
        What the call did with missing values.

    Examples
    --------
    >>> import fastsubset
    >>> from fastsubset.datasets import make_gaussian
    >>> certificate = fastsubset.lower_bound(*make_gaussian(100, 12, 3), 3)
    >>> certificate.status, certificate.Y.shape
    ('optimal', (12, 12))
    """

    value: float
    rho: float
    Y: Floats
    columns: Ints
    Z: Floats
    relaxation_upper: float
    gap: float
    status: Status
    k: int
    fit_intercept: bool
    iterations: int
    time: float
    missing: str = "raise"

    def verify(self, X: Matrix, y: Response) -> bool:
        """Check the proof from the data, in plain NumPy.

        Parameters
        ----------
        X : array_like, sparse matrix or data frame
            The columns, as `lower_bound` takes them.
        y : array_like
            The response.

        Returns
        -------
        bool
            Whether the proof holds for this data.

        Examples
        --------
        >>> import fastsubset
        >>> from fastsubset.datasets import make_gaussian
        >>> X, y = make_gaussian(100, 12, 3)
        >>> certificate = fastsubset.lower_bound(X, y, 3)
        >>> certificate.verify(X, y), certificate.verify(X, X[:, 0])
        (True, False)
        """
        data = table.read(X, y, Model(fit_intercept=self.fit_intercept, missing=self.missing))
        require_finite("X", data.X)
        if len(self.columns) and self.columns.max() >= data.X.shape[1]:
            return False
        stacked = np.column_stack([dense(data.X), data.y]).astype(np.float64)
        U, lengths, noise = _standardise(stacked, centre=self.fit_intercept)
        total = lengths[-1] ** 2
        if self.value <= 0 or total == 0:  # no RSS is negative, so that needs no proof
            return self.value <= 0
        follows_from_rho = self.value <= total - self.rho + _VALUE_TOLERANCE * total
        if not follows_from_rho:
            return False
        if self.k == 0:
            return self.rho >= 0
        if not _leaves_out_only_copies(self.columns, U, lengths, noise):
            return False
        if len(self.columns) == 0:
            return self.rho >= 0

        # The response has unit length here, so rho and Y are divided by y'y.
        A = U[:, self.columns]
        b = A.T @ U[:, -1]
        Y = (self.Y + self.Y.T) / (2 * total)
        M = np.outer(b, b) - self.rho / total * (A.T @ A)
        return bool(np.linalg.eigvalsh(M + Y).max() + self.k * np.abs(Y).max() <= 0)

    def __repr__(self) -> str:
        return f"Certificate(status={self.status!r}, value={self.value:.8g}, gap={self.gap:.2g})"


def _standardise(M: Floats, centre: bool) -> tuple[Floats, Floats, Floats]:
    """Return unit columns, their lengths, and how far rounding may have moved each."""
    largest = np.maximum(np.abs(M).max(axis=0), _LEAST_SCALE)  # so that no square overflows
    uncentred_lengths = np.linalg.norm(M / largest, axis=0)
    if centre:
        M = M - M[0]  # first, so that a constant column becomes exactly zero
        M = M - M.mean(axis=0)
    lengths = np.linalg.norm(M / largest, axis=0)
    divisor = np.where(lengths > 0, lengths, np.inf)
    noise = RANK_TOLERANCE + _CENTRING_ERROR * uncentred_lengths / divisor
    return M / largest / divisor, lengths * largest, noise


def _leaves_out_only_copies(kept: Ints, U: Floats, lengths: Floats, noise: Floats) -> bool:
    """Tell whether each column that is not kept is constant or, up to sign, one that is kept.

    The other arguments are from `_standardise`, with the response last.
    """
    A = U[:, kept]
    varying = np.flatnonzero((lengths[:-1] > 0) & (noise[:-1] < CONSTANT))
    for j in np.setdiff1d(varying, kept):
        distances = np.linalg.norm(A * np.sign(U[:, j] @ A) - U[:, [j]], axis=0)
        if not (distances <= 2 * noise[j]).any():
            return False
    return True
