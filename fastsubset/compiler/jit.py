"""How the package calls Numba."""

import sys
from collections.abc import Callable
from typing import Any, NoReturn, TypeVar, cast

import numba
import numpy as np
from numba.core import config
from numba.core.types.misc import unliteral
from numpy.typing import NDArray

from . import linking, sources, stopwatch
from .cache import Cache

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Ints = NDArray[np.int64]
Record = Any  # one element of a structured array; kernels read and write its fields in place
Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    # Not fastmath=True, which assumes that infinity never occurs.
    "fastmath": {"contract", "reassoc", "nsz"},
    "no_cfunc_wrapper": True,
    "no_rewrites": True,  # they only speed up array expressions, which kernels avoid
}
_INNER = {"_nrt": False, "no_cpython_wrapper": True}


def record(**fields: type) -> np.dtype:
    return np.dtype(list(fields.items()))


def _refuse(*_: Any) -> NoReturn:
    """The vectors of `lanes` exist only in compiled code."""
    raise RuntimeError("fastsubset needs Numba's compiler, which NUMBA_DISABLE_JIT turns off")


def _compile(function: Function, *, cache: bool, **options: Any) -> Function:
    if config.DISABLE_JIT:
        return cast(Function, _refuse)
    compiled = numba.njit(**_OPTIONS | options)(function)
    checksum = sources.checksum(function)  # of steps too, so that their files are read now
    if cache:
        compiled.compile = stopwatch.waiting()(compiled.compile)
        compiled._cache = Cache(function, checksum or "")
        if not checksum and getattr(sys, "frozen", False):
            compiled.enable_caching()  # Numba keys it on the whole executable
    # Left alone, Numba compiles a function again for each constant that a kernel passes it.
    resolve = compiled.get_call_template
    compiled.get_call_template = lambda args, kws: resolve(tuple(map(unliteral, args)), kws)
    return cast(Function, compiled)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls.

    It may not allocate, which frees it from counting references. It returns only numbers,
    since Ctrl-C turns into a SystemError while Numba converts anything else.
    """
    return _compile(function, cache=True, _nrt=False, pipeline_class=linking.KERNEL)


def allocating_kernel(function: Function) -> Function:
    """Compile a function that makes arrays of its own, as LAPACK calls do."""
    return _compile(function, cache=True, _nrt=True, pipeline_class=linking.KERNEL)


def late_kernel(function: Function) -> Function:
    """Compile a function that kernels call through its address; see `late`."""
    return _compile(function, cache=True, pipeline_class=linking.KERNEL, **_INNER)


def step(function: Function) -> Function:
    """Compile a function that only kernels call. Leaving out its Python wrapper saves time."""
    return _compile(function, cache=False, pipeline_class=linking.STEP, **_INNER)


def optional_step(function: Function) -> Function:
    """A `step` that leaves out the branches for an argument where that is `None`."""
    return _compile(function, cache=False, pipeline_class=linking.STEP, no_rewrites=False, **_INNER)


def inline(function: Function) -> Function:
    """A `step` so short that passing its arguments would cost more than running it."""
    return _compile(function, cache=False, pipeline_class=linking.INLINE, **_INNER)


def long_loop(function: Function) -> Function:
    """A `step` whose plain loops are long enough for LLVM to unroll and vectorise them."""
    return _compile(function, cache=False, pipeline_class=linking.LOOP, **_INNER)
