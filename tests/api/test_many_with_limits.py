"""Under limits, the compiled loop of `solve_many` agrees with `solve` and with enumeration."""

import importlib

import naive
import numpy as np
import pytest
from benchmark.against_peers import mixed_spectra
from campaign.ruled import RuledModels

from fastsubset import NotProvenWarning, solve, solve_many

ROWS = 24
COLUMNS = 13  # enough for the tree to use its bounds
UNMIXING = {"nonnegative": True, "coef_sum": 1.0}
LIMITS = {
    "bounds": {"coef_bounds": (-0.3, 0.6)},
    "ceiling": {"nonnegative": True, "coef_bounds": (-np.inf, 0.4)},
    "signs": {"coef_bounds": (-np.inf, 0)},
    "by column": {
        "coef_bounds": (np.resize([0, -np.inf, -0.2], COLUMNS), np.resize([0.5, 0, 2, 9], COLUMNS))
    },
    "sum": {"coef_sum": -2.0},
    "zero sum": {"coef_sum": 0.0, "coef_bounds": (-1, 1)},
    "unmixing": UNMIXING,
    "capped unmixing": {"coef_sum": 1.0, "coef_bounds": (0, 0.5)},
}
MODELS = {
    "plain": {},
    "weighted": {"fit_intercept": True, "sample_weight": np.arange(ROWS) % 4, "exclude": [2]},
    "ridge": {"ridge": 0.7},
    "groups": {"groups": np.arange(COLUMNS) * 2 // 3},
}


@pytest.fixture
def loop_only(monkeypatch):
    """Fails the test if a target needs a search of its own."""
    module = importlib.import_module("fastsubset.api.solve_many")
    monkeypatch.setattr(module, "Run", lambda *_: pytest.fail("a target left the compiled loop"))


def table():
    """Columns and targets of very unequal lengths. The second target is all zeros."""
    rng = np.random.default_rng(0)
    X = naive.problem(3, ROWS, COLUMNS)[0] * rng.uniform(0.3, 3, COLUMNS)
    Y = X @ rng.normal(0, 0.3, (COLUMNS, 8)) + rng.standard_normal((ROWS, 8))
    return X, Y * [1, 0, 1e3, 1e-4, 1, 0.1, 10, 1]


def assert_same(result, alone):
    assert result.status == alone.status == "optimal"
    assert result.support.tolist() == alone.support.tolist()
    for name in "coef", "intercept", "rss", "objective", "r2", "lower_bound":
        assert getattr(result, name) == pytest.approx(getattr(alone, name), rel=1e-7), name


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("limits", LIMITS)
def test_each_target_agrees_with_solve_and_enumeration(loop_only, limits, model):
    X, Y = table()
    options = {"fit_intercept": False, "nonnegative": False} | LIMITS[limits] | MODELS[model]
    sizes = [3, 3, 3, 3, 2, 2, 3, 2]
    batch = solve_many(X, Y, sizes, n_jobs=1, **options)
    for result, y, k in zip(batch, Y.T, sizes, strict=True):
        assert_same(result, solve(X, y, k, **options))
        RuledModels(X, y, k, options).check_size(result, k, 1e-9)


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("limits", LIMITS)
def test_no_target_is_bounded_with_the_numbers_of_another(loop_only, limits, threads):
    X, Y = table()
    Y = np.column_stack([Y, -Y, Y[::-1]])
    batch = solve_many(X, Y, 5, n_jobs=threads, **LIMITS[limits])
    for result, y in zip(batch, Y.T, strict=True):
        assert_same(result, solve(X, y, 5, **LIMITS[limits]))


@pytest.mark.parametrize("noise", [1e-2, 1e-4])
def test_clean_spectra_stay_in_the_loop(loop_only, noise):
    X, Y = mixed_spectra(bands=60, endmembers=25, k=4, count=20, noise=noise)
    batch = solve_many(X, Y, 5, **UNMIXING)
    for result, y in zip(batch, Y.T, strict=True):
        assert_same(result, solve(X, y, 5, **UNMIXING))


@pytest.mark.parametrize("total", [None, 1.0])
def test_spectra_under_a_hard_cap_agree_with_enumeration(loop_only, total):
    X, Y = mixed_spectra(bands=30, endmembers=12, k=3, count=4, noise=0.01)
    options = {"fit_intercept": False, "nonnegative": False, "coef_bounds": (0, 0.4)}
    if total is not None:
        options["coef_sum"] = total
    for result, y in zip(solve_many(X, Y, 3, n_jobs=1, **options), Y.T, strict=True):
        assert result.status == "optimal"
        RuledModels(X, y, 3, options).check_size(result, 3, 1e-9)


def test_a_bound_that_overflows_for_a_later_target_is_as_good_as_none(loop_only):
    X, Y = table()
    X = X[:10]
    Y = Y[:10, [0, 4, 7]] * [1, 1e-20, 1e-20]
    batch = solve_many(X, Y, 4, n_jobs=1, coef_bounds=(-1e300, 1e300))
    for result, y in zip(batch, Y.T, strict=True):
        assert_same(result, solve(X, y, 4))


def test_exact_mixtures_are_perfect_fits(loop_only):
    X, Y = mixed_spectra(bands=60, endmembers=25, k=3, count=20, noise=0.0)
    batch = solve_many(X, Y, 4, **UNMIXING)
    assert batch.predict(X) == pytest.approx(Y)
    assert (np.count_nonzero(batch.coef, axis=1) == 3).all()
    assert not batch.gap.any() and not batch.lower_bound.any()


def test_a_coefficient_at_its_bound_is_exactly_there(loop_only):
    X, Y = table()
    batch = solve_many(X, 1e6 * Y[:, 4:], 3, coef_bounds=(-0.3, 0.7))
    assert set(batch.coef.ravel().tolist()) == {-0.3, 0.0, 0.7}


def test_a_hard_target_is_handed_on_with_its_limits(monkeypatch):
    monkeypatch.setattr("fastsubset.least_squares.many._PATIENCE", 1.0)
    X, Y = table()
    for result, y in zip(solve_many(X, Y, 4, **UNMIXING), Y.T, strict=True):
        assert_same(result, solve(X, y, 4, **UNMIXING))


def test_a_target_that_the_time_does_not_reach_has_the_rss_of_no_columns():
    X, Y = table()
    with pytest.warns(NotProvenWarning):
        batch = solve_many(X, Y, 3, time_limit=0, **UNMIXING)
    assert batch.status[-1] == "time_limit"
    assert batch.rss == pytest.approx(np.square(Y - batch.predict(X)).sum(axis=0))


def test_a_sum_that_is_out_of_reach_is_refused():
    with pytest.raises(ValueError, match="needs k >= 4"):
        solve_many(*table(), 3, coef_sum=1, coef_bounds=(0, 0.3))
