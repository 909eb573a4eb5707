"""Symmetric matrices as input: a Gram matrix, or the matrix of an eigenvalue problem."""

from typing import Any

import numpy as np
from scipy.linalg import lapack

from ..compiler.jit import Floats
from ..containers.arrays import as_matrix, dense, require_finite
from ..runtime.machine import require_memory
from .reduce import Reduced

# Asymmetry or indefiniteness up to this many roundings of the input's own precision is rounding.
_ROUNDINGS = 1e3
GRAM_NOISE = 1e-7  # inner products carry half the digits of the columns that they were made from


def precision(matrix: Any) -> float:
    dtype = dense(matrix[:1] if hasattr(matrix, "toarray") else matrix).dtype
    return float(np.finfo(dtype if dtype.kind == "f" and dtype.itemsize < 8 else np.float64).eps)


def as_symmetric(name: str, value: Any, bytes_per_entry: float) -> Floats:
    """A symmetric copy."""
    matrix = as_matrix(name, value)
    p = matrix.shape[0]
    if p == 0 or matrix.shape != (p, p):
        raise ValueError(f"{name} must be square and not empty, but has shape {matrix.shape}")
    require_memory(bytes_per_entry * p * p, f"{name} of shape {matrix.shape}", "Pass fewer columns")
    require_finite(name, matrix)
    A = dense(matrix).astype(np.float64)
    roots = np.sqrt(np.abs(A).max(axis=0))
    excess = np.abs(A - A.T) > _ROUNDINGS * precision(matrix) * np.outer(roots, roots)
    if excess.any():
        i, j = np.argwhere(excess)[0]
        raise ValueError(
            f"{name} is not symmetric: it has {A[i, j]} at row {i}, column {j}, "
            f"and {A[j, i]} at row {j}, column {i}"
        )
    return np.ascontiguousarray(A / 2 + A.T / 2)


def _root(K: Floats, tolerance: float) -> Floats | None:
    """Rows whose inner products are ``K``, by pivoted Cholesky; `None` if there are none."""
    R, order, rank, _ = lapack.dpstrf(K, tol=min(len(K) * np.finfo(float).eps, GRAM_NOISE**2))
    A = np.zeros((len(K), max(rank, 1)))
    A[order - 1, :rank] = np.triu(R[:rank]).T
    rest = order[rank:] - 1
    left = K[np.ix_(rest, rest)] - A[rest] @ A[rest].T
    return A if np.abs(left).max(initial=0) <= tolerance else None


def from_gram(G: Floats, b: Floats, yy: float, eps: float) -> Reduced:
    """Data with the given inner products, which are good to a relative precision of ``eps``."""
    K = np.block([[G, b[:, None]], [b[None], np.array([[yy]])]])
    lengths = np.sqrt(np.abs(K.diagonal()))
    scale = np.where(lengths > 0, lengths, 1.0)
    K = K / scale / scale[:, None]
    tolerance = min(_ROUNDINGS * len(K) * eps, 1e-3)
    A = _root(K, tolerance)
    if A is None:
        if _root(K[:-1, :-1], tolerance) is None:
            raise ValueError("XtX is not positive semidefinite, so it is not a Gram matrix")
        raise ValueError(
            "[[XtX, Xty], [Xty', yty]] is not positive semidefinite: yty is too small, "
            "or Xty is not from the same data as XtX"
        )
    return Reduced(A, np.zeros(len(K)), lengths, np.full(len(K), GRAM_NOISE))
