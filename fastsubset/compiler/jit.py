"""How the package calls Numba: a decorator for each kind of compiled function.

Python calls a `kernel` or an `allocating_kernel`, and only these and a `late_kernel` become machine
code and are cached. A `step` and its variants are compiled as part of each kernel that calls them;
`linking` says why.
"""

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
# For functions that only kernels call: they count no references, and Python gets no way in.
_INNER = {"_nrt": False, "no_cpython_wrapper": True}


def record(**fields: type) -> np.dtype:
    """The type of a structured array with these fields, whose elements are `Record`s."""
    return np.dtype(list(fields.items()))


def _refuse(*_: Any) -> NoReturn:
    """Stand in for a kernel. It cannot run as Python, which lacks the vectors of `lanes`."""
    raise RuntimeError("fastsubset needs Numba's compiler, which NUMBA_DISABLE_JIT turns off")


def _keep_on_disk(dispatcher: Any, checksum: str | None) -> None:
    """Give a kernel the package's own cache. ``checksum`` is that of its sources, if it has any."""
    dispatcher._cache = Cache(dispatcher.py_func, checksum)
    is_frozen_program = getattr(sys, "frozen", False)
    if checksum is None and is_frozen_program:
        dispatcher.enable_caching()  # Numba's own cache is keyed on the whole executable


def _ignore_constants(dispatcher: Any) -> None:
    """Keep Numba from compiling a function again for each constant that a kernel passes it."""
    resolve = dispatcher.get_call_template

    def resolve_by_plain_types(args: Any, keywords: Any) -> Any:
        return resolve(tuple(map(unliteral, args)), keywords)

    dispatcher.get_call_template = resolve_by_plain_types


def _compile(function: Function, *, cache: bool, **options: Any) -> Function:
    """Wrap a function in a Numba dispatcher, which compiles it when it is first needed."""
    if config.DISABLE_JIT:
        return cast(Function, _refuse)
    dispatcher = numba.njit(**(_OPTIONS | options))(function)
    checksum = sources.checksum(function)  # of steps too, so that their files are read now
    if cache:
        # The time that it takes to compile or load does not count against a time limit.
        dispatcher.compile = stopwatch.waiting()(dispatcher.compile)
        _keep_on_disk(dispatcher, checksum)
    _ignore_constants(dispatcher)
    return cast(Function, dispatcher)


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
