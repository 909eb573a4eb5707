"""The order of two classes, successes and failures, exposures, and small weights."""

import itertools
import warnings

import formulaic
import numpy as np
import pandas as pd
import patsy
import polars as pl
import pyarrow as pa
import pytest
import statsmodels.api as sm
from scipy import sparse

import fastsubset
from fastsubset import path, select, solve
from fastsubset.estimators import BestSubsetRegressor, BestSubsetSelector

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
LOGIT = {"family": "binomial", "fit_intercept": True}
POISSON = {"family": "poisson", "fit_intercept": True}

rng = np.random.default_rng(0)
X = rng.standard_normal((120, 4))
CHANCE = 1 / (1 + np.exp(X[:, 3] - 1.5 * X[:, 1]))
EVENT = rng.random(120) < CHANCE
TRIALS = rng.integers(1, 30, 120)
WINS = rng.binomial(TRIALS, CHANCE)
PAIRS = np.column_stack([WINS, TRIALS - WINS])
YEARS = rng.integers(0, 4, 120) / 2
COUNTS = rng.poisson(4 * CHANCE * YEARS)


def assert_same_model(result, expected):
    assert result.coef == pytest.approx(expected.coef)
    assert result.criterion == pytest.approx(expected.criterion)
    assert result.n_rows == expected.n_rows


def categorical(levels):
    return pd.Categorical.from_codes(EVENT.astype(int), levels)


def dictionary(levels):
    return pa.DictionaryArray.from_arrays(EVENT.astype("int8"), levels)


CONTAINERS = {
    "Categorical": categorical,
    "series": lambda levels: pd.Series(categorical(levels)),
    "index": lambda levels: pd.CategoricalIndex(categorical(levels)),
    "frame": lambda levels: pd.DataFrame({7: categorical(levels)}),
    "pandas on Arrow": lambda levels: pd.Series(pd.arrays.ArrowExtensionArray(dictionary(levels))),
    "Arrow array": dictionary,
    "Arrow chunks": lambda levels: pa.chunked_array(
        [dictionary(levels)[:9], dictionary(levels)[9:]]
    ),
    "Arrow table": lambda levels: pa.table({"y": dictionary(levels)}),
}


def assert_second_class_is_the_event(y, classes):
    expected = solve(X, EVENT, 2, **LOGIT)
    regressor = BestSubsetRegressor(2, family="binomial").fit(X, y)
    selector = BestSubsetSelector(family="binomial", cv=2, k_max=2).fit(X, y)
    for result in solve(X, y, 2, **LOGIT), regressor.result_, selector.result_:
        assert_same_model(result, expected)
        assert result.classes == classes
    assert regressor.score(X, y) == pytest.approx(
        1 - np.var(EVENT - expected.predict(X)) / np.var(EVENT)
    )


@pytest.mark.parametrize("levels", [["good", "bad"], [2, 1], [1, 0], [True, False]], ids=str)
@pytest.mark.parametrize("container", CONTAINERS)
def test_a_categorical_response_keeps_its_order(container, levels):
    assert_second_class_is_the_event(CONTAINERS[container](levels), tuple(levels))


def test_polars_enums_and_unused_levels():
    words = pl.Series("y", np.where(EVENT, "bad", "good"), pl.Enum(["good", "fair", "bad"]))
    for y in words, words.to_frame(), words.to_pandas():
        assert_second_class_is_the_event(y, ("good", "bad"))
    assert_second_class_is_the_event(categorical([0, 1]), None)


def test_a_category_on_the_left_of_a_formula():
    frame = pd.DataFrame({"y": categorical(["good", "bad"]), "a": X[:, 0]})
    for y in formulaic.model_matrix("y ~ a", frame).lhs, patsy.dmatrices("y ~ a", frame)[0]:
        assert_second_class_is_the_event(y, ("good", "bad"))


def test_single_trials_on_the_left_of_a_formula_are_not_a_category():
    counts = {"wins": 1.0 * EVENT, "losses": 1.0 * ~EVENT}
    y = patsy.dmatrices("counts['wins'] + counts['losses'] ~ 1", {"counts": counts})[0]
    assert_second_class_is_the_event(y, None)


def test_a_gap_in_a_categorical_response():
    y = categorical([2, 1])
    y[3] = np.nan
    rows = np.arange(120) != 3
    for gappy in y, pa.array(y):
        result = solve(X, gappy, 2, missing="drop", **LOGIT)
        assert_same_model(result, solve(X[rows], EVENT[rows], 2, **LOGIT))
        with pytest.raises(ValueError, match=r"missing value .* row 3"):
            solve(X, gappy, 2, **LOGIT)


def test_the_dummies_of_two_classes_bring_a_warning():
    with pytest.warns(UserWarning, match="first column is taken as the successes"):
        solve(X, pd.get_dummies(EVENT), 2, **LOGIT)


@pytest.mark.parametrize("kind", [None, "freq_weights", "var_weights"])
def test_successes_and_failures_have_statsmodels_criteria(kind):
    step = 1 if kind == "freq_weights" else 0.3
    weights = 1 + np.arange(120) % 3 * step
    theirs = {kind: weights} if kind else {}
    fits = {}
    for size in range(5):
        for columns in itertools.combinations(range(4), size):
            design = np.column_stack([X[:, columns], np.ones(120)])
            fits[columns] = sm.GLM(PAIRS, design, sm.families.Binomial(), **theirs).fit()

    ours = LOGIT | {"sample_weight": weights if kind else None}
    for criterion, figure in ("aic", "aic"), ("bic", "bic_llf"):
        values = {columns: getattr(fit, figure) for columns, fit in fits.items()}
        best = min(values, key=values.get)
        for result in select(X, PAIRS, criterion, **ours), path(X, PAIRS, **ours).best(criterion):
            assert tuple(result.support) == best
            assert result.criterion == pytest.approx(values[best])
            assert result.deviance == pytest.approx(fits[best].deviance)
            assert result.predict(X) == pytest.approx(fits[best].fittedvalues)


def test_successes_and_failures_in_any_container():
    frame = pd.DataFrame({"wins": WINS, "losses": TRIALS - WINS, "a": X[:, 0]})
    two = frame[["wins", "losses"]]
    containers = [
        PAIRS.tolist(),
        PAIRS.astype(np.uint8),
        two,
        two.astype("Int64"),
        pl.from_pandas(two),
        pa.Table.from_pandas(two),
        formulaic.model_matrix("wins + losses ~ a", frame).lhs,
        patsy.dmatrices("wins + losses ~ a", frame)[0],
    ]
    expected = select(X, PAIRS, **LOGIT)
    for y in containers:
        assert_same_model(select(X, y, **LOGIT), expected)
        assert_same_model(BestSubsetRegressor(family="binomial").fit(X, y).result_, expected)


def test_rows_with_no_trials_or_a_gap_are_left_out():
    y = PAIRS.astype(float)
    y[:2] = 0
    assert_same_model(select(X, y, **LOGIT), select(X[2:], y[2:], **LOGIT))
    y[2, 1] = np.nan
    assert_same_model(select(X, y, missing="drop", **LOGIT), select(X[3:], y[3:], **LOGIT))


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (np.r_[[[1, -2]], PAIRS[1:]], "negative count -2 at row 0, column 1"),
        (np.r_[[[np.inf, 1]], PAIRS[1:]], "infinity at row 0, column 0"),
        (np.r_[[[1, np.nan]], PAIRS[1:]], "missing value .* row 0"),
        (PAIRS[1:], "successes and failures for each row"),
        (PAIRS.T, "one column, or two columns"),
        (0 * PAIRS, "neither a success nor a failure"),
        (PAIRS * [1, 0], "only one class"),
    ],
)
def test_bad_successes_and_failures(y, message):
    with pytest.raises(ValueError, match=message):
        solve(X, y, 2, **LOGIT)


@pytest.mark.parametrize("convert", [np.asarray, pd.DataFrame, sparse.csr_array])
def test_an_exposure_is_statsmodels_on_the_rows_that_have_one(convert):
    seen = YEARS > 0
    offset = X[:, 0] / 5
    result = select(convert(X), COUNTS, exposure=YEARS, offset=offset, **POISSON)
    design = sm.add_constant(X[seen][:, result.support])
    peer = sm.GLM(COUNTS[seen], design, sm.families.Poisson(), offset[seen], YEARS[seen]).fit()
    assert result.criterion == pytest.approx(peer.bic_llf)
    assert result.n_rows == seen.sum()
    predicted = result.predict(X, exposure=YEARS, offset=offset)
    assert predicted[seen] == pytest.approx(peer.fittedvalues)
    assert not predicted[~seen].any()

    with np.errstate(divide="ignore"):
        total = offset + np.log(YEARS)
    assert_same_model(path(convert(X), COUNTS, offset=total, **POISSON).best("bic"), result)
    assert result.predict(X, offset=total) == pytest.approx(predicted)


def test_an_event_with_no_exposure_is_an_error_unless_its_row_is_dropped():
    row = np.flatnonzero(YEARS == 0)[-1]
    others = np.arange(120) != row
    y = np.where(others, COUNTS, 1)
    with pytest.raises(ValueError, match=f"event at row {row}, where the exposure is 0"):
        solve(X, y, 2, exposure=YEARS, **POISSON)
    expected = solve(X, COUNTS, 2, exposure=YEARS, **POISSON)
    assert_same_model(solve(X, y, 2, exposure=YEARS, sample_weight=others, **POISSON), expected)
    gappy = np.where(others, YEARS, np.nan)
    assert_same_model(solve(X, y, 2, exposure=gappy, missing="drop", **POISSON), expected)


def test_errors_number_the_users_own_rows():
    gappy = X.copy()
    gappy[119, 2] = np.nan
    with pytest.raises(ValueError, match="row 119, column 2"):
        solve(gappy, COUNTS, 2, exposure=YEARS, **POISSON)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"exposure": -1}, "exposure must be at least 0"),
        ({"exposure": np.inf}, "exposure has an infinity"),
        ({"exposure": np.nan}, "exposure has a missing value"),
        ({"exposure": [1, 2]}, "exposure must have one value for each row"),
        ({"exposure": pd.Series(YEARS)[::-1]}, "different indexes"),
        ({"exposure": 1, "family": "gaussian"}, "exposure is for counts"),
        ({"offset": np.inf}, "offset has an infinity"),
        ({"offset": -np.inf, "family": "gaussian"}, "offset has an infinity"),
    ],
)
def test_bad_exposures(options, message):
    with pytest.raises(ValueError, match=message):
        solve(pd.DataFrame(X), COUNTS, 2, **POISSON | options)


@pytest.mark.parametrize(
    ("first", "second", "name"),
    [
        ({"y": PAIRS} | LOGIT, {"y": 2 * PAIRS}, "trials"),
        ({"y": PAIRS} | LOGIT, {"y": WINS / TRIALS}, "trials"),
        ({"y": WINS / TRIALS} | LOGIT, {"y": PAIRS}, "trials"),
        ({"y": COUNTS, "exposure": YEARS} | POISSON, {"exposure": YEARS**2}, "offset"),
    ],
)
def test_a_checkpoint_knows_its_trials_and_exposures(tmp_path, first, second, name):
    call = {"X": X, "k": 2, "checkpoint": tmp_path / "search"} | first
    assert_same_model(solve(**call), solve(**call))
    with pytest.raises(fastsubset.CheckpointError, match=name):
        solve(**call | second)


@pytest.mark.parametrize("weight", [1 / 120, 1e-9, 0.2])
@pytest.mark.parametrize(("y", "options"), [(EVENT, LOGIT), (PAIRS, LOGIT), (COUNTS, POISSON)])
def test_small_weights_bring_a_warning(y, options, weight):
    with pytest.warns(UserWarning, match="weights have a mean of"):
        select(X, y, sample_weight=weight, **options)
    models = path(X, y, sample_weight=weight, **options)
    assert "weights have a mean of" in models.summary()
    with pytest.warns(UserWarning, match="weights have a mean of"):
        models.best("aic")


@pytest.mark.parametrize("criterion", ["aic", 2.0])
@pytest.mark.parametrize("weight_type", ["precision", "frequency"])
def test_weights_whose_scale_is_meant_warn_only_of_an_empty_model(criterion, weight_type):
    options = LOGIT | {"weight_type": weight_type, "k_max": 3}
    assert len(select(X, EVENT, criterion, sample_weight=0.4, **options).support)
    with pytest.warns(UserWarning, match="weights have a mean of"):
        assert not len(select(X, EVENT, criterion, sample_weight=1 / 120, **options).support)


def test_no_warning_where_small_weights_are_harmless():
    exposure = (YEARS + 1) / 1000
    with warnings.catch_warnings(record=True, action="always") as caught:
        select(X, COUNTS, sample_weight=1 / 120)
        solve(X, EVENT, 2, sample_weight=1 / 120, **LOGIT)
        select(X, COUNTS / exposure, sample_weight=exposure, **POISSON)
    assert caught == []


def test_results_print_on_any_console():
    models = path(X, COUNTS, fit_intercept=True)
    results = models[2], select(X, EVENT, **LOGIT), solve(X, COUNTS, 2, method="forward")
    for shown in models, *results:
        assert f"{shown} {shown!r} {shown.summary()}".isascii()
    assert repr(fastsubset.solve_many(X, PAIRS, 1)).isascii()
