"""Binomial and Poisson models through the public functions."""

import itertools
import math
import pickle
import warnings
from collections import Counter

import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.api as sm
import stress
from benchmark import reference
from campaign.coverage import LIKELIHOOD_BOUNDS, counting
from campaign.likelihoods import EveryModel
from processes import ROOT, SOLVE, python

import fastsubset
from fastsubset import SeparationWarning, select, solve
from fastsubset.datasets import make_outcomes
from fastsubset.driver import schedule, workers
from fastsubset.likelihood import explorer, incumbents
from fastsubset.likelihood.node import stack
from fastsubset.likelihood.tree import cursor

FAMILIES = {"binomial": sm.families.Binomial(), "poisson": sm.families.Poisson()}
LOGIT = {"family": "binomial", "fit_intercept": True}
each_family = pytest.mark.parametrize("family", FAMILIES)
unproven = pytest.mark.filterwarnings("ignore::fastsubset.NotProvenWarning")
pytestmark = pytest.mark.filterwarnings("error::fastsubset.SeparationWarning")


def glm(X, y, columns, family, **options):
    A = np.column_stack([np.ones(len(y)), X[:, list(columns)]])
    return sm.GLM(y, A, FAMILIES[family], **options).fit(tol=1e-13)


@pytest.mark.parametrize("first", range(0, 400, 100))
def test_a_slice_of_the_stress_campaign(first):
    results = [stress.trial("likelihoods", seed)[-1] for seed in range(first, first + 100)]
    assert {result.objective > 0 for result in results if result.separated} == {True, False}


def test_a_slice_of_the_stress_campaign_reaches_every_bound_from_an_anchor():
    reached = Counter()
    for seed in range(14):
        with counting(reached):
            assert stress.trial("anchors", seed)
    assert all(reached[name] >= 3 for name in LIKELIHOOD_BOUNDS), reached


@pytest.mark.parametrize("seed", [412, 4018, 5333, 9731, 19381, 19745])
def test_seeds_that_once_showed_a_fault(seed):
    assert stress.trial("likelihoods", seed)


@pytest.mark.parametrize("row", reference.rows("likelihood"), ids=str)
def test_known_optima(row):
    function = select if isinstance(row.k, str) else solve
    X, y = reference.load(row.problem)
    with warnings.catch_warnings(action="ignore", category=SeparationWarning):
        result = function(X, y, row.k, family=row.family, fit_intercept=True)
    assert result.status == "optimal"
    assert result.separated == (row.problem in ("bumps", "biodeg"))
    assert (result.criterion or result.deviance) == pytest.approx(row.objective, rel=1e-7)


@each_family
@pytest.mark.parametrize("weights", [None, "freq_weights", "var_weights"])
def test_the_figures_are_statsmodels(family, weights):
    X, y = make_outcomes(150, 7, 3, family, rho=0.5)
    offset = X[:, 1] ** 2 / 9
    theirs = {"offset": offset}
    ours = {"offset": offset, "fit_intercept": True}
    if weights:
        y = (y + np.roll(y, 1)) / 2
        spacing = 1 if weights == "freq_weights" else 0.3
        theirs[weights] = ours["sample_weight"] = 1 + np.arange(150) % 4 * spacing
    subsets = [S for size in range(8) for S in itertools.combinations(range(7), size)]
    fits = {S: glm(X, y, S, family, **theirs) for S in subsets}
    models = fastsubset.path(X, y, family=family, **ours)
    for criterion, name in ("aic", "aic"), ("bic", "bic_llf"):
        result = select(X, y, criterion, family=family, **ours)
        best, fit = min(fits.items(), key=lambda item: getattr(item[1], name))
        assert tuple(result.support) == best == tuple(models.best(criterion).support)
        assert result.criterion == pytest.approx(getattr(fit, name), rel=1e-11)
        assert result.deviance == pytest.approx(fit.deviance, rel=1e-11)
        assert result.r2 == pytest.approx(1 - fit.deviance / fits[()].deviance)
        assert [result.intercept, *result.coef[list(best)]] == pytest.approx(fit.params, rel=1e-8)
        assert result.predict(X, offset=offset) == pytest.approx(fit.fittedvalues)
    assert "deviance" in result.summary() and "deviance" in models.summary()


OPTIONS = {
    "plain": {},
    "ridge": {"ridge": 4.0},
    "groups": {"groups": np.arange(13) * 2 // 3, "include": [0], "exclude": [12]},
    "rules": {"requires": {0: [1], 4: [5, 6]}, "at_most": [(1, [2, 8, 9])], "max_correlation": 0.6},
}


@each_family
@pytest.mark.parametrize("name", OPTIONS)
def test_runners_up_against_enumeration(family, name):
    X, y = make_outcomes(120, 13, 3, family, rho=0.6, spread=0.7)
    model = {"family": family, "fit_intercept": True} | OPTIONS[name]
    result = solve(X, y, 4, n_best=6, **model)
    every = sorted(EveryModel(X, y, 4, model).models)
    found = [other.objective for other in (result, *result.alternatives)]
    assert result.status == "optimal"
    assert found == pytest.approx([m[0] for m in every[:6]], rel=1e-9)


@each_family
@pytest.mark.parametrize("seed", range(3))
def test_complete_sets_of_dummies(family, seed):
    rng = np.random.default_rng(seed)
    X = np.hstack([np.eye(levels)[rng.integers(levels, size=300)] for levels in (3, 3, 4)])
    rate = np.exp(X @ rng.standard_normal(10) / 2)
    y = rng.poisson(rate) if family == "poisson" else rng.random(300) < rate / (1 + rate)
    model = {"family": family, "fit_intercept": True}
    judge = EveryModel(X, y, 8, model)
    models = fastsubset.path(X, y, 8, **model)
    for size, result in zip(models.sizes, models, strict=True):
        judge.check(result, size, 1e-9)
    judge.check(select(X, y, 1.0, 8, **model), 8, 1e-9, price=1.0)
    assert models.status == "optimal" and len(models[8].support) == 7


def test_wide_data_and_a_short_stack(monkeypatch):
    X, y = make_outcomes(30, 45, 2, "poisson")
    model = {"family": "poisson", "fit_intercept": True}
    result = solve(X, y, 2, **model)
    EveryModel(X, y, 2, model).check(result, 2, 1e-9)
    assert result.status == "optimal"

    X, y = make_outcomes(100, 16, 4, "binomial")
    expected = solve(X, y, 5, **LOGIT)
    monkeypatch.setattr(stack, "_STACK_BYTES", 0)
    assert solve(X, y, 5, **LOGIT).names == expected.names


def count_calls(monkeypatch, owner, name):
    """Return a list that gets the arguments of each call of a method."""
    calls = []
    function = getattr(owner, name)

    def counted(*arguments):
        calls.append(arguments)
        return function(*arguments)

    monkeypatch.setattr(owner, name, counted)
    return calls


@each_family
def test_short_slices_carry_on_from_one_stack(family, monkeypatch):
    X, y = make_outcomes(120, 13, 3, family, rho=0.6, spread=0.7)
    model = {"family": family, "fit_intercept": True}
    monkeypatch.setattr(workers, "SLICE", 1e3)
    loads = count_calls(monkeypatch, cursor.Cursor, "load")
    steps = count_calls(monkeypatch, explorer.LikelihoodExplorer, "step")
    result = solve(X, y, 4, n_best=9, n_jobs=1, **model)
    every = EveryModel(X, y, 4, model).models
    found = [other.objective for other in (result, *result.alternatives)]
    assert found == pytest.approx([m[0] for m in sorted(every)[:9]], rel=1e-9)
    assert len(loads) == 1 and len(steps) > 20


def test_the_bands_of_a_path_share_a_few_stacks(monkeypatch):
    X, y = make_outcomes(150, 22, 4, "binomial", rho=0.5)
    expected = [result.deviance for result in fastsubset.path(X, y, **LOGIT)]
    monkeypatch.setattr(workers, "SLICE", 1e4)
    made = count_calls(monkeypatch, cursor.Cursor, "__init__")
    found = [result.deviance for result in fastsubset.path(X, y, n_jobs=1, **LOGIT)]
    assert found == pytest.approx(expected, rel=1e-9) and len(made) == 3


@each_family
def test_a_clear_signal_is_guessed_at_once(family, monkeypatch):
    X, y = make_outcomes(3000, 30, 6, family, rho=0.5, spread=2)
    offers = count_calls(monkeypatch, incumbents.LikelihoodIncumbents, "offer")
    result = select(X, y, "bic", family=family, fit_intercept=True)
    assert result.status == "optimal" and result.support.tolist() == [*range(0, 30, 5)]
    assert len(offers) == 2  # the empty model, and the best


def test_a_category_counts_its_dummies():
    X, y = make_outcomes(200, 4, 2, "poisson")
    frame = pd.DataFrame(X).add_prefix("x").assign(site=np.resize(list("abcd"), 200))
    y = y + 2 * (frame.site == "c")
    coded = pd.get_dummies(frame, drop_first=True).to_numpy(float)
    result = select(frame, y, "aic", family="poisson", fit_intercept=True)
    assert "site" in result.features
    assert result.criterion == pytest.approx(glm(coded, y, result.support, "poisson").aic)


@pytest.mark.parametrize("criterion", ["aicc", "ebic"])
def test_other_criteria_agree_with_the_path(criterion):
    X, y = make_outcomes(60, 12, 3, "poisson", spread=0.6)
    best = fastsubset.path(X, y, family="poisson").best(criterion)
    assert select(X, y, criterion, family="poisson").criterion == pytest.approx(best.criterion)


@pytest.mark.parametrize(
    ("convert", "classes"),
    [
        (lambda y: y > 0, None),
        (lambda y: 2 * y - 1, (-1, 1)),
        (lambda y: np.where(y, "yes", "no").tolist(), ("no", "yes")),
        (lambda y: pl.Series(np.where(y, "b", "a"), dtype=pl.Categorical), ("a", "b")),
        (lambda y: pd.Series(pd.Categorical.from_codes(y.astype(int), ["z", "a"])), ("z", "a")),
    ],
)
def test_binary_responses(convert, classes):
    X, y = make_outcomes(80, 6, 2, "binomial")
    result = pickle.loads(pickle.dumps(solve(X, convert(y), 2, **LOGIT)))
    assert result.classes == classes
    assert result.predict(X) == pytest.approx(solve(X, y, 2, **LOGIT).predict(X))


def test_missing_labels_and_offsets_drop_their_rows():
    X, y = make_outcomes(80, 6, 2, "binomial")
    labels = [None, *np.where(y, "b", "a")[1:]]
    offset = np.r_[0, np.nan, X[2:, 5]]
    result = solve(X, labels, 2, offset=offset, missing="drop", **LOGIT)
    assert result.coef == pytest.approx(solve(X[2:], y[2:], 2, offset=offset[2:], **LOGIT).coef)


def test_an_offset_in_least_squares():
    X, y = make_outcomes(50, 6, 2, "poisson")
    result = solve(X, y, 2, offset=X[:, 1])
    expected = solve(X, y - X[:, 1], 2)
    assert result.deviance == expected.rss
    assert result.predict(X, offset=X[:, 1]) == pytest.approx(expected.predict(X) + X[:, 1])


def test_complete_separation():
    X, _ = make_outcomes(60, 9, 2, "binomial")
    y = X[:, 2] + X[:, 5] > 0.3
    with pytest.warns(SeparationWarning, match=r"\['x2', 'x5'\].*Add a ridge"):
        result = solve(X, y, 4, **LOGIT)
    assert (result.status, result.separated, result.deviance) == ("optimal", True, 0)
    assert result.predict(X) == pytest.approx(1.0 * y, abs=1e-12)
    assert not solve(X, y, 4, ridge=0.01, **LOGIT).separated


@each_family
def test_partial_separation(family):
    X, y = make_outcomes(100, 6, 1, family)
    X[:, 3] = np.arange(100) < 30
    y[:30] = 0
    with pytest.warns(SeparationWarning):
        result = solve(X, y, 2, family=family, fit_intercept=True)
    assert result.status == "optimal" and result.separated and result.names == ("x0", "x3")
    assert result.deviance == pytest.approx(glm(X[30:], y[30:], [0], family).deviance, rel=1e-11)


def test_a_fit_that_is_not_proven_leaves_a_gap(monkeypatch, tmp_path):
    X, y = make_outcomes(80, 6, 2, "binomial")
    best = solve(X, y, 2, **LOGIT)
    exactly = incumbents.fit_exactly

    def doubtful(*arguments):
        fitted = exactly(*arguments)
        return fitted._replace(bound=0.9 * fitted.value, settled=False)

    monkeypatch.setattr(incumbents, "fit_exactly", doubtful)
    for _ in range(2):
        result = solve(X, y, 2, checkpoint=tmp_path / "search", **LOGIT)
        assert result.status == "feasible"
        assert result.lower_bound == pytest.approx(0.9 * best.deviance)


@each_family
def test_heuristics(family):
    X, y = make_outcomes(150, 24, 6, family, rho=0.9, seed=3)
    model = {"family": family, "fit_intercept": True}
    chosen = []
    for _ in range(5):
        rest = (j for j in range(24) if j not in chosen)
        chosen.append(min(rest, key=lambda j: glm(X, y, [*chosen, j], family).deviance))
    found = {m: solve(X, y, 5, method=m, **model) for m in ("forward", "swap", "tabu", "backward")}
    assert found["forward"].support.tolist() == sorted(chosen)
    assert found["tabu"].names == solve(X, y, 5, **model).names
    assert found["tabu"].deviance <= found["swap"].deviance <= found["forward"].deviance
    assert {(r.status, len(r.support)) for r in found.values()} == {("feasible", 5)}
    for method in "forward", "swap", "tabu":
        names = solve(X, y, 5, method=method, requires={j: [1] for j in chosen}, **model).names
        assert "x1" in names or not {f"x{j}" for j in chosen} & set(names)


@unproven
def test_limits_threads_and_a_checkpoint(tmp_path, monkeypatch):
    X, y = make_outcomes(200, 32, 5, "binomial", rho=0.5, spread=0.7)
    best = solve(X, y, 8, n_jobs=1, **LOGIT)
    saved = {"checkpoint": tmp_path / "search"}
    monkeypatch.setattr(schedule, "FIRST_HEURISTIC", 0.0)
    stopped = solve(X, y, 8, node_limit=best.nodes // 4, **saved, **LOGIT)
    assert stopped.status == "node_limit" and stopped.remaining_time > 0
    assert 0.5 * best.deviance < stopped.lower_bound <= best.deviance <= stopped.deviance
    resumed = solve(X, y, 8, n_jobs=3, **saved, **LOGIT)
    assert resumed.status == "optimal" and resumed.names == best.names
    assert solve(X, y, 8, time_limit=0, **LOGIT).status == "time_limit"
    for name, change in ("family", {"family": "poisson"}), ("offset", {"offset": 1.0}):
        with pytest.raises(fastsubset.CheckpointError, match=name):
            solve(X, y, 8, **saved, **LOGIT | change)


def test_ctrl_c_keeps_the_model():
    def press(result):
        if result.nodes:
            raise KeyboardInterrupt

    with pytest.raises(fastsubset.Interrupted) as stop:
        solve(*make_outcomes(300, 60, 5, "binomial"), 12, callback=press, **LOGIT)
    assert stop.value.result.status == "interrupted" and len(stop.value.result.support) == 12


def test_least_squares_does_not_even_import_it():
    ours = "{'fastsubset.likelihood'}"
    assert python(f"{SOLVE}; print({ours} & set(sys.modules))", ROOT) == "set()"


@pytest.mark.parametrize(
    ("y", "options", "message"),
    [
        ([0, 1, 2] * 4, {}, r"3 classes \(0, 1, 2\)"),
        (list("abc") * 4, {}, "3 classes"),
        ([1] * 12, {}, "only one class"),
        (list("ab") * 6, {"sample_weight": [1, 0] * 6}, r"only one class \('a'\)"),
        (-np.ones((12, 2)), {}, "the successes and the failures"),
        ([1, -2] * 6, {"family": "poisson"}, "negative count -2 at row 1"),
        ([0] * 12, {"family": "poisson"}, "0 in every row"),
        ([1, 2] * 6, {"family": "poisson", "offset": 999, "fit_intercept": False}, "above 1e100"),
        ([0, 1] * 6, {"offset": -np.inf}, "offset has an infinity"),
        ([0, 1] * 6, {"offset": [1, 2]}, "offset must have one value for each row"),
        ([0, 1] * 6, {"family": "gamma"}, "family must be one of"),
        ([0, 1] * 6, {"coef_bounds": (1, 2)}, "low <= 0 <= high"),
        ([0, 1] * 6, {"coef_sum": 1}, "coef_sum is not offered"),
        ([0, 1] * 6, {"method": "primal"}, "method='primal' is not offered"),
        ([0, 1] * 6, {"bound": "sdp"}, "bound='sdp' is not offered"),
        ([0, 1] * 6, {"criterion": "cp"}, "'cp' is offered only"),
    ],
)
def test_bad_input_is_named(y, options, message):
    with pytest.raises(ValueError, match=message):
        select(np.eye(12, 3), y, **LOGIT | options)


def test_other_functions_refuse_a_family():
    with pytest.raises(ValueError, match="solve_many does not offer family"):
        fastsubset.solve_many(np.eye(3), np.eye(3), 1, family="poisson")
    with pytest.raises(ValueError, match="solve_gram does not offer offset"):
        fastsubset.solve_gram(np.eye(3), np.ones(3), 4.0, 1, offset=1)


@each_family
def test_a_root_that_dominance_closes_takes_no_more_nodes(family):
    for seed in range(6):
        X, y = make_outcomes(2000, 10, 5, family, rho=0.3, seed=seed)
        result = solve(X, y, 3, family=family, fit_intercept=True, n_jobs=1)
        assert result.status == "optimal" and result.nodes < math.comb(10, 3)
