"""Update a triangular factor with LAPACK's ``dtpqrt``, without the interpreter's lock.

SciPy's own wrapper of this routine holds the lock. The routine takes the QR factorisation of an
upper triangle stacked on a block of rows. LAPACK stores by columns, so it sees our lower triangle
``L`` as that upper triangle, and our ``block`` as ``block.T``.
"""

import ctypes

import numpy as np
from numba.extending import get_cython_function_address

from .jit import Floats

_ARGUMENTS = [ctypes.c_void_p] * 12  # Fortran takes everything by address
_ADDRESS = get_cython_function_address("scipy.linalg.cython_lapack", "dtpqrt")
_dtpqrt = ctypes.CFUNCTYPE(None, *_ARGUMENTS)(_ADDRESS)

# How many reflectors LAPACK applies at once. These were the quickest of those tried.
_SMALL_FACTOR = 128
_REFLECTORS_IF_SMALL = 8
_REFLECTORS_IF_LARGE = 32


def _integer(value: int) -> object:
    return ctypes.byref(ctypes.c_int(value))


def absorb(L: Floats, block: Floats) -> None:
    """Make the triangular ``L`` a factor of ``L @ L.T + block @ block.T``. Both are overwritten."""
    size, length = block.shape
    assert L.shape == (size, size)
    assert L.flags.c_contiguous and block.flags.c_contiguous
    reflectors = _REFLECTORS_IF_SMALL if size <= _SMALL_FACTOR else _REFLECTORS_IF_LARGE
    reflectors = min(size, reflectors)
    scratch = np.empty((2, reflectors * size))
    scratch_address = scratch.ctypes.data
    _dtpqrt(
        _integer(length),  # M
        _integer(size),  # N
        _integer(0),  # L: no part of the block is triangular
        _integer(reflectors),  # NB
        L.ctypes.data,  # A
        _integer(size),  # LDA
        block.ctypes.data,  # B
        _integer(length),  # LDB
        scratch_address,  # T
        _integer(reflectors),  # LDT
        scratch_address + scratch.strides[0],  # WORK
        _integer(0),  # INFO
    )
