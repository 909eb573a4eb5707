"""Vectors of 16 numbers, for kernels.

The search spends its time in loops of a few dozen elements, where the checks and remainder
loops of automatic vectorisation cost more than the arithmetic. Here a loop steps through a
padded row `WIDTH` elements at a time. LLVM maps each operation to whatever registers the
processor has. Arithmetic and comparisons work on two vectors, or on a vector and a number.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model

WIDTH = 16
PLACES = np.arange(WIDTH, dtype=np.float32)  # to load, for the number of each lane
Lanes = Any  # a vector; it exists only inside kernels

_CACHE_LINE = 64
_INT32 = ir.IntType(32)
_INTS, _LONGS = ir.VectorType(_INT32, WIDTH), ir.VectorType(ir.IntType(64), WIDTH)
_FRACTION, _BIAS = _LONGS([52] * WIDTH), _LONGS([1023] * WIDTH)  # the layout of a double


def padded(length: int) -> int:
    """The next multiple of `WIDTH`."""
    return -(-length // WIDTH) * WIDTH


def aligned(*shape: int, dtype: type = np.float64) -> np.ndarray:
    """Zeros, with the last axis padded and each row starting on a cache line."""
    shape = (*shape[:-1], padded(shape[-1]))
    if shape[-1] <= 2 * WIDTH and shape[0] < 4 * WIDTH:  # so little gains less than it costs
        return np.zeros(shape, dtype)
    memory = np.zeros(np.dtype(dtype).itemsize * math.prod(shape) + _CACHE_LINE, np.uint8)
    return np.ndarray(shape, dtype, memory, -memory.ctypes.data % _CACHE_LINE)


class _Vector(types.Type):
    def __init__(self, dtype: types.Type) -> None:
        self.dtype = dtype
        super().__init__(f"Lanes({dtype})")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, WIDTH))


def _shuffle(builder: Any, vector: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(_INT32, len(lanes))(lanes))


def _broadcast(builder: Any, number: Any, kind: Any) -> Any:
    first = builder.insert_element(kind(ir.Undefined), number, _INT32(0))
    return _shuffle(builder, first, [0] * WIDTH)


def _as_vector(context: Any, builder: Any, value: Any, kind: types.Type, to: _Vector) -> Any:
    if isinstance(kind, _Vector):
        return value
    number = context.cast(builder, value, kind, to.dtype)
    return _broadcast(builder, number, context.get_value_type(to))


def _address(context: Any, builder: Any, kind: types.Array, array: Any, index: list[Any]) -> Any:
    """The address of one element, checked where Numba's bounds checking is on."""
    view = context.make_array(kind)(context, builder, array)
    checked = context.enable_boundscheck
    return cgutils.get_item_pointer(context, builder, kind, view, index, boundscheck=checked)


def _unpack(builder: Any, index: Any) -> list[Any]:
    return [index] if isinstance(index.type, ir.IntType) else cgutils.unpack_tuple(builder, index)


def _vector_address(context: Any, builder: Any, signature: Any, args: list[Any]) -> Any:
    """The address of the vector at ``args[0][args[1]]``; the index is a number or a tuple."""
    kind, index = signature.args[0], _unpack(builder, args[1])
    last = builder.add(index[-1], index[-1].type(WIDTH - 1))
    _address(context, builder, kind, args[0], [*index[:-1], last])
    first = _address(context, builder, kind, args[0], index)
    return builder.bitcast(first, context.get_value_type(_Vector(kind.dtype)).as_pointer())


@intrinsic
def load(_: Any, array: Any, index: Any) -> Lanes:
    """The `WIDTH` elements that start at ``array[index]``."""

    def emit(context: Any, builder: Any, signature: Any, args: list[Any]) -> Any:
        return builder.load(_vector_address(context, builder, signature, args), align=4)

    return _Vector(array.dtype)(array, index), emit


@intrinsic
def store(_: Any, array: Any, index: Any, value: Lanes) -> Any:
    """Write a vector, or `WIDTH` copies of a number, from ``array[index]`` on."""

    def emit(context: Any, builder: Any, signature: Any, args: list[Any]) -> None:
        vector = _as_vector(context, builder, args[2], value, _Vector(array.dtype))
        builder.store(vector, _vector_address(context, builder, signature, args), align=4)

    fits = not isinstance(value, _Vector) or value.dtype == array.dtype
    return (types.none(array, index, value), emit) if fits else None


@intrinsic
def splat(_: Any, array: Any, index: Any) -> Lanes:
    """`WIDTH` copies of ``array[index]``, without the test for a negative index."""

    def emit(context: Any, builder: Any, signature: Any, args: list[Any]) -> Any:
        number = builder.load(_address(context, builder, array, args[0], _unpack(builder, args[1])))
        return _as_vector(context, builder, number, array.dtype, signature.return_type)

    return _Vector(array.dtype)(array, index), emit


@intrinsic
def gather(_: Any, array: Any, row: Any, columns: Any, start: Any) -> Lanes:
    """``array[row, columns[start:start + WIDTH]]``. In a flat array ``row`` is an offset."""

    def emit(context: Any, builder: Any, signature: Any, args: list[Any]) -> Any:
        vector = context.get_value_type(signature.return_type)(ir.Undefined)
        for lane in range(WIDTH):
            position = builder.add(args[3], args[3].type(lane))
            column = builder.load(_address(context, builder, columns, args[2], [position]))
            index = [args[1], column] if array.ndim == 2 else [builder.add(args[1], column)]
            entry = builder.load(_address(context, builder, array, args[0], index))
            vector = builder.insert_element(vector, entry, _INT32(lane))
        return vector

    return _Vector(array.dtype)(array, types.intp, columns, types.intp), emit


def _operation(result: Callable[..., Any], emit: Callable[..., Any]) -> Any:
    """An intrinsic of one argument. ``emit`` takes the builder, the value and the result's type."""

    def lower(context: Any, builder: Any, signature: Any, args: list[Any]) -> Any:
        return emit(builder, args[0], context.get_value_type(signature.return_type))

    return intrinsic(lambda _, argument: (result(argument)(argument), lower))


def _llvm(operation: str) -> Callable[..., Any]:
    def emit(builder: Any, vector: Any, kind: Any) -> Any:
        name, module = f"llvm.{operation}.v{WIDTH}{kind.element.intrinsic_name}", builder.module
        function = cgutils.get_or_insert_function(module, ir.FunctionType(kind, [kind]), name)
        return builder.call(function, [vector])

    return emit


def _two_to(builder: Any, vector: Any, kind: Any) -> Any:
    whole = builder.sext(builder.fptosi(vector, _INTS), _LONGS)
    return builder.bitcast(builder.shl(builder.add(whole, _BIAS), _FRACTION), kind)


def _exponent(builder: Any, vector: Any, kind: Any) -> Any:
    whole = builder.sub(builder.lshr(builder.bitcast(vector, _LONGS), _FRACTION), _BIAS)
    return builder.sitofp(builder.trunc(whole, _INTS), kind)


def _bits(builder: Any, condition: Any, kind: Any) -> Any:
    return builder.zext(builder.bitcast(condition, ir.IntType(WIDTH)), kind)


spread = _operation(_Vector, _broadcast)  # `WIDTH` copies of a number
narrow = _operation(lambda _: _Vector(types.float32), ir.IRBuilder.fptrunc)
zeros = _operation(lambda array: _Vector(array.dtype), lambda builder, _, kind: kind(None))
sqrt = _operation(lambda vector: vector, _llvm("sqrt"))
floor = _operation(lambda vector: vector, _llvm("floor"))
two_to = _operation(lambda vector: vector, _two_to)  # of whole numbers, in double precision
exponent = _operation(lambda vector: vector, _exponent)  # `floor(log2(x))`, likewise
bits = _operation(lambda _: types.int64, _bits)  # bit i is set where a comparison holds in lane i
lowest_bit = _operation(lambda _: types.int64, lambda b, mask, _: b.cttz(mask, cgutils.false_bit))
count_bits = _operation(lambda _: types.int64, lambda builder, mask, _: builder.ctpop(mask))


@intrinsic
def where(_: Any, condition: Lanes, yes: Lanes, no: Lanes) -> Lanes:
    """As `numpy.where`; ``no`` may be a number."""

    def emit(context: Any, builder: Any, signature: Any, args: list[Any]) -> Any:
        return builder.select(args[0], args[1], _as_vector(context, builder, args[2], no, yes))

    return yes(condition, yes, no), emit


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _smaller(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


def _reduction(combine: Callable[[Any, Any, Any], Any]) -> Any:
    def emit(builder: Any, vector: Any, _: Any) -> Any:
        half = WIDTH // 2
        while half:
            low = _shuffle(builder, vector, list(range(half)))
            high = _shuffle(builder, vector, list(range(half, 2 * half)))
            vector, half = combine(builder, low, high), half // 2
        return builder.extract_element(vector, _INT32(0))

    return _operation(lambda vector: vector.dtype, emit)


largest = _reduction(_larger)
total = _reduction(ir.IRBuilder.fadd)


def _binary(function: Any, emit: Callable[[Any, Any, Any], Any], result: Any = None) -> None:
    """Teach Numba ``function`` on vectors; ``result`` is the lane type, where it changes."""

    def vector_among(kinds: tuple[Any, ...]) -> Any:
        vectors = {kind for kind in kinds if isinstance(kind, _Vector)}
        return vectors.pop() if len(vectors) == 1 else None

    @infer_global(function)
    class Template(AbstractTemplate):
        def generic(self, args: tuple[Any, ...], _: Any) -> Any:
            vector = vector_among(args)
            return vector and _Vector(result or vector.dtype)(*args)

    @lower_builtin(function, _Vector, _Vector)
    @lower_builtin(function, _Vector, types.Number)
    @lower_builtin(function, types.Number, _Vector)
    def lower(context: Any, builder: Any, signature: Any, args: list[Any]) -> Any:
        to = vector_among(signature.args)
        pairs = zip(args, signature.args, strict=True)
        return emit(builder, *(_as_vector(context, builder, *pair, to) for pair in pairs))


def maximum(a: Lanes, b: Lanes) -> Lanes:
    """The larger in each lane; ``b`` where either is NaN."""
    return np.where(a > b, a, b)


def minimum(a: Lanes, b: Lanes) -> Lanes:
    """The smaller in each lane; ``b`` where either is NaN."""
    return np.where(a < b, a, b)


_binary(maximum, _larger)
_binary(minimum, _smaller)
_binary(operator.add, ir.IRBuilder.fadd)
_binary(operator.sub, ir.IRBuilder.fsub)
_binary(operator.mul, ir.IRBuilder.fmul)
_binary(operator.truediv, ir.IRBuilder.fdiv)
_binary(operator.gt, lambda builder, a, b: builder.fcmp_ordered(">", a, b), types.boolean)
_binary(operator.ge, lambda builder, a, b: builder.fcmp_ordered(">=", a, b), types.boolean)
