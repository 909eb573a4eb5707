"""The kernels that fit a likelihood and prove its bounds, against NumPy and statsmodels."""

import math

import numpy as np
import pytest
import statsmodels.api as sm
from scipy.special import kl_div

from fastsubset.api.prepare import make_problem, read
from fastsubset.compiler.jit import kernel
from fastsubset.compiler.lanes import WIDTH, aligned, load, store
from fastsubset.compiler.late import call_at
from fastsubset.compiler.reference import refer
from fastsubset.datasets import make_outcomes
from fastsubset.families.elementary import exponentials, log1p
from fastsubset.inputs.model import Model
from fastsubset.likelihood.fit.derivatives import choose_curvature, combine, differentiate, evaluate
from fastsubset.likelihood.fit.dual import certify
from fastsubset.likelihood.fit.exact import fit_exactly
from fastsubset.likelihood.fit.newton import Aim, minimise
from fastsubset.likelihood.fit.workspace import Workspace
from fastsubset.linalg import sweep

FAMILIES = {"binomial": sm.families.Binomial(), "poisson": sm.families.Poisson()}
each_family = pytest.mark.parametrize("family", FAMILIES)


@kernel
def elementary(x, z, out):
    for i in range(0, len(x), WIDTH):
        exp_x, expm1_x = exponentials(load(x, i))
        store(out, (0, i), exp_x)
        store(out, (1, i), expm1_x)
        store(out, (2, i), log1p(load(z, i)))


@kernel
def solve_and_drop(system, T, count, k):
    return sweep.solve(system, T, count), sweep.sweep(T, count, k)


@kernel
def derivatives(whole, count, ignorable):
    """Return the objective, and make the system."""
    fit = refer(whole)
    value = evaluate(fit, fit.coef, count)
    choose_curvature(fit, ignorable)
    differentiate(fit, count)
    return value


@kernel
def measure(whole, count):
    """Have the family measure the step in ``trial``; return the number of rows out of range."""
    fit = refer(whole)
    combine(fit, fit.trial, count)
    return call_at(fit.measure[0], fit.rows, fit.measure[1], 0, 0, 1.0)


@kernel
def solve_and_certify(fit, count):
    sweep.solve(fit.system, fit.tableau, count)
    return certify(refer(fit), count, len(fit.rows.y))


@kernel
def some_steps(fit, count, steps):
    aim = Aim(hopeless=0.0, useless=0.0, enough=math.inf, precision=1e-14, steps=steps)
    minimise(refer(fit), count, aim)


def prepared(X, y, family, **options):
    """Return a workspace whose fit lists the intercept and then every column."""
    model = Model(True, family=family, **options)
    design = make_problem(*read(X, y, None, model), model).design
    workspace = Workspace(design, len(design.X))
    workspace.fit.columns[:] = np.roll(np.arange(len(design.X)), 1)
    return workspace


def least_deviance(X, y, family):
    return sm.GLM(y, sm.add_constant(X), FAMILIES[family]).fit(tol=1e-12).deviance


def test_elementary_functions():
    small = np.logspace(-20, -0.31, 160)
    x = np.r_[small, -small, np.linspace(-300, 300, 800)]
    z = np.r_[small, -small, np.logspace(0, 130, 800)]
    out = np.empty((3, len(x)))
    elementary(x, z, out)
    errors = np.abs(out / [np.exp(x), np.expm1(x), np.log1p(z)] - 1)
    assert (errors[:2] < 1e-15 * (1 + np.abs(x))).all()
    assert (errors[2] < 1e-15).all()


@pytest.mark.parametrize("count", [3, 16, 37])
def test_sweeps(count):
    rng = np.random.default_rng(count)
    A = rng.standard_normal((60, count))
    b = rng.standard_normal(60)
    A[:, -1] = A[:, 0]
    system, T = aligned(2, sweep.HEAD + count, count)
    system[sweep.HEAD :, :count] = A.T @ A
    system[sweep.RIGHT, :count] = A.T @ b
    system[sweep.LEAST] = 1e-9
    gain, change = solve_and_drop(system, T, count, 1)
    kept = [0, *range(2, count - 1)]
    coef, rss = np.linalg.lstsq(A[:, kept], b)[:2]
    assert np.flatnonzero(T[sweep.SWEPT, :count]).tolist() == kept
    assert T[sweep.RIGHT, kept] == pytest.approx(coef)
    assert b @ b - gain - change == pytest.approx(rss)


@each_family
@pytest.mark.parametrize(("n", "p"), [(7, 1), (100, 6), (1300, 19)])
def test_derivatives(family, n, p):
    X, y = make_outcomes(n, p, 1, family, seed=1)
    workspace = prepared(X, y, family, ridge=3.0, sample_weight=1 + np.arange(n) % 3)
    design = workspace.design
    fit = workspace.fit
    coef = np.random.default_rng(0).standard_normal(p + 1)
    fit.coef[: p + 1] = coef
    value = derivatives(fit, p + 1, 0.0)

    A = design.X[fit.columns]
    penalty = design.penalty[fit.columns]
    residual, variance, _ = design.derivatives(fit.columns, coef)
    deviance = FAMILIES[family].deviance(design.y, design.y - residual, design.weight)
    assert value == pytest.approx(deviance + penalty @ coef**2)
    gradient = A @ (design.weight * residual) - penalty * coef
    H = (A * design.weight * variance) @ A.T + np.diag(penalty)
    assert np.allclose(fit.system[sweep.RIGHT :, : p + 1], np.vstack([gradient, H]))


def dual_point(family, seed, longest):
    """Measure a random step whose longest change of a predictor is given.

    Return the workspace, the number of rows out of range, the means and the dual point.
    """
    rng = np.random.default_rng(seed)
    X, y = make_outcomes(16, 3, 2, family, seed=seed)
    workspace = prepared(X, y, family, sample_weight=1 + np.arange(16) % 3)
    design = workspace.design
    fit = workspace.fit
    coef, step = 2 * rng.standard_normal((2, 4))
    step *= longest / np.abs(step @ design.X[fit.columns]).max()
    fit.coef[:4] = coef
    fit.trial[:4] = step
    derivatives(fit, 4, 0.0)
    count = measure(fit, 4)
    residual, variance, _ = design.derivatives(fit.columns, coef)
    mean = design.y - residual
    return workspace, count, mean, mean + variance * (step @ design.X[fit.columns])


@each_family
@pytest.mark.parametrize(("longest", "excess"), [(0.01, 1.01), (0.99, 1.1)])
def test_the_divergence_errs_high_but_not_far(family, longest, excess):
    for seed in range(10):
        workspace, count, mean, alpha = dual_point(family, seed, longest)
        design = workspace.design
        rows = workspace.fit.rows
        divergences = kl_div(alpha, mean)
        if family == "binomial":
            divergences += kl_div(1 - alpha, 1 - mean)
        exact = design.weight @ divergences
        assert count == 0
        assert exact * (1 - 1e-9) <= rows.totals[0]["divergence"] <= exact * excess
        assert rows.dual_residual == pytest.approx(design.weight * (design.y - alpha))
        assert rows.totals[0]["squares"] == pytest.approx(design.weight @ (design.y - alpha) ** 2)


@pytest.mark.parametrize(("family", "highest"), [("binomial", 1.0), ("poisson", math.inf)])
def test_every_row_that_leaves_its_range_is_listed_with_its_end(family, highest):
    ends_reached = set()
    for seed in range(10):
        workspace, count, mean, alpha = dual_point(family, seed, 4.0)
        rows = workspace.fit.rows
        outside = np.flatnonzero((alpha < 0) | (alpha > highest))
        assert rows.outside[:count].tolist() == outside.tolist()
        held = (mean + rows.variance / rows.weight * rows.end)[outside]
        ends = np.clip(alpha[outside], 0, highest)
        assert held == pytest.approx(ends, abs=1e-12)
        ends_reached |= set(ends)
    assert ends_reached == {0.0, highest} - {math.inf}


@each_family
@pytest.mark.parametrize(("error", "is_proven"), [(1.0, True), (1.01, False), (5.0, False)])
def test_a_wrong_hessian_proves_nothing(family, error, is_proven):
    X, y = make_outcomes(200, 3, 2, family, spread=0.4)
    workspace = prepared(X, y, family)
    fit = workspace.fit
    state = fit.state[0]
    state["value"] = derivatives(fit, 4, 0.0)
    fit.system[sweep.HEAD :] *= error
    gap = solve_and_certify(fit, 4)
    assert state["bound"] <= least_deviance(X, y, family)
    assert (gap < math.inf) == is_proven
    assert (state["bound"] > 0) == is_proven


@each_family
def test_rows_that_are_ignored_come_off_the_bound(family):
    X, y = make_outcomes(100, 3, 2, family)
    X[:, 2] = np.arange(100) < 30
    y[:30] = 0
    workspace = prepared(X, y, family)
    fit = workspace.fit
    state = fit.state[0]
    some_steps(fit, 4, 60)
    least = state["value"]
    separating = np.linalg.lstsq(fit.X[fit.columns, :100].T, X[:, 2])[0]
    predictors = (fit.rows.offset + fit.coef[:4] @ fit.X[fit.columns])[:30]
    fit.coef[:4] -= (predictors.max() + 8) * separating  # those rows have some deviance again
    state["bound"] = 0.0
    state["value"] = derivatives(fit, 4, 1e-3)
    solve_and_certify(fit, 4)
    assert state["ignored"] > 1e-4
    assert least * (1 - 1e-6) < state["bound"] <= least


@each_family
@pytest.mark.parametrize("separated", [False, True])
def test_an_unconverged_fit_proves_a_true_bound(family, separated):
    close = 0
    for seed in range(12):
        rng = np.random.default_rng(seed)
        X, y = make_outcomes(90, 7, 3, family, seed=seed)
        is_rare = X[:, 1] > 1
        X[:, 1] = is_rare
        if separated:
            y[is_rare] = 0
        workspace = prepared(X, y, family)
        fit = workspace.fit
        state = fit.state[0]
        cold = [(1, 8, False), (2, 8, False), (4, 8, False)]
        for steps, count, is_warm in *cold, (1, 8, True), (1, 6, True):
            least = least_deviance(X[:, : count - 1], y, family)
            if not is_warm:
                fit.coef[:] = 0.0
            fit.coef[:] += 0.3 * rng.standard_normal(len(fit.coef))
            some_steps(fit, count, steps)
            assert state["bound"] <= least * (1 + 1e-12)
            assert least <= state["value"] * (1 + 1e-9)
            if state["bound"] > 0.98 * least:
                close += 1
    assert close >= 36


@each_family
def test_ill_conditioned_columns_fit_as_their_orthogonal_basis_does(family):
    t = np.linspace(1, 2, 200)
    y = make_outcomes(200, 1, 1, family)[1]
    workspace = prepared(t[:, None] ** np.arange(1, 9), y, family)
    fitted = fit_exactly(workspace, workspace.fit.columns.copy())
    expected = sm.GLM(y, np.polynomial.legendre.legvander(2 * t - 3, 8), FAMILIES[family]).fit()
    assert fitted.settled
    assert fitted.value == pytest.approx(expected.deviance, rel=1e-7)
