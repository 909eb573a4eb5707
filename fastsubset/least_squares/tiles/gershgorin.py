"""Find the few columns of which every winning triple has one, by a pass over all pairs.

The matrix of `node` has a unit diagonal. By Gershgorin's theorem, a submatrix of three columns is
positive definite unless the two other magnitudes in one of its rows sum to 1. So only the *heavy*
columns, whose two largest magnitudes do, have to be pivots. Where correlations are weak they are
few, and the scan costs less than this pass.
"""

import numpy as np

from ...compiler.jit import Ints
from ...containers.arrays import row_blocks
from ...runtime.clock import Pause
from .node import Matrix

_HEAVY_SUM = 1 - 1e-12  # the matrix has its own margin, so this only allows for the sum
_LEAST_BLOCK = 32  # rows; with fewer, BLAS runs far below its speed
# The pass is given up once so many rows have been seen, if this fraction of them is heavy.
_ROWS_TO_JUDGE = 200
_TOO_MANY = 0.8


def heavy_groups(matrix: Matrix, free: Ints, pause: Pause) -> tuple[Ints, float]:
    """Return the free groups that are heavy, or may be, and the work. None may be a contender."""
    scaled = matrix.Z[free]
    scaled *= matrix.scale[free, None]
    is_heavy = np.ones(len(free), bool)
    seen = 0
    for block in row_blocks((len(free), len(free)), _LEAST_BLOCK):
        pause()
        rows = scaled[block].copy()
        rows[:, 0] *= matrix.first_weight
        magnitudes = rows @ scaled.T
        np.abs(magnitudes, out=magnitudes)
        np.fill_diagonal(magnitudes[:, block], 0.0)

        largest_at = np.arange(len(rows)), magnitudes.argmax(axis=1)
        largest = magnitudes[largest_at]
        magnitudes[largest_at] = 0.0
        is_heavy[block] = largest + magnitudes.max(axis=1) >= _HEAVY_SUM

        seen = block.stop
        if seen >= _ROWS_TO_JUDGE and is_heavy[:seen].mean() > _TOO_MANY:
            break
    work = seen * len(free) * (1.5 + 0.02 * scaled.shape[1])
    return free[is_heavy], work
