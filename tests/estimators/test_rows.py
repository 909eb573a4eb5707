"""Offsets, exposures, trials and weights in the estimators; and what they make of a category."""

import pickle

import numpy as np
import pandas as pd
import pytest
import sklearn
import statsmodels.api as sm
from sklearn.base import clone
from sklearn.ensemble import AdaBoostClassifier
from sklearn.feature_selection import SelectFromModel
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import mean_poisson_deviance, r2_score
from sklearn.model_selection import KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from tables import F
from tables import y as signal

import fastsubset
from fastsubset.estimators import (
    BestSubsetClassifier,
    BestSubsetClassifierCV,
    BestSubsetRegressor,
    BestSubsetRegressorCV,
    BestSubsetSelector,
)

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

rng = np.random.default_rng(1)
X = rng.standard_normal((200, 5))
CHANCE = 1 / (1 + np.exp(1 + X[:, 4] - 1.5 * X[:, 1]))
EVENT = rng.random(200) < CHANCE
YEARS = rng.integers(0, 5, 200)
COUNTS = rng.poisson(3 * CHANCE * YEARS)
OFFSET = rng.standard_normal(200)
TRAIN, TEST = next(KFold(3).split(X))
FOR_COUNTS = [
    BestSubsetRegressor(family="poisson"),
    BestSubsetRegressorCV(family="poisson", cv=3),
    BestSubsetSelector(family="poisson"),
    BestSubsetSelector(family="poisson", cv=3),
]


@pytest.mark.parametrize("estimator", FOR_COUNTS, ids=repr)
def test_the_unit_of_time_changes_only_the_intercept(estimator):
    years = clone(estimator).fit(X, COUNTS, exposure=YEARS)
    days = clone(estimator).fit(X, COUNTS, exposure=pd.Series(365 * YEARS, index=range(200, 400)))
    assert days.coef_ == pytest.approx(years.coef_)
    assert days.intercept_ == pytest.approx(years.intercept_ - np.log(365))
    options = {"family": "poisson", "fit_intercept": True, "exposure": YEARS}
    expected = fastsubset.solve(X, COUNTS, len(years.support_), **options)
    assert years.coef_ == pytest.approx(expected.coef)


def test_the_held_out_deviance_uses_the_exposure():
    model = BestSubsetRegressorCV(3, family="poisson", cv=KFold(3)).fit(X, COUNTS, exposure=YEARS)
    fold = BestSubsetRegressor(2, family="poisson")
    fold.fit(X[TRAIN], COUNTS[TRAIN], exposure=YEARS[TRAIN])
    seen = TEST[YEARS[TEST] > 0]
    predicted = fold.predict(X[seen], exposure=YEARS[seen])
    assert model.deviance_path_[2, 0] == pytest.approx(
        mean_poisson_deviance(COUNTS[seen], predicted)
    )
    score = fold.score(X[TEST], COUNTS[TEST], exposure=YEARS[TEST])
    assert score == pytest.approx(r2_score(COUNTS[seen], predicted))


def test_the_held_out_deviance_of_successes_and_failures():
    trials = YEARS + 2
    wins = np.random.default_rng(0).binomial(trials, CHANCE)
    y = np.column_stack([wins, trials - wins])
    model = BestSubsetRegressorCV(3, family="binomial", cv=3).fit(X, y)
    fold = BestSubsetRegressor(2, family="binomial").fit(X[TRAIN], y[TRAIN])
    proportions = wins[TEST] / trials[TEST]
    predicted = fold.predict(X[TEST])
    deviance = sm.families.Binomial().deviance(proportions, predicted, trials[TEST])
    assert model.deviance_path_[2, 0] == pytest.approx(deviance / trials[TEST].sum())
    score = r2_score(proportions, predicted, sample_weight=trials[TEST])
    assert fold.score(X[TEST], y[TEST]) == pytest.approx(score)
    with pytest.raises(ValueError, match=r"BestSubsetRegressor\(family='binomial'\)"):
        BestSubsetClassifier().fit(X, y)


def test_an_offset_in_least_squares():
    model = BestSubsetRegressorCV(cv=3).fit(X, CHANCE + OFFSET, offset=OFFSET)
    expected = BestSubsetRegressorCV(cv=3).fit(X, CHANCE)
    assert model.mse_path_ == pytest.approx(expected.mse_path_)
    assert model.predict(X, offset=OFFSET) == pytest.approx(expected.predict(X) + OFFSET)


@pytest.mark.parametrize("estimator", [BestSubsetClassifier(), BestSubsetClassifierCV(cv=3)])
def test_an_offset_in_a_classifier(estimator):
    model = clone(estimator).fit(X, EVENT, offset=OFFSET)
    design = sm.add_constant(X[:, model.support_])
    chance = sm.GLM(EVENT, design, sm.families.Binomial(), offset=OFFSET).fit().fittedvalues
    assert model.predict_proba(X, offset=OFFSET)[:, 1] == pytest.approx(chance)
    assert model.score(X, EVENT, offset=OFFSET) == np.mean((chance > 0.5) == EVENT)
    with pytest.raises(ValueError, match="exposure is for counts"):
        model.fit(X, EVENT, exposure=YEARS)


def test_metadata_routing_carries_the_exposure():
    regressor = BestSubsetRegressor(2, family="poisson")
    fold = clone(regressor).fit(X[TRAIN], COUNTS[TRAIN], exposure=YEARS[TRAIN])
    expected = fold.score(X[TEST], COUNTS[TEST], exposure=YEARS[TEST])
    with sklearn.config_context(enable_metadata_routing=True):
        estimators = [
            regressor,
            clone(regressor).set_fit_request(exposure=True).set_score_request(exposure=True),
            BestSubsetRegressorCV(2, family="poisson", cv=2),
            make_pipeline(StandardScaler(), BestSubsetSelector(3, family="poisson"), regressor),
        ]
        for estimator in estimators:
            scores = cross_val_score(estimator, X, COUNTS, cv=3, params={"exposure": YEARS})
            assert scores[0] == pytest.approx(expected)
    with pytest.warns(UserWarning, match="fitted with an exposure.*enable_metadata_routing"):
        cross_val_score(regressor, X, COUNTS, cv=3, params={"exposure": YEARS})


@pytest.mark.parametrize("class_weight", ["balanced", {"yes": 5}, {"no": 0.7, "yes": 2.5}])
def test_class_weights_are_scikit_learns(class_weight):
    labels = np.where(EVENT, "yes", "no")
    model = BestSubsetClassifier(2, ridge=2.0, class_weight=class_weight).fit(X, labels)
    peer = LogisticRegression(C=0.5, tol=1e-12, class_weight=class_weight)
    peer.fit(X[:, model.support_], labels)
    assert model.coef_[model.support_] == pytest.approx(peer.coef_[0], abs=1e-6)
    validated = BestSubsetClassifierCV(2, cv=3, ridge=2.0, class_weight=class_weight)
    assert validated.fit(X, labels).coef_ == pytest.approx(model.coef_)


def test_balanced_frequencies_are_repeated_rows():
    weighted = BestSubsetClassifier(class_weight="balanced").fit(X, EVENT, YEARS)
    repeated = clone(weighted).fit(X.repeat(YEARS, axis=0), EVENT.repeat(YEARS))
    assert weighted.result_.criterion == pytest.approx(repeated.result_.criterion)


@pytest.mark.parametrize("class_weight", ["even", {"yes": 2}, {True: -1}, {True: 0}, [1, 2]])
def test_bad_class_weights(class_weight):
    with pytest.raises(ValueError, match="class_weight"):
        BestSubsetClassifier(class_weight=class_weight).fit(X, EVENT)


def test_a_classifier_sorts_its_classes_and_says_so():
    y = pd.Series(pd.Categorical.from_codes(EVENT.astype(int), ["good", "bad"]))
    with pytest.warns(UserWarning, match="are for 'good'.*y == 'bad'"):
        model = BestSubsetClassifier(2).fit(X, y)
    assert model.classes_.tolist() == ["bad", "good"]
    chance = BestSubsetClassifier(2).fit(X, EVENT).predict_proba(X)[:, 1]
    assert model.predict_proba(X)[:, 0] == pytest.approx(chance)
    in_order = BestSubsetClassifier(2).fit(X, y.cat.reorder_categories(["bad", "good"]))
    assert in_order.coef_ == pytest.approx(model.coef_)


@pytest.mark.parametrize("weight", [1 / 200, np.float32(1 / 200), 1e-12])
@pytest.mark.parametrize(
    ("estimator", "y"),
    [
        (BestSubsetClassifier(), EVENT),
        (BestSubsetClassifier(class_weight={True: 1.5}), EVENT),
        (BestSubsetClassifierCV(cv=3), EVENT),
        (BestSubsetSelector(family="binomial"), EVENT),
        (BestSubsetRegressor(family="poisson"), COUNTS),
    ],
)
def test_weights_that_sum_to_one_or_less_are_relative(estimator, y, weight):
    model = clone(estimator).fit(X, y, np.full(200, weight))
    assert len(model.support_) >= 2
    assert model.coef_ == pytest.approx(clone(estimator).fit(X, y).coef_)


def test_adaboost():
    boosted = AdaBoostClassifier(BestSubsetClassifier(), n_estimators=3).fit(X, EVENT)
    alone = BestSubsetClassifier().fit(X, EVENT)
    assert boosted.estimators_[0].coef_ == pytest.approx(alone.coef_)
    assert boosted.score(X, EVENT) > alone.score(X, EVENT) - 0.05


@pytest.mark.parametrize("include", [(), [3]])
@pytest.mark.parametrize(
    "estimator",
    [
        BestSubsetRegressor(),
        BestSubsetRegressorCV(cv=2),
        BestSubsetSelector(),
        BestSubsetSelector(cv=2),
    ],
    ids=repr,
)
def test_the_default_size_reaches_the_sum(estimator, include):
    returns = np.random.default_rng(0).standard_normal((16, 10))
    model = clone(estimator).set_params(coef_bounds=(0, 0.15), coef_sum=1, include=include)
    model.fit(returns, returns.mean(axis=1))
    assert model.coef_.sum() == pytest.approx(1)
    assert len(model.support_) == 7
    with pytest.raises(ValueError, match="needs k >= 7"):
        model.set_params(k_max=6).fit(returns, returns.mean(axis=1))
    with pytest.raises(ValueError, match="by any columns"):
        model.set_params(k_max=None, coef_sum=2).fit(returns, returns.mean(axis=1))


def test_select_from_model_with_a_category():
    with pytest.raises(ValueError, match=r"'site' has 2.*BestSubsetSelector"):
        SelectFromModel(BestSubsetRegressor()).fit_transform(F, signal)
    fitted = pickle.loads(pickle.dumps(BestSubsetRegressor().fit(F, signal)))
    assert len(fitted.coef_) == F.shape[1] + 1
    with pytest.raises(ValueError, match="BestSubsetSelector"):
        SelectFromModel(fitted, prefit=True).get_support()
    two_levels = F.assign(site=np.resize(["east", "west"], len(F)))
    selector = SelectFromModel(BestSubsetRegressor(), threshold=1e-9).fit(two_levels, signal)
    assert selector.get_feature_names_out().tolist() == ["b", "d"]


def test_an_object_array_with_a_category():
    message = "text .* at row 0, column 0.*data frame.*BestSubsetSelector"
    for estimator in BestSubsetRegressor(), BestSubsetClassifier(), BestSubsetSelector():
        with pytest.raises(ValueError, match=message):
            estimator.fit(F.to_numpy(), signal > 0)
    with pytest.warns(UserWarning, match="feature names"), pytest.raises(ValueError, match=message):
        BestSubsetRegressor().fit(F, signal).predict(F.to_numpy())
    selector = BestSubsetSelector(3, include=["site"]).fit(F, signal)
    with pytest.warns(UserWarning, match="feature names"):
        assert np.array_equal(selector.transform(F.to_numpy()), F[["site", "b", "d"]])
