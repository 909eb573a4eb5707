"""The single-precision matrix kernels, against NumPy in double precision."""

import numpy as np
import pytest

from fastsubset.compiler import lanes
from fastsubset.compiler.jit import kernel
from fastsubset.compiler.lapack import absorb
from fastsubset.linalg import square

SIZES = [2, 15, 16, 17, 70]


@kernel
def delete(M, place, v, to):
    square.delete(M, place, v, to)


@kernel
def dominate(M, excess, weights, R):
    square.dominate(M, excess, weights, R)


@kernel
def rescale_and_multiply(M, scale, V, out):
    square.rescale(M, scale)
    for j in range(0, M.size, lanes.WIDTH):
        square.times_four(M, V, 0, j, out)
        lanes.store(
            out, (4, j), square.weigh(M.entries, M.start + j, M.stride, M.size, scale, 0, 1)
        )


def draw(size):
    """A matrix, the same as a `Square` with room for a second, and five padded vectors."""
    rng, stride = np.random.default_rng(size), lanes.padded(size)
    A = np.cov(rng.standard_normal((size, 2 * size))).astype(np.float32)
    entries = lanes.aligned(2 * stride * stride, dtype=np.float32)
    entries.reshape(-1, stride)[:size, :size] = A
    vectors = lanes.aligned(5, stride, dtype=np.float32)
    vectors[:, :size] = rng.uniform(0.5, 2, (5, size))
    return A.astype(float), square.Square(entries, 0, stride, size), vectors


@pytest.mark.parametrize("moved", [False, True])
@pytest.mark.parametrize("size", SIZES)
def test_delete(size, moved):
    for place in 0, size // 2, size - 1:
        A, M, (v, *_) = draw(size)
        delete(M, place, v, moved * M.stride**2)
        order = [size - 1 if i == place else i for i in range(size - 1)]
        found = M.entries.reshape(2, M.stride, M.stride)[int(moved), : size - 1, : size - 1]
        assert np.allclose(found, (A - np.outer(v, v)[:size, :size])[order][:, order], atol=1e-5)


@pytest.mark.parametrize("size", SIZES)
def test_products(size):
    A, M, vectors = draw(size)
    out, scale = vectors * 0, vectors[4, :size]
    rescale_and_multiply(M, vectors[4], vectors, out)
    assert np.allclose(out[:, :size], vectors[:, :size] @ (A * np.outer(scale, scale)), atol=1e-4)


@pytest.mark.parametrize("start", [1e-3, 1.0, 100.0])
@pytest.mark.parametrize("size", SIZES)
def test_the_diagonal_dominates_from_any_start(size, start):
    A, M, (excess, weights, *_) = draw(size)
    excess *= start
    before = excess.copy()
    dominate(M, excess, weights, lanes.aligned((M.stride + 1) * M.stride, dtype=np.float32))
    scale = excess[:size].astype(float) ** -0.5
    off = (A - np.diag(A.diagonal())) * np.outer(scale, scale)
    assert np.linalg.eigvalsh(off)[-1] <= 1 + size**2 * square.EPSILON
    assert start < 100 or np.allclose(excess, before)


@pytest.mark.parametrize(("size", "length"), [(1, 1), (5, 2), (9, 40), (140, 300)])
def test_absorb(size, length):
    rng = np.random.default_rng(size)
    L, block = np.tril(rng.standard_normal((size, size))), rng.standard_normal((size, length))
    expected = L @ L.T + block @ block.T
    absorb(L, block)
    assert np.allclose(L @ L.T, expected) and not np.triu(L, 1).any()
