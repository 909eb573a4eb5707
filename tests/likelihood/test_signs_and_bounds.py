"""Signs and bounds in binomial and Poisson models, against SciPy's fit of every subset."""

import itertools
import math
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import optimize
from scipy.special import expit, xlogy

import fastsubset
from fastsubset import SeparationWarning, estimators, select, solve
from fastsubset.api.prepare import make_problem, read
from fastsubset.compiler.jit import kernel
from fastsubset.compiler.reference import refer
from fastsubset.datasets import make_outcomes
from fastsubset.inputs.model import Model
from fastsubset.likelihood import incumbents
from fastsubset.likelihood.fit.newton import Aim, minimise
from fastsubset.likelihood.fit.workspace import Workspace

INF = math.inf
LOGIT = {"family": "binomial", "fit_intercept": True}
each_family = pytest.mark.parametrize("family", ["binomial", "poisson"])
unproven = pytest.mark.filterwarnings("ignore::fastsubset.NotProvenWarning")
pytestmark = pytest.mark.filterwarnings("error::fastsubset.SeparationWarning")

# For seven columns.
LIMITS = {
    "nonnegative": (np.zeros(7), np.full(7, INF)),
    "signs": (np.resize([-INF, 0, -INF], 7), np.resize([0, INF, INF], 7)),
    "box": (np.resize([-0.1, 0, -0.3], 7), np.resize([0.2, 0.1, INF, 0], 7)),
}
each_limit = pytest.mark.parametrize("bounds", LIMITS.values(), ids=LIMITS)


def problem(family, p=7, n=120, seed=0):
    """Correlated columns, whose true coefficients have both signs."""
    X, y = make_outcomes(n, p, 4, family, rho=0.6, spread=1.5, seed=seed)
    X[:, 1::4] *= -1
    X[:, 2::4] *= -1
    return X, y


def fit(X, y, columns, family, coef_bounds, fit_intercept=True, **model):
    """Return the least objective on some columns, and a coefficient for every column."""
    columns = list(columns)
    weights = model.get("sample_weight", np.ones(len(y)))
    A = np.column_stack([X[:, columns], np.full(len(y), float(fit_intercept))])
    ridge = np.append(np.full(len(columns), model.get("ridge", 0.0)), 0)

    def objective(coef):
        linear = A @ coef + model.get("offset", 0.0)
        if family == "binomial":
            mean = expit(linear)
            losses = np.logaddexp(0, linear) - y * linear
        else:
            mean = np.exp(np.minimum(linear, 50))
            losses = mean - y * linear + xlogy(y, y) - y
        gradient = 2 * (weights * (mean - y)) @ A + 2 * ridge * coef
        return 2 * weights @ losses + ridge @ coef**2, gradient

    low, high = (np.broadcast_to(side, X.shape[1])[columns] for side in coef_bounds)
    found = optimize.minimize(
        objective,
        np.zeros(A.shape[1]),
        jac=True,
        method="L-BFGS-B",
        bounds=[*zip(low, high, strict=True), (None, None)],
        options={"ftol": 1e-15, "gtol": 1e-10},
    )
    coef = np.zeros(X.shape[1])
    coef[columns] = found.x[:-1]
    return found.fun, coef


def every_model(X, y, k, groups=None, include=(), **model):
    """List the models that use every group of theirs as (objective, size, df, columns), sorted."""
    labels = np.arange(X.shape[1]) if groups is None else np.array(groups)
    forced = set(labels[list(include)])
    others = sorted(set(labels) - forced)
    models = []
    for size in range(len(forced), k + 1):
        for chosen in itertools.combinations(others, size - len(forced)):
            columns = np.flatnonzero(np.isin(labels, [*forced, *chosen]))
            objective, coef = fit(X, y, columns, **model)
            if set(chosen) <= set(labels[coef != 0]):
                models.append((objective, size, np.count_nonzero(coef), columns.tolist()))
    return sorted(models)


def assert_within(coef, bounds):
    assert (bounds[0] <= coef).all() and (coef <= bounds[1]).all()


OPTIONS = {
    "plain": {},
    "no intercept": {"fit_intercept": False},
    "ridge": {"ridge": 5.0},
    "weights and offset": {
        "sample_weight": np.resize([0.0, 1, 2.5, 7], 120),
        "offset": np.sin(np.arange(120)),
    },
    "groups": {"groups": [0, 0, 1, 1, 2, 3, 3]},
    "include": {"include": [2]},
}


@each_family
@each_limit
@pytest.mark.parametrize("options", OPTIONS.values(), ids=OPTIONS)
def test_the_three_functions_match_enumeration(family, bounds, options):
    X, y = problem(family)
    model = {"family": family, "fit_intercept": True, "coef_bounds": bounds} | options
    models = every_model(X, y, 4, **model)

    result = solve(X, y, 4, n_best=4, **model)
    listed = [result, *result.alternatives]
    assert result.status == "optimal"
    assert [each.support.tolist() for each in listed] == [each[3] for each in models[:4]]
    for each in listed:
        objective, coef = fit(X, y, each.support, **model)
        assert each.objective == pytest.approx(objective, rel=1e-9)
        assert each.coef == pytest.approx(coef, abs=1e-5)
        assert_within(each.coef, bounds)
        for side in bounds:
            assert ((each.coef == side) == (coef == side)).all()

    path = fastsubset.path(X, y, 4, **model)
    for k in path.sizes:
        least = min(objective for objective, size, _, _ in models if size <= k)
        assert path[k].objective == pytest.approx(least, rel=1e-9)

    chosen = select(X, y, 1.5, 4, **model)
    score, columns = min((value + 1.5 * df, columns) for value, _, df, columns in models)
    assert chosen.criterion == pytest.approx(score, rel=1e-9)
    assert chosen.support.tolist() == columns


@kernel
def take_steps(fit, count, steps):
    aim = Aim(hopeless=0.0, useless=0.0, enough=math.inf, precision=1e-14, steps=steps)
    minimise(refer(fit), count, aim)


@each_family
@each_limit
def test_the_dual_bound_is_true_from_any_start_and_knows_the_limits(family, bounds):
    X, y = problem(family)
    model = Model(True, family=family, coef_bounds=bounds)
    design = make_problem(*read(X, y, None, model), model).design
    count = len(design.X)
    workspace = Workspace(design, count)
    workspace.fit.columns[:] = np.arange(count)
    state = workspace.fit.state[0]
    least = fit(X, y, range(7), family, bounds)[0]
    without_limits = fit(X, y, range(7), family, (-INF, INF))[0]
    assert without_limits < 0.99 * least

    rng = np.random.default_rng(0)
    early_bounds = []
    for steps in [1, 2, 3] * 20:
        workspace.fit.coef[:count] = 2 * rng.standard_normal(count)
        take_steps(workspace.fit, count, steps)
        assert_within(workspace.fit.coef[:count], (design.low, design.high))
        early_bounds.append(state["bound"])
    assert without_limits < max(early_bounds) <= least
    take_steps(workspace.fit, count, 60)
    assert state["settled"] and state["bound"] == pytest.approx(least, rel=1e-10)


@each_limit
@pytest.mark.parametrize("groups", [None, [0, 0, 0, 1, 1, 1, 1]])
def test_dummies_that_depend_on_the_intercept(bounds, groups):
    rng = np.random.default_rng(1)
    X = np.hstack([np.eye(3)[rng.integers(3, size=200)], np.eye(4)[rng.integers(4, size=200)]])
    y = 1.0 * (rng.random(200) < expit(X @ [-1, 0.5, 1, 0.8, -0.7, 0, 0.3]))
    model = LOGIT | {"coef_bounds": bounds, "groups": groups}
    models = every_model(X, y, 7, **model)
    path = fastsubset.path(X, y, **model)
    for k in path.sizes:
        least = min(objective for objective, size, _, _ in models if size <= k)
        assert path[k].status == "optimal"
        assert path[k].objective == pytest.approx(least, rel=1e-9)
        assert_within(path[k].coef, bounds)
    if bounds is not LIMITS["box"]:  # signs never call for every dummy of a category
        assert np.count_nonzero(path[path.sizes[-1]].coef) <= 5


@each_family
def test_copies_share_what_one_bound_does_not_allow(family):
    X, y = make_outcomes(150, 3, 1, family, spread=1.5)
    X = np.column_stack([X[:, 0], X])
    model = {"family": family, "fit_intercept": True}
    slope = solve(X, y, 1, **model).coef.sum()
    shared = solve(X, y, 2, coef_bounds=(-0.4 * abs(slope), 0.4 * abs(slope)), **model)
    assert shared.coef.tolist() == [0.4 * slope, 0.4 * slope, 0, 0]
    roomy = solve(X[:, :2], y, 2, coef_bounds=(-2 * abs(slope), 2 * abs(slope)), **model)
    assert len(roomy.support) == 1


@each_family
def test_nearly_dependent_columns_are_proven(family):
    X, y = problem(family)
    model = {"family": family, "fit_intercept": True}
    twins = np.column_stack([X[:, 3], X[:, 3] + 1e-8 * X[:, 0], X[:, 4:]])
    apart = np.column_stack([X[:, 3], X[:, 0], X[:, 4:]])
    for sign in 1, -1:
        # The second twin's coefficient is 1e8 times that of the column which tells them apart.
        low = np.array([-INF, 0 if sign > 0 else -INF, 0, 0, 0])
        high = np.array([INF, INF if sign > 0 else 0, INF, INF, INF])
        result = solve(twins, y, 5, coef_bounds=(low, high), **model)
        assert result.status == "optimal"
        least = fit(apart, y, range(5), family, (low, high))[0]
        assert result.objective == pytest.approx(least, rel=1e-6)
        assert_within(result.coef, (low, high))


def test_a_coefficient_that_is_zero_but_for_rounding_is_not_in_the_model():
    X = np.array(list(itertools.product([0.1, 0.7], [0.3, 1.1])) * 5)
    y = np.array([0, 0, 1, 1] * 4 + [1, 1, 0, 0])
    assert solve(X, y, 2, coef_bounds=(-50, 50), **LOGIT).support.tolist() == [0]


@each_family
@pytest.mark.parametrize(
    ("low", "high", "separates"),
    [(-INF, 0, True), (-INF, 1, True), (0, INF, False), (-3, 0, False), (-60, INF, False)],
)
def test_only_an_unbounded_direction_separates(family, low, high, separates):
    X, y = problem(family)
    X[:, 0] = np.arange(120) < 15
    y[:15] = 0
    bounds = np.append(low, np.zeros(6)), np.append(high, np.full(6, INF))
    model = {"family": family, "fit_intercept": True, "coef_bounds": bounds, "include": [0]}
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = solve(X, y, 3, **model)
    assert result.separated == separates
    assert [each.category for each in caught] == [SeparationWarning] * separates
    assert result.objective == pytest.approx(every_model(X, y, 3, **model)[0][0], rel=1e-8)
    assert_within(result.coef, bounds)


def test_complete_separation_needs_every_sign_that_it_uses():
    X = np.random.default_rng(0).standard_normal((60, 3))
    y = X[:, 0] > X[:, 1]
    with pytest.warns(SeparationWarning):
        assert solve(X, y, 2, coef_bounds=([0, -INF, 0], [INF, 0, 1]), **LOGIT).objective == 0
    assert solve(X, y, 2, nonnegative=True, **LOGIT).objective > 10
    assert solve(X, y, 2, coef_bounds=(-4, 4), **LOGIT).coef.min() == -4


@each_family
def test_rules_on_the_support(family):
    X, y = problem(family)
    model = {"family": family, "fit_intercept": True, "coef_bounds": (0, 0.4)}
    best = solve(X, y, 1, **model).support[0]
    assert fit(X, y, [best, 2], **model)[1][2] == 0
    rules = {"requires": {best: [2]}, "at_most": [(1, [3, 4, 5])]}
    allowed = [
        columns
        for size in range(4)
        for columns in itertools.combinations(range(7), size)
        if (best not in columns or 2 in columns) and len({3, 4, 5} & set(columns)) <= 1
    ]
    result = solve(X, y, 3, **rules, **model)
    assert tuple(result.support) in allowed
    least = min(fit(X, y, columns, **model)[0] for columns in allowed)
    assert result.objective == pytest.approx(least, rel=1e-9)


@each_family
@pytest.mark.parametrize("bounds", [(0, INF), (-0.1, 0.2)])
def test_heuristics(family, bounds):
    X, y = problem(family, p=18, seed=2)
    model = {"family": family, "fit_intercept": True, "coef_bounds": bounds}
    chosen = []
    for _ in range(4):
        rest = [j for j in range(18) if j not in chosen]
        chosen.append(min(rest, key=lambda j: fit(X, y, [*chosen, j], **model)[0]))
    methods = "exact", "forward", "backward", "swap", "tabu"
    found = {method: solve(X, y, 4, method=method, **model) for method in methods}
    assert found["forward"].objective == pytest.approx(fit(X, y, chosen, **model)[0], rel=1e-9)
    assert found["tabu"].names == found["exact"].names
    for result in found.values():
        assert result.objective == pytest.approx(fit(X, y, result.support, **model)[0], rel=1e-9)
        assert_within(result.coef, bounds)


def test_strong_columns_of_the_wrong_sign_are_ruled_out_in_the_kernel(monkeypatch):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((600, 40))
    y = rng.random(600) < expit(0.5 * X[:, :5].sum(axis=1) - X[:, 5:15].sum(axis=1))
    offered = []
    offer = incumbents.LikelihoodIncumbents.offer

    def note(self, groups, *rival):
        offered.append(groups)
        return offer(self, groups, *rival)

    monkeypatch.setattr(incumbents.LikelihoodIncumbents, "offer", note)
    result = solve(X, y, 5, nonnegative=True, n_jobs=1, **LOGIT)
    assert result.status == "optimal" and result.nodes < 1000 and len(offered) < 50


@pytest.mark.parametrize("options", [{}, {"gap_tol": 0}, {"n_best": 3}])
def test_unused_columns_make_no_ties_to_search(options):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((600, 30))
    y = rng.random(600) < expit(X[:, :4].sum(axis=1) - 0.7 * X[:, 4:].sum(axis=1))
    result = solve(X, y, 15, nonnegative=True, node_limit=1000, **options, **LOGIT)
    assert result.nodes < 1000
    objective, coef = fit(X, y, range(30), "binomial", (0, INF))
    assert result.support.tolist() == np.flatnonzero(coef).tolist()
    assert result.objective == pytest.approx(objective, rel=1e-9)


@unproven
def test_a_checkpoint_resumes_under_the_same_limits_only(tmp_path):
    X, y = problem("binomial", p=24, n=200)
    model = LOGIT | {"coef_bounds": (-0.2, 0.3)}
    best = solve(X, y, 6, n_jobs=1, **model)
    model["checkpoint"] = tmp_path / "search"
    stopped = solve(X, y, 6, node_limit=best.nodes // 4, **model)
    assert stopped.status == "node_limit" and stopped.lower_bound <= best.objective
    resumed = solve(X, y, 6, n_jobs=3, **model)
    assert resumed.status == "optimal" and resumed.coef == pytest.approx(best.coef)
    with pytest.raises(fastsubset.CheckpointError, match="coef_bounds"):
        solve(X, y, 6, **model | {"coef_bounds": (-0.2, 0.4)})


@pytest.mark.parametrize(
    ("estimator", "options"),
    [
        (estimators.BestSubsetClassifier, {}),
        (estimators.BestSubsetClassifierCV, {"k_max": 4, "cv": 3}),
        (estimators.BestSubsetRegressor, {"family": "poisson"}),
        (estimators.BestSubsetRegressorCV, {"family": "poisson", "k_max": 4, "cv": 3}),
        (estimators.BestSubsetSelector, {"family": "binomial", "k": 3}),
    ],
)
def test_estimators(estimator, options):
    family = options.get("family", "binomial")
    X, y = problem(family)
    frame = pd.DataFrame(X, columns=list("abcdefg"))
    limits = {"nonnegative": True, "coef_bounds": dict.fromkeys(frame, (-1, 0.25))}
    result = estimator(**options, **limits).fit(frame, y).result_
    bounds = 0, 0.25
    models = every_model(X, y, len(result.support), family=family, coef_bounds=bounds)
    assert result.objective == pytest.approx(models[0][0], rel=1e-9)
    assert result.coef.max() == 0.25 and result.coef.min() == 0
