"""Vectors and padded rows, against NumPy."""

import numpy as np

from fastsubset.compiler import lanes
from fastsubset.compiler.jit import kernel
from fastsubset.linalg.dense import argmax, symmetrise


@kernel
def exercise(M, columns, out, single):
    a = lanes.load(M, (0, 3))
    b = lanes.gather(M, 1, columns, 0)
    lanes.store(out, (0, 0), (a + b) * 2 - lanes.splat(M, (2, 5)) / b)
    lanes.store(out, (1, 0), lanes.where(a > b, lanes.minimum(a, 0.5), lanes.maximum(b, 0.1)))
    lanes.store(single, 0, lanes.narrow(lanes.sqrt(a * a)))
    mask = lanes.bits(a >= b)
    return (
        lanes.total(a),
        lanes.largest(b),
        lanes.count_bits(mask),
        lanes.lowest_bit(mask),
        argmax(single),
    )


def test_vector_operations_match_numpy():
    rng = np.random.default_rng(0)
    M = rng.standard_normal((3, 40))
    columns = rng.permutation(40)
    out = np.empty((2, 16))
    single = np.zeros(32, np.float32)
    a = M[0, 3:19]
    b = M[1, columns[:16]]
    expected = a.sum(), b.max(), (a >= b).sum(), (a >= b).argmax(), np.abs(a).argmax()
    assert np.allclose(exercise(M, columns, out, single), expected)
    assert np.allclose(out[0], (a + b) * 2 - M[2, 5] / b)
    assert np.allclose(out[1], np.where(a > b, np.minimum(a, 0.5), np.maximum(b, 0.1)))
    assert np.allclose(single[:16], np.abs(a))


def test_rows_are_padded_and_aligned():
    rows = lanes.aligned(3, 50)
    assert rows.shape == (3, 64) and rows.ctypes.data % 64 == 0 and not rows.any()


def test_symmetrise():
    M = np.random.default_rng(0).standard_normal((70, 70))
    expected = np.tril(M) + np.tril(M, -1).T
    symmetrise(M)
    assert np.array_equal(M, expected)
