"""Read a symmetric matrix: a Gram matrix, or the matrix of an eigenvalue problem."""

from typing import Any

import numpy as np

from ..compiler.jit import Floats
from ..containers.arrays import as_matrix, dense, require_finite
from ..runtime.machine import require_memory

# Asymmetry or indefiniteness up to this many roundings of the input's own precision is rounding.
INPUT_ROUNDINGS = 1e3


def precision(matrix: Any) -> float:
    """The machine epsilon of a matrix's own type, or that of doubles if it is not shorter."""
    if hasattr(matrix, "toarray"):
        matrix = matrix[:1]  # one row of a sparse matrix shows its type
    dtype = dense(matrix).dtype
    is_short_float = dtype.kind == "f" and dtype.itemsize < 8
    return float(np.finfo(dtype if is_short_float else np.float64).eps)


def as_symmetric(name: str, value: Any, bytes_per_entry: float) -> Floats:
    """Return an exactly symmetric copy of a matrix that is symmetric but for rounding.

    ``bytes_per_entry`` is the memory that the caller will need for each entry.
    """
    matrix = as_matrix(name, value)
    p = matrix.shape[0]
    if p == 0 or matrix.shape != (p, p):
        raise ValueError(f"{name} must be square and not empty, but has shape {matrix.shape}")
    require_memory(bytes_per_entry * p * p, f"{name} of shape {matrix.shape}", "Pass fewer columns")
    require_finite(name, matrix)

    A = dense(matrix).astype(np.float64)
    # The scale of an entry is the geometric mean of the largest entries in its row and its column.
    roots = np.sqrt(np.abs(A).max(axis=0))
    asymmetric = np.abs(A - A.T) > INPUT_ROUNDINGS * precision(matrix) * np.outer(roots, roots)
    if asymmetric.any():
        i, j = np.argwhere(asymmetric)[0]
        raise ValueError(
            f"{name} is not symmetric: it has {A[i, j]} at row {i}, column {j}, "
            f"and {A[j, i]} at row {j}, column {i}"
        )
    return np.ascontiguousarray(A / 2 + A.T / 2)  # halved first, so that the sum cannot overflow
