"""The estimators in scikit-learn's own checks and tools, on frames as people have them."""

from decimal import Decimal

import formulaic
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import sklearn
from sklearn.base import clone
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    KFold,
    cross_val_score,
    cross_validate,
)
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import estimator_checks as checks
from tables import FITTED, RIGHT, F, X, y

from fastsubset import plot
from fastsubset.estimators.regressors import BestSubsetRegressor, BestSubsetRegressorCV
from fastsubset.estimators.selector import BestSubsetSelector

ESTIMATORS = BestSubsetRegressor(), BestSubsetRegressorCV(cv=3), BestSubsetSelector()
FRAMES = pytest.mark.parametrize("convert", [pd.DataFrame, pl.from_pandas])
ROW_GROUPS = np.arange(120) // 10


@checks.parametrize_with_checks(
    [
        *ESTIMATORS,
        BestSubsetRegressor(2),
        BestSubsetRegressor(missing="drop"),
        BestSubsetSelector(1),
    ]
)
def test_scikit_learns_checks(estimator, check):
    check(estimator)


@pytest.mark.filterwarnings("ignore:X (has|does not have valid) feature names")
def test_its_checks_on_frames():
    for estimator in ESTIMATORS:
        checks.check_dataframe_column_names_consistency("", estimator)
    for check in (
        checks.check_transformer_get_feature_names_out,
        checks.check_transformer_get_feature_names_out_pandas,
        checks.check_set_output_transform_pandas,
        checks.check_global_output_transform_pandas,
        checks.check_set_output_transform_polars,
    ):
        check("", BestSubsetSelector(2))


@FRAMES
@pytest.mark.parametrize("estimator", ESTIMATORS, ids=repr)
def test_in_parallel_pipelines_with_categories(convert, estimator):
    frame = convert(F.astype({"site": "category"}))
    response = y + 3 * (F.site == "west")
    steps = [clone(estimator)]
    if isinstance(estimator, BestSubsetSelector):
        steps.append(BestSubsetRegressor())
    pipeline = make_pipeline(*steps)
    search = GridSearchCV(pipeline, {f"{pipeline.steps[0][0]}__k_max": [2, 3]}, cv=3, n_jobs=2)
    assert search.fit(frame, response).best_estimator_[0].result_.features == ("site", *RIGHT)
    assert cross_validate(pipeline, frame, response, n_jobs=2)["test_score"].min() > 0.95


def test_the_chosen_columns_under_their_own_names():
    fitted = BestSubsetRegressor().fit(F, y)
    assert fitted.result_.features == RIGHT
    assert [fitted.result_.feature_names[j] for j in fitted.support_] == ["b", "d"]
    assert "``support_`` indexes" in fitted.__doc__


@FRAMES
def test_the_selector(convert):
    for frame in F, F.assign(b=F.b * 1e13):
        selector = BestSubsetSelector().fit(convert(frame), y)
        assert tuple(selector.get_feature_names_out()) == RIGHT
        assert selector.get_support(indices=True).tolist() == [2, 4]
        assert np.array_equal(
            selector.transform(convert(frame.assign(a=np.nan))), frame[["b", "d"]]
        )
    for output in "pandas", "polars":
        selector = BestSubsetSelector(3, include=["site"]).set_output(transform=output)
        kept = selector.fit_transform(convert(F), y)
        assert type(kept).__module__.startswith(output) and list(kept.columns) == ["site", *RIGHT]
        assert list(kept["site"]) == list(F.site)


def test_rows_are_matched_by_position():
    pipeline = make_pipeline(StandardScaler(), BestSubsetRegressor()).set_output(transform="pandas")
    assert cross_val_score(pipeline, X.to_numpy(), y).min() > 0.95


@pytest.mark.parametrize("estimator", ESTIMATORS[:2], ids=repr)
def test_only_the_columns_that_matter_are_checked(estimator):
    messy = F.assign(id=[f"id{i}" for i in range(120)], empty=np.nan)
    fitted = clone(estimator).set_params(exclude=["id", "empty"], k_max=2).fit(messy, y)
    for new in messy, messy[["d", "b"]], messy.assign(a=np.nan, site="east"):
        assert np.allclose(fitted.predict(new), FITTED)
    assert fitted.predict(messy.iloc[3]) == pytest.approx([FITTED[3]])
    M = X.assign(a=np.nan).to_numpy()
    assert np.allclose(fitted.set_params(exclude=[0]).fit(M, y).predict(M), FITTED)


def test_a_rare_level_in_a_grid_search():
    frame = F.assign(site=["rare", *F.site[1:]]).astype({"site": "category"})
    with pytest.warns(UserWarning, match="'rare'.*baseline"):
        search = GridSearchCV(BestSubsetRegressor(include=["site"]), {"k": [2, 3]}).fit(frame, y)
    assert (
        np.isfinite(search.cv_results_["mean_test_score"]).all() and search.best_params_["k"] == 3
    )


def test_dropping_rows_inside_cross_validation():
    frame = F.assign(b=F.b.where(F.index % 11 > 0))
    response = y.where(F.index != 5)
    complete = (frame.b + response).notna().to_numpy()
    fitted = BestSubsetRegressorCV(3, cv=GroupKFold(12), missing="drop")
    fitted.fit(frame, response, groups=ROW_GROUPS)
    expected = clone(fitted).fit(frame[complete], response[complete], groups=ROW_GROUPS[complete])
    assert np.allclose(np.sort(fitted.mse_path_), np.sort(expected.mse_path_))
    assert cross_val_score(BestSubsetRegressor(missing="drop"), frame, response).min() > 0.95


class BySite:
    def split(self, X, y=None, groups=None):
        return GroupKFold(3).split(X, groups=X["site"])

    def get_n_splits(self, X=None, y=None, groups=None):
        return 3


def test_splitters():
    listed = BestSubsetRegressorCV(cv=list(BySite().split(F))).fit(F, y).mse_path_
    assert np.array_equal(BestSubsetRegressorCV(cv=BySite()).fit(F, y).mse_path_, listed)
    grouped = BestSubsetRegressorCV(cv=GroupKFold(3))
    assert np.array_equal(grouped.fit(F, y, groups=F.site).mse_path_, listed)
    once = BestSubsetRegressorCV(cv=KFold(3).split(F)).fit(F, y)
    with pytest.raises(ValueError, match="generator is spent"):
        once.fit(F, y)


def test_metadata_routing():
    with sklearn.config_context(enable_metadata_routing=True):
        grouped = BestSubsetRegressorCV(cv=GroupKFold(3))
        asked = clone(grouped).set_fit_request(groups=True)
        for estimator in grouped, make_pipeline(grouped), asked, BestSubsetRegressorCV():
            scores = cross_val_score(
                estimator, F, y, cv=GroupKFold(3), params={"groups": ROW_GROUPS}
            )
            assert scores.min() > 0.95
        weighted = make_pipeline(BestSubsetRegressor(2).set_fit_request(sample_weight=True))
        assert weighted.fit(F, y, sample_weight=ROW_GROUPS)[0].result_.n_rows == 110


def test_other_containers():
    decimals = [Decimal(value) for value in y]
    for frame in pa.Table.from_pandas(F), formulaic.model_matrix("site + a + b + d", F):
        fitted = BestSubsetRegressorCV(2).fit(frame, decimals)
        assert fitted.result_.features == RIGHT and np.allclose(fitted.predict(frame), FITTED)
    for estimator in ESTIMATORS:
        with pytest.raises(TypeError, match="collect it first"):
            clone(estimator).fit(pl.from_pandas(F).lazy(), y)


def test_the_one_standard_error_rule_and_its_plot():
    response = y + 0.1 * X.c
    least, plain = (BestSubsetRegressorCV(rule=rule).fit(X, response) for rule in ("min", "1se"))
    mean = least.mse_path_.mean(axis=1)
    folds = least.mse_path_[least.k_]
    assert plain.k_ == np.argmax(mean <= folds.mean() + folds.std(ddof=1) / 5**0.5)
    assert plain.k_ < least.k_
    ax = plot.cross_validation(plain)
    assert np.allclose(ax.lines[0].get_ydata(), mean) and ax.lines[-1].get_xdata()[0] == plain.k_
    plt.close(ax.figure)
    with pytest.raises(ValueError, match="'min', '1se'"):
        BestSubsetRegressorCV(rule="2se").fit(X, y)
    with pytest.raises(TypeError, match="cross-validation"):
        plot.cross_validation(BestSubsetRegressorCV())
