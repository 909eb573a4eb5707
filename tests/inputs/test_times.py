"""Times to an event and their strata, in every form, and what is said of bad ones."""

import dask.array as da
import hazards
import numpy as np
import pandas as pd
import patsy
import polars as pl
import pyarrow as pa
import pytest
from scipy import sparse

import fastsubset

X, y, STRATA = hazards.table()
TIME = y[:, 0]
EVENT = y[:, 1]
SHORT = 1.0 + (TIME > 4)  # times that look like R's coding of an event


def solve(X=X, y=y, **options):
    return fastsubset.solve(X, y, 2, family="cox", **options)


def assert_same(found, expected):
    assert found.objective == pytest.approx(expected.objective, rel=1e-10)
    assert np.allclose(found.coef, expected.coef, atol=1e-6)


def changed(array, index, value):
    copy = array.astype(object if value is None else array.dtype)
    copy[index] = value
    return copy


FORMS = {
    "swapped": y[:, ::-1],
    "integers": y.astype(int),
    "rows": [(bool(event), time) for time, event in y],
    "columns": (TIME, EVENT),
    "dictionary": {"b": EVENT, "a": TIME},
    "R": np.column_stack([TIME, EVENT + 1]),
    "pandas": pd.DataFrame({"a": EVENT > 0, "b": TIME}),
    "nullable": pd.DataFrame({"a": TIME, "b": EVENT > 0}).convert_dtypes(),
    "categorical": pd.DataFrame({"a": TIME, "b": pd.Categorical(EVENT)}),
    "polars": pl.DataFrame({"a": TIME, "b": EVENT > 0}),
    "arrow": pa.table({"a": EVENT + 1, "b": TIME}),
    "scikit-survival": np.rec.fromarrays([EVENT > 0, TIME], names="cens,time"),
    "structured": np.array(list(map(tuple, y)), [("a", "f4"), ("b", "i1")]),
    "patsy": patsy.dmatrix("0 + a + b", {"a": TIME, "b": EVENT > 0}),
    "dask": da.from_array(y, chunks=40),
    "rounded": np.column_stack([TIME / 10 + X[:, 0] - X[:, 0], EVENT]),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_y_gives_one_model(form):
    assert_same(solve(y=FORMS[form]), solve())


@pytest.mark.parametrize("code", [1, 2])
def test_one_code_in_every_row_means_events(code):
    result = solve(y=np.column_stack([TIME, np.full(len(y), code)]))
    all_events = np.column_stack([TIME, np.ones(len(y))])
    assert result.objective == pytest.approx(hazards.fit(X, all_events, result.support)[0])


def test_the_coding_is_that_of_all_rows_though_some_are_dropped():
    gapped = changed(X, EVENT > 0, np.nan)
    with pytest.raises(ValueError, match="no events"):
        solve(gapped, FORMS["R"], missing="drop")


@pytest.mark.parametrize(
    "columns",
    [
        {"a": EVENT > 0, "b": SHORT},
        {"Status": EVENT, "b": SHORT},
        {"a": EVENT, "futime": SHORT},
        {"days_to_death": SHORT, "death": EVENT + 1},
    ],
)
def test_types_and_names_tell_the_columns_apart(columns):
    assert_same(solve(y=pd.DataFrame(columns)), solve(y=np.column_stack([10 * SHORT, EVENT])))


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        (np.column_stack([SHORT, EVENT]), "unclear which"),
        (changed(y, (slice(None), 1), 0), "no events"),
        (changed(y, (3, 0), -1), "negative time -1 at row 3"),
        (changed(y, (3, 0), np.inf), "time in y has an infinity at row 3"),
        (changed(y, (3, 0), np.nan), "time in y has a missing value.* row 3.*drop"),
        (np.ma.masked_equal(changed(y, (3, 0), -9), -9), "time in y has a missing value.* row 3"),
        (y * [np.nan, 1], "time in y has a missing value.* row 0"),
        (changed(y, (3, 1), None), "event in y has a missing value.* row 3.*drop"),
        (changed(y, (3, 1), np.inf), "event in y has an infinity at row 3"),
        (changed(y, (3, 1), 2), r"more than two values \(0, 1, 2\)"),
        (changed(y, (3, 1), 2)[:, ::-1], r"column 0, has more than two values"),
        ({"time": SHORT, "status": changed(EVENT, 3, 2)}, "'status', has more than two values"),
        (y * [1, 2], r"unknown coding \(0, 2\)"),
        (np.column_stack([0 * TIME, y]), "start-stop intervals"),
        (np.rec.fromarrays([0 * TIME, TIME, EVENT]), "start-stop intervals"),
        (TIME, "one column"),
        (y[1:], "each of the 90 rows"),
    ],
)
@pytest.mark.parametrize("function", [solve, lambda y: fastsubset.select(X, y, family="cox")])
def test_a_bad_y_gets_an_error_that_names_the_cause(function, bad, message):
    with pytest.raises(ValueError, match=message):
        function(y=bad)


@pytest.mark.parametrize(
    "columns",
    [
        {"time": TIME, "event": np.where(EVENT, "dead", "alive")},
        {"time": pd.to_timedelta(TIME, "D"), "event": EVENT},
    ],
)
def test_text_and_spans_of_time_are_refused(columns):
    with pytest.raises(TypeError, match="Give the time as a number"):
        solve(y=pd.DataFrame(columns))


def test_a_column_that_is_named_censored_gets_a_warning():
    with pytest.warns(UserWarning, match="pass its opposite"):
        solve(y={"time": TIME, "is_censored": EVENT > 0})


def test_events_without_weight_are_none():
    with pytest.raises(ValueError, match="no events"):
        solve(sample_weight=1 - EVENT)


def test_rows_that_lack_a_time_an_event_or_a_stratum_can_be_dropped():
    gapped = changed(changed(y, (0, 0), np.nan), (1, 1), np.nan)
    result = solve(y=gapped, strata=changed(STRATA, 2, None), missing="drop")
    assert_same(result, solve(X[3:], y[3:], strata=STRATA[3:]))
    assert result.n_rows == len(y) - 3


@pytest.mark.parametrize(
    "strata",
    [
        STRATA.tolist(),
        STRATA[:, None],
        pd.Series(STRATA, dtype="category"),
        pl.Series(STRATA, dtype=pl.Categorical),
        pa.array(STRATA),
        [{"a": 1, "b": "1", "c": 2.5}[label] for label in STRATA],
        pd.to_datetime(np.unique(STRATA, return_inverse=True)[1], unit="D"),
        pd.DataFrame({"first": STRATA == "a", "second": np.where(STRATA == "b", "yes", "no")}),
        [STRATA == "a", STRATA == "b"],
        list(zip(STRATA == "a", STRATA == "b", strict=True)),
    ],
)
def test_strata_may_have_any_labels(strata):
    found = solve(strata=strata)
    expected = solve(strata=STRATA)
    assert_same(found, expected)
    curves = found.survival(X, [2, 9], strata=strata)
    assert np.allclose(curves, expected.survival(X, [2, 9], strata=STRATA))


@pytest.mark.parametrize(
    ("strata", "message"),
    [
        (STRATA[1:], "each of the 90 rows"),
        ("site", "not the name of a column"),
        (changed(STRATA, 2, None), "missing value at row 2"),
        (np.column_stack([EVENT, changed(EVENT, 2, np.nan)]), "missing value at row 2"),
        (pd.Series(STRATA)[::-1], "different indexes"),
        ([pd.Series(STRATA), pd.Series(STRATA)[::-1]], "different indexes"),
    ],
)
def test_bad_strata_are_refused(strata, message):
    with pytest.raises(ValueError, match=message):
        solve(pd.DataFrame(X), strata=strata)


def test_an_offset_of_minus_infinity_takes_a_row_out_of_every_risk_set():
    offset = np.zeros(len(y))
    row = EVENT.argmin()
    result = solve(offset=changed(offset, row, -np.inf))
    assert_same(result, solve(np.delete(X, row, 0), np.delete(y, row, 0)))
    with pytest.raises(ValueError, match="-inf"):
        solve(offset=changed(offset, EVENT.argmax(), -np.inf))


def test_every_form_of_X_gives_one_model_and_stays_as_it_is(tmp_path):
    single = X.astype(np.float32)
    double = single.astype(float)
    np.save(tmp_path / "X.npy", double)
    mapped = np.load(tmp_path / "X.npy", mmap_mode="r")
    expected = solve(double, strata=STRATA)
    for form in single, mapped, sparse.csc_array(double), da.from_array(double, chunks=(25, 2)):
        assert_same(solve(form, strata=STRATA), expected)
    assert (double == X.astype(np.float32)).all()
    with pytest.raises(ValueError, match="row 7, column 1"):
        solve(changed(X, (7, 1), np.nan))


def test_a_sparse_table_is_not_made_dense_past_the_memory_limit(monkeypatch):
    monkeypatch.setenv("FASTSUBSET_MEMORY_GB", "0.1")
    with pytest.raises(ValueError, match=r"family='cox' on .* rows needs about"):
        solve(sparse.eye_array(90_000, 1000), np.tile(y, (1000, 1)), n_jobs=1)


def test_a_category_drops_its_first_level():
    frame = pd.DataFrame({"x": X[:, 0], "site": STRATA})
    assert solve(frame).feature_names == ("x", "site_b", "site_c")


def test_small_weights_get_their_warning():
    with pytest.warns(UserWarning, match="mean of 0.1"):
        fastsubset.select(X, y, family="cox", sample_weight=0.1)


def test_few_events_need_a_largest_size():
    with pytest.raises(ValueError, match="5 columns and 4 events"):
        fastsubset.select(X, (TIME, np.arange(len(y)) < 4), family="cox")


def test_other_functions_and_families_refuse():
    with pytest.raises(ValueError, match="solve_many does not offer family='cox'"):
        fastsubset.solve_many(X, y, 2, family="cox")
    with pytest.raises(ValueError, match="solve_gram does not offer family='cox'"):
        fastsubset.solve_gram(X.T @ X, X.T @ TIME, TIME @ TIME, 2, family="cox")
    with pytest.raises(ValueError, match="strata is for family='cox'"):
        fastsubset.solve(X, TIME, 2, strata=STRATA)
    with pytest.raises(ValueError, match="ties is for family='cox'"):
        fastsubset.solve(X, TIME, 2, ties="breslow")
