"""Whole searches that are too large to enumerate, with the strong bounds and without."""

import collections

import naive
import numpy as np
import pytest
from campaign.coverage import counting

import fastsubset
from fastsubset.least_squares.tree import subproblem

CASES = {
    "plain": {},
    "ridge": {"ridge": 3.0},
    "groups": {"groups": np.arange(34) * 5 // 6},
    "signs": {"nonnegative": True},
    "one-hot": {},
}


def answers(X, y, options):
    best = fastsubset.solve(X, y, 7, n_best=6, **options)
    path = fastsubset.path(X, y, 8, **options)
    chosen = fastsubset.select(X, y, "aic", 9, **options)
    results = best, *best.alternatives, *path, chosen
    assert best.status == chosen.status == "optimal"
    return [result.objective for result in results]


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("seed", range(3))
def test_the_renewed_bound_loses_no_model(monkeypatch, no_head_start, seed, case):
    X, y = naive.problem(seed, 70, 34, mixing=seed, noise=6)
    if case == "one-hot":
        X[:, :4], X[:, 4:7] = np.eye(4)[np.arange(70) % 4], np.eye(3)[np.arange(70) % 3]
    options, reached = CASES[case] | {"fit_intercept": True, "n_jobs": 1}, collections.Counter()
    with counting(reached):
        found = answers(X, y, options)
    assert reached["renewed"]
    monkeypatch.setattr(subproblem, "LISTED", subproblem.LISTED[-1:])
    assert found == pytest.approx(answers(X, y, options), rel=1e-9)


def orthonormal():
    rng = np.random.default_rng(0)
    return np.linalg.qr(rng.standard_normal((300, 150)))[0], rng.standard_normal(300)


@pytest.mark.parametrize("fit_intercept", [False, True])
@pytest.mark.parametrize("case", ["total", "subtotal", "signs", "groups"])
def test_an_orthonormal_design_stays_easy(case, fit_intercept):
    Q, y = orthonormal()
    X, options, gains = Q, {}, (Q.T @ y) ** 2
    if case == "signs":
        options, gains = {"nonnegative": True}, gains * (Q.T @ y > 0)
    elif case == "groups":
        options = {"groups": np.r_[np.arange(10) // 2, 10:150]}
        gains = np.bincount(options["groups"], gains)
    else:
        X = np.column_stack([Q, Q[:, : 150 if case == "total" else 5].sum(axis=1)])
    options |= {"node_limit": 1000 if case == "signs" else 500_000, "n_jobs": 1}
    result = fastsubset.solve(X, y, 12, fit_intercept=fit_intercept, **options)
    assert result.status == "optimal"
    if not fit_intercept:
        least = y @ y - np.sort(gains)[-12:].sum()
        assert result.rss <= least * (1 + 1e-12)
        assert "total" in case or result.rss == pytest.approx(least, rel=1e-12)
