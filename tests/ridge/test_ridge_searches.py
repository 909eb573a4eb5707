"""Searches by the ridge tree, on tables so wide that most groups stay outside its working set."""

import functools
import math

import numpy as np
import pytest
import ridged
from allocation import with_peak
from benchmark import reference
from ridged import FAMILIES, listed

from fastsubset import path, select, solve, solve_gram, solve_many
from fastsubset.api import trees
from fastsubset.driver import workers
from fastsubset.estimators import BestSubsetClassifierCV, BestSubsetRegressorCV
from fastsubset.ridge import explorer
from fastsubset.ridge.records import LEVELS

pytestmark = pytest.mark.usefixtures("ridge_tree")
cut_short = pytest.mark.filterwarnings("ignore::fastsubset.NotProvenWarning")
NAMES = "plain", "intercept", "rows", "groups"
load_once = functools.cache(reference.load)


def by_own_tree(function, *arguments, **options):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(trees, "WEAKEST_RIDGE", math.inf)
        return function(*arguments, **options)


def assert_same(result, expected):
    assert result.status == expected.status == "optimal"
    assert listed(result) == pytest.approx(listed(expected), rel=1e-8)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("name", NAMES)
def test_the_best_models_are_those_of_enumeration(family, name):
    X, y, k, model, every = ridged.enumerated(family, name)
    result = solve(X, y, k, n_best=6, **model)
    assert result.status == "optimal"
    assert listed(result) == pytest.approx(sorted(every.values())[:6], rel=1e-9)

    labels = model.get("groups", np.arange(X.shape[1]))
    sizes = {support: len(set(labels[list(support)])) for support in every}
    models = path(X, y, k, **model)
    for size, found in zip(models.sizes, models, strict=True):
        least = min(every[support] for support in every if sizes[support] <= size)
        assert found.lower_bound <= least * (1 + 1e-12)
        assert found.objective == pytest.approx(least, rel=1e-9)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("criterion", [0.5, 2.0, "bic"])
def test_a_criterion_ranks_models_as_enumeration_does(family, name, criterion):
    X, y, k, model, every = ridged.enumerated(family, name)
    ranked = sorted(every, key=lambda S: ridged.score(criterion, every[S], S, model, len(y)))
    result = select(X, y, criterion, k, n_best=5, **model)
    assert result.status == "optimal"
    assert listed(result) == pytest.approx([every[support] for support in ranked[:5]], rel=1e-9)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(
    "rules",
    [
        {"nonnegative": True},
        {"coef_bounds": (-0.05, 0.2)},
        {"coef_bounds": (0, 0.3), "groups": ridged.mixed_groups(100), "include": [9]},
        {"requires": {0: [50], 2: [51], 51: [52]}, "at_most": [(1, [1, 2, 3])]},
        {"max_correlation": 0.3, "exclude": [0]},
    ],
    ids=lambda rules: "-".join(rules),
)
def test_limits_and_rules_give_what_the_familys_own_tree_does(family, rules):
    X, y = ridged.table(family)
    model = {"family": family, "ridge": 15.0, "fit_intercept": True, "n_best": 3} | rules
    k = 3 if family == "gaussian" else 2
    assert_same(solve(X, y, k, **model), by_own_tree(solve, X, y, k, **model))
    assert_same(select(X, y, 0.7, k, **model), by_own_tree(select, X, y, 0.7, k, **model))


@pytest.mark.parametrize("family", FAMILIES)
def test_copies_and_constant_columns_change_no_optimum(family):
    X, y = ridged.table(family)
    X[:, 40:70] = X[:, [0]]
    X[:, 70:85] = 0.0
    X[:, 85:] = 2.0
    model = {"family": family, "ridge": 8.0, "fit_intercept": True}
    least = min(ridged.every_model(X, y, 2, **model).values())
    assert solve(X, y, 2, gap_tol=0.0, **model).objective == pytest.approx(least, rel=1e-9)


@pytest.mark.parametrize("family", FAMILIES)
def test_a_list_that_cannot_fill_ends_the_search(family):
    X, y = ridged.table(family, p=400)
    # Only the first two columns can help with a coefficient that is not negative.
    residual = y - y.mean()
    X = -np.abs(X) * np.sign(residual)[:, None]
    X -= 5 * np.sign(residual)[:, None]
    X[:, :2] *= -0.1
    model = {"family": family, "ridge": 200.0, "fit_intercept": True}
    expected = sorted(ridged.every_model(X[:, :2], y, 2, **model).values())
    result = solve(X, y, 6, n_best=10, nonnegative=True, node_limit=100, **model)
    assert listed(result) == pytest.approx(expected, rel=1e-9)
    assert result.nodes < 100


@pytest.mark.parametrize(("family", "y"), [("gaussian", 0.0), ("binomial", 0.5), ("poisson", 1.0)])
def test_a_response_that_needs_no_column_ends_the_search(family, y):
    X, _ = ridged.table(family, p=400)
    model = {"family": family, "ridge": 8.0, "n_best": 3, "node_limit": 100}
    y = np.full(len(X), y)
    results = solve(X, y, 6, **model), select(X, y, 1.0, 6, **model), path(X, y, 6, **model)[0]
    for result in results:
        assert listed(result) == [0.0]
        assert result.nodes < 100


@pytest.mark.parametrize("row", reference.wide_rows() or [None], ids=str)
def test_the_listed_wide_problems_are_proven(row):
    if row is None:
        pytest.skip(f"there is no wide.csv in {reference.FOLDER}")
    X, y = load_once(row.problem)
    model = {"family": row.family, "ridge": row.ridge, "n_jobs": 1}
    for result in (select(X, y, row.price, **model), solve(X, y, row.k, **model)):
        assert result.status == "optimal"
        assert len(result.support) == row.k
        assert result.objective == pytest.approx(row.objective, rel=1e-7)


@pytest.mark.parametrize("family", FAMILIES)
def test_no_square_matrix_is_held(family):
    X, y = ridged.table(family, n=60, p=5000)
    model = {"family": family, "ridge": 600.0, "n_jobs": 1}
    solve(X[:, :200], y, 4, **model)  # loads the kernels
    result, peak = with_peak(lambda: solve(X, y, 4, **model))
    assert result.status == "optimal"
    assert peak < 6 * X.nbytes  # a square matrix of singles is 42 times X


def test_a_dive_may_go_deeper_than_the_stack(monkeypatch):
    depths = []
    unload = explorer._unload

    def noting_depth(tree):
        depths.append(tree.state[0]["top"])
        return unload(tree)

    monkeypatch.setattr(explorer, "_unload", noting_depth)
    # With orthogonal columns, the best models leave out the columns of the least products.
    X = np.hstack([np.eye(110), np.full((110, 50), 1e-4)])
    y = np.linspace(1, 2, 110)
    result = solve(X, y, 105, ridge=1.0, n_best=3, n_jobs=1)
    assert max(depths) == LEVELS - 1
    left_out = [[0, 1, 2, 3, 4], [0, 1, 2, 3, 5]]
    expected = [(y @ y + y[rows] @ y[rows]) / 2 for rows in left_out]
    assert listed(result)[:2] == pytest.approx(expected, rel=1e-9)


def longer_search(family):
    X, y = ridged.table(family, n=30, p=200)
    return X, y, 5, {"family": family, "ridge": 15.0, "fit_intercept": True, "n_best": 3}


@pytest.mark.parametrize("family", FAMILIES)
def test_threads_find_what_one_does(monkeypatch, family):
    X, y, k, model = longer_search(family)
    alone = solve(X, y, k, n_jobs=1, **model)
    monkeypatch.setattr(workers, "ALONE", 1e4)
    monkeypatch.setattr(workers, "SLICE", 1e5)
    assert_same(solve(X, y, k, n_jobs=3, **model), alone)


def test_a_cluster_finds_what_one_thread_does(monkeypatch):
    distributed = pytest.importorskip("distributed")
    from fastsubset.driver import cluster

    monkeypatch.setattr(cluster, "TASK", 2e6)
    local = {"processes": False, "protocol": "tcp://", "n_workers": 2, "threads_per_worker": 1}
    with distributed.Client(**local, host="127.0.0.1", dashboard_address="127.0.0.1:0") as client:
        for family in FAMILIES:
            X, y, k, model = longer_search(family)
            assert_same(solve(X, y, k, executor=client, **model), solve(X, y, k, **model))


@cut_short
@pytest.mark.parametrize("family", FAMILIES)
def test_a_search_resumes_in_either_tree(tmp_path, family):
    X, y, k, model, every = ridged.enumerated(family, "rows")
    options = model | {"n_best": 6, "n_jobs": 1}
    by_ridge_tree = solve
    by_other = functools.partial(by_own_tree, solve)
    orders = (by_ridge_tree, by_ridge_tree), (by_ridge_tree, by_other), (by_other, by_ridge_tree)
    for number, (begin, finish) in enumerate(orders):
        file = tmp_path / str(number)
        begin(X, y, k, checkpoint=file, node_limit=4, **options)
        result = finish(X, y, k, checkpoint=file, **options)
        assert result.status == "optimal"
        assert listed(result) == pytest.approx(sorted(every.values())[:6], rel=1e-9)


@cut_short
@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("groups", [None, ridged.mixed_groups(200)], ids=["columns", "groups"])
def test_a_search_that_is_cut_short_has_a_true_gap(family, groups):
    X, y, k, model = longer_search(family)
    model |= {"n_best": 1, "groups": groups, "n_jobs": 1}
    best = solve(X, y, k, **model)
    chosen = select(X, y, 1.0, k, **model)
    for nodes in (1, 3, 10):
        result = solve(X, y, k, node_limit=nodes, **model)
        assert 0.5 * best.objective < result.lower_bound <= best.objective
        result = select(X, y, 1.0, k, node_limit=nodes, **model)
        assert 0 < result.lower_bound + len(result.support) <= chosen.criterion


def test_a_gram_matrix_and_many_targets_give_what_the_table_does():
    X, y, k, model, every = ridged.enumerated("gaussian", "plain")
    least = min(every.values())
    assert solve_gram(X.T @ X, X.T @ y, y @ y, k, **model).objective == pytest.approx(least)
    batch = solve_many(X, np.column_stack([y, 2 * y]), k, **model)
    assert [result.objective for result in batch] == pytest.approx([least, 4 * least])


@pytest.mark.parametrize(
    ("family", "estimator"),
    [("gaussian", BestSubsetRegressorCV), ("binomial", BestSubsetClassifierCV)],
)
def test_cross_validation_chooses_as_with_the_familys_own_tree(family, estimator):
    X, y = ridged.table(family, n=40)
    fitted = estimator(k_max=2, ridge=10.0, cv=3).fit(X, y)
    expected = by_own_tree(estimator(k_max=2, ridge=10.0, cv=3).fit, X, y)
    assert fitted.coef_.any()
    assert fitted.coef_ == pytest.approx(expected.coef_, abs=1e-6)
