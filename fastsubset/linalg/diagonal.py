"""Split a diagonal ``d`` off a Gram matrix: as large as ``G - diag(d) >= 0`` allows."""

import numpy as np
from scipy.linalg import blas, lapack

from ..compiler.jit import Floats
from .inverse import FullFit

_LANCZOS_STEPS = 18  # enough for the second of the shares below
_EXHAUSTED = 1e-9  # a shorter Lanczos vector means that the estimate is exact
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
        if length < _EXHAUSTED:
            break
        previous, q = q, r / length
    return float(lapack.dsterf([*diagonal, 0.0], [*beside[:-1], 0.0])[0][-1]), length < _EXHAUSTED


def split_diagonal(G: Floats, penalty: Floats, full: FullFit, shift: float, error: float) -> Floats:
    """``d``, or an empty array. ``error`` bounds the rounding in each entry of ``G``.

    A ridge supplies ``d`` for nothing. Otherwise it is a multiple of ``1 / diag(H)``, each
    column's squared distance from the others, and a Cholesky factorisation confirms it.
    """
    slack = (len(G) + 2) * error
    d = penalty - shift
    if len(full.H) and not len(full.null):
        distance = 1 / full.H.diagonal()
        largest, exact = _largest_eigenvalue(full.H, np.sqrt(distance))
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
