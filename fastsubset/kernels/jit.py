"""How the package calls Numba: the options, the cache, and the time spent compiling."""

import time
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.core.types.misc import unliteral
from numpy.typing import NDArray

from . import linking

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


def _compile(function: Function, *, cache: bool, **options: Any) -> Function:
    try:
        compiled = numba.njit(cache=cache, **_OPTIONS, **options)(function)
    except RuntimeError:
        if not cache:
            raise
        # No cache folder is writable: compile anew in each process.
        return _compile(function, cache=False, **options)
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


def inline(function: Function) -> Function:
    """A `step` so short that passing its arguments would cost more than running it."""
    return _compile(function, cache=False, pipeline_class=linking.INLINE, **_INNER)


def long_loop(function: Function) -> Function:
    """A `step` whose plain loops are long enough for LLVM to unroll and vectorise them."""
    return _compile(function, cache=False, pipeline_class=linking.LOOP, **_INNER)


class _Stopwatch(event.Listener):
    """Adds up the time for which some thread wants Numba's compiler."""

    seconds = 0.0
    depth = 0
    started = 0.0

    def on_start(self, _: event.Event) -> None:
        self.depth += 1
        if self.depth == 1:
            self.started = time.perf_counter()

    def on_end(self, _: event.Event) -> None:
        if self.depth == 1:
            self.seconds += time.perf_counter() - self.started
        self.depth = max(self.depth - 1, 0)


_stopwatch = _Stopwatch()
event.register("numba:compiler_lock", _stopwatch)


def running_time() -> float:
    """A clock, in seconds, that stands still while kernels are compiled or loaded."""
    return (_stopwatch.started if _stopwatch.depth else time.perf_counter()) - _stopwatch.seconds
