"""Call a kernel through its address, so that it is compiled only once a problem needs it.

Such a kernel takes a record that its caller knows, a record of its own, two integers and a float.
The caller holds only the address of the second record, and so need not know its type.
"""

from typing import Any

import numba
import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .reference import Reference

_NUMBERS = types.int64, types.int64, types.float64
_code: dict[Any, int] = {}  # the address of each kernel that has been compiled or loaded


def _words(value: Any) -> list[int]:
    """A record of arrays, integers and floats, as Numba lays it out in memory."""
    if isinstance(value, tuple):
        return [word for field in value for word in _words(field)]
    if isinstance(value, np.ndarray):
        return [0, 0, value.size, value.itemsize, value.ctypes.data, *value.shape, *value.strides]
    return [int(np.float64(value).view(np.int64)) if isinstance(value, float) else value]


class Binding:
    """A `late_kernel` with its own record. The ``addresses`` hold for as long as this exists."""

    def __init__(self, function: Any, shared: Any, own: Any) -> None:
        if function not in _code:
            function.compile((*(Reference(numba.typeof(r)) for r in (shared, own)), *_NUMBERS))
            (compiled,) = function.overloads.values()
            _code[function] = compiled.library.get_pointer_to_function(
                compiled.fndesc.llvm_func_name
            )
        self.own, self._packed = own, np.array(_words(own), np.int64)
        self.addresses = _code[function], self._packed.ctypes.data


@intrinsic
def call_at(_: Any, code: Any, shared: Any, own: Any, i: Any, j: Any, x: Any) -> Any:
    """Call a `Binding` by its addresses. It returns an integer."""
    kinds = shared, types.voidptr, *_NUMBERS

    def emit(context: Any, builder: Any, signature: Any, args: list[Any]) -> Any:
        convention = context.call_conv
        pointer = convention.get_function_type(types.int64, kinds).as_pointer()
        function = builder.inttoptr(args[0], pointer)
        values = args[1], builder.inttoptr(args[2], cgutils.voidptr_t), *args[3:]
        status, result = convention.call_function(builder, function, types.int64, kinds, values)
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return result

    return types.int64(types.int64, shared, types.int64, *_NUMBERS), emit
