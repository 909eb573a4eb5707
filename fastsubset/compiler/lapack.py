"""Call LAPACK without the interpreter's lock, which SciPy's own wrapper of this routine holds."""

import ctypes

import numpy as np
from numba.extending import get_cython_function_address

from .jit import Floats

_ADDRESS = get_cython_function_address("scipy.linalg.cython_lapack", "dtpqrt")
_dtpqrt = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 12)(_ADDRESS)


def absorb(L: Floats, block: Floats) -> None:
    """Make the triangular ``L`` a factor of ``L @ L.T + block @ block.T``. Both are overwritten."""
    size, length = block.shape
    assert L.shape == (size, size) and L.flags.c_contiguous and block.flags.c_contiguous
    panel = min(size, 8 if size <= 128 else 32)  # the quickest of those tried
    integers, work = np.array([length, size, 0, panel, 0], np.intc), np.empty((2, panel * size))
    m, n, zero, nb, info = range(integers.ctypes.data, integers.ctypes.data + 20, 4)
    A, B, T = L.ctypes.data, block.ctypes.data, work.ctypes.data
    _dtpqrt(m, n, zero, nb, A, n, B, m, T, nb, T + work.strides[0], info)
