"""The passes of Cox's model, and the bounds that rest on them, against explicit risk sets."""

import math

import numpy as np
import pytest
import stress
from anchored import ABOVE, ONE_PASS, TANGENTS, Steered
from campaign.partial_likelihood import Oracle

from fastsubset.api.prepare import make_problem, read
from fastsubset.compiler.jit import kernel
from fastsubset.compiler.reference import refer
from fastsubset.inputs.model import Model
from fastsubset.likelihood.fit.newton import Aim, minimise
from fastsubset.likelihood.fit.workspace import Workspace
from fastsubset.linalg.sweep import HEAD, RIGHT

KINDS = "plain", "tied", "breslow", "strata", "weights", "no events in a dummy", "ridge", "total"
each_kind = pytest.mark.parametrize("kind", KINDS)


def draw(kind, seed, n=150, p=9):
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    X = rng.standard_t(5, (n, p)) + 0.5 * rng.normal(size=(n, 1))
    options = {"family": "cox"}
    times = rng.exponential(np.exp(-X @ rng.normal(0, 0.3, p)))
    events = rng.random(n) < 0.7
    if kind != "plain":
        times = times.argsort().argsort() // 6 + 2
    if kind == "breslow":
        options["ties"] = "breslow"
    elif kind == "strata":
        options |= {"strata": rng.integers(4, size=n), "offset": rng.normal(size=n)}
    elif kind == "weights":
        options["sample_weight"] = rng.integers(4, size=n) * 0.7
    elif kind == "no events in a dummy":
        X[:, 2] = ~events & (rng.random(n) < 0.3)
    elif kind == "ridge":
        options["ridge"] = 3.0
    elif kind == "total":
        X[:, 2] = X[:, 0] + X[:, 1]
    return X, np.column_stack([times, events]), options


@kernel
def _one_step(fit, count):
    """Leave the value, the system and any bound at the fit's coefficients."""
    minimise(refer(fit), count, Aim(0.0, 0.0, math.inf, 1e-14, 1))


class Fitting:
    """The kernels' fit of all columns, with the way from the user's units to its own."""

    def __init__(self, X, y, options):
        model = Model(**options)
        self.problem = problem = make_problem(*read(X, y, None, model), model)
        self.oracle = Oracle(X, y, options)
        self.count = X.shape[1]
        self.scale = problem.lengths[:-1] / math.sqrt(problem.mean_weight)
        self.workspace = Workspace(problem.design, self.count)
        self.best = self.oracle.fit(np.arange(self.count))

    def in_user_units(self, value):
        return value * self.problem.mean_weight + self.problem.floor

    def step_from(self, coef):
        fit = self.workspace.fit
        fit.columns[:] = np.arange(self.count)
        fit.coef[: self.count] = coef * self.scale
        _one_step(fit, self.count)
        assert np.array_equal(fit.coef[: self.count], coef * self.scale), "it was halved"
        return fit


@each_kind
def test_the_value_the_gradient_and_the_hessian(kind):
    fitting = Fitting(*draw(kind, 0))
    oracle = fitting.oracle
    count = fitting.count
    coef = 0.7 * np.clip(fitting.best, -3, 3)
    fit = fitting.step_from(coef)
    assert fitting.in_user_units(fit.state[0]["value"]) == pytest.approx(
        oracle.objective(coef)[0], rel=1e-13
    )

    _, chances = oracle._loss(oracle.offset + oracle.X @ coef)
    means = chances @ oracle.X
    gradient = oracle.event_weights @ oracle.X[oracle.events] - oracle.loads @ means
    gradient -= oracle.ridge * coef
    hessian = oracle.X.T * (oracle.loads @ chances) @ oracle.X - means.T * oracle.loads @ means
    hessian += oracle.ridge * np.eye(count)
    factor = fitting.scale * fitting.problem.mean_weight
    assert fit.system[RIGHT, :count] * factor == pytest.approx(gradient, abs=1e-10)
    found = fit.system[HEAD : HEAD + count, :count] * np.outer(factor, fitting.scale)
    assert found == pytest.approx(hessian, abs=1e-9)

    # The heuristics get the same from NumPy, in terms of the centred columns.
    design = fitting.problem.design
    predictor = design.predictor(np.arange(count), coef * fitting.scale)
    Z = design.family.centred(design.X[:count], predictor)
    residual, variance, _ = design.family.derivatives(design.y, predictor)
    from_numpy = Z @ (design.weight * residual) * factor - oracle.ridge * coef
    assert from_numpy == pytest.approx(gradient, abs=1e-10)
    from_numpy = Z * (design.weight * variance) @ Z.T * np.outer(factor, fitting.scale)
    assert from_numpy + oracle.ridge * np.eye(count) == pytest.approx(hessian, abs=1e-9)


@each_kind
def test_the_dual_bound_is_true_and_tight(kind):
    fitting = Fitting(*draw(kind, 1))
    least, slack = fitting.oracle.objective(fitting.best)
    if kind == "no events in a dummy":  # as far out as the kernels' own fit goes
        fitting.best[2] = -60.0
    rng = np.random.default_rng(0)
    shortfalls = []
    for spread in 10 ** np.linspace(-4, -1.2, 40):
        fit = fitting.step_from(fitting.best + spread * rng.normal(size=fitting.count))
        bound = fitting.in_user_units(fit.state[0]["bound"])
        rise = fitting.in_user_units(fit.state[0]["value"]) - least
        assert bound <= least + slack
        shortfalls.append((least - bound) / rise)
    assert np.median(shortfalls) < 0.05


def test_hazards_may_differ_by_more_than_a_double_can_hold():
    times = np.arange(2.0, 42.0)
    X = np.column_stack([-times, np.cos(times)])
    X[17, 0] = X[18, 0] - 1e-3  # one pair is out of order, so the fit is not perfect
    fitting = Fitting(X, np.column_stack([times, np.ones(40)]), {"family": "cox"})
    coef = np.array([2000.0, 0.0])
    value = fitting.in_user_units(fitting.step_from(coef).state[0]["value"])
    assert value == pytest.approx(2 * np.logaddexp(0, 2.0), rel=1e-9)


@each_kind
def test_the_pass_from_an_anchor_is_true_and_tight(kind):
    tree = Steered(*draw(kind, 2, n=220, p=18), oracle=Oracle)
    proven = []
    for _ in tree.walk(np.random.default_rng(KINDS.index(kind)), 16):
        least = tree.anchor["value"] - tree.anchor["gain"]
        for full_model in False, True:
            objective = tree.objective(tree.groups_of(full_model))
            assert tree.act(TANGENTS, full_model) == -math.inf
            for part in 0.2, 0.5, 0.8, 0.95, 1.0, 1.2, 5.0:
                aim = least + part * (objective - least)
                bound = tree.act(ONE_PASS, full_model, aim)
                assert bound <= objective * ABOVE
                if part == 0.5 and objective > least + 1e-2:
                    proven.append(bound >= aim)
    assert np.mean(proven) > 0.3


@pytest.mark.parametrize("first", [0, 20])
def test_a_slice_of_the_stress_campaign(first):
    for seed in range(first, first + 20):
        assert stress.trial("survival", seed)
