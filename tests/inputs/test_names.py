"""Whatever carries column names is matched by name."""

import formulaic
import numpy as np
import pandas as pd
import patsy
import polars as pl
import pyarrow as pa
import pytest
from tables import FITTED, RIGHT, F, X, y

import fastsubset
from fastsubset import solve

INTERCEPT = {"fit_intercept": True}
MATRICES = {
    "formulaic": formulaic.model_matrix,
    "formulaic, NumPy": lambda *a: formulaic.model_matrix(*a, output="numpy"),
    "formulaic, sparse": lambda *a: formulaic.model_matrix(*a, output="sparse"),
    "patsy": patsy.dmatrix,
    "patsy, pandas": lambda *a: patsy.dmatrix(*a, return_type="dataframe"),
}


@pytest.mark.parametrize("kind", [pd.Series, dict])
def test_masks_and_groups_in_another_order(kind):
    mask = kind({name: name in "ae" for name in "baedc"})
    assert solve(X, y, 2, exclude=mask, **INTERCEPT).names == RIGHT
    assert solve(X, y, 2, include=mask, **INTERCEPT).names == ("a", "e")
    assert solve(X, y, 1, groups=kind(dict(zip("bdace", "xxyzz", strict=True)))).names == RIGHT
    assert solve(X, y, 1, groups=kind({"d": 0, "b": 0})).names == RIGHT
    assert solve(X, y, 2, exclude=kind(dict(mask) | {"y": True})).names == RIGHT
    with pytest.raises(ValueError, match="exclude has the unknown column 'f'"):
        solve(X, y, 2, exclude=kind({"a": True, "f": True}))


def test_groups_as_lists_of_columns():
    assert solve(X, y, 1, groups={"pair": ["d", "b"]}).names == RIGHT
    with pytest.raises(ValueError, match="'b' in two groups"):
        solve(X, y, 1, groups={1: ["a", "b"], 2: ["b"]})


def test_a_series_without_names_goes_by_position():
    for frame in X, X.to_numpy(), X.set_axis(range(1, 6), axis=1):
        assert solve(frame, y, 1, groups=pd.Series([0, 1, 2, 1, 3])).support.tolist() == [1, 3]
    assert solve(X, y, 2, include=pd.Series(["e", "a"])).names == ("a", "e")


def test_wavelengths_as_names():
    spectra = X.set_axis([400.0, 402.5, 405.0, 407.5, 410.0], axis=1)
    assert solve(spectra, y, 2, include=[405.0], exclude=407.5).names == (402.5, 405.0)
    with pytest.raises(ValueError, match=r"unknown column 402\.6"):
        solve(spectra, y, 2, include=[402.6])


def test_a_warm_start_and_a_gram_matrix_go_by_name():
    start = solve(X, y, 2)
    with pytest.warns(fastsubset.NotProvenWarning):
        result = solve(X[list("bdace")], y, 2, warm_start=start, n_best=9, node_limit=0)
    assert result.names == RIGHT
    G = X.T @ X
    b = X.T @ y
    assert fastsubset.solve_gram(G.loc[list("bdace")], b.sort_values(), y @ y, 2).names == RIGHT
    in_arrow = pa.table(G.to_dict("list"))
    assert fastsubset.solve_gram(in_arrow, dict(b[::-1]), y @ y, 2).names == RIGHT


@pytest.mark.parametrize("kind", MATRICES)
def test_model_matrices(kind):
    make = MATRICES[kind]
    frame = F.astype({"site": object})
    matrix = make("site + a + b + c + d + e", frame)
    result = solve(matrix, y, 2, **INTERCEPT)
    assert result.names == result.features == RIGHT
    assert np.allclose(result.predict(make("e + d + c + b + a", frame)), FITTED)
    with pytest.raises(ValueError, match="lacks the column 'd'"):
        result.predict(make("a + b + c", frame))
    for whole in (
        solve(matrix, y + 9 * (F.site == "west"), 2, **INTERCEPT),
        solve(matrix, y, 2, include=["site"], **INTERCEPT),
    ):
        assert whole.names == ("site[T.south]", "site[T.west]", "b")
        assert whole.features == ("site", "b")


def test_both_sides_of_a_formula():
    sides = formulaic.model_matrix("y ~ site + a * b + d", F.assign(y=y))
    assert solve(sides.rhs, sides.lhs, 2, **INTERCEPT).names == RIGHT
    with pytest.raises(TypeError, match=r"\.rhs as X"):
        solve(sides, y, 2)


@pytest.mark.parametrize(
    "convert", [pa.Table.from_pandas, pl.from_pandas, pd.DataFrame.convert_dtypes]
)
@pytest.mark.parametrize("kind", [str, "category"])
def test_other_frames(convert, kind):
    frame = F.astype({"site": kind})
    result = solve(convert(frame), pa.array(y), 3, include="site", **INTERCEPT)
    assert result.features == ("site", *RIGHT)
    assert result.names == ("site_south", "site_west", *RIGHT)
    assert np.allclose(result.predict(convert(frame.iloc[:, ::-1])), result.predict(F))
    assert np.square(y - result.predict(F)).sum() == pytest.approx(result.rss)


@pytest.mark.parametrize("convert", [lambda frame: frame, pa.Table.from_pandas])
def test_integers_past_the_precision_of_floats(convert):
    huge = X.assign(b=(X.b * 2**59).astype("int64").astype("int64[pyarrow]"))
    assert np.allclose(solve(convert(huge), y, 2, **INTERCEPT).predict(convert(huge)), FITTED)
    huge.loc[0, "b"] = None
    assert solve(convert(huge), y, 2, missing="drop").n_rows == 119


def test_one_row():
    result = solve(F, y, 2, **INTERCEPT)
    for row in F.iloc[3], F.iloc[3][::-1], dict(F.iloc[3]):
        assert result.predict(row) == pytest.approx([FITTED[3]])
    with_site = solve(F, y, 3, include="site")
    assert with_site.predict(F.iloc[3]) == pytest.approx(with_site.predict(F)[3:4])
    assert solve(X.to_numpy(), y, 2, **INTERCEPT).predict(X.iloc[3]) == pytest.approx([FITTED[3]])


def test_seasons_need_a_categorical_type():
    seasons = X.assign(season=["2019-20", "2020-21"] * 60)
    with pytest.raises(ValueError, match=r"'2019-20'.*categorical type"):
        solve(seasons, y, 2)
    assert solve(seasons.astype({"season": "category"}), y, 2).names == RIGHT


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_text_that_looks_alike_is_one_level(frame):
    places = ["caf\u00e9", "cafe\u0301", " bar", "bar\u00a0"] * 30
    result = solve(frame({"at": places}), np.resize([1.0, 1, 3, 3], 120), 1)
    assert result.names == ("at_bar", "at_caf\u00e9")
    assert result.predict(frame({"at": ["cafe\u0301 ", "bar"]})) == pytest.approx([1, 3])
