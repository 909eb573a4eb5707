"""Whole searches that are too large to enumerate, with the strong bounds and without."""

import collections

import naive
import numpy as np
import pytest
from campaign.coverage import counting

import fastsubset
from fastsubset.least_squares.bounds import limits
from fastsubset.least_squares.tree import subproblem

CASES = {
    "plain": {},
    "ridge": {"ridge": 3.0},
    "groups": {"groups": np.arange(34) * 5 // 6},
    "signs": {"nonnegative": True},
    "one-hot": {},
}


def objectives(X, y, options):
    """Return the objectives of the six best models, of a path, and of the best model by AIC."""
    best = fastsubset.solve(X, y, 7, n_best=6, **options)
    path = fastsubset.path(X, y, 8, **options)
    chosen = fastsubset.select(X, y, "aic", 9, **options)
    assert best.status == "optimal"
    assert chosen.status == "optimal"
    return [result.objective for result in (best, *best.alternatives, *path, chosen)]


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("seed", range(3))
def test_the_renewed_bound_loses_no_model(monkeypatch, no_head_start, seed, case):
    X, y = naive.problem(seed, 70, 34, mixing=seed, noise=6)
    if case == "one-hot":
        X[:, :4] = np.eye(4)[np.arange(70) % 4]
        X[:, 4:7] = np.eye(3)[np.arange(70) % 3]
    options = CASES[case] | {"fit_intercept": True, "n_jobs": 1}
    reached = collections.Counter()
    with counting(reached):
        found = objectives(X, y, options)
    assert reached["renewed"]
    monkeypatch.setattr(subproblem, "LISTED", (limits,))
    assert found == pytest.approx(objectives(X, y, options), rel=1e-9)


@pytest.mark.parametrize("fit_intercept", [False, True])
@pytest.mark.parametrize("case", ["total", "subtotal", "signs", "groups"])
def test_an_orthonormal_design_stays_easy(case, fit_intercept):
    rng = np.random.default_rng(0)
    X = np.linalg.qr(rng.standard_normal((300, 150)))[0]
    y = rng.standard_normal(300)
    coefficients = X.T @ y
    gains = coefficients**2
    options = {"fit_intercept": fit_intercept, "node_limit": 500_000, "n_jobs": 1}
    if case == "total":
        X = np.column_stack([X, X.sum(axis=1)])
    elif case == "subtotal":
        X = np.column_stack([X, X[:, :5].sum(axis=1)])
    elif case == "signs":
        options["nonnegative"] = True
        options["node_limit"] = 1000
        gains[coefficients < 0] = 0.0
    else:
        options["groups"] = np.r_[np.arange(10) // 2, 10:150]
        gains = np.bincount(options["groups"], gains)

    result = fastsubset.solve(X, y, 12, **options)
    assert result.status == "optimal"
    if not fit_intercept:  # an intercept would spoil the orthogonality
        least = y @ y - np.sort(gains)[-12:].sum()
        assert result.rss <= least * (1 + 1e-12)
        if case in ("signs", "groups"):  # an added total may do better still
            assert result.rss == pytest.approx(least, rel=1e-12)


def test_a_spectrum_takes_few_nodes(load):
    """Every column is collinear, so that is no reason to branch on one."""
    result = fastsubset.solve(*load("meats50"), 9, fit_intercept=True, n_jobs=1)
    assert result.rss == pytest.approx(789.234319)
    assert result.nodes < 200_000
