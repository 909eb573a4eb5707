"""Copies, constants, extreme scales and odd shapes give the same answers as plain data."""

import naive
import numpy as np
import pytest
import scipy.sparse
import stress

import fastsubset
from fastsubset import solve
from fastsubset.least_squares.tree import loop
from fastsubset.linalg import standardise
from fastsubset.problem import triangular


@pytest.mark.parametrize("first", range(0, 1200, 200))
def test_a_slice_of_the_stress_campaign(first):
    assert all(stress.trial("small", seed) for seed in range(first, first + 200))
    assert all(stress.trial("large", seed) for seed in range(first, first + 100))


@pytest.mark.parametrize("seed", [1157, 1840, 5667, 6598, 6861, 15603, 21928, 76432])
def test_seeds_that_once_showed_a_fault(seed):
    assert stress.trial("small", seed)


@pytest.mark.parametrize("method", ["exact", "forward", "backward", "swap"])
def test_of_parallel_columns_the_first_is_used(method):
    X, y = naive.problem(0, p=6)
    result = solve(np.hstack([X, -3 * X, X]), y, 8, method=method)
    assert result.support.tolist() == list(range(6))


def test_a_full_set_of_dummies_and_a_total():
    rng = np.random.default_rng(0)
    X = np.hstack(
        [np.eye(4)[rng.integers(0, 4, 60)], np.eye(3)[rng.integers(0, 3, 60)], rng.random((60, 6))]
    )
    X[:, -1] = X[:, 7] + X[:, 8]
    y = X @ rng.standard_normal(13) + 0.1 * rng.standard_normal(60)
    for k in 4, 8, 13:
        result = solve(X, y, k, fit_intercept=True)
        assert result.rss == pytest.approx(naive.optimum(X, y, k, fit_intercept=True), rel=1e-9)
        chosen = np.column_stack([np.ones(60), X[:, result.support]])
        assert np.linalg.matrix_rank(chosen) == chosen.shape[1]


def test_constant_columns():
    X, y = naive.problem(1, p=6)
    X[:, 0] = 0
    X[:, 1] = 0.1
    assert solve(X, y + 50, 6, fit_intercept=True).support.tolist() == [2, 3, 4, 5]
    assert solve(X, y + 50, 1).support.tolist() == [1]


@pytest.mark.parametrize("y_scale", [1e-100, 1e100])
def test_extreme_scales(y_scale):
    X, y = naive.problem(2)
    plain = solve(X, y, 4, fit_intercept=True)
    scales = np.logspace(-150, 150, 12)
    result = solve(X * scales, y * y_scale, 4, fit_intercept=True)
    assert np.allclose(result.coef * scales / y_scale, plain.coef)
    assert result.rss == pytest.approx(plain.rss * y_scale**2, rel=1e-9, abs=0)


def test_a_timestamp():
    X, y = naive.problem(3)
    late = X + 1e9
    result, shifted = (solve(M, y, 4, fit_intercept=True) for M in (late, late - 1e9))
    assert np.allclose(result.coef, shifted.coef, rtol=1e-10)
    assert result.rss == pytest.approx(shifted.rss, rel=1e-11)


@pytest.mark.parametrize("distance", [1e-3, 1e-7, 1e-11])
def test_two_columns_that_help_only_together(distance):
    X, noise = naive.problem(4, 50, 30)
    X[:, 20] = X[:, 7] + distance * np.random.default_rng(1).standard_normal(50)
    y = (X[:, 7] - X[:, 20]) / distance + 0.01 * noise
    assert {7, 20} <= set(solve(X, y, 4).support)


@pytest.mark.parametrize("n", [20, 100])
def test_perfect_fits_have_no_padding(n):
    X, _ = naive.problem(5, n, 60, mixing=0)
    for y, support in (
        (X[:, [3, 40]] @ [2, -1] + 7, [3, 40]),
        (np.zeros(n), []),
        (np.full(n, 0.3), []),
    ):
        result = solve(X, y, 9, fit_intercept=True)
        assert result.support.tolist() == support
        assert result.nodes == 0
        assert result.status == "optimal"
        assert result.gap == 0
        assert 0 <= result.rss < 1e-20
        chosen = fastsubset.select(X, y, k_max=4, fit_intercept=True)
        assert chosen.support.tolist() == support
        assert np.isfinite(chosen.criterion)


def test_a_nearly_perfect_fit_is_still_searched_quickly():
    X, noise = naive.problem(6, 200, 40, mixing=0)
    result = solve(X, X[:, :3].sum(axis=1) + 1e-9 * noise, 7, node_limit=20_000)
    expected = solve(X, noise, 7, include=[0, 1, 2])
    assert result.status == "optimal"
    assert np.array_equal(result.support, expected.support)


@pytest.mark.parametrize(("n", "p"), [(1, 1), (1, 5), (6, 1), (4, 9), (12, 5), (5, 0)])
def test_any_k_and_any_shape(n, p):
    X, y = naive.problem(7, n, p)
    X = np.vstack([X, X])
    y = np.append(y, y + 1)
    for intercept in False, True:
        found = [solve(X, y, k, fit_intercept=intercept) for k in (*range(p + 2), 10**12)]
        assert all(result.status == "optimal" for result in found)
        assert (np.diff([result.rss for result in found]) <= 1e-12).all()
        assert found[-1].rss == pytest.approx(naive.fit(X, y, range(p), intercept)[0])


@pytest.mark.parametrize("dominant", [0, 3000])
def test_ties_are_not_enumerated(dominant):
    X = np.linalg.qr(np.random.default_rng(0).standard_normal((120, 80)))[0]
    result = solve(X, X.sum(axis=1) + dominant * X[:, 50], 20, node_limit=200_000)
    assert result.status == "optimal"
    assert result.rss == pytest.approx(60)


def test_every_kind_of_array(tmp_path):
    rng = np.random.default_rng(8)
    X = rng.integers(0, 2, (40, 14)).astype(float)
    y = rng.integers(0, 50, 40).astype(float)
    expected = solve(X, y, 4, fit_intercept=True)
    frozen = X.copy()
    frozen.flags.writeable = False
    np.save(tmp_path / "X.npy", X)
    with pytest.warns(PendingDeprecationWarning):
        matrix = np.matrix(X)
    kinds = [
        X.tolist(),
        X.astype(int),
        X.astype(bool),
        X.astype(np.float32),
        X.astype(object),
        X.astype(">f8"),
        np.asfortranarray(X),
        np.repeat(X, 2, axis=1)[:, ::2],
        frozen,
        matrix,
        np.load(tmp_path / "X.npy", mmap_mode="r"),
        np.ma.array(X),
        scipy.sparse.csc_matrix(X),
        scipy.sparse.coo_array(X),
    ]
    for kind in kinds:
        for response in y[:, None], y.astype(np.uint8), y.tolist():
            result = solve(kind, response, np.int8(4), fit_intercept=np.True_)
            assert np.array_equal(result.coef, expected.coef)
        assert np.allclose(result.predict(kind), expected.predict(X))
    assert np.array_equal(X, frozen)
    assert len(loop.explore.signatures) == len(standardise.standardise.signatures) == 1


@pytest.mark.parametrize("sparse", [False, True])
def test_tall_data_is_read_in_blocks(monkeypatch, sparse):
    monkeypatch.setattr(triangular, "_CACHED", 500)
    X, y = naive.problem(9, 3000, 8)
    X[:, 0] = X[:, 0] + 1e6
    X[:, 1] = 0.1
    X[:, 2] = X[:, 3]
    options = {"fit_intercept": True, "sample_weight": np.arange(3000) % 3}
    result = solve(scipy.sparse.csr_array(X) if sparse else X, y, 4, **options)
    assert result.rss == pytest.approx(naive.optimum(X, y, 4, **options), rel=1e-9)
    assert result.rss == pytest.approx(options["sample_weight"] @ (y - result.predict(X)) ** 2)


def test_threads_that_read_tall_data_do_not_change_the_rounding(monkeypatch):
    monkeypatch.setattr(triangular, "_CACHED", 500)
    parts = []
    factor = triangular._factor_blocks

    def count_and_factor(*call):
        parts.append(1)
        return factor(*call)

    monkeypatch.setattr(triangular, "_factor_blocks", count_and_factor)
    X, y = naive.problem(9, 3000, 8)
    one, three = (solve(X, y, 4, n_jobs=n_jobs) for n_jobs in (1, 3))
    assert len(parts) > 6
    assert (one.coef == three.coef).all()


def test_integer_weights_repeat_rows():
    X, y = naive.problem(10, 40, 8)
    weights = np.arange(40) % 4
    weighted = fastsubset.select(X, y, sample_weight=weights, fit_intercept=True)
    repeated = fastsubset.select(X.repeat(weights, 0), y.repeat(weights), fit_intercept=True)
    assert np.allclose(weighted.coef, repeated.coef)
    assert weighted.criterion == pytest.approx(repeated.criterion)


def test_dependent_included_columns_are_all_honoured():
    X, y = naive.problem(11)
    X[:, 2] = X[:, 0] + X[:, 1]
    X[:, 3] = X[:, 0]
    X[:, 4] = 0
    result = solve(X, y, 7, include=range(5))
    assert result.support[:5].tolist() == [0, 1, 2, 3, 4]
    assert len(result.support) == 7
    assert result.rss == pytest.approx(naive.optimum(X, y, 7, include=range(5)))


def test_nonnegative_on_wide_data():
    X, y = naive.problem(12, 6, 14)
    for k in 2, 5, 10:
        expected = naive.optimum(X, y, min(k, 6), nonnegative=True)
        assert solve(X, y, k, nonnegative=True).rss == pytest.approx(expected, rel=1e-9)
