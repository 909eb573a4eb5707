"""Lay a record out in memory as a kernel expects it, and check that against Numba's data model.

`pack` is quick because it assumes the layout: every number is one 64-bit word, with no gaps, and an
array is the words of `_array_words`. `check` is slow, and is run once for each type. It works out
from Numba's data model at which byte a kernel will look for each number, and makes sure that `pack`
has put that number there.
"""

import functools
import numbers
import sys
from collections.abc import Iterator
from typing import Any, NamedTuple

import numba
import numpy as np
from numba import types
from numba.core.registry import cpu_target

from .jit import Ints

_WORD = 8  # bytes


class LayoutError(RuntimeError):
    """A kernel would misread a record."""

    def __init__(self, problem: str) -> None:
        super().__init__(
            f"fastsubset cannot pass a record to a kernel under Numba {numba.__version__}: "
            f"{problem}. Such a record may hold only arrays, 64-bit numbers and tuples of them. "
            "If it does, this Numba has a new layout: upgrade fastsubset, or use an older Numba."
        )


def _array_words(array: np.ndarray) -> list[int]:
    """An array as Numba describes it. The zeros say that no owner's references are counted."""
    return [0, 0, array.size, array.itemsize, array.ctypes.data, *array.shape, *array.strides]


def _words(value: Any) -> list[int]:
    """The words of a tuple, an array or a number, in order."""
    if isinstance(value, np.ndarray):
        return _array_words(value)
    if isinstance(value, tuple):
        words = []
        for field in value:
            words += _words(field)
        return words
    if isinstance(value, float):
        return [int(np.float64(value).view(np.int64))]
    return [value]


def pack(record: tuple[Any, ...]) -> Ints:
    """Lay a record out in memory. The result points into its arrays, so keep the record alive."""
    return np.array(_words(record), np.int64)


class _Part(NamedTuple):
    """A record, or anything inside one."""

    name: str
    kind: types.Type  # its Numba type
    value: Any


class _Footprint(NamedTuple):
    """The bytes that a type takes, and those that its address must be a multiple of."""

    size: int
    alignment: int


def _data_model(kind: types.Type) -> Any:
    return cpu_target.target_context.data_model_manager.lookup(kind)


@functools.cache
def _footprint(kind: types.Type) -> _Footprint:
    """Ask LLVM about a type, in the form that a `Reference` points to."""
    context = cpu_target.target_context
    llvm_type = _data_model(kind).get_value_type()
    return _Footprint(
        size=context.get_abi_sizeof(llvm_type),
        alignment=context.get_abi_alignment(llvm_type),
    )


def _array_members(part: _Part) -> list[_Part]:
    """The members of Numba's description of an array, in Numba's order."""
    array = part.value
    values = {
        "meminfo": 0,
        "parent": 0,
        "nitems": array.size,
        "itemsize": array.itemsize,
        "data": array.ctypes.data,
        "shape": array.shape,
        "strides": array.strides,
    }
    model = _data_model(part.kind)
    if model.field_count != len(values):
        raise LayoutError(f"an array has {model.field_count} members, not {len(values)}")
    return [
        _Part(name=f"{part.name}.{member}", kind=model.get_type(member), value=values[member])
        for member in sorted(values, key=model.get_field_position)
    ]


def _tuple_members(part: _Part) -> list[_Part]:
    """The fields of a tuple. Those of a plain one are named by their positions."""
    fields = getattr(part.kind, "fields", range(len(part.value)))
    return [
        _Part(name=f"{part.name}.{field}", kind=kind, value=value)
        for field, kind, value in zip(fields, part.kind.types, part.value, strict=True)
    ]


def _numbers(part: _Part, offset: int) -> Iterator[tuple[int, _Part]]:
    """Each number in a part that starts at ``offset``, with the byte at which Numba keeps it."""
    if isinstance(part.kind, types.Array):
        members = _array_members(part)
    elif isinstance(part.kind, types.BaseTuple):
        members = _tuple_members(part)
    else:
        yield offset, part
        return
    for member in members:
        footprint = _footprint(member.kind)
        offset += -offset % footprint.alignment
        yield from _numbers(member, offset)
        offset += footprint.size


def _fits_a_word(number: _Part) -> bool:
    """Whether a kernel finds this number whole at the start of the word that `pack` makes of it."""
    if not isinstance(number.value, float | numbers.Integral | np.bool_):
        return False
    return _footprint(number.kind).size == _WORD or sys.byteorder == "little"


def check(record: tuple[Any, ...], kind: types.Type) -> None:
    """Raise `LayoutError` unless `pack` lays this record out as Numba does its type, ``kind``."""
    whole = _Part(name=type(record).__name__, kind=kind, value=record)
    located = list(_numbers(whole, 0))
    for position, (offset, number) in enumerate(located):
        if not _fits_a_word(number):
            raise LayoutError(f"{number.name} has the type {number.kind}")
        if offset != position * _WORD:
            raise LayoutError(f"{number.name} belongs at byte {offset}, not {position * _WORD}")

    packed = pack(record)
    size = _footprint(kind).size
    if packed.nbytes != size:
        raise LayoutError(f"{whole.name} should take {size} bytes, not {packed.nbytes}")
    for word, (offset, number) in zip(packed.tolist(), located, strict=True):
        if [word] != _words(number.value):
            raise LayoutError(f"byte {offset} should hold {number.name}, and does not")
