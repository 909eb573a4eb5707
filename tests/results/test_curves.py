"""What a Cox model predicts, against a slow sum and against R's survival package."""

import functools
import pickle
import subprocess

import hazards
import numpy as np
import pandas as pd
import pytest
from benchmark import peers

import fastsubset

X, y, STRATA = hazards.table()
WEIGHTS = np.random.default_rng(1).uniform(0.5, 2, len(y))
OFFSET = np.random.default_rng(2).normal(0, 0.5, len(y))
TIMES = [6, 0, 1, 2.5, 1000]
ROWS = {"strata": STRATA, "sample_weight": WEIGHTS, "offset": OFFSET}
NEW = {"strata": STRATA[:6], "offset": OFFSET[:6]}
solve = functools.partial(fastsubset.solve, family="cox")


def slow_curves(result, ties="efron"):
    """The curves of the first rows, for a fit with `ROWS`."""
    linear = X @ result.coef + OFFSET
    curves = []
    for row in range(6):
        same = STRATA == STRATA[row]
        curves.append(hazards.curve(linear[same], y[same], WEIGHTS[same], ties, linear[row], TIMES))
    return np.array(curves)


@pytest.mark.parametrize("ties", ["efron", "breslow"])
def test_every_result_of_a_call_has_its_own_curves(ties):
    models = fastsubset.path(X, y, 3, family="cox", ties=ties, n_best=3, **ROWS)
    for result in *models, *models[2].alternatives, models.best():
        for copy in result, pickle.loads(pickle.dumps(result)):
            assert np.allclose(copy.survival(X[:6], TIMES, **NEW), slow_curves(result, ties))
        assert np.allclose(result.predict(X, offset=OFFSET), np.exp(X @ result.coef + OFFSET))


def test_a_set_gives_the_weighted_mean_of_its_curves():
    models = fastsubset.near_best(X, y, "aic", 14, family="cox", include=[1], **ROWS)
    each = np.array([slow_curves(result) for result in models])
    assert len(each) > 2
    for copy in models, pickle.loads(pickle.dumps(models)):
        assert np.allclose([result.survival(X[:6], TIMES, **NEW) for result in copy], each)
        assert np.allclose(copy.survival(X[:6], TIMES, **NEW), np.tensordot(copy.weights, each, 1))


def test_a_pickled_result_has_no_data_and_names_only_the_package():
    tall = np.tile(X, (50, 1)), np.tile(y, (50, 1))
    models = fastsubset.near_best(*tall, within=100, family="cox")
    for result in solve(*tall, 3, n_best=2), models[1]:
        assert len(pickle.dumps(result)) < 8 * len(tall[0])
    assert b"fastsubset." not in pickle.dumps(models)


def test_huge_linear_predictors_change_no_curve():
    shifted = X + 1e4 * np.unique(STRATA, return_inverse=True)[1][:, None] - 3e4
    result = solve(shifted, y, 2, **ROWS)
    assert np.abs(result.linear_predictor(shifted)).min() > 1000
    assert np.allclose(result.survival(shifted[:6], TIMES, **NEW), slow_curves(result))
    assert result.survival(np.outer([-1e9, 1e9], result.coef), 5, strata="a").tolist() == [[1], [0]]


@pytest.mark.parametrize("label", ["a", "b", "c"])
def test_a_stratum_with_no_event_lasts_and_one_with_no_weight_is_unknown(label):
    inside = STRATA == label
    result = solve(X, (y[:, 0], y[:, 1] * ~inside), 2, strata=STRATA)
    without = solve(X, y, 2, strata=STRATA, sample_weight=~inside)
    curves = result.survival(X, TIMES, strata=STRATA)
    assert (curves[inside] == 1).all()
    assert np.allclose(curves[~inside], without.survival(X[~inside], TIMES, strata=STRATA[~inside]))
    with pytest.raises(ValueError, match=f"label '{label}', which was not seen"):
        without.survival(X, TIMES, strata=STRATA)


def test_a_negligible_weight_counts_as_none():
    is_first_event = (y == 1).all(axis=1)
    curves = []
    for weight in 0.0, 1e-250:
        result = solve(X, y, 2, strata=STRATA, sample_weight=np.where(is_first_event, weight, 1))
        curves.append(result.survival(X, TIMES, strata=STRATA))
    assert np.allclose(*curves)


def test_one_label_or_one_row_will_do():
    frame = pd.DataFrame(X, columns=list("vwxyz"))
    result = solve(frame, y, 2, strata=[STRATA, X[:, 4] > 0])
    curves = result.survival(frame[:2], TIMES, strata=[("b", True)] * 2)
    assert np.array_equal(result.survival(frame[:2], TIMES, strata=("b", True)), curves)
    assert np.allclose(result.survival(frame.iloc[1], 6, strata=("b", True)), curves[1, 0])
    assert result.survival(frame[:0], TIMES, strata=("b", True)).shape == (0, 5)


def test_gaps_in_new_rows_are_refused_or_give_nan():
    result = solve(X, y, 2, strata=STRATA)
    with pytest.raises(ValueError, match="strata has a missing value at row 1"):
        result.survival(X[:2], TIMES, strata=["a", None])
    new = X[:3] * [[1], [1], [np.nan]]
    curves = result.survival(new, TIMES, strata=["a", None, "b"], missing="nan")
    assert np.isnan(curves).mean(axis=1).tolist() == [0, 1, 1]


def test_curves_that_cannot_be_drawn_are_refused():
    with pytest.raises(ValueError, match="Pass strata"):
        solve(X, y, 2, strata=STRATA).survival(X, TIMES)
    with pytest.raises(ValueError, match="without strata"):
        solve(X, y, 2).survival(X, TIMES, strata=STRATA)
    with pytest.raises(ValueError, match="times has a missing value"):
        solve(X, y, 2).survival(X, [1, np.nan])
    for other in fastsubset.solve(X, y[:, 0], 2), fastsubset.near_best(X, y[:, 0]):
        with pytest.raises(ValueError, match="for family='cox'"):
            other.survival(X, TIMES)


def test_summaries_speak_of_hazards_and_events():
    models = fastsubset.path(X, y + np.array([0, 1]), 2, family="cox", strata=STRATA)
    events = int(y[:, 1].sum())
    lines = models[1].summary().splitlines()
    assert lines[1].endswith("hazard ratio")
    assert float(lines[2].split()[-1]) == pytest.approx(np.exp(models[1].coef.sum()), rel=1e-5)
    assert lines[3].startswith("-2 log L") and f"90 rows, {events} events, 3 strata" in lines[3]
    assert f"n = {events}, the number of events" in models.summary()


R_PROGRAM = """
library(survival)
data <- read.csv("data.csv")
show <- function(...) cat(format(c(...), digits = 15), "\\n")
for (ties in c("efron", "breslow")) for (full in c(FALSE, TRUE)) {
    formula <- Surv(time, event) ~ x0 + x1 + x2
    if (full) formula <- update(formula, ~ . + strata(site) + offset(shift))
    data$w <- if (full) data$weight else 1
    fit <- coxph(formula, data, weights = w, ties = ties, eps = 1e-11)
    curve <- function(row) summary(survfit(fit, data[row, ]), c(1, 2.5, 6, 99), extend = TRUE)$surv
    show(coef(fit), AIC(fit), BIC(fit), concordance(fit)$concordance, sapply(1:6, curve))
}
"""


@pytest.mark.skipif(not peers.installed("survival"), reason="needs R and its package survival")
def test_coefficients_criteria_concordance_and_curves_are_those_of_r(tmp_path):
    from fastsubset.estimators import BestSubsetCox

    frame = pd.DataFrame(X[:, :3].round(1), columns=["x0", "x1", "x2"])
    data = frame.assign(time=y[:, 0], event=y[:, 1] + 1, site=STRATA, shift=OFFSET, weight=WEIGHTS)
    data.to_csv(tmp_path / "data.csv")
    (tmp_path / "fit.R").write_text(R_PROGRAM)
    lines = iter(subprocess.check_output(["Rscript", "fit.R"], cwd=tmp_path).splitlines())
    response = data[["time", "event"]]
    for ties in "efron", "breslow":
        for rows, new in ({}, {}), (ROWS, NEW):
            models = fastsubset.path(frame, response, family="cox", ties=ties, **rows)
            estimator = BestSubsetCox(3, ties=ties).fit(frame, response, **rows)
            found = [
                *models[3].coef,
                models.criterion("aic")[3],
                models.criterion("bic")[3],
                estimator.score(frame, response, **rows),
                *models[3].survival(frame[:6], [1, 2.5, 6, 99], **new).ravel(),
            ]
            assert np.allclose(found, np.array(next(lines).split(), float), rtol=0, atol=1e-6)
