"""Call a kernel through its address, so that it is compiled only once a problem needs it.

Such a kernel takes a record that its caller knows, a record of its own, two integers and a float.
It returns an integer. The caller holds only the address of the second record, and so need not know
its type. `layout` puts that record in memory.
"""

from typing import Any, NamedTuple

import numba
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from . import layout
from .reference import Reference

_NUMBERS = types.int64, types.int64, types.float64


class _Code(NamedTuple):
    """A late kernel that has been compiled or loaded. It has one signature."""

    address: int
    own_words: int  # the length of its own record, packed


_code: dict[Any, _Code] = {}


def _load(function: Any, shared: Any, own: Any) -> _Code:
    """Check the layout of a kernel's own record, and compile or load it for these records."""
    own_type = numba.typeof(own)
    layout.check(own, own_type)
    function.compile((Reference(numba.typeof(shared)), Reference(own_type), *_NUMBERS))
    (compiled,) = function.overloads.values()
    return _Code(
        address=compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name),
        own_words=len(layout.pack(own)),
    )


class Binding:
    """A `late_kernel` with its own record. The ``addresses`` hold for as long as this exists.

    Every binding of one kernel must have records of the same types. Finding a record's Numba type
    is slow, so only the first has its layout checked in full, and the others their length.
    """

    def __init__(self, function: Any, shared: Any, own: Any) -> None:
        if function not in _code:
            _code[function] = _load(function, shared, own)
        code = _code[function]
        self.own = own
        self._packed = layout.pack(own)
        if len(self._packed) != code.own_words:
            raise TypeError(
                f"{function.__name__} was compiled for a record of {code.own_words} words, "
                f"but this {type(own).__name__} has {len(self._packed)}"
            )
        self.addresses = code.address, self._packed.ctypes.data


@intrinsic
def call_at(_: Any, code: Any, shared: Any, own: Any, i: Any, j: Any, x: Any) -> Any:
    """Call a `Binding` from a kernel. ``code`` and ``own`` are its two addresses."""
    kinds = shared, types.voidptr, *_NUMBERS

    def emit(context: Any, builder: Any, signature: Any, args: list[Any]) -> Any:
        code_address, shared_record, own_address, *numbers = args
        convention = context.call_conv
        function_type = convention.get_function_type(types.int64, kinds)
        function = builder.inttoptr(code_address, function_type.as_pointer())
        own_record = builder.inttoptr(own_address, cgutils.voidptr_t)
        values = shared_record, own_record, *numbers
        status, result = convention.call_function(builder, function, types.int64, kinds, values)
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return result

    return types.int64(types.int64, shared, types.int64, *_NUMBERS), emit
