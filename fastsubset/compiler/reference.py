"""Pass a large record between kernels by its address.

Numba passes a named tuple as all of its numbers, seven or more for each array. In the search
that is up to hundreds at each call, and a quarter of the time spent compiling. A record inside
one that is passed by address is passed by address too. Neither can be unpacked.
"""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_model


class Reference(types.Type):
    """The Numba type of the address of a named tuple."""

    def __init__(self, record: types.BaseNamedTuple) -> None:
        self.record = record
        super().__init__(f"Reference({record.instance_class.__name__})")

    @property
    def key(self) -> Any:
        """What Numba compares to tell whether two types are the same."""
        return self.record

    def position(self, name: str) -> int:
        return self.record.fields.index(name)

    def field(self, name: str) -> types.Type:
        """The type that a kernel sees when it reads this field."""
        kind = self.record[self.position(name)]
        return Reference(kind) if isinstance(kind, types.BaseNamedTuple) else kind


@register_model(Reference)
class _ReferenceModel(models.PrimitiveModel):
    """Tells Numba that a `Reference` is one pointer."""

    def __init__(self, manager: Any, reference: Reference) -> None:
        pointer = manager.lookup(reference.record).get_value_type().as_pointer()
        super().__init__(manager, reference, pointer)


@infer_getattr
class _Fields(AttributeTemplate):
    """Tells Numba the types of a `Reference`'s fields."""

    key = Reference

    def generic_resolve(self, reference: Reference, name: str) -> types.Type:
        return reference.field(name)


@lower_getattr_generic(Reference)
def _read(context: Any, builder: Any, reference: Reference, address: Any, name: str) -> Any:
    """Emit the code that reads a field. An inner record stays where it is."""
    field_address = cgutils.gep_inbounds(builder, address, 0, reference.position(name))
    if isinstance(reference.field(name), Reference):
        return field_address
    return builder.load(field_address)


@intrinsic
def refer(_: Any, record: Any) -> Any:
    """Make a `Reference` to a record. It lasts until the function that calls this returns."""

    def emit(context: Any, builder: Any, signature: Any, args: list[Any]) -> Any:
        return cgutils.alloca_once_value(builder, args[0])

    return Reference(record)(record), emit
