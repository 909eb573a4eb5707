"""Vectors of 16 numbers, for kernels.

The search spends its time in loops of a few dozen elements, where the checks and remainder
loops of automatic vectorisation cost more than the arithmetic. Here a loop steps through a
padded row `WIDTH` elements at a time. LLVM maps each operation to whatever registers the
processor has. Arithmetic, ``>`` and ``>=`` work on two vectors, or on a vector and a number.

A kernel leaves out the first argument of each ``@intrinsic``, which is Numba's own. `vector_type`
says how the operations are defined.
"""

import ctypes
import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .vector_type import (
    INT32,
    WIDTH,
    Vector,
    as_vector,
    broadcast,
    coordinates,
    define_binary,
    element_address,
    reduction,
    unary,
    vector_address,
)

PLACES = np.arange(WIDTH, dtype=np.float32)  # load it to get the number of each lane
NUMBERS = np.arange(WIDTH, dtype=np.float64)  # the same in double precision
Lanes = Any  # a vector; it exists only inside kernels

_CACHE_LINE = 64  # bytes
_LEAST_ALIGNMENT = 4  # bytes; a vector may start at any element, even in single precision
# Aligning an array with rows this short, and fewer rows than this, costs more than it gains.
_SHORT_ROW = 2 * WIDTH
_FEW_ROWS = 4 * WIDTH

_INTS = ir.VectorType(INT32, WIDTH)
_LONGS = ir.VectorType(ir.IntType(64), WIDTH)
# A double keeps its exponent, plus a bias, above the bits of its fraction.
_FRACTION_BITS = _LONGS([52] * WIDTH)
_EXPONENT_BIAS = _LONGS([1023] * WIDTH)


# Arrays for vectors, made in Python


def padded(length: int) -> int:
    """Round a length up to a multiple of `WIDTH`."""
    return (length + WIDTH - 1) // WIDTH * WIDTH


def address(array: np.ndarray) -> int:
    """The address of a contiguous array that can be written to, in a third of NumPy's time."""
    return ctypes.addressof(ctypes.c_char.from_buffer(array.data))


def aligned(*shape: int, dtype: type = np.float64) -> np.ndarray:
    """Make zeros, with the last axis padded and each row starting on a cache line."""
    shape = (*shape[:-1], padded(shape[-1]))
    if shape[-1] <= _SHORT_ROW and shape[0] < _FEW_ROWS:
        return np.zeros(shape, dtype)
    memory: np.ndarray = np.zeros(math.prod(shape) + _CACHE_LINE, dtype)
    to_next_line = -address(memory) % _CACHE_LINE
    return np.ndarray(shape, dtype, memory, to_next_line)


def padded_copy(values: np.ndarray) -> np.ndarray:
    """Copy a vector of doubles into one that is `aligned`."""
    copy = aligned(len(values))
    copy[: len(values)] = values
    return copy


# Reading and writing arrays


@intrinsic
def load(_: Any, array: Any, index: Any) -> Lanes:
    """The `WIDTH` elements that start at ``array[index]``."""

    def emit(context: Any, builder: Any, signature: Any, args: list[Any]) -> Any:
        source, position = args
        address = vector_address(context, builder, array, source, position)
        return builder.load(address, align=_LEAST_ALIGNMENT)

    return Vector(array.dtype)(array, index), emit


@intrinsic
def store(_: Any, array: Any, index: Any, value: Lanes) -> Any:
    """Write a vector, or `WIDTH` copies of a number, from ``array[index]`` on."""
    if isinstance(value, Vector) and value.dtype != array.dtype:
        return None  # Numba then reports that the types do not match

    def emit(context: Any, builder: Any, signature: Any, args: list[Any]) -> None:
        target, position, written = args
        vector = as_vector(context, builder, written, value, Vector(array.dtype))
        address = vector_address(context, builder, array, target, position)
        builder.store(vector, address, align=_LEAST_ALIGNMENT)

    return types.none(array, index, value), emit


@intrinsic
def splat(_: Any, array: Any, index: Any) -> Lanes:
    """`WIDTH` copies of ``array[index]``, without the test for a negative index."""

    def emit(context: Any, builder: Any, signature: Any, args: list[Any]) -> Any:
        source, position = args
        address = element_address(context, builder, array, source, coordinates(builder, position))
        number = builder.load(address)
        return as_vector(context, builder, number, array.dtype, signature.return_type)

    return Vector(array.dtype)(array, index), emit


@intrinsic
def gather(_: Any, array: Any, row: Any, columns: Any, start: Any) -> Lanes:
    """``array[row, columns[start:start + WIDTH]]``. In a flat array ``row`` is an offset."""

    def emit(context: Any, builder: Any, signature: Any, args: list[Any]) -> Any:
        source, row_index, column_list, first = args
        vector = context.get_value_type(signature.return_type)(ir.Undefined)
        for lane in range(WIDTH):
            place = builder.add(first, first.type(lane))
            column = builder.load(element_address(context, builder, columns, column_list, [place]))
            index = [row_index, column] if array.ndim == 2 else [builder.add(row_index, column)]
            entry = builder.load(element_address(context, builder, array, source, index))
            vector = builder.insert_element(vector, entry, INT32(lane))
        return vector

    return Vector(array.dtype)(array, types.intp, columns, types.intp), emit


# Operations on one argument


def _same_kind(vector: Vector) -> Vector:
    return vector


def _integer_kind(_: Any) -> types.Type:
    return types.int64


def _emit_llvm(operation: str) -> Callable[..., Any]:
    """The ``emit`` of one of LLVM's own functions of a vector."""

    def emit(builder: Any, vector: Any, llvm_type: Any) -> Any:
        name = f"llvm.{operation}.v{WIDTH}{llvm_type.element.intrinsic_name}"
        function_type = ir.FunctionType(llvm_type, [llvm_type])
        function = cgutils.get_or_insert_function(builder.module, function_type, name)
        return builder.call(function, [vector])

    return emit


def _emit_zeros(builder: Any, array: Any, llvm_type: Any) -> Any:
    return llvm_type(None)


def _emit_two_to(builder: Any, vector: Any, llvm_type: Any) -> Any:
    power = builder.sext(builder.fptosi(vector, _INTS), _LONGS)
    biased = builder.add(power, _EXPONENT_BIAS)
    return builder.bitcast(builder.shl(biased, _FRACTION_BITS), llvm_type)


def _emit_exponent(builder: Any, vector: Any, llvm_type: Any) -> Any:
    biased = builder.lshr(builder.bitcast(vector, _LONGS), _FRACTION_BITS)
    power = builder.sub(biased, _EXPONENT_BIAS)
    return builder.sitofp(builder.trunc(power, _INTS), llvm_type)


def _emit_bits(builder: Any, condition: Any, llvm_type: Any) -> Any:
    return builder.zext(builder.bitcast(condition, ir.IntType(WIDTH)), llvm_type)


def _emit_lowest_bit(builder: Any, mask: Any, llvm_type: Any) -> Any:
    return builder.cttz(mask, cgutils.false_bit)


def _emit_count_bits(builder: Any, mask: Any, llvm_type: Any) -> Any:
    return builder.ctpop(mask)


spread = unary(Vector, broadcast)
"""`WIDTH` copies of a number."""
zeros = unary(lambda array: Vector(array.dtype), _emit_zeros)
"""A vector of zeros, in the precision of an array."""
narrow = unary(lambda _: Vector(types.float32), ir.IRBuilder.fptrunc)
"""A vector of doubles, rounded to single precision."""
widen = unary(lambda _: Vector(types.float64), ir.IRBuilder.fpext)
"""A vector in single precision, as doubles."""
sqrt = unary(_same_kind, _emit_llvm("sqrt"))
absolute = unary(_same_kind, _emit_llvm("fabs"))
floor = unary(_same_kind, _emit_llvm("floor"))
two_to = unary(_same_kind, _emit_two_to)
"""``2**x``, for whole numbers in double precision."""
exponent = unary(_same_kind, _emit_exponent)
"""``floor(log2(x))``, for positive numbers in double precision."""
bits = unary(_integer_kind, _emit_bits)
"""An integer whose bit ``i`` is set where a comparison holds in lane ``i``."""
lowest_bit = unary(_integer_kind, _emit_lowest_bit)
"""The position of the lowest bit that is set in an integer."""
count_bits = unary(_integer_kind, _emit_count_bits)
"""How many bits are set in an integer."""


# Choosing, comparing and arithmetic


@intrinsic
def where(_: Any, condition: Lanes, yes: Lanes, no: Lanes) -> Lanes:
    """Choose in each lane, as `numpy.where` does. ``no`` may be a number."""

    def emit(context: Any, builder: Any, signature: Any, args: list[Any]) -> Any:
        mask, if_true, if_false = args
        return builder.select(mask, if_true, as_vector(context, builder, if_false, no, yes))

    return yes(condition, yes, no), emit


def maximum(a: Lanes, b: Lanes) -> Lanes:
    """The larger in each lane; ``b`` where either is NaN."""
    return np.where(a > b, a, b)


def minimum(a: Lanes, b: Lanes) -> Lanes:
    """The smaller in each lane; ``b`` where either is NaN."""
    return np.where(a < b, a, b)


def _emit_greater(builder: Any, a: Any, b: Any) -> Any:
    return builder.fcmp_ordered(">", a, b)


def _emit_at_least(builder: Any, a: Any, b: Any) -> Any:
    return builder.fcmp_ordered(">=", a, b)


def _emit_maximum(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _emit_minimum(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


define_binary(maximum, _emit_maximum)
define_binary(minimum, _emit_minimum)
define_binary(operator.add, ir.IRBuilder.fadd)
define_binary(operator.sub, ir.IRBuilder.fsub)
define_binary(operator.mul, ir.IRBuilder.fmul)
define_binary(operator.truediv, ir.IRBuilder.fdiv)
define_binary(operator.gt, _emit_greater, result_dtype=types.boolean)
define_binary(operator.ge, _emit_at_least, result_dtype=types.boolean)

largest = reduction(_emit_maximum)
"""The largest number in a vector."""
total = reduction(ir.IRBuilder.fadd)
"""The sum of a vector."""
