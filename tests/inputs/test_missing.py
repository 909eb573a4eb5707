"""Only the columns that matter are checked, and incomplete rows can be dropped."""

import io

import dask.array
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy.sparse
from tables import FITTED, RIGHT, F, X, y

import fastsubset
from fastsubset import solve
from fastsubset.containers.arrays import Rows
from fastsubset.inputs import frames, table
from fastsubset.inputs.model import Model

INTERCEPT = {"fit_intercept": True}
FRAMES = pytest.mark.parametrize("convert", [pd.DataFrame, pl.from_pandas, pa.Table.from_pandas])
ARRAYS = pytest.mark.parametrize(
    "convert",
    [
        np.asarray,
        np.ma.masked_invalid,
        scipy.sparse.csr_array,
        lambda M: dask.array.from_array(M, (50, 3)),
        lambda M: np.where(np.isnan(M), None, M),
    ],
)
UNUSABLE = {
    "id": [f"id{i}" for i in range(120)],
    "day": pd.date_range("2024-01-01", periods=120),
    "text day": ["2024-01-05"] * 120,
    "empty": np.nan,
    "gaps": ["x", None] * 60,
    "ratio": np.inf,
}


def assert_same_model(result, expected):
    assert result.names == expected.names
    assert result.n_rows == expected.n_rows
    assert np.allclose(result.coef, expected.coef)
    assert result.rss == pytest.approx(expected.rss)


@FRAMES
def test_excluded_columns_may_hold_anything(convert):
    messy = convert(F.assign(**UNUSABLE))
    for missing in "raise", "drop":
        result = solve(messy, y, 2, exclude=list(UNUSABLE), missing=missing, **INTERCEPT)
        assert result.names == RIGHT
        assert result.n_rows == 120
        assert np.allclose(result.predict(messy), FITTED)
    groups = {"junk": list(UNUSABLE)}
    assert solve(messy, y, 2, exclude="id", groups=groups).names == RIGHT
    with pytest.raises(ValueError, match=r"'id'.*exclude"):
        solve(messy, y, 2, exclude=list(UNUSABLE)[1:])


def test_an_excluded_category_keeps_its_dummies():
    assert solve(F, y, 2, exclude="site_west").feature_names == solve(F, y, 2).feature_names


@ARRAYS
def test_excluded_columns_of_an_array(convert):
    M = X.assign(c=np.nan).to_numpy()
    result = solve(convert(M), y, 2, exclude=[2], **INTERCEPT)
    assert np.allclose(result.predict(convert(M)), FITTED)
    assert np.isnan(M[:, 2]).all()
    assert solve(F.to_numpy(), y, 2, exclude=[0]).support.tolist() == [2, 4]


@FRAMES
def test_predict_reads_only_the_chosen_columns(convert):
    result = solve(F, y, 2, **INTERCEPT)
    for new in F[["d", "b"]], F.assign(a=np.nan, site="east"), F.assign(c="?"):
        assert np.allclose(result.predict(convert(new)), FITTED)
    gap = convert(F.assign(d=F.d.where(F.index != 4)))
    with pytest.raises(ValueError, match=r"missing.*row 4, column 'd'$"):
        result.predict(gap)
    assert np.flatnonzero(np.isnan(result.predict(gap, missing="nan"))).tolist() == [4]
    assert solve(F, y, 0, **INTERCEPT).predict(convert(F)) == pytest.approx([y.mean()] * 120)


@pytest.mark.parametrize("intercept", [True, False])
def test_a_declared_level_that_was_not_seen_is_the_baseline(intercept):
    kind = pd.CategoricalDtype(["north", "south", "west", "rare"])
    result = solve(F.astype({"site": kind}), y, 3, include="site", fit_intercept=intercept)
    rare = F.assign(site="rare")
    for new in rare, rare.astype({"site": kind}):
        with pytest.warns(UserWarning, match="'rare'.*baseline, 'north'"):
            assert np.allclose(result.predict(new), result.predict(F.assign(site="north")))
    with pytest.raises(ValueError, match=r"'east'.*not seen"):
        result.predict(F.assign(site="east"))


@FRAMES
def test_a_spreadsheet_with_empty_rows_and_cells(convert):
    sheet = F.assign(y=y, w=np.arange(120) % 3 + 1.0)
    for row, column in (3, "a"), (5, "site"), (7, "y"), (9, "w"):
        sheet.loc[row, column] = None
    sheet.loc[7, "site"] = "only here"
    sheet.loc[11, "site"] = " "
    sheet = pd.read_csv(io.StringIO(sheet.to_csv(index=False) + ",,,,,,,\n" * 3))
    given = convert(sheet[F.columns]), sheet.y.to_numpy()
    with pytest.raises(ValueError, match=r'row 5, column .site.*missing="drop"'):
        solve(*given, 3)
    clean = sheet.dropna().drop(11)
    options = INTERCEPT | {"include": "site"}
    result = solve(*given, 3, sample_weight=sheet.w, missing="drop", **options)
    expected = solve(clean[F.columns], clean.y, 3, sample_weight=clean.w, **options)
    assert_same_model(result, expected)
    assert result.n_rows == 115
    assert "115 rows" in result.summary()


@ARRAYS
def test_dropping_rows_of_an_array(convert):
    M = X.to_numpy().copy()
    M[[2, 60], [0, 4]] = np.nan
    with pytest.raises(ValueError, match=r'row 2, column 0.*missing="drop"'):
        solve(convert(M), y, 2)
    clean = np.delete(M, [2, 60], axis=0), y.drop([2, 60])
    assert_same_model(solve(convert(M), y, 2, missing="drop"), solve(*clean, 2))
    chosen = fastsubset.select(convert(M), y, missing="drop")
    assert chosen.criterion == pytest.approx(fastsubset.select(*clean).criterion)
    assert fastsubset.lower_bound(convert(M), y, 2, missing="drop").verify(M, y)


def test_what_cannot_be_dropped():
    infinite = X.assign(a=[np.nan, *[np.inf] * 119])
    for M in infinite, infinite.to_numpy():
        with pytest.raises(ValueError, match="infinity at row 1"):
            solve(M, y, 2, missing="drop")
    with pytest.raises(ValueError, match="Every row has a missing value"):
        solve(X.assign(a=np.nan), y, 2, missing="drop")
    with pytest.raises(ValueError, match="'raise', 'drop'"):
        solve(X, y, 2, missing="omit")
    with pytest.raises(ValueError, match="no rows to drop"):
        fastsubset.solve_gram(X.T @ X, X.T @ y, y @ y, 2, missing="drop")


def test_each_target_has_its_own_size_and_rows():
    Y = pd.DataFrame({"u": y, "v": X.a + y, "w": y.where(y > -2), "z": X.c * y})
    sizes = {"z": 0, "w": 2, "v": 3, "u": 1}
    options = INTERCEPT | {"missing": "drop"}
    for k in sizes, pd.Series(sizes), [1, 3, 2, 0]:
        batch = fastsubset.solve_many(F, Y, k, **options)
        for result, name in zip(batch, Y, strict=True):
            assert_same_model(result, solve(F, Y[name], sizes[name], **options))
            assert result.status == "optimal"
    with pytest.raises(ValueError, match="k has 2 sizes, but Y has 4"):
        fastsubset.solve_many(F, Y, [1, 2], **options)
    with pytest.raises(ValueError, match=r'Y has a missing.*missing="drop"'):
        fastsubset.solve_many(F, Y, 2)


def test_a_tall_frame_is_coded_block_by_block(monkeypatch):
    tall = pd.concat([F] * 30, ignore_index=True)
    response = np.tile(y, 30)
    tall.loc[::7, "a"] = np.nan
    options = INTERCEPT | {"include": "site", "missing": "drop"}
    expected = solve(tall.dropna(), response[tall.a.notna()], 3, **options)
    monkeypatch.setattr(frames, "_TALL", 1)
    monkeypatch.setattr(frames, "BLOCK", 1)
    assert isinstance(table.read(tall, response, Model(**options)).X, Rows)
    result = solve(tall, response, 3, **options)
    assert_same_model(result, expected)
    assert np.allclose(result.predict(tall)[:120], expected.predict(F))
