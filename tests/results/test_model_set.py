"""What a `ModelSet` offers: its results, averages, tables and plot."""

import copy
import pickle
from xml.etree import ElementTree

import matplotlib.pyplot as plt
import naive
import numpy as np
import pytest
import tables
from campaign.model_sets import FAMILIES, draw

from fastsubset import near_best, plot
from fastsubset.results import model_set

ARRAYS = "which", "criterion", "delta", "weights", "importance", "coef"


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def some_models(family="gaussian"):
    X, y, model = draw(0, family, ())
    return X, y, near_best(X, y, "aic", 8, **model)


def test_each_model_is_a_fitted_result():
    X, y, models = some_models()
    assert [result.status for result in models] == ["optimal"] + ["feasible"] * (len(models) - 1)
    for result, row, criterion in zip(models, models.which, models.criterion, strict=True):
        rss, coef = naive.fit(X, y, result.support, fit_intercept=True)
        assert result.support.tolist() == np.flatnonzero(row).tolist()
        assert (result.rss, result.criterion) == pytest.approx((rss, criterion))
        assert result.coef[result.support] == pytest.approx(coef)
        assert result.r2 == pytest.approx(1 - rss / (len(y) * y.var()))


def test_it_is_indexed_as_a_list_is():
    _, _, models = some_models()
    names = [result.names for result in models]
    assert (models[-1].names, models[np.int64(1)].names) == (names[-1], names[1])
    assert [result.names for result in models[5:0:-2]] == names[5:0:-2]
    for place in len(models), -len(models) - 1:
        with pytest.raises(IndexError, match=f"no model {place}"):
            models[place]
    with pytest.raises(TypeError):
        models[0.0]


@pytest.mark.parametrize("family", FAMILIES)
def test_the_averages_are_weighted_means(family, monkeypatch):
    monkeypatch.setattr(model_set, "_CACHED", 500)  # so that `predict` needs several blocks
    X, _, models = some_models(family)
    weights = models.weights
    offset = np.linspace(-1, 1, len(X))
    assert models.importance == pytest.approx(weights @ models.which)
    assert models.coef == pytest.approx(weights @ [result.coef for result in models])
    assert models.intercept == pytest.approx(weights @ [result.intercept for result in models])
    each = [result.predict(X, offset=offset) for result in models]
    assert models.predict(X, offset=offset) == pytest.approx(weights @ each)
    assert models.predict(X[0]) == pytest.approx(models.predict(X)[:1])


def test_an_exposure_scales_the_counts():
    X, _, models = some_models("poisson")
    exposure = np.arange(len(X))
    assert models.predict(X, exposure=exposure) == pytest.approx(exposure * models.predict(X))


@pytest.mark.parametrize("family", FAMILIES)
def test_a_gap_in_new_rows(family):
    X, _, models = some_models(family)
    X[1, models.importance.argmax()] = np.nan
    with pytest.raises(ValueError, match="NaN"):
        models.predict(X)
    assert np.flatnonzero(np.isnan(models.predict(X, missing="nan"))).tolist() == [1]


@pytest.mark.parametrize("family", FAMILIES)
def test_a_copy_is_whole_and_read_only(family):
    X, _, models = some_models(family)
    early = pickle.loads(pickle.dumps(models))  # before any model has been fitted
    predictions = models.predict(X)
    for other in models, early, pickle.loads(pickle.dumps(models)), copy.deepcopy(models):
        assert np.array_equal(other.predict(X), predictions)
        for name in ARRAYS:
            assert np.array_equal(getattr(other, name), getattr(models, name))
            assert not getattr(other, name).flags.writeable
        with pytest.raises(AttributeError):
            other.within = 3


@pytest.mark.parametrize("family", FAMILIES)
def test_the_late_fits_do_not_see_changes_to_the_data(family):
    X, y, model = draw(0, family, ("weights", "offset"))
    expected = near_best(X, y, **model).coef
    X = np.asfortranarray(X)
    models = near_best(X, y, **model)
    for array in X, y, model["sample_weight"], model["offset"]:
        array[:] = 1.0
    assert models.coef == pytest.approx(expected)


def test_a_category_enters_whole():
    frame = tables.F
    models = near_best(frame, tables.y, "aic", 10, fit_intercept=True)
    is_site = np.array([name.startswith("site") for name in models.feature_names])
    with_site = np.array(["site" in result.features for result in models])
    assert 0 < with_site.sum() < len(models)
    assert models.importance[is_site] == pytest.approx(models.weights[with_site].sum())
    each = [result.predict(frame) for result in models]
    assert models.predict(frame.iloc[:, ::-1]) == pytest.approx(models.weights @ each)


def test_new_rows_need_only_the_columns_in_use():
    models = near_best(tables.F, tables.y, within=0, fit_intercept=True)
    assert models.predict(tables.F[["d", "b"]]) == pytest.approx(tables.FITTED)


def test_the_summary_lists_models_and_columns():
    names = ["<b>bold", r"$\frac{1}$", "a & b", "US$", "e"]
    models = near_best(tables.X.set_axis(names, axis=1), tables.y, within=10)
    lines = models.summary(2).splitlines()
    assert lines[0] == f"{len(models)} models within 10 of the best: proven complete"
    assert lines[3].split()[:4:3] == ["2", f"{models.weights[1]:.4f}"]
    assert lines[4].startswith(f"The other {len(models) - 2} have")
    assert "not p-values" in lines[-1]
    html = ElementTree.fromstring(f"<div>{models._repr_html_()}</div>")
    assert all(name in "".join(html.itertext()) for name in names)
    plot.model_set(models).figure.canvas.draw()  # as mathematics, one name would not parse


def test_the_plot_shows_models_weights_and_importance():
    _, _, models = some_models()
    _, given = plt.subplots()
    assert plot.model_set(models, 4, ax=given) is given
    order = [models.feature_names.index(label.get_text()) for label in given.get_yticklabels()]
    assert models.importance[order].tolist() == sorted(models.importance, reverse=True)
    assert np.array_equal(given.collections[0].get_array(), models.which[:4, order].T)
    weights = [float(label.get_text()) for label in given.get_xticklabels()]
    assert weights == pytest.approx(models.weights[:4], rel=0.05)
    lengths = np.array([bar.get_width() for bar in given.patches])
    assert lengths / lengths[0] == pytest.approx(models.importance[order] / models.importance.max())


def test_the_plot_of_many_columns_or_none():
    X, y = naive.problem(3, n=90, p=66, noise=20)
    assert len(plot.model_set(near_best(X, y, within=50, k_max=1), 3).get_yticks()) == 25
    assert len(plot.model_set(near_best(X, y, k_max=0)).get_yticks()) == 0


def test_the_plot_refuses_other_arguments():
    _, _, models = some_models()
    with pytest.raises(TypeError, match="near_best"):
        plot.model_set(models[0])
    with pytest.raises(ValueError, match="count"):
        plot.model_set(models, 0)
