"""`near_best` lists every model once, as a fit of every subset does."""

import naive
import numpy as np
import pytest
import stress
from campaign.every_span import EverySpan
from campaign.model_sets import FAMILIES, draw

import fastsubset
from fastsubset import near_best
from fastsubset.api import trees

MIXTURES = [
    (),
    ("groups", "include", "exclude"),
    ("rules", "weights"),
    ("signs", "offset"),
    ("bounds", "no intercept"),
    ("ridge", "copies"),
    ("dummies", "copies", "dispersion"),
    ("dummies", "total", "groups"),
    ("dummies", "copies", "rules", "include"),
]


def check(X, y, criterion, within, k_max, **model):
    models = near_best(X, y, criterion, within, k_max, **model)
    assert (models.status, models.within) == ("optimal", within)
    EverySpan(X, y, criterion, k_max, model).check(models)
    return models


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("features", MIXTURES, ids="+".join)
def test_against_enumeration(family, features):
    seed = 10 + MIXTURES.index(features)
    X, y, model = draw(seed, family, features)
    criterion = ["aic", "aicc", "bic", "ebic"][seed % 4]
    assert len(check(X, y, criterion, 25, 7, **model)) > 1


@pytest.mark.parametrize("seed", [0, 1, 2, 1098])  # the last has subtrees with no dependent column
def test_the_stress_campaign(seed):
    assert stress.trial("sets", seed)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("limits", [(), ("signs",), ("bounds",)], ids=["free", "signs", "bounds"])
def test_the_order_of_the_columns_does_not_matter(family, limits):
    X, y, model = draw(1, family, ("dummies", "copies", "total", *limits), p=8)
    first = near_best(X, y, "aic", 8, **model)
    assert len(first) > 3
    for order in np.arange(8)[::-1], np.random.default_rng(0).permutation(8):
        other = near_best(X[:, order], y, "aic", 8, **model)
        assert other.criterion == pytest.approx(first.criterion, abs=1e-5)
        assert other.importance == pytest.approx(first.importance[order], abs=1e-5)
        assert other.predict(X[:, order]) == pytest.approx(first.predict(X), abs=1e-5)


def test_a_stand_in_is_important_but_has_no_coefficient():
    rng = np.random.default_rng(0)
    dummies = np.eye(3)[np.arange(90) % 3]
    x = rng.standard_normal(90)
    y = dummies @ [0, 5, 10] + 3 * x + rng.standard_normal(90)
    models = near_best(np.column_stack([dummies, x, -x]), y, fit_intercept=True)
    assert models.which.tolist() == [[True, True, False, True, False]]
    assert models.importance.tolist() == [1] * 5
    assert np.flatnonzero(models.coef).tolist() == [0, 1, 3]


def test_more_than_64_columns():
    X, y = naive.problem(3, n=90, p=66, noise=20)
    models = check(X, y, "aic", 8, 2, fit_intercept=True)
    assert models.which[:, 64:].any()


def wide_problem(family):
    rng = np.random.default_rng(5)
    X = rng.standard_normal((10, 13))
    y = X[:, 0] + rng.standard_normal(10)
    return X, {"gaussian": y, "binomial": 1.0 * (y > 0), "poisson": np.abs(y).round()}[family]


@pytest.mark.parametrize("family", FAMILIES)
def test_the_ridge_tree(family, ridge_tree):
    models = check(*wide_problem(family), "aic", 4, 3, family=family, ridge=8.0, fit_intercept=True)
    assert len(models) > 5


@pytest.mark.parametrize("ridge", [0.0, 0.01])
def test_the_search_by_tiles(ridge, monkeypatch):
    monkeypatch.setattr(trees, "SCANNED_COLUMNS", 0)
    monkeypatch.setattr(trees, "BOUNDED_COLUMNS", 0)
    X, y = wide_problem("gaussian")
    X[:, 12] = X[:, 0] + X[:, 1]
    assert len(check(X, y, "bic", 12, 3, ridge=ridge, fit_intercept=True)) > 5


@pytest.mark.parametrize("family", FAMILIES)
def test_within_zero_is_what_select_gives(family):
    X, y, model = draw(0, family, ())
    (only,) = near_best(X, y, within=0, **model)
    best = fastsubset.select(X, y, **model)
    assert (only.names, only.status) == (best.names, "optimal")
    assert only.criterion == pytest.approx(best.criterion)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("empty", [{"k_max": 0}, {"exclude": range(7)}, {"include": range(7)}])
def test_with_nothing_to_choose_there_is_one_model(family, empty):
    X, y, model = draw(0, family, ())
    models = near_best(X, y, **model, **empty)
    assert (models.status, models.weights.tolist()) == ("optimal", [1])
    assert models.importance.tolist() == ["include" in empty] * 7
    assert models.predict(X).mean() == pytest.approx(y.mean())
    assert "1 model within 6" in models.summary()


def test_nothing_is_added_to_a_perfect_fit():
    X, _ = naive.problem(0, p=8)
    models = near_best(X, X[:, 1] - X[:, 4], within=20, fit_intercept=True)
    assert (models.status, [model.names for model in models]) == ("optimal", [("x1", "x4")])
    assert models[0].gap == 0


@pytest.mark.parametrize("level", [0.0, 3.0])
def test_a_constant_response_needs_no_columns(level):
    X, _ = naive.problem(0, p=8)
    models = near_best(X, np.full(30, level), within=20, fit_intercept=True)
    assert (models.status, len(models), models.intercept) == ("optimal", 1, level)


def test_separation_is_reported():
    X, _ = naive.problem(0, n=40, p=5)
    with pytest.warns(fastsubset.SeparationWarning, match="x2"):
        models = near_best(X, X[:, 2] > 0, family="binomial", fit_intercept=True)
    assert (models.status, models[0].names, models[0].separated) == ("optimal", ("x2",), True)
    assert models.predict(X) == pytest.approx(1.0 * (X[:, 2] > 0), abs=1e-6)


def test_aicc_leaves_out_models_with_too_few_rows():
    X, y = naive.problem(0, n=7, p=5)
    models = check(X, y, "aicc", 1e6, 5, fit_intercept=True)
    assert len(models) == 2**5 - 1


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_aicc_may_be_infinite_for_every_model(family):
    X = np.array([[1.0, 0, 2], [0, 1, 5], [2, 2, 1]])
    options = {"k_max": 2, "include": [0], "fit_intercept": True, "family": family}
    models = near_best(X, [1, 2, 4], "aicc", 1e5, **options)
    assert (models.criterion.tolist(), models.weights.tolist()) == ([np.inf], [1])


@pytest.mark.parametrize(
    ("name", "within", "count", "weight"),
    [
        ("hitters", 6, 68, None),
        ("hitters", 10, 431, 0.063973),
        ("hitters", 20, 11_557, None),
        ("hitters", 30, 84_365, None),
        ("diabetes64", 8, 499, 0.03952),
    ],
)
def test_real_tables(load, name, within, count, weight):
    models = near_best(*load(name), "bic", within, fit_intercept=True)
    assert (models.status, len(models)) == ("optimal", count)
    if weight is not None:
        assert models.weights[0] == pytest.approx(weight, rel=1e-4)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("within", -1),
        ("within", np.nan),
        ("within", np.inf),
        ("within", "6"),
        ("within", None),
        ("max_models", 0),
        ("max_models", 2.5),
        ("criterion", "cp"),
        ("criterion", "adjr2"),
        ("criterion", 2.0),
        ("method", "forward"),
        ("n_best", 5),
        ("k_max", -1),
        ("dispersion", 2.0),
        ("whithin", 2.0),
    ],
)
def test_a_bad_argument_is_named(name, value):
    with pytest.raises((TypeError, ValueError), match=name):
        near_best(*naive.problem(0), **{name: value})


def test_a_set_that_could_not_be_held_is_refused():
    with pytest.raises((MemoryError, ValueError), match="max_models"):
        near_best(*naive.problem(0, n=80, p=60), max_models=10**15)
