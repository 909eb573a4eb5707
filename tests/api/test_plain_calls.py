"""The short way that `solve` takes on small arrays, against enumeration and the usual way."""

import dataclasses
from concurrent.futures import ThreadPoolExecutor

import naive
import numpy as np
import pytest

from fastsubset import solve
from fastsubset.api import plain
from fastsubset.least_squares import short
from fastsubset.problem.reduce import reduce
from fastsubset.runtime.clock import Clock


def the_short_way(X, y, k, fit_intercept=False):
    reduced = reduce(X, y[:, None], None, fit_intercept)
    return plain.solve_plain(reduced, len(y), k, fit_intercept, Clock())


def the_usual_way(X, y, k, **options):
    return solve(X, y, k, seed=1, **options)


@pytest.mark.parametrize("seed", range(24))
def test_it_finds_what_enumeration_finds(seed):
    p = 2 + seed % 12
    X, y = naive.problem(seed, n=p + 3 + 5 * (seed % 3), p=p)
    fit_intercept = seed % 2 == 1
    for k in 1, 2, 3, 4, 6, p + 1:
        result = the_short_way(X, y, k, fit_intercept)
        best = naive.optimum(X, y, min(k, p), fit_intercept=fit_intercept)
        assert result.objective == pytest.approx(best, rel=1e-9)
        assert result.lower_bound <= best


@pytest.mark.parametrize(("n", "p", "k"), [(400, 30, 5), (900, 24, 12), (200, 60, 3)])
def test_every_field_is_that_of_the_usual_way(n, p, k):
    for seed in range(4):  # each finds the arrays of the one before it
        X, y = naive.problem(seed, n=n, p=p, mixing=0.1)
        result = solve(X, y, k, fit_intercept=True)
        expected = the_usual_way(X, y, k, fit_intercept=True)
        for field in dataclasses.fields(result):
            value = getattr(result, field.name)
            if field.name in ("time", "nodes", "history"):
                continue
            if isinstance(value, float | np.ndarray):
                assert value == pytest.approx(getattr(expected, field.name), rel=1e-9, abs=1e-12)
            else:
                assert value == getattr(expected, field.name)


def test_only_a_call_without_options_is_plain():
    X, y = naive.problem(0)

    def is_plain(**given):
        defaults = solve.__kwdefaults__
        return plain.read_plain(defaults | {"X": X, "y": y, "k": 3} | given, defaults) is not None

    assert is_plain()
    assert is_plain(fit_intercept=True, n_jobs=2, time_limit=None, ridge=float("0"), progress=False)
    assert is_plain(X=X.astype(np.float32), y=y > 0)
    assert not is_plain(ridge=0.1)
    assert not is_plain(exclude=np.array([0, 1]))
    assert not is_plain(n_best=1.0)  # which is an error
    assert not is_plain(progress=True)
    assert not is_plain(X=np.ma.masked_array(X))
    assert not is_plain(y=np.where(y > 0, np.nan, y))


def spoil(kind, X, y):
    if kind == "copy":
        X[:, 3] = -2 * X[:, 1]
    elif kind == "total":
        X[:, 3] = X[:, 0] + X[:, 1] + 1e-9 * X[:, 3]
    elif kind == "constant":
        X[:, 3] = 7.0
    elif kind == "time stamp":
        X[:, 3] += 1e9
    elif kind == "perfect":
        y = X[:, 0] - X[:, 5]
    elif kind == "no response":
        y = np.ones(len(y))
    return X, y


@pytest.mark.parametrize(
    "kind", ["copy", "total", "constant", "time stamp", "perfect", "no response"]
)
def test_delicate_data_goes_the_usual_way(kind):
    X, y = spoil(kind, *naive.problem(1))
    assert the_short_way(X, y, 4, fit_intercept=True) is None
    result = solve(X, y, 4, fit_intercept=True)
    expected = the_usual_way(X, y, 4, fit_intercept=True)
    assert np.array_equal(result.coef, expected.coef)


def test_a_search_that_gave_up_leaves_no_trace():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(60, 32)) + 3 * rng.normal(size=(60, 1))
    easy = X[:, :10].sum(axis=1) + 0.1 * rng.normal(size=60)
    hard = X.sum(axis=1) + 0.1 * rng.normal(size=60)  # every column is as good as the next
    short._idle.clear()
    first = the_short_way(X, easy, 10)
    assert the_short_way(X, hard, 10) is None
    again = the_short_way(X, easy, 10)
    assert again.nodes == first.nodes
    assert np.array_equal(again.coef, first.coef)


def test_threads_do_not_share_arrays():
    problems = [naive.problem(seed, p=14) for seed in range(8)] * 25
    expected = [solve(X, y, 5).objective for X, y in problems]
    with ThreadPoolExecutor(4) as executor:
        found = executor.map(lambda problem: solve(*problem, 5).objective, problems)
    assert list(found) == expected


def test_few_workspaces_are_kept():
    for n in range(20, 30 + short._MOST_IDLE):
        solve(*naive.problem(0, n=n, p=6), 2)
    assert 0 < len(short._idle) <= short._MOST_IDLE
