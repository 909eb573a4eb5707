"""The diagonal ``d`` of the perspective bound: as large as ``G - diag(d) >= 0`` allows."""

import numpy as np
from scipy.linalg import blas, lapack

from ..kernels.jit import Floats
from .full_model import FullModel

_LANCZOS_STEPS = 18
# Shares of the estimate to try. The first is only for an exact one, as with orthogonal columns.
_SHARES = 1 - 1e-11, 0.985, 0.9, 0.6


def _largest_eigenvalue(H: Floats, scale: Floats) -> tuple[float, bool]:
    """Of ``H`` with its rows and columns scaled, by Lanczos; and whether that ended exactly."""
    q, previous, length = np.sin(np.arange(1.0, len(H) + 1) ** 2), 0.0, 0.0
    q, diagonal, beside = q / blas.dnrm2(q), [], []
    for _ in range(_LANCZOS_STEPS):
        r = scale * blas.dsymv(1.0, H.T, scale * q) - length * previous
        diagonal.append(blas.ddot(q, r))
        r -= diagonal[-1] * q
        beside.append(length := blas.dnrm2(r))
        if length < 1e-9:
            break
        previous, q = q, r / length
    return float(lapack.dsterf([*diagonal, 0.0], [*beside[:-1], 0.0])[0][-1]), length < 1e-9


def perspective_diagonal(
    G: Floats, penalty: Floats, model: FullModel, shift: float, error: float
) -> Floats:
    """``d``, or an empty array. ``error`` bounds the rounding in each entry of ``G``.

    A ridge supplies ``d`` for nothing. Otherwise it is a multiple of ``1 / diag(H)``, each
    column's squared distance from the others, and a Cholesky factorisation confirms it.
    """
    slack = (len(G) + 2) * error
    d = penalty - shift
    if len(model.H) and not len(model.null):
        distance = 1 / model.H.diagonal()
        largest, exact = _largest_eigenvalue(model.H, np.sqrt(distance))
        estimate = distance / largest
        for share in _SHARES[not exact :]:
            if share * estimate.sum() <= d.sum():
                break
            Q = G.copy()
            Q.reshape(-1)[:: len(G) + 1] -= share * estimate
            if lapack.dpotrf(Q.T, overwrite_a=True, clean=False)[1] == 0:
                d = share * estimate
                break
    return d - slack if len(d) and d.min() > 2 * slack else np.empty(0)
