"""The regressors choose their sizes rightly, also inside scikit-learn's tools."""

import naive
import numpy as np
import pandas as pd
from sklearn.feature_selection import SelectFromModel
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import fastsubset
from fastsubset.estimators.regressors import BestSubsetRegressor, BestSubsetRegressorCV
from fastsubset.estimators.sizes import size_cap


def test_inside_scikit_learns_tools(load):
    X, y = load("gauss-150-12-3-0.3-10")
    pipeline = make_pipeline(StandardScaler(), BestSubsetRegressor())
    search = GridSearchCV(pipeline, {"bestsubsetregressor__k": [1, 2, 3]}).fit(X, y)
    assert search.best_estimator_[-1].support_.tolist() == [0, 4, 8]
    selector = SelectFromModel(BestSubsetRegressor(), threshold=1e-12).fit(X, y)
    assert (
        selector.get_support(indices=True).tolist()
        == fastsubset.select(X, y, fit_intercept=True).support.tolist()
    )


def test_each_fold_selects_anew():
    X, y = naive.problem(0, 40, 8, noise=3)
    fitted = BestSubsetRegressorCV(4, cv=KFold(4)).fit(X, y)
    errors = [
        -cross_val_score(
            BestSubsetRegressor(k), X, y, cv=KFold(4), scoring="neg_mean_squared_error"
        )
        for k in range(5)
    ]
    assert np.allclose(fitted.mse_path_, errors) and fitted.k_ == np.mean(errors, axis=1).argmin()


def test_wide_data_has_a_size_cap():
    assert size_cap(100, 20) is None
    assert size_cap(20, 30) == 5
    assert size_cap(100, 1000) == 3
    assert size_cap(2, 5) == 1
    X, y = naive.problem(1, 20, 30)
    assert len(BestSubsetRegressor().fit(X, y).support_) <= 5
    assert BestSubsetRegressorCV().fit(X, y).sizes_.tolist() == [0, 1, 2, 3, 4]


def test_frames_with_a_rare_category():
    X, y = naive.problem(2, 40, 3)
    frame = pd.DataFrame(X, columns=list("abc")).assign(kind=["rare"] + ["p", "q", "r"] * 13)
    for estimator in (
        BestSubsetRegressor(2, include=["kind"]),
        BestSubsetRegressorCV(include=["kind"]),
    ):
        estimator.fit(frame, y)
        assert "kind_rare" in estimator.result_.names and estimator.predict(frame).shape == (40,)
        assert estimator.feature_names_in_.tolist() == ["a", "b", "c", "kind"]
