"""Make data that has given inner products, for a user who has only ``X'X``, ``X'y`` and ``y'y``.

Those are the blocks of ``K = [X y]'[X y]``. Any ``A`` with ``A A' = K`` has the same fits as the
data itself, and a pivoted Cholesky factor of ``K`` is one.
"""

import numpy as np
from scipy.linalg import lapack

from ..compiler.jit import Floats
from ..inputs.symmetric import INPUT_ROUNDINGS
from .reduce import Reduced

GRAM_NOISE = 1e-7  # inner products carry half the digits of the columns that they were made from
_MOST_MISMATCH = 1e-3  # more than this in a correlation is no rounding, however short the type


def _root(K: Floats, tolerance: float) -> Floats | None:
    """Rows whose inner products are ``K`` to within ``tolerance``; `None` if there are none."""
    least_pivot = min(len(K) * np.finfo(float).eps, GRAM_NOISE**2)
    R, pivots, rank, _ = lapack.dpstrf(K, tol=least_pivot)
    order = pivots - 1  # LAPACK counts from 1
    A = np.zeros((len(K), max(rank, 1)))
    A[order, :rank] = np.triu(R[:rank]).T
    # The factorisation also stops at a negative pivot, so see what it has left unexplained.
    rest = order[rank:]
    unexplained = K[np.ix_(rest, rest)] - A[rest] @ A[rest].T
    if np.abs(unexplained).max(initial=0) <= tolerance:
        return A
    return None


def from_gram(G: Floats, b: Floats, yy: float, eps: float) -> Reduced:
    """Data with the given inner products, which are good to a relative precision of ``eps``."""
    K = np.block([[G, b[:, None]], [b[None], np.array([[yy]])]])
    lengths = np.sqrt(np.abs(K.diagonal()))
    scale = np.where(lengths > 0, lengths, 1.0)
    K = K / scale / scale[:, None]
    tolerance = min(INPUT_ROUNDINGS * len(K) * eps, _MOST_MISMATCH)
    A = _root(K, tolerance)
    if A is None:
        if _root(K[:-1, :-1], tolerance) is None:
            raise ValueError("XtX is not positive semidefinite, so it is not a Gram matrix")
        raise ValueError(
            "[[XtX, Xty], [Xty', yty]] is not positive semidefinite: yty is too small, "
            "or Xty is not from the same data as XtX"
        )
    return Reduced(
        A=A,
        means=np.zeros(len(K)),
        lengths=lengths,
        noise=np.full(len(K), GRAM_NOISE),
    )
