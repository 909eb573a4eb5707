"""Rules and limits through the public functions, against enumeration and CVXPY."""

import itertools

import cvxpy as cp
import formulaic
import naive
import numpy as np
import pandas as pd
import pytest
import stress
from benchmark import reference
from campaign.supports import Supports

import fastsubset
from fastsubset import solve
from fastsubset.datasets import make_market
from fastsubset.estimators import BestSubsetRegressor, BestSubsetRegressorCV, BestSubsetSelector

SUPPORT = {
    "requires": {j: [j % 3, 3 + j % 2] for j in range(6, 14)} | {4: [5]},
    "at_most": [(1, [0, 1, 6]), (2, range(5, 12))],
    "max_correlation": 0.75,
}
LIMITS = {"coef_bounds": (-0.3, 0.6), "coef_sum": 1.0}
EACH = [{name: value} for name, value in (SUPPORT | LIMITS).items()]


def ranking(X, y, k, rules, **model):
    supports = Supports(X, rules)
    return sorted((naive.fit(X, y, sorted(S), **model)[0], sorted(S)) for S in supports.every(k))


def assert_meets(result, X, rules):
    chosen, (low, high) = frozenset(result.support.tolist()), rules.get("coef_bounds", (-9e9, 9e9))
    assert Supports(X, rules).completed(chosen) == chosen
    assert low <= result.coef.min() and result.coef.max() <= high
    assert result.coef.sum() == pytest.approx(rules.get("coef_sum", result.coef.sum()))


@pytest.mark.parametrize("first", range(0, 600, 200))
def test_a_slice_of_the_stress_campaign(first):
    assert sum(bool(stress.trial("ruled", seed)) for seed in range(first, first + 200)) > 150


@pytest.mark.parametrize("rules", [*EACH[:3], SUPPORT], ids=lambda rules: "+".join(rules))
@pytest.mark.parametrize("seed", range(3))
def test_the_tree_alone_finds_the_best_and_the_runners_up(no_head_start, seed, rules):
    X, y = naive.problem(seed, 40, 15)
    result = solve(X, y, 5, n_best=3, ridge=0.5, **rules)
    found = [(model.objective, model.support.tolist()) for model in (result, *result.alternatives)]
    expected = ranking(X, y, 5, rules, ridge=0.5)[:3]
    assert result.status == "optimal" and found == [(pytest.approx(v), S) for v, S in expected]


@pytest.mark.parametrize("seed", range(3))
def test_limits_against_cvxpy(seed):
    (X, y), w, chosen = naive.problem(seed, 25, 7), cp.Variable(7), cp.Parameter(7)
    program = cp.Problem(
        cp.Minimize(cp.sum_squares(X @ w + cp.Variable() - y)),
        [w >= -0.3 * chosen, w <= 0.6 * chosen, cp.sum(w) == 1],
    )
    values = []
    for S in itertools.combinations(range(7), 3):
        chosen.value = np.isin(range(7), S).astype(float)
        values.append(program.solve(cp.CLARABEL))
    result = solve(X, y, 3, fit_intercept=True, **LIMITS)
    assert result.status == "optimal" and result.rss == pytest.approx(min(values), rel=1e-6)


def test_a_rule_makes_the_search_smaller(no_head_start):
    X, y = naive.problem(0, 40, 36, noise=30)
    sets = [(1, range(start, start + 6)) for start in range(0, 36, 6)]
    assert solve(X, y, 12, at_most=sets).nodes < solve(X, y, 12).nodes


@pytest.mark.parametrize("row", reference.rows("hierarchy"), ids=str)
def test_known_hierarchical_models(row):
    X, y = reference.load(row.problem)
    frame = pd.DataFrame(X, columns=reference.names(row.problem))
    result = solve(frame, y, row.k, fit_intercept=True, requires="hierarchy")
    assert result.status == "optimal" and result.rss == pytest.approx(row.objective, rel=1e-10)


@pytest.mark.parametrize("product", ["a:b", "a*b", "a b", "b * a"])
def test_hierarchy_by_name(product):
    a, b, c = np.random.default_rng(0).standard_normal((3, 50))
    frame = pd.DataFrame({"a": a, "b": b, "c": c, product: a * b, "c^2": c * c, "c^3": c**3})
    assert solve(frame, a * b, 3, requires="hierarchy").names == ("a", "b", product)
    assert solve(frame, c**3, 3, requires="hierarchy").names == ("c", "c^2", "c^3")


def test_hierarchy_by_the_terms_of_a_formula():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"a": rng.random(60), "b": rng.random(60), "g": list("uvw") * 20})
    X = formulaic.model_matrix("(a + b + g)**2", table)
    result = solve(X, table.a * (table.g == "v"), 3, fit_intercept=True, requires="hierarchy")
    assert result.features == ("a", "g", "a:g")


def test_a_constant_or_a_copy_may_be_needed():
    X, y = naive.problem(0, p=6)
    X[:, 1], X[:, 2], y = 1.0, X[:, 3], X[:, 0] + 0.01 * y
    result = fastsubset.select(X, y, 0.5, fit_intercept=True, requires={0: [1]})
    assert result.support.tolist() == [0, 1] and result.coef[1] == 0
    assert result.criterion == pytest.approx(result.rss + 2 * 0.5)
    assert solve(X, 2 * X[:, 2], 2, coef_bounds=(0, 1)).support.tolist() == [2, 3]


@pytest.mark.parametrize("method", ["forward", "swap", "tabu"])
@pytest.mark.parametrize("rules", [*EACH, SUPPORT | LIMITS], ids=lambda rules: "+".join(rules))
def test_heuristics_honour_them(method, rules):
    X, y = naive.problem(1, 40, 15)
    result, best = solve(X, y, 4, method=method, **rules), solve(X, y, 4, **rules)
    assert_meets(result, X, rules)
    assert best.rss * (1 - 1e-12) <= result.rss <= best.rss * (1.02 if method == "tabu" else 2)


@pytest.mark.parametrize("rules", [EACH[0], EACH[1], EACH[3], LIMITS], ids=lambda r: "+".join(r))
def test_every_function_agrees(rules):
    X, y = naive.problem(2, 40, 15)
    best, other = solve(X, y, 4, **rules), solve(X, X[:, 7] - y, 4, **rules)
    assert_meets(best, X, rules)
    batch = fastsubset.solve_many(X, np.column_stack([y, X[:, 7] - y]), 4, **rules)
    assert batch.rss == pytest.approx([best.rss, other.rss])
    models = fastsubset.path(X, y, 4, **rules)
    assert fastsubset.select(X, y, "aic", 4, **rules).names == models.best("aic").names
    for result in (
        models[4],
        fastsubset.solve_gram(X.T @ X, X.T @ y, y @ y, 4, **rules),
        BestSubsetRegressor(4, fit_intercept=False, **rules).fit(X, y).result_,
        BestSubsetSelector(4, fit_intercept=False, **rules).fit(X, y).result_,
    ):
        assert result.coef == pytest.approx(best.coef)
    assert_meets(BestSubsetRegressorCV(4, cv=3, **rules).fit(X, y).result_, X, rules)


@pytest.mark.filterwarnings("ignore::fastsubset.NotProvenWarning")
def test_threads_and_a_checkpoint(tmp_path):
    X, y = make_market(120, 50)
    rules = {
        "coef_bounds": (0, 0.3),
        "coef_sum": 1,
        "at_most": [(1, range(9))],
        "requires": {20: [21]},
    }
    best, saved = solve(X, y, 6, n_jobs=1, **rules), {"checkpoint": tmp_path / "search"}
    assert solve(X, y, 6, node_limit=best.nodes // 3, **saved, **rules).status == "node_limit"
    resumed = solve(X, y, 6, n_jobs=3, **saved, **rules)
    assert resumed.status == "optimal" and resumed.coef == pytest.approx(best.coef)
    for name, change in ("rules", {"at_most": ()}), ("coef_bounds", {"coef_bounds": (0, 0.4)}):
        with pytest.raises(fastsubset.CheckpointError, match=name):
            solve(X, y, 6, **saved, **rules | change)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"requires": {"x1": ["nose"]}}, "requires has the unknown column 'nose'"),
        ({"requires": "hierarchy"}, "found no column that is a product"),
        ({"requires": [1, 2]}, "requires must be 'hierarchy' or a dictionary"),
        ({"requires": {0: [1]}, "include": [0], "exclude": [1]}, r"needs \['x1'\].*in exclude"),
        ({"requires": {0: [1], 1: [2, 3]}, "include": [0]}, "more than k = 3"),
        ({"at_most": [(1, [0, 1])], "include": [0, 1]}, r"at_most allows only 1 of \['x0', 'x1'\]"),
        ({"at_most": [1, 2, 3]}, "at_most must be a list of pairs"),
        ({"max_correlation": 0.0, "include": [0, 1]}, "max_correlation=0 allows only 1"),
        ({"max_correlation": 1.5}, "max_correlation must be from 0 to 1"),
        ({"coef_bounds": (0.1, 1)}, "low <= 0 <= high"),
        ({"coef_bounds": ([0, 0], 1)}, "one for each of the 12 columns"),
        ({"coef_bounds": (0, 0.25), "coef_sum": 1}, "it needs k >= 4"),
        ({"nonnegative": True, "coef_sum": -1}, "cannot be reached under nonnegative"),
        ({"coef_bounds": (0, 0.5), "coef_sum": 1, "at_most": [(1, range(12))]}, "by any columns"),
        ({"coef_sum": np.nan}, "coef_sum must be a finite number"),
        ({"at_most": [(1, [0, 1])], "method": "backward"}, "cannot honour at_most"),
        ({"coef_sum": 1, "method": "primal"}, "cannot honour coef_sum"),
        ({"requires": {0: [1]}, "bound": "sdp"}, "cannot honour requires"),
    ],
)
def test_bad_rules_are_named(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        solve(*naive.problem(0), 3, **options)
