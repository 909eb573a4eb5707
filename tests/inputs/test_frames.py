"""A data frame is coded by name and by type, and text that looks like a slip is refused."""

import io

import naive
import numpy as np
import pandas as pd
import polars as pl
import pytest

import fastsubset
from fastsubset import solve

rng = np.random.default_rng(0)
COLUMNS = {
    "âge": rng.integers(20, 70, 60).tolist(),
    "city": rng.choice(["Oslo", "Lima", "Pune"], 60).tolist(),
    "smoker": (rng.random(60) < 0.5).tolist(),
    "dose": rng.random(60).round(3).tolist(),
}
y = 5.0 * (np.array(COLUMNS["city"]) == "Pune") + 4 * np.array(COLUMNS["dose"]) + rng.random(60)


@pytest.fixture(params=[pd.DataFrame, pl.DataFrame])
def frame(request):
    return request.param


@pytest.mark.parametrize("intercept", [True, False])
def test_text_enters_whole_and_counts_once(frame, intercept):
    result = solve(frame(COLUMNS), y, 2, fit_intercept=intercept)
    baseline = () if intercept else ("city_Lima",)
    assert result.names == (*baseline, "city_Oslo", "city_Pune", "dose")
    dummies = pd.get_dummies(pd.DataFrame(COLUMNS)[["city", "dose"]]).to_numpy(float)
    assert result.rss == pytest.approx(naive.fit(dummies, y, range(4))[0])


def test_names_go_in(frame):
    X = frame(COLUMNS)
    forced = solve(X, y, 2, include="âge", exclude=["city"], fit_intercept=True)
    assert forced.names == ("âge", "dose")
    assert solve(X, y, 1, include=[2]).names == ("smoker",)
    grouped = solve(X, y, 1, groups=["a", "b", "a", "b"], fit_intercept=True)
    assert grouped.names[-2:] == ("city_Pune", "dose")
    with pytest.raises(ValueError, match=r"'age'.*'âge', 'city'"):
        solve(X, y, 2, include=["age"])


def test_predict_matches_columns_by_name(frame):
    result = fastsubset.select(frame(COLUMNS), y, fit_intercept=True)
    shuffled = frame(dict(reversed(COLUMNS.items())) | {"extra": ["?"] * 60})
    assert np.square(y - result.predict(shuffled)).sum() == pytest.approx(result.rss)
    with pytest.raises(ValueError, match=r"'city'.*'Rome'"):
        result.predict(frame(COLUMNS | {"city": ["Rome"] * 60}))
    with pytest.raises(ValueError, match="lacks the column 'dose'"):
        result.predict(frame({name: v for name, v in COLUMNS.items() if name != "dose"}))


def test_pandas_types():
    X, response = naive.problem(0, 30, 5)
    expected = solve(X.round(), response, 3)
    for dtype in "Int64", "Float32", object:
        named = pd.DataFrame(X.round(), columns=[10, 20, 30, 40, 50]).astype(dtype)
        result = solve(named, pd.Series(response), 3)
        assert result.names == tuple(10 * (expected.support + 1))
        assert result.rss == pytest.approx(expected.rss)
    coded = pd.DataFrame({"grade": pd.Categorical([3, 1, 2] * 10, categories=[3, 2, 1, 0])})
    assert solve(coded, response, 1, fit_intercept=True).names == ("grade_2", "grade_1")


def test_polars_categories():
    for dtype, names in (
        (pl.Categorical, ("city_Oslo", "city_Pune")),
        (pl.Enum(["Pune", "Oslo", "Lima"]), ("city_Oslo", "city_Lima")),
    ):
        X = pl.DataFrame(COLUMNS).with_columns(pl.col("city").cast(dtype))
        assert solve(X, pl.Series(y), 1, fit_intercept=True).names == names


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (["3,5", "1,25"] * 30, "numbers as text.*'3,5'"),
        (["1 200", "950"] * 30, "numbers as text.*'1 200'"),
        (["1", "0"] * 29 + ["?", "1"], r"numbers as text.*'\?' at row 58"),
        (["$4.50", "$12"] * 30, "numbers as text"),
        (["2024-01-05", "2024-02-05"] * 30, "dates.*'2024-01-05'"),
        (np.array(["2024-01-05"] * 60, "datetime64[ms]"), "dates.*'2024-01-05"),
        ([f"id{i}" for i in range(60)], "nearly every row.*'id0'"),
        (["a b", "a  b"] * 30, "both 'a b' and 'a  b'"),
        (["West", "west."] * 30, r"both 'West' and 'west\.'"),
        (["a", "b", None] * 20, "missing.*row 2"),
        ([1.0, None, 2.0] * 20, "missing.*row 1"),
        ([1.0, 2.0, np.inf] * 20, "infinity at row 2"),
    ],
)
def test_slips_are_never_coded_silently(frame, values, message):
    with pytest.raises(ValueError, match=message) as caught:
        solve(frame(COLUMNS | {"odd": values}), y, 2)
    assert "'odd'" in str(caught.value)


def test_short_codes_may_differ_in_case():
    X = pd.DataFrame({"genotype": ["AA", "Aa", "aa"] * 20})
    assert solve(X, y, 1, fit_intercept=True).names == ("genotype_Aa", "genotype_aa")


def test_a_file_read_with_the_wrong_settings():
    text = pd.DataFrame(COLUMNS).to_csv(index=False, sep=";", decimal=",")
    with pytest.raises(ValueError, match=r"'dose' holds numbers as text"):
        solve(pd.read_csv(io.StringIO(text), sep=";"), y, 2)
    with pytest.raises(ValueError, match="more than one column named 'a'"):
        solve(pd.DataFrame(np.ones((60, 2)), columns=["a", "a"]), y, 1)
