"""Call a kernel through its address, so that it is compiled only once a problem needs it."""

from typing import Any

import numba
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .reference import Reference


def address_of(function: Any, record: Any) -> int:
    """Of a `late_kernel` that takes such a record by reference, an integer and a float."""
    if not function.overloads:
        function.compile((Reference(numba.typeof(record)), types.int64, types.float64))
    (compiled,) = function.overloads.values()
    return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))


@intrinsic
def call_at(_: Any, address: Any, record: Any, integer: Any, number: Any) -> Any:
    """Call the function at an address from `address_of`. It returns an integer."""
    kinds = record, types.int64, types.float64

    def emit(context: Any, builder: Any, signature: Any, args: list[Any]) -> Any:
        convention = context.call_conv
        pointer = convention.get_function_type(types.int64, kinds).as_pointer()
        function = builder.inttoptr(args[0], pointer)
        status, result = convention.call_function(builder, function, types.int64, kinds, args[1:])
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return result

    return types.int64(types.int64, *kinds), emit
