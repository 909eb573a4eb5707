"""The diagonal ``d`` of the perspective bound: as large as ``G - diag(d) >= 0`` allows."""

import numpy as np
from scipy.linalg import eigvalsh, lapack

from ..kernels.jit import Floats
from .full_model import FullModel

# Up to this size the largest eigenvalue is computed in full; past it, estimated.
_DENSE = 400
# Shares of the estimate to try. The first keeps the bound exact for orthogonal columns.
_SHARES = 1 - 1e-11, 0.97, 0.8


def _largest_eigenvalue(H: Floats, scale: Floats) -> float:
    """Of ``H`` with its rows and columns multiplied by ``scale``."""
    p = len(H)
    if p <= _DENSE:
        scaled = H * scale * scale[:, None]
        return float(eigvalsh(scaled, overwrite_a=True, check_finite=False, driver="ev")[-1])
    from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh

    operator = LinearOperator((p, p), lambda x: scale * (H @ (scale * x)), dtype=H.dtype)
    try:
        return float(eigsh(operator, 1, which="LA", tol=1e-2, v0=np.sin(np.arange(p) ** 2.0))[0][0])
    except ArpackError:  # as when the matrix is the identity
        return 1.0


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
        estimate = distance / _largest_eigenvalue(model.H, np.sqrt(distance))
        for share in _SHARES:
            if share * estimate.sum() <= d.sum():
                break
            Q = G.copy()
            Q.reshape(-1)[:: len(G) + 1] -= share * estimate
            if lapack.dpotrf(Q.T, overwrite_a=True, clean=False)[1] == 0:
                d = share * estimate
                break
    return d - slack if len(d) and d.min() > 2 * slack else np.empty(0)
