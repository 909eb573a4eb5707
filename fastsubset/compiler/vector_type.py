"""Teach Numba a type of vector, and the means to define operations on it. `lanes` defines them.

An operation has two parts. The first takes the Numba types of the arguments, here called *kinds*,
and gives that of the result. The second, ``emit``, writes LLVM instructions through a ``builder``.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model

WIDTH = 16  # the numbers in a vector; in single precision they fill a cache line
INT32 = ir.IntType(32)

Combine = Callable[[Any, Any, Any], Any]  # takes the builder and two vectors, and emits a third


class Vector(types.Type):
    """The Numba type of `WIDTH` numbers of one ``dtype``."""

    def __init__(self, dtype: types.Type) -> None:
        self.dtype = dtype
        super().__init__(f"Lanes({dtype})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    """Tells Numba that a `Vector` is one of LLVM's."""

    def __init__(self, manager: Any, vector: Vector) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, WIDTH))


def _shuffle(builder: Any, vector: Any, lanes: list[int]) -> Any:
    """Emit a vector of these lanes of another."""
    return builder.shuffle_vector(vector, vector, ir.VectorType(INT32, len(lanes))(lanes))


def broadcast(builder: Any, number: Any, llvm_type: Any) -> Any:
    """Emit a vector with this number in every lane."""
    first = builder.insert_element(llvm_type(ir.Undefined), number, INT32(0))
    return _shuffle(builder, first, [0] * WIDTH)


def as_vector(context: Any, builder: Any, value: Any, kind: types.Type, to: Vector) -> Any:
    """Emit a number as a vector of the kind ``to``. A vector stays as it is."""
    if isinstance(kind, Vector):
        return value
    number = context.cast(builder, value, kind, to.dtype)
    return broadcast(builder, number, context.get_value_type(to))


def coordinates(builder: Any, index: Any) -> list[Any]:
    """Emit an index, which is a number or a tuple, as a number for each axis."""
    if isinstance(index.type, ir.IntType):
        return [index]
    return cgutils.unpack_tuple(builder, index)


def element_address(
    context: Any, builder: Any, kind: types.Array, array: Any, index: list[Any]
) -> Any:
    """Emit the address of one element, checked where Numba's bounds checking is on."""
    view = context.make_array(kind)(context, builder, array)
    checked = context.enable_boundscheck
    return cgutils.get_item_pointer(context, builder, kind, view, index, boundscheck=checked)


def vector_address(context: Any, builder: Any, kind: types.Array, array: Any, index: Any) -> Any:
    """Emit the address of the vector that starts at ``array[index]``."""
    *outer, start = coordinates(builder, index)
    end = builder.add(start, start.type(WIDTH - 1))
    element_address(context, builder, kind, array, [*outer, end])  # only for the bounds check
    first = element_address(context, builder, kind, array, [*outer, start])
    return builder.bitcast(first, context.get_value_type(Vector(kind.dtype)).as_pointer())


def unary(result_kind: Callable[[Any], types.Type], emit: Callable[..., Any]) -> Any:
    """Make an operation of one argument, for kernels.

    ``result_kind`` takes the argument's kind. ``emit`` takes the builder, the argument and the
    LLVM type of the result.
    """

    def lower(context: Any, builder: Any, signature: Any, args: list[Any]) -> Any:
        return emit(builder, args[0], context.get_value_type(signature.return_type))

    def operation(_: Any, argument: Any) -> Any:
        return result_kind(argument)(argument), lower

    return intrinsic(operation)


def reduction(combine: Combine) -> Any:
    """Make an operation that combines the two halves of a vector, until one number is left."""

    def emit(builder: Any, vector: Any, _: Any) -> Any:
        half = WIDTH // 2
        while half > 0:
            low = _shuffle(builder, vector, list(range(half)))
            high = _shuffle(builder, vector, list(range(half, 2 * half)))
            vector = combine(builder, low, high)
            half //= 2
        return builder.extract_element(vector, INT32(0))

    return unary(lambda vector: vector.dtype, emit)


def _vector_among(kinds: tuple[Any, ...]) -> Vector | None:
    """The kind of the vectors among some arguments; `None` if there are none, or two kinds."""
    vectors = {kind for kind in kinds if isinstance(kind, Vector)}
    return vectors.pop() if len(vectors) == 1 else None


def define_binary(function: Any, combine: Combine, result_dtype: Any = None) -> None:
    """Let kernels apply ``function`` to two vectors, or to a vector and a number.

    The result's lanes are of the arguments' type, unless ``result_dtype`` is given.
    """

    @infer_global(function)
    class Template(AbstractTemplate):
        def generic(self, args: tuple[Any, ...], _: Any) -> Any:
            vector = _vector_among(args)
            if vector is None:
                return None  # Numba tries the function's other meanings
            result = vector if result_dtype is None else Vector(result_dtype)
            return result(*args)

    @lower_builtin(function, Vector, Vector)
    @lower_builtin(function, Vector, types.Number)
    @lower_builtin(function, types.Number, Vector)
    def lower(context: Any, builder: Any, signature: Any, args: list[Any]) -> Any:
        vector = _vector_among(signature.args)
        assert vector is not None
        left = as_vector(context, builder, args[0], signature.args[0], vector)
        right = as_vector(context, builder, args[1], signature.args[1], vector)
        return combine(builder, left, right)
