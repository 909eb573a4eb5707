"""Some rows of a model matrix have the terms of the whole."""

import warnings

import formulaic
import numpy as np
import pandas as pd
import patsy
import polars as pl
import pytest
from sklearn.model_selection import cross_validate, train_test_split

from fastsubset import solve, solve_gram
from fastsubset.estimators import BestSubsetRegressor
from fastsubset.inputs import table
from fastsubset.inputs.model import Model

RNG = np.random.default_rng(0)
DATA = pd.DataFrame(RNG.standard_normal((120, 2)), columns=["a", "b"]).assign(
    site=pd.Series(list("wxyz") * 30, dtype=object),
    hour=pd.Series(["9:00", "12:30", "15:00"] * 40, dtype=object),
    band=pd.Series(RNG.choice(["(0, 5]", "(5, 9]", "[9, 20)"], 120), dtype=object),
    flag=RNG.random(120) < 0.5,
)
Y = DATA.a * (DATA.site == "y") + RNG.normal(0, 0.1, 120)
MASK = np.arange(120) % 7 > 0
FRAMES = {
    "formulaic": formulaic.model_matrix,
    "patsy": lambda *a: patsy.dmatrix(*a, return_type="dataframe"),
}
FORMULAS = [
    "a * site + b + a:b",
    "0 + site + a",
    "0 + a:site",
    "hour + site:hour",
    "0 + band * hour + flag",
    "band * site",
    "C(site):a + bs(b, df=4) * flag",
]
CONTRASTS = {
    "formulaic": "C(site, contr.sum) * a + C(hour, contr.poly) + poly(b, 3)",
    "patsy": "C(site, Sum) * a + C(hour, Poly) * b + C(band, Helmert)",
}
PARTS = [
    lambda X: X.iloc[:90],
    lambda X: X[MASK],
    lambda X: X.loc[DATA.site != "z"],
    lambda X: X.sample(70, random_state=0),
    lambda X: X.copy(),
    lambda X: train_test_split(X, random_state=0)[0],
    lambda X: X.iloc[:90].astype("float32"),
    lambda X: pl.from_pandas(X.iloc[:90]),
]


def features(X):
    return [source.feature for source in table.read(X, np.zeros(len(X)), Model()).schema.sources]


@pytest.mark.parametrize("kind", FRAMES)
def test_rows_have_the_terms_of_the_whole(kind):
    for formula in [*FORMULAS, CONTRASTS[kind]]:
        X = FRAMES[kind](formula, DATA)
        for part in PARTS:
            assert features(part(X)) == features(X), formula


@pytest.mark.parametrize("kind", FRAMES)
@pytest.mark.parametrize("formula", ["a * site + b", "0 + a * site + b"])
def test_cross_validation_keeps_terms_and_their_hierarchy(kind, formula):
    X = FRAMES[kind](formula, DATA)
    model = BestSubsetRegressor(3, requires="hierarchy")
    folds = cross_validate(model, X, Y, cv=3, return_estimator=True, error_score="raise")
    assert min(folds["test_score"]) > 0.8
    for fitted in folds["estimator"]:
        assert set(fitted.result_.features) == {"a", "site", "a:site"}


def test_a_gram_matrix_and_a_frame_with_text():
    X = formulaic.model_matrix("a * site + b", DATA).copy()
    assert solve_gram(X.T @ X, X.T @ Y, Y @ Y, 1).features == ("a:site",)
    assert solve(X.assign(hour=DATA.band), Y, 1).features == ("a:site",)
    X = formulaic.model_matrix("0 + site + a", DATA).assign(hour=DATA.band)
    with pytest.warns(UserWarning, match="dummies of 'site'.*groups"):
        solve(X, Y, 1)


def test_ordinary_brackets_stay_apart():
    names = ["x[0]", "x[1]", "length[cm]", "length[in]", "conc(NO2)[ppm]", "conc(NO2)[ppb]"]
    X = pd.DataFrame(RNG.standard_normal((40, 6)), columns=names)
    X["likes[tea]"], X["likes[rum]"] = RNG.integers(0, 2, (2, 40))
    assert features(X) == list(X.columns)


def test_scaled_dummies_are_still_a_category():
    X = formulaic.model_matrix("0 + site + a", DATA)
    assert features((X - X.mean()) / X.std()) == features(X)


def test_groups_can_still_split_a_term():
    X = formulaic.model_matrix("a * site", DATA).copy()
    assert solve(X, Y, 1, groups=range(X.shape[1])).names == ("a:site[T.y]",)


def test_rows_of_a_patsy_array():
    X = patsy.dmatrix("a + site", DATA)
    assert features(X[:90]) == features(X[::2][5:]) == features(X)
    assert solve(X[:, 3:], Y, 1)._schema.sources is None
    for part in X[MASK], X[:90].copy(), patsy.dmatrix("a + C(site, Sum)", DATA)[MASK]:
        with pytest.warns(UserWarning, match=r"columns \[1, 2, 3\].*dataframe"):
            solve(part, np.asarray(part)[:, -1], 1)


LOST = {
    "beside text": lambda: formulaic.model_matrix("0 + site + a", DATA).assign(hour=DATA.band),
    "patsy array": lambda: patsy.dmatrix("a + site", DATA).copy(),
}


@pytest.mark.parametrize("kind", LOST)
def test_lost_terms_warn_only_a_fit_without_groups(kind):
    X = LOST[kind]()
    with pytest.warns(UserWarning, match="taken by (itself|themselves)"):
        result = solve(X, Y, 2)
    with pytest.warns(UserWarning, match="taken by (itself|themselves)"):
        BestSubsetRegressor(2).fit(X, Y)
    with warnings.catch_warnings(record=True, action="always") as caught:
        result.predict(X)
        solve(X, Y, 2, groups=range(X.shape[1]))
    assert caught == []


def test_an_estimator_warns_of_dummies_beside_text_in_the_same_way():
    X = LOST["beside text"]()
    with warnings.catch_warnings(record=True, action="always") as caught:
        BestSubsetRegressor(2, groups=range(X.shape[1])).fit(X, Y).predict(X)
    assert caught == []
