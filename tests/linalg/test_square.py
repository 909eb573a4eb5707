"""The single-precision matrix kernels, against NumPy in double precision."""

import numpy as np
import pytest

from fastsubset.compiler import lanes
from fastsubset.compiler.jit import kernel
from fastsubset.compiler.lapack import absorb
from fastsubset.linalg import square

SIZES = [2, 15, 16, 17, 70]  # on both sides of the width of a vector


@kernel
def delete(M, place, v, to):
    square.delete(M, place, v, to)


@kernel
def dominate(M, excess, weights, R):
    square.dominate(M, excess, weights, R)


@kernel
def rescale_and_multiply(M, scale, V, out):
    """Rescale ``M``. Then multiply it by four rows of ``V``, and by ``scale`` as a fifth."""
    square.rescale(M, scale)
    for j in range(0, M.size, lanes.WIDTH):
        square.times_four(M, V, 0, j, out)
        fifth = square.weigh(M.entries, M.start + j, M.stride, M.size, scale, 0, 1)
        lanes.store(out, (4, j), fifth)


def draw(size):
    """Return a matrix, the same as a `Square` with room for a second, and five padded vectors."""
    rng = np.random.default_rng(size)
    stride = lanes.padded(size)
    A = np.cov(rng.standard_normal((size, 2 * size))).astype(np.float32)
    entries = lanes.aligned(2 * stride * stride, dtype=np.float32)
    entries.reshape(-1, stride)[:size, :size] = A
    vectors = lanes.aligned(5, stride, dtype=np.float32)
    vectors[:, :size] = rng.uniform(0.5, 2, (5, size))
    M = square.Square(entries=entries, start=0, stride=stride, size=size)
    return A.astype(float), M, vectors


@pytest.mark.parametrize("target", [0, 1], ids=["in place", "into the second matrix"])
@pytest.mark.parametrize("size", SIZES)
def test_delete(size, target):
    last = size - 1
    for place in (0, size // 2, last):
        A, M, vectors = draw(size)
        v = vectors[0]
        delete(M, place, v, target * M.stride**2)
        found = M.entries.reshape(2, M.stride, M.stride)[target, :last, :last]
        order = [last if i == place else i for i in range(last)]
        expected = (A - np.outer(v[:size], v[:size]))[np.ix_(order, order)]
        assert np.allclose(found, expected, atol=1e-5)


@pytest.mark.parametrize("size", SIZES)
def test_products(size):
    A, M, vectors = draw(size)
    out = np.zeros_like(vectors)
    rescale_and_multiply(M, vectors[4], vectors, out)
    scale = vectors[4, :size]
    expected = vectors[:, :size] @ (A * np.outer(scale, scale))
    assert np.allclose(out[:, :size], expected, atol=1e-4)


@pytest.mark.parametrize("start", [1e-3, 1.0, 100.0])
@pytest.mark.parametrize("size", SIZES)
def test_the_diagonal_dominates_from_any_start(size, start):
    A, M, vectors = draw(size)
    excess = vectors[0]
    weights = vectors[1]
    excess *= start
    before = excess.copy()
    R = lanes.aligned((M.stride + 1) * M.stride, dtype=np.float32)
    dominate(M, excess, weights, R)

    scale = excess[:size].astype(float) ** -0.5
    off_diagonal = (A - np.diag(A.diagonal())) * np.outer(scale, scale)
    assert np.linalg.eigvalsh(off_diagonal)[-1] <= 1 + size**2 * square.SINGLE_ROUNDOFF
    if start >= 100:  # it dominates already
        assert np.allclose(excess, before)


@pytest.mark.parametrize(("size", "length"), [(1, 1), (5, 2), (9, 40), (140, 300)])
def test_absorb(size, length):
    rng = np.random.default_rng(size)
    L = np.tril(rng.standard_normal((size, size)))
    block = rng.standard_normal((size, length))
    expected = L @ L.T + block @ block.T
    absorb(L, block)
    assert np.allclose(L @ L.T, expected)
    assert not np.triu(L, 1).any()
