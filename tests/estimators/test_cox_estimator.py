"""`BestSubsetCox`, its concordance, and what the other estimators make of its family."""

import pickle

import hazards
import numpy as np
import pandas as pd
import pytest
import sklearn
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import fastsubset
from fastsubset import estimators
from fastsubset.estimators import BestSubsetCox, BestSubsetSelector
from fastsubset.estimators.concordance import concordance

X, y, STRATA = hazards.table()
STRUCTURED = np.array([(event, time) for time, event in y], [("cens", bool), ("days", float)])


def slow_concordance(risks, times, events, strata, weights):
    right = 0.0
    pairs = 0.0
    for i in np.flatnonzero(events):
        outlasts = (times > times[i]) | ((times == times[i]) & (events == 0))
        others = weights[i] * weights * (outlasts & (strata == strata[i]))
        right += others @ ((risks < risks[i]) + (risks == risks[i]) / 2)
        pairs += others.sum()
    return right / pairs


@pytest.mark.parametrize("levels", [1, 2, 5, 1000])
def test_the_concordance_is_that_of_every_pair(levels):
    rng = np.random.default_rng(levels)
    risks = rng.integers(levels, size=len(y)) - 2.0
    arguments = risks, *y.T, rng.integers(3, size=len(y)), rng.integers(4, size=len(y)) / 3
    assert concordance(*arguments) == pytest.approx(slow_concordance(*arguments))


def test_it_fits_and_predicts_as_the_functions_do():
    rows = {"strata": STRATA, "offset": X[:, 4] ** 2}
    model = clone(BestSubsetCox(criterion="aic", ties="breslow")).fit(X, STRUCTURED, **rows)
    model = pickle.loads(pickle.dumps(model))
    result = fastsubset.select(X, y, "aic", family="cox", ties="breslow", **rows)
    risks = np.log(result.predict(X, offset=rows["offset"]))
    assert np.allclose(model.predict(X, offset=rows["offset"]), risks)
    assert np.allclose(model.survival(X, [1, 4], **rows), result.survival(X, [1, 4], **rows))
    expected = slow_concordance(risks, *y.T, STRATA, np.ones(len(y)))
    assert model.score(X, y, **rows) == pytest.approx(expected)
    with pytest.warns(UserWarning, match="fitted with strata, but is scored without"):
        model.score(X, y, offset=0)


def test_it_has_only_the_parameters_that_apply():
    others = {"family", "fit_intercept", "coef_sum", "dispersion"}
    assert others.isdisjoint(BestSubsetCox().get_params())
    with pytest.raises(NotFittedError):
        BestSubsetCox().survival(X, 1)


@pytest.mark.parametrize("response", [STRUCTURED, y, pd.DataFrame(STRUCTURED)])
def test_a_grid_search_tunes_it_in_a_pipeline(response):
    pipeline = make_pipeline(StandardScaler(), BestSubsetCox())
    grid = {"bestsubsetcox__k": [0, 2]}
    search = GridSearchCV(pipeline, grid, cv=3, error_score="raise").fit(X, response)
    empty, chosen = search.cv_results_["mean_test_score"]
    assert empty == 0.5 and chosen > 0.6


def test_strata_are_routed_to_the_fit_and_the_score():
    with sklearn.config_context(enable_metadata_routing=True):
        scores = cross_val_score(BestSubsetCox(2), X, STRUCTURED, cv=2, params={"strata": STRATA})
    for score, (train, test) in zip(scores, KFold(2).split(X), strict=True):
        model = BestSubsetCox(2).fit(X[train], y[train], strata=STRATA[train])
        assert score == model.score(X[test], y[test], strata=STRATA[test])


def test_incomplete_rows_are_left_out_of_the_score():
    model = BestSubsetCox(2, missing="drop").fit(X, y)
    gapped_X = X.copy()
    gapped_X[0] = np.nan
    gapped_y = y.copy()
    gapped_y[[1, 2], [0, 1]] = np.nan
    assert model.score(gapped_X, gapped_y) == model.score(X[3:], y[3:])


def test_rows_with_nothing_to_compare_have_no_score():
    coded_as_in_r = y + np.array([0, 1])
    model = BestSubsetCox(2).fit(X, coded_as_in_r)
    censored = y[:, 1] == 0
    with pytest.raises(ValueError, match="no events"):
        model.score(X[censored], coded_as_in_r[censored])
    with pytest.raises(ValueError, match="no pair"):
        model.score(X, y, strata=np.arange(len(y)))


def test_the_selector_keeps_the_same_columns():
    selector = BestSubsetSelector(family="cox").fit(X, STRUCTURED)
    assert np.array_equal(selector.transform(X), X[:, BestSubsetCox().fit(X, y).support_])


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("BestSubsetRegressor", {}),
        ("BestSubsetRegressorCV", {}),
        ("BestSubsetClassifier", {}),
        ("BestSubsetClassifierCV", {}),
        ("BestSubsetSelector", {"cv": 3}),
    ],
)
def test_the_others_refuse_the_family(name, options):
    with pytest.raises(ValueError, match="'cox'"):
        getattr(estimators, name)(family="cox", **options).fit(X, STRUCTURED)
