"""Searches of tables with totals, and the bounds that stand in for their remainders."""

import itertools

import naive
import numpy as np
import pytest

import fastsubset
from fastsubset.api.prepare import make_problem, read
from fastsubset.compiler.jit import kernel
from fastsubset.compiler.reference import refer
from fastsubset.driver.incumbents import Goal
from fastsubset.driver.subtree import Subtree
from fastsubset.inputs.model import Model
from fastsubset.least_squares.incumbents import LeastSquaresIncumbents
from fastsubset.least_squares.tree import subproblem
from fastsubset.least_squares.tree.branching import descend
from fastsubset.least_squares.tree.cursor import Cursor
from fastsubset.runtime.clock import never_pause

PARTS = 12
COLUMNS = 16
# Each total with its parts. The third overlaps the second, and the last is a total of totals.
SETS = {12: [0, 1], 13: [2, 3, 4], 14: [4, 5, 6], 15: [12, 13, 7]}
NOTHING = np.empty(0, np.int64)


def table(seed, digits, weight):
    """Return rounded totals beside their parts, and a response that holds their remainders."""
    parts, y = naive.problem(seed, n=80, p=PARTS)
    X = np.column_stack([parts, np.zeros((80, len(SETS)))])
    for total, members in SETS.items():
        exact = X[:, members].sum(axis=1)
        X[:, total] = exact if digits is None else exact.round(digits)
        if digits is not None:
            y = y + weight * (X[:, total] - exact) * 10.0**digits
    return X, y


def rss(A, columns):
    """Fit the last row of ``A`` on some others, where only an exact total adds nothing."""
    if len(columns) == 0:
        return A[-1] @ A[-1]
    Q, singular, _ = np.linalg.svd(A[list(columns)].T, full_matrices=False)
    Q = Q[:, singular > 1e-13 * singular[0]]
    return np.square(A[-1] - Q @ (Q.T @ A[-1])).sum()


@kernel
def walk(search, excluded, included):
    return descend(refer(search), 0, excluded, included)


def walker(X, y):
    """Return the scaled data, and a function that walks from the root down to a node."""
    model = Model()
    data = make_problem(*read(X, y, COLUMNS, model), model).data
    whole = Subtree.whole(COLUMNS, COLUMNS)
    cursor = Cursor(
        subproblem.Subproblem(data, whole, COLUMNS, np.inf, never_pause),
        LeastSquaresIncumbents.empty(data, Goal(COLUMNS, 1)).fitter,
    )

    def go(excluded, included):
        cursor.load(whole)
        search = cursor.search(LeastSquaresIncumbents.empty(data, Goal(COLUMNS, 1)).fitter)
        assert walk(search, excluded, included) == len(included)
        return search

    return data.A, go


@pytest.mark.parametrize("digits", [7, 9])
def test_the_full_model_gives_up_the_remainders_that_are_out_of_reach(digits):
    A, go = walker(*table(0, digits, weight=10))
    rng = np.random.default_rng(0)
    for _ in range(100):
        excluded = rng.permutation(COLUMNS)[: rng.integers(1, 9)]
        expected = rss(A, np.setdiff1d(np.arange(COLUMNS), excluded))
        bound = go(excluded, NOTHING).full.levels[0]["rss"]
        assert 0.95 * expected < bound <= expected * (1 + 1e-5)


@pytest.mark.parametrize("digits", [7, 9])
def test_a_node_with_whole_sets_keeps_the_digits_of_its_rss(digits):
    A, go = walker(*table(1, digits, weight=10))
    rng = np.random.default_rng(0)
    with_remainders = 0
    for _ in range(100):
        included = rng.permutation(COLUMNS)[: rng.integers(8, COLUMNS)]
        search = go(NOTHING, included)
        with_remainders += search.gram.is_remainder[: len(included)].any()
        node = search.stack.nodes[len(included)]
        assert node["rss"] == pytest.approx(rss(A, included), rel=1e-4)
    assert with_remainders > 50


@pytest.mark.parametrize(
    ("seed", "digits", "weight"), [(0, None, 0), (1, 9, 0), (2, 9, 5), (3, 7, 30), (4, 8, 30)]
)
def test_searches_agree_with_enumeration(seed, digits, weight, monkeypatch):
    monkeypatch.setattr(subproblem, "PATIENCE", 0.0)  # so that the renewed bound is on at once
    X, y = table(seed, digits, weight)
    A = np.linalg.qr(np.column_stack([X, y]), mode="r").T
    sizes = range(1, 8)
    by_size = {
        k: sorted(rss(A, columns) for columns in itertools.combinations(range(COLUMNS), k))
        for k in sizes
    }
    for k in sizes:
        result = fastsubset.solve(X, y, k, n_jobs=1)
        assert result.status == "optimal"
        assert result.rss == pytest.approx(by_size[k][0], rel=1e-5)

    price = 0.03 * by_size[7][0]
    chosen = fastsubset.select(X, y, price, 7, n_jobs=1)
    expected = min(by_size[k][0] + price * k for k in sizes)
    assert chosen.rss + price * len(chosen.support) == pytest.approx(expected, rel=1e-5)


def whole_search(X, y, k, **options):
    """Return the subproblem of a whole search."""
    model = Model(**options)
    data = make_problem(*read(X, y, k, model), model).data
    return subproblem.Subproblem(data, Subtree.whole(data.group_count, k), k, np.inf, never_pause)


def test_a_search_of_one_short_scan_looks_for_no_relations():
    X, y = table(0, None, 0)
    short = whole_search(X, y, 3)
    assert not short.root.has_relations
    assert not short.prepared
    assert whole_search(X, y, 4).root.has_relations
    assert whole_search(X, y, 3, nonnegative=True).root.has_relations


def test_a_short_scan_keeps_the_inverse_of_independent_columns():
    X, y = naive.problem(0, n=80, p=COLUMNS)
    assert whole_search(X, y, 3).root.has_full_rank


@pytest.mark.parametrize("rank", [2, 3])
def test_no_ties_are_searched_where_one_model_spans_all_columns(rank):
    factors, y = naive.problem(0, n=80, p=rank)
    X = factors @ np.random.default_rng(0).normal(size=(rank, 40))
    result = fastsubset.solve(X, y, 3, n_jobs=1)
    assert result.status == "optimal"
    assert result.rss == pytest.approx(rss(np.vstack([factors.T, y]), range(rank)))
    assert result.nodes == 0


def test_one_hot_sets_are_decided_early():
    """This takes some 44,000 nodes, and 77,000 if the sets are scored by a slot's gain alone."""
    rng = np.random.default_rng(4)
    dummies = [np.eye(10)[rng.integers(10, size=300)] for _ in range(4)]
    X = np.column_stack([*dummies, rng.normal(size=(300, 8))])
    y = rng.normal(size=300)
    result = fastsubset.solve(X, y, 16, fit_intercept=True, n_jobs=1)
    assert result.status == "optimal"
    assert result.nodes < 65_000


def test_a_runner_up_costs_little_where_the_best_models_need_the_remainders():
    """This takes over 1,000 nodes if the bound is chosen to suit the empty model's objective."""
    rng = np.random.default_rng(6)
    parts = rng.normal(size=(40, 20))
    exact = parts[:, :10].reshape(40, 5, 2).sum(axis=2)
    totals = exact.round(5)
    y = 1e5 * (totals - exact)[:, :2].sum(axis=1) + 0.1 * rng.normal(size=40)
    result = fastsubset.solve(np.column_stack([parts, totals]), y, 8, n_best=2, n_jobs=1)
    assert result.status == "optimal"
    assert result.nodes < 100
