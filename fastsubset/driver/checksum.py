"""A checksum of an array's values that does not depend on its type, layout or chunks.

It is ``sum(mix(bits[i] ^ mix(i + 1))) % 2**64`` over the entries in row order, where ``bits`` is
the entry as a float64. Since it is a sum, blocks of rows can be taken in any order and anywhere.
It is part of the checkpoint format, so it may never change.
"""

from typing import Any

import numpy as np

from ..containers.arrays import Matrix, dense, is_dask, row_blocks
from ..containers.lazy import compute, delayed, row_chunks

_BLOCK = 1 << 15  # entries at a time, so that the temporary arrays stay in the processor's cache


def _mix(x: np.ndarray) -> np.ndarray:
    """Scramble 64-bit integers with the finaliser of SplitMix64."""
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))


def _sum_rows(array: Matrix, first_row: int) -> int:
    """The part of the sum from these rows, which start at ``first_row`` of the whole array."""
    width = array.shape[1] if array.ndim > 1 else 1
    total = 0
    for rows in row_blocks(array.shape, size=_BLOCK):
        values = dense(array[rows]).astype(np.float64) + 0.0  # adding zero turns -0 into 0
        bits = values.ravel().view(np.uint64)
        first = np.uint64((first_row + rows.start) * width + 1)
        positions = np.arange(len(bits), dtype=np.uint64) + first
        total += int(_mix(bits ^ _mix(positions)).sum(dtype=np.uint64))
    return total


def checksum(array: Any) -> str:
    """The checksum of a dense, sparse or Dask array, as 16 hexadecimal digits."""
    if is_dask(array):
        parts = [delayed(_sum_rows)(chunk, rows.start) for chunk, rows in row_chunks(array)]
        total = sum(compute(parts))
    else:
        total = _sum_rows(array, 0)
    return f"{total % 2**64:016x}"
