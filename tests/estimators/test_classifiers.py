"""The estimators of a likelihood agree with scikit-learn's own fits and losses."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss, mean_poisson_deviance
from sklearn.model_selection import KFold, StratifiedKFold, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks
from tables import RIGHT, F
from tables import y as signal

from fastsubset import plot
from fastsubset.datasets import make_outcomes
from fastsubset.estimators import (
    BestSubsetClassifier,
    BestSubsetClassifierCV,
    BestSubsetRegressor,
    BestSubsetRegressorCV,
    BestSubsetSelector,
)

pytestmark = pytest.mark.filterwarnings("ignore::fastsubset.SeparationWarning")
X, y = make_outcomes(200, 8, 2, "binomial", spread=2)


@parametrize_with_checks([BestSubsetClassifier(), BestSubsetClassifierCV(cv=3)])
def test_scikit_learns_checks(estimator, check):
    check(estimator)


def test_it_is_logistic_regression_on_its_columns():
    labels = np.where(y, "sick", "well")
    model = BestSubsetClassifier(2, ridge=2.0).fit(X, labels)
    A = X[:, model.support_]
    theirs = LogisticRegression(C=0.5, tol=1e-12).fit(A, labels)
    assert model.predict_proba(X) == pytest.approx(theirs.predict_proba(A), abs=1e-7)
    assert model.decision_function(X) == pytest.approx(theirs.decision_function(A), abs=1e-6)
    assert (model.predict(X) == theirs.predict(A)).all()
    assert tuple(model.classes_) == model.result_.classes == ("sick", "well")


def test_cross_validation_is_by_the_held_out_deviance():
    model = BestSubsetClassifierCV(4).fit(X, y)
    train, test = next(StratifiedKFold().split(X, y))
    held_out = BestSubsetClassifier(3).fit(X[train], y[train]).predict_proba(X[test])
    assert model.deviance_path_[3, 0] == pytest.approx(2 * log_loss(y[test], held_out))
    selector = BestSubsetSelector(family="binomial", cv=5, k_max=4).fit(X, y)
    assert selector.get_support(indices=True).tolist() == model.support_.tolist()
    assert "deviance" in plot.cross_validation(model).get_ylabel()
    plt.close("all")


def test_counts():
    X, y = make_outcomes(200, 8, 2, "poisson")
    options = {"family": "poisson"}
    model = BestSubsetRegressorCV(4, **options).fit(X, y)
    train, test = next(KFold().split(X))
    held_out = BestSubsetRegressor(2, **options).fit(X[train], y[train]).predict(X[test])
    assert model.deviance_path_[2, 0] == pytest.approx(mean_poisson_deviance(y[test], held_out))


def test_frames_in_parallel_pipelines():
    labels = np.where(signal + np.random.default_rng(1).logistic(size=120) / 2 > 0, "hi", "lo")
    pipeline = make_pipeline(BestSubsetSelector(family="binomial"), BestSubsetClassifier())
    assert pipeline.fit(F, labels)[0].result_.features == RIGHT
    assert cross_validate(pipeline, F, labels, n_jobs=2)["test_score"].min() > 0.7


def test_missing_values():
    gappy = X.copy()
    labels = np.array([None, *np.where(y, "b", "a")[1:]], object)
    gappy[1] = np.nan
    model = BestSubsetClassifier(2, missing="drop").fit(gappy, labels)
    whole = BestSubsetClassifier(2)
    assert model.predict(gappy)[1] is None
    assert model.score(gappy, labels) == whole.fit(X[2:], y[2:]).score(X[2:], y[2:])
