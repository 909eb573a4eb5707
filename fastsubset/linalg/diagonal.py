"""Split a diagonal ``d`` off a Gram matrix, as large as leaves ``G - diag(d)`` semidefinite.

A ridge supplies such a ``d`` for nothing. Another is a multiple of ``s = 1 / diag(H)``, where
``H = inv(G)``: each column's squared distance from the others. The largest multiple that works is
1 over the largest eigenvalue of ``diag(sqrt(s)) H diag(sqrt(s))``. Lanczos's method estimates that
eigenvalue, and a Cholesky factorisation confirms the result.
"""

import numpy as np
from scipy.linalg import blas, lapack

from ..compiler.jit import Floats
from .inverse import FullFit

_LANCZOS_STEPS = 18  # with so many, the first of `_FRACTIONS` nearly always works
_EXHAUSTED = 1e-9  # a shorter Lanczos vector means that the estimate is exact
# Lanczos overestimates the diagonal, so these fractions of its estimate are tried in turn.
_FRACTIONS = (0.985, 0.9, 0.6)
_EXACT_FRACTION = 1 - 1e-11  # tried first for an exact estimate, as with orthogonal columns


def _largest_eigenvalue(H: Floats, scale: Floats) -> tuple[float, bool]:
    """Estimate the largest eigenvalue of ``diag(scale) H diag(scale)``; say if that is exact."""
    q = np.sin(np.arange(1.0, len(H) + 1) ** 2)  # a start with no pattern, the same in every run
    q = q / blas.dnrm2(q)
    previous = 0.0
    length = 0.0
    diagonal = []
    off_diagonal = []
    for _ in range(_LANCZOS_STEPS):
        r = scale * blas.dsymv(1.0, H.T, scale * q) - length * previous
        along = blas.ddot(q, r)
        r -= along * q
        length = blas.dnrm2(r)
        diagonal.append(along)
        off_diagonal.append(length)
        if length < _EXHAUSTED:
            break
        previous = q
        q = r / length
    # The row and column of zeros are there since SciPy refuses a matrix of size 1.
    eigenvalues, _ = lapack.dsterf([*diagonal, 0.0], [*off_diagonal[:-1], 0.0])
    return float(eigenvalues[-1]), length < _EXHAUSTED


def _stays_definite(G: Floats, d: Floats) -> bool:
    """Return whether ``G - diag(d)`` has a Cholesky factor."""
    lowered = G.copy()
    lowered.reshape(-1)[:: len(G) + 1] -= d
    _, failed = lapack.dpotrf(lowered.T, overwrite_a=True, clean=False)
    return not failed


def _improve_on(d: Floats, G: Floats, H: Floats) -> Floats:
    """Return a multiple of ``1 / diag(H)`` that works and has a larger sum than ``d``, or ``d``."""
    squared_distance = 1 / H.diagonal()
    eigenvalue, exact = _largest_eigenvalue(H, np.sqrt(squared_distance))
    estimate = squared_distance / eigenvalue
    fractions = (_EXACT_FRACTION, *_FRACTIONS) if exact else _FRACTIONS
    for fraction in fractions:
        if fraction * estimate.sum() <= d.sum():
            break
        candidate = fraction * estimate
        if _stays_definite(G, candidate):
            return candidate
    return d


def split_diagonal(G: Floats, penalty: Floats, full: FullFit, shift: float, error: float) -> Floats:
    """Return a positive ``d`` that can be split off ``G``, or an empty array if none is found.

    The diagonal of ``G`` has been lowered by ``shift``, and ``error`` bounds the rounding in each
    of its entries.
    """
    d = penalty - shift
    is_invertible = len(full.H) > 0 and len(full.null) == 0
    if is_invertible:
        d = _improve_on(d, G, full.H)
    margin = (len(G) + 2) * error  # for the rounding in G and in its Cholesky factor
    if len(d) and d.min() > 2 * margin:
        return d - margin
    return np.empty(0)
