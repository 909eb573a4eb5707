"""Columns that have lost digits, to an offset or in long sums, beside clean ones."""

import itertools
import shutil
from pathlib import Path

import naive
import numpy as np
import pytest
import stress

import fastsubset
from fastsubset import solve
from fastsubset.api.prepare import make_problem, read
from fastsubset.inputs.model import Model
from fastsubset.linalg.factor import factorise

STAMP = 1.7e9


def total_beside_near_copies(seed, distance, total):
    """Column 1 is nearly column 0, and ``total`` makes column 3 from the sum of 0 and 2."""
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((100, 20))
    apart = X[:, 1].copy()
    parts = X[:, 0] + X[:, 2]
    X[:, 1] = X[:, 0] + distance * apart
    X[:, 3] = total(X, parts)
    hidden = rng.standard_normal(100)
    X[:, 4] = parts + X[:, 5] + 0.2 * hidden
    y = hidden + X[:, 6:] @ rng.standard_normal(14) * 0.3 + rng.standard_normal(100) * 0.1
    return X, y + rng.uniform(0, 0.5) * apart


def twins(sign=1):
    """A stamp, and two clean columns whose difference is the response."""
    x, z, noise = np.random.default_rng(0).standard_normal((3, 100))
    return np.column_stack([STAMP + x, sign * x, x + 1e-7 * z]), z + 0.01 * noise


@pytest.mark.parametrize(
    ("problem", "k", "options", "better"),
    [
        ((34, 1e-7, lambda X, s: STAMP + s), 8, {"fit_intercept": True}, 15.2772),
        ((5, 1e-6, lambda X, s: X[:, 19] + s / 1e9), 9, {"include": [19]}, 35.1277),
    ],
)
def test_a_noisy_total_whose_part_has_a_near_copy(problem, k, options, better):
    result = solve(*total_beside_near_copies(*problem), k, **options)
    assert result.status == "optimal"
    assert result.rss <= better
    assert result.nodes < 1000


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
@pytest.mark.parametrize("way", ["free", "included", "grouped", "signed"])
def test_a_stamp_does_not_stand_in_for_clean_columns(order, way):
    X, y = twins(-1 if way == "signed" else 1)
    stamp = order.index(0)
    best = naive.fit(X, y, [1, 2], fit_intercept=True)[0]
    k, options = {
        "free": (2, {}),
        "included": (3, {"include": [stamp]}),
        "grouped": (2, {"groups": [j == 2 for j in order]}),
        "signed": (3, {"include": [stamp], "nonnegative": True}),
    }[way]
    result = solve(X[:, order], y, k, fit_intercept=True, **options)
    assert result.status == "optimal"
    assert result.rss == pytest.approx(best, rel=1e-5)
    assert np.square(y - result.predict(X[:, order])).sum() == pytest.approx(best, rel=1e-3)


@pytest.mark.parametrize("others", [0, 15])
def test_an_included_stamp_that_is_an_exact_copy_does_not_stand_in_either(others):
    X, y = twins()
    whole = np.round(3 * X[:, 1])
    X = np.column_stack([STAMP + whole, whole, whole + X[:, 2] - X[:, 1]])
    X = np.hstack([X, np.random.default_rng(1).standard_normal((100, others))])
    result = solve(X, y, 3, fit_intercept=True, include=[0])
    assert result.status == "optimal"
    assert result.rss < 0.013


def test_the_relaxation_keeps_the_clean_columns():
    X, y = twins()
    certificate = fastsubset.lower_bound(X, y, 2, fit_intercept=True)
    assert certificate.value < 0.013
    assert certificate.columns.tolist() == [1, 2]


def test_of_copies_with_ordinary_offsets_the_first_is_used():
    X, y = naive.problem(0, p=4)
    both = np.hstack([32 - 1.8 * X, X])
    result = solve(both, y, 4, fit_intercept=True)
    assert result.support.tolist() == [0, 1, 2, 3]
    assert np.allclose(result.predict(both), solve(X, y, 4, fit_intercept=True).predict(X))
    assert fastsubset.lower_bound(both, y, 2, fit_intercept=True).verify(both, y)


def test_a_column_of_few_digits_is_no_constant():
    steps = np.random.default_rng(0).integers(0, 10, (50, 1))
    assert solve(1e15 + steps, steps[:, 0], 1, fit_intercept=True).support.tolist() == [0]


def test_a_false_proof_in_an_old_checkpoint_is_searched_again(tmp_path):
    """Version 0.1.0 wrote this file, with nothing left to search and an RSS of 91."""
    stored = Path(__file__).parents[1] / "data"
    table = np.loadtxt(stored / "false-proof.csv", delimiter=",")
    file = shutil.copy(stored / "false-proof.checkpoint", tmp_path)
    result = solve(table[:, 1:], table[:, 0], 2, fit_intercept=True, checkpoint=file)
    assert result.status == "optimal"
    assert result.support.tolist() == [1, 2]


@pytest.mark.parametrize("seed", [447, 895, 4961, 45879, 90647, 93841, 95347, 27551, 66493, 74045])
def test_mixtures_that_once_showed_a_fault(seed):
    assert stress.trial("large", seed)


@pytest.mark.parametrize("n", [400, 2000, 10_000])
def test_long_sums_do_not_hide_that_dummies_sum_to_one(n):
    for seed in range(20):
        rng = np.random.default_rng(seed)
        categories = [rng.dirichlet(np.full(levels, 3.0)) for levels in (3, 5, 17)]
        X = np.hstack([rng.multinomial(1, proportions, n) for proportions in categories])
        model = Model(fit_intercept=True)
        table, constraints = read(X, rng.standard_normal(n), 25, model)
        data = make_problem(table, constraints, model).data
        rank = factorise(data.A[:-1].T.copy(), data.noise[:-1]).rank
        assert rank == np.linalg.matrix_rank(X - X.mean(axis=0), 1e-8)
