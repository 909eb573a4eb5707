"""A search that is cut short is no worse than forward selection, and begins no step too late."""

import numpy as np
import pytest

import fastsubset
from fastsubset import solve
from fastsubset.api.prepare import make_problem, read
from fastsubset.datasets import make_gaussian, make_outcomes
from fastsubset.driver.incumbents import Goal, empty_pool
from fastsubset.driver.schedule import Schedule
from fastsubset.heuristics import refitting
from fastsubset.inputs.model import Model
from fastsubset.least_squares.incumbents import LeastSquaresIncumbents
from fastsubset.likelihood.incumbents import LikelihoodIncumbents
from fastsubset.problem import projection
from fastsubset.runtime import clock

pytestmark = pytest.mark.filterwarnings("ignore::fastsubset.NotProvenWarning")
OPTIONS = [
    {},
    {"ridge": 3.0, "include": [5]},
    {"groups": np.arange(40) // 3, "sample_weight": np.arange(150) % 4},
    {"requires": {7: [8, 9], 10: [11]}, "at_most": [(1, [0, 10, 20])]},
]
LIMITS = [{"nonnegative": True}, {"coef_bounds": (-0.2, 0.6), "coef_sum": 1.0}]
CASES = [
    *({"family": f, **options} for f in ("gaussian", "binomial", "poisson") for options in OPTIONS),
    *({"family": "gaussian", **options} for options in LIMITS),
]


def table(family):
    if family == "gaussian":
        return make_gaussian(150, 40, 4, rho=0.6, snr=1)
    return make_outcomes(150, 40, 4, family, rho=0.6)


@pytest.mark.parametrize("options", CASES)
def test_no_addition_beats_its_bound(options):
    model = Model(fit_intercept=True, **options | {"requires": None, "at_most": ()})
    problem = make_problem(*read(*table(model.family), 6, model), model)
    pool = empty_pool(Goal(6), problem.data)
    if model.family == "gaussian":
        incumbents = LeastSquaresIncumbents(problem.data, pool)
    else:
        incumbents = LikelihoodIncumbents(problem.design, problem.data, pool)
    bounds = incumbents.score_additions([0, 9]).bounds
    others = [group for group in range(len(bounds)) if group not in (0, 9)]
    objectives = np.array([incumbents.offer([0, 9, group]) for group in others])
    assert (bounds[others] <= objectives * (1 + 1e-9)).all()
    if "coef_sum" not in options:
        assert np.count_nonzero(bounds[others] > 0.98 * objectives) >= 3


@pytest.mark.parametrize("options", CASES)
def test_scoring_the_additions_leaves_forward_selection_as_it_is(options, monkeypatch):
    X, y = table(options["family"])

    def forward():
        path = fastsubset.path(X, y, 8, method="forward", fit_intercept=True, **options)
        best = fastsubset.select(X, y, "aic", 10, method="forward", fit_intercept=True, **options)
        return [result.support.tolist() for result in (*path, best)]

    scored = forward()
    monkeypatch.setattr(refitting, "_FEW_GROUPS", 1000)
    assert scored == forward()


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_a_price_on_a_wide_table_ends_at_forward_selections_model(family):
    X, y = make_gaussian(40, 1500, 5, rho=0.3, snr=3)
    y = y / y.std() if family == "gaussian" else y > 0
    options = {"family": family, "ridge": 100.0 if family == "gaussian" else 10.0}
    forward = fastsubset.select(X, y, 1.5, method="forward", **options)
    cut_short = fastsubset.select(X, y, 1.5, node_limit=0, **options)
    assert len(forward.support) and cut_short.criterion <= forward.criterion * (1 + 1e-12)


def test_forward_selection_that_is_stopped_offers_its_best_prefix(monkeypatch):
    from fastsubset.heuristics import forward

    X, y = make_gaussian(200, 150, 4, snr=3)
    expected = fastsubset.select(X, y, method="forward").support

    def stop(self, flops=0.0):
        raise clock.OutOfTime

    monkeypatch.setattr(forward, "_FIRST_SLICE", 2e6)
    monkeypatch.setattr(clock.Clock, "check", stop)
    stopped = fastsubset.select(X, y)
    assert stopped.status == "time_limit" and stopped.support.tolist() == expected.tolist()


def test_a_likelihood_runs_forward_selection_before_its_limit(monkeypatch):
    X, y = make_outcomes(300, 60, 20, "binomial", rho=0.7)
    forward = solve(X, y, 20, family="binomial", method="forward")
    tasks = []
    monkeypatch.setattr(Schedule, "plan", lambda self: tasks.append(self))
    monkeypatch.setattr(clock.Clock, "elapsed", property(lambda _: min(len(tasks), 3) * 20.0))
    result = solve(X, y, 20, family="binomial", n_jobs=1)
    assert result.status == "time_limit" and result.objective <= forward.objective


def test_a_step_that_would_end_too_late_is_not_begun(monkeypatch):
    monkeypatch.setattr(clock, "_flops_per_second", lambda: 1e9)
    watch = clock.Clock(1000.0)
    watch.check(9e11)
    assert watch.can_spare(3e11) and not watch.can_spare(9e11)
    with pytest.raises(clock.OutOfTime):
        watch.check(2e12)
    assert watch.left <= 0


def test_a_large_gram_matrix_is_made_between_pauses(monkeypatch):
    monkeypatch.setattr(projection, "_CALL", 1e5)
    model = Model(ridge=2.0)
    pauses = []
    data = make_problem(*read(*make_gaussian(30, 70, 3), 3, model), model).data
    G = projection.gram(data, lambda: pauses.append(1))[0]
    assert len(pauses) > 3 and (G == G.T).all()
    assert np.allclose(G, data.A[:-1] @ data.A[:-1].T + np.diag(data.penalty[:-1]))
