"""The passes over the rows, and the weighted products of columns, against NumPy."""

import numpy as np
import pytest

from fastsubset.compiler.jit import kernel
from fastsubset.compiler.lanes import aligned
from fastsubset.linalg.passes import add_combination, products
from fastsubset.linalg.weighted_gram import BLOCK, TILE_HEIGHT, fill_lower_triangle

COUNTS = [*range(14), 16, 17, 33, 37]
each_length = pytest.mark.parametrize("n", [5, 100, BLOCK, BLOCK + 1, 2 * BLOCK + 77])


@kernel
def combine(X, columns, count, coef, start, out):
    add_combination(X, columns, count, coef, start, out)


@kernel
def multiply(X, columns, count, vector, out, scratch, H):
    products(X, columns, count, vector, out)
    fill_lower_triangle(X, columns, count, vector, scratch, H)


def draw(n, count, dtype=np.float64):
    """Return a matrix, a list of its columns and a vector. Columns past ``count`` are NaN."""
    rng = np.random.default_rng([n, count])
    X = aligned(41, n, dtype=dtype)
    X[:, :n] = rng.standard_normal((41, n))
    columns = rng.permutation(40)
    X[columns[count:]] = np.nan
    return X, columns, X[-1]


@each_length
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("in_place", [False, True])
def test_combinations(n, dtype, in_place):
    for count in COUNTS:
        X, columns, start = draw(n, count, dtype)
        coef = np.where(np.arange(40) < count, np.cos(np.arange(40)), np.nan)
        expected = start + coef[:count] @ X[columns[:count]]
        out = start if in_place else np.full_like(start, np.nan)
        combine(X, columns, count, coef, start, out)
        sizes = 4 + np.abs(coef[:count]) @ np.abs(X[columns[:count]])
        assert (np.abs(out - expected) <= 8 * np.finfo(dtype).eps * sizes).all()


@each_length
def test_products_with_a_vector_and_weighted_products(n):
    for count in COUNTS:
        X, columns, vector = draw(n, count)
        out = np.full(40, np.nan)
        H = aligned(40, 40) + np.nan
        scratch = aligned(TILE_HEIGHT, BLOCK) + np.nan
        multiply(X, columns, count, vector, out, scratch, H)

        A = X[columns[:count]]
        assert np.allclose(out[:count], A @ vector, rtol=0, atol=1e-11)
        assert np.allclose(np.tril(H[:count, :count]), np.tril(A * vector @ A.T), 0, 1e-11)
        assert np.isnan(out[count:]).all()
        assert np.isnan(H[count:]).all()
