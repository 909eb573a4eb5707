"""A checksum of an array's values that does not depend on its type, layout or chunks.

It is part of the checkpoint format, so it may never change.
"""

from typing import Any

import numpy as np

from .arrays import Matrix, dense, is_dask, row_blocks
from .lazy import compute, delayed, row_chunks


def _mix(x: np.ndarray) -> np.ndarray:
    """The finaliser of SplitMix64."""
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))


def _sum_rows(array: Matrix, first_row: int) -> int:
    total, width = 0, array.shape[1] if array.ndim > 1 else 1
    for rows in row_blocks(array.shape, size=1 << 15):
        values = (dense(array[rows]).astype(np.float64) + 0.0).ravel().view(np.uint64)
        places = np.arange(len(values), dtype=np.uint64) + np.uint64(
            (first_row + rows.start) * width + 1
        )
        total += int(_mix(values ^ _mix(places)).sum(dtype=np.uint64))
    return total


def fingerprint(array: Any) -> str:
    if is_dask(array):
        parts = compute([delayed(_sum_rows)(chunk, at.start) for chunk, at in row_chunks(array)])
        return f"{sum(parts) % 2**64:016x}"
    return f"{_sum_rows(array, 0) % 2**64:016x}"
