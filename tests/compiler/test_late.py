"""Kernels that are called through their addresses, and the layout of their records."""

from typing import Any, NamedTuple

import numba
import numpy as np
import pytest

from fastsubset.compiler import layout
from fastsubset.compiler.jit import kernel, late_kernel, record
from fastsubset.compiler.late import Binding, call_at
from fastsubset.compiler.reference import refer


class Shared(NamedTuple):
    out: np.ndarray
    start: int


class Pair(NamedTuple):
    first: Any
    second: Any


class Own(NamedTuple):
    count: int
    matrix: np.ndarray
    is_on: bool
    inner: Pair
    entries: np.ndarray
    scale: float


def make_own(count=3):
    return Own(
        count=count,
        matrix=np.arange(12.0).reshape(3, 4),
        is_on=True,
        inner=Pair(first=np.arange(5, dtype=np.float32), second=-0.25),
        entries=np.array([(1.5, 7), (2.5, 9)], record(value=float, size=int)),
        scale=1e300,
    )


@late_kernel
def read_all(shared, own, i, j, x):
    shared.out[0] = own.matrix[i, j]
    shared.out[1] = own.is_on
    shared.out[2] = own.inner.first[len(own.inner.first) - 1]
    shared.out[3] = own.inner.second
    shared.out[4] = own.entries[1].size
    shared.out[5] = own.scale
    shared.out[6] = x
    return shared.start + own.count


@kernel
def call(shared, code, own):
    return call_at(code, refer(shared), own, 2, 1, 0.5)


SHARED = Shared(out=np.zeros(7), start=100)


def test_a_late_kernel_reads_every_field_of_its_own_record():
    bindings = {count: Binding(read_all, SHARED, make_own(count)) for count in (3, -8)}
    for count, binding in bindings.items():
        assert call(SHARED, *binding.addresses) == 100 + count
        assert SHARED.out.tolist() == [9.0, 1.0, 4.0, -0.25, 9.0, 1e300, 0.5]


def test_the_layout_is_checked_once_for_a_kernel(monkeypatch):
    first = Binding(read_all, SHARED, make_own())
    monkeypatch.setattr(layout, "check", lambda *_: pytest.fail("it was checked again"))
    assert Binding(read_all, SHARED, make_own()).addresses[0] == first.addresses[0]


def test_a_later_record_of_another_length_is_refused():
    Binding(read_all, SHARED, make_own())
    with pytest.raises(TypeError, match="read_all was compiled for a record of 27 words"):
        Binding(read_all, SHARED, make_own()._replace(matrix=np.zeros(3)))


@pytest.mark.parametrize(
    ("own", "message"),
    [
        (Pair(True, False), "Pair.second belongs at byte 1, not 8"),
        (Pair(1, Pair(np.int32(1), np.int32(2))), "Pair.second.second belongs at byte 12, not 16"),
        (Pair(np.float32(0), 1), "Pair.first has the type float32"),
        (Pair(1, 1j), "Pair.second has the type complex128"),
        (Pair(1, None), "Pair.second has the type none"),
    ],
)
def test_a_record_that_would_be_misread_is_refused_before_any_compilation(own, message):
    @late_kernel
    def unused(shared, own, i, j, x):
        return 0

    with pytest.raises(layout.LayoutError, match=message):
        Binding(unused, SHARED, own)
    assert not unused.signatures


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda words: words[1:], "Own should take 216 bytes, not 192"),
        (lambda words: [*words[:2], words[3], words[2], *words[4:]], "hold Own.matrix.nitems"),
    ],
    ids=["a member is missing", "two members are swapped"],
)
def test_arrays_that_numba_lays_out_in_another_way_are_noticed(monkeypatch, change, message):
    own = make_own()
    layout.check(own, numba.typeof(own))
    array_words = layout._array_words
    monkeypatch.setattr(layout, "_array_words", lambda array: change(array_words(array)))
    with pytest.raises(layout.LayoutError, match=message):
        layout.check(own, numba.typeof(own))
