"""The kernels of a likelihood, against NumPy and statsmodels."""

import math

import numpy as np
import pytest
import statsmodels.api as sm

from fastsubset.api.prepare import make_problem, read
from fastsubset.compiler.jit import kernel
from fastsubset.compiler.lanes import WIDTH, aligned, load, store
from fastsubset.compiler.reference import refer
from fastsubset.datasets import make_outcomes
from fastsubset.inputs.model import Model
from fastsubset.likelihood.fit import chord, rows
from fastsubset.likelihood.fit.design import means
from fastsubset.likelihood.fit.elementary import exponentials, log1p
from fastsubset.likelihood.fit.exact import fit_exactly
from fastsubset.likelihood.fit.newton import Aim, minimise
from fastsubset.likelihood.fit.workspace import Fit
from fastsubset.linalg import sweep

FAMILIES = {"binomial": sm.families.Binomial(), "poisson": sm.families.Poisson()}
each_family = pytest.mark.parametrize("family", FAMILIES)


@kernel
def elementary(x, z, out):
    for i in range(0, len(x), WIDTH):
        whole, less_one = exponentials(load(x, i))
        store(out, (0, i), whole)
        store(out, (1, i), less_one)
        store(out, (2, i), log1p(load(z, i)))


@kernel
def solve_and_drop(system, T, count, k):
    return sweep.solve(system, T, count), sweep.sweep(T, count, k)


@kernel
def derivatives(design, fit, first, count):
    value = rows.evaluate(refer(design), refer(fit), fit.coef, count)
    rows.choose_curvature(refer(design), refer(fit), 0.0, fit.coef[:0])
    rows.differentiate(refer(design), refer(fit), 0, first)
    rows.differentiate(refer(design), refer(fit), first, count)
    return value


@kernel
def some_steps(design, fit, kept, count, steps):
    """With no steps, one chord from the Hessian of the last call."""
    aim = Aim(0.0, math.inf, 1e-14 if steps else 1.0, steps)
    if steps:
        minimise(refer(design), refer(fit), count, aim)
        chord.remember(refer(fit), refer(kept), 0, count)
    else:
        chord.try_chord(refer(design), refer(fit), refer(kept), 0, count, aim, False)


def prepared(X, y, family, **options):
    model = Model(True, family=family, **options)
    design = make_problem(*read(X, y, None, model), model).design
    fit = Fit.allocate(design, len(design.X))
    fit.columns[:] = np.roll(np.arange(len(design.X)), 1)
    return design, fit


def test_elementary_functions():
    small = np.logspace(-20, -0.31, 160)
    x, z = (
        np.r_[small, -small, far] for far in (np.linspace(-300, 300, 800), np.logspace(0, 130, 800))
    )
    elementary(x, z, out := np.empty((3, len(x))))
    expected = np.array([np.exp(x), np.expm1(x), np.log1p(z)])
    assert (np.abs(out / expected - 1) < 1e-15 * (1 + np.abs(x) * [[1], [1], [0]])).all()


@pytest.mark.parametrize("count", [3, 16, 37])
def test_sweeps(count):
    rng = np.random.default_rng(count)
    A, b = rng.standard_normal((60, count)), rng.standard_normal(60)
    A[:, -1], (system, T) = A[:, 0], aligned(2, sweep.HEAD + count, count)
    system[sweep.HEAD :, :count], system[sweep.RIGHT, :count] = A.T @ A, A.T @ b
    system[sweep.LEAST] = 1e-9
    gain, change = solve_and_drop(system, T, count, 1)
    kept = [0, *range(2, count - 1)]
    coef, rss = np.linalg.lstsq(A[:, kept], b)[:2]
    assert np.flatnonzero(T[sweep.SWEPT, :count]).tolist() == kept
    assert T[sweep.RIGHT, kept] == pytest.approx(coef) and b @ b - gain - change == pytest.approx(
        rss
    )


@each_family
@pytest.mark.parametrize(("n", "p", "first"), [(7, 1, 0), (100, 6, 6), (1300, 19, 11)])
def test_derivatives(family, n, p, first):
    X, y = make_outcomes(n, p, 1, family, seed=1)
    design, fit = prepared(X, y, family, ridge=3.0, sample_weight=1 + np.arange(n) % 3)
    coef = fit.coef[: p + 1] = np.random.default_rng(0).standard_normal(p + 1)
    value, A, penalty = (
        derivatives(design, fit, first, p + 1),
        design.X[fit.columns],
        design.penalty[fit.columns],
    )
    mean, variance = means(design, design.offset + coef @ A)
    deviance = FAMILIES[family].deviance(design.y, mean, design.weight)
    assert value == pytest.approx(deviance + penalty @ coef**2)
    gradient = A @ (design.weight * (design.y - mean)) - penalty * coef
    H = (A * design.weight * variance) @ A.T + np.diag(penalty)
    assert np.allclose(fit.system[sweep.RIGHT :, : p + 1], np.vstack([gradient, H]))


@each_family
@pytest.mark.parametrize("separated", [False, True])
def test_an_unconverged_fit_proves_a_true_bound(family, separated):
    close = 0
    for seed in range(12):
        rng, (X, y) = np.random.default_rng(seed), make_outcomes(90, 7, 3, family, seed=seed)
        X[:, 1], y = X[:, 1] > 1, y * (X[:, 1] <= (1 if separated else 9))
        design, fit = prepared(X, y, family)
        kept, state = chord.Hessians.allocate(1, 8, *design.X.shape), fit.state[0]
        for steps, count in (1, 8), (2, 8), (4, 8), (0, 8), (0, 6):
            A = np.column_stack([np.ones(90), X])[:, :count]
            least = sm.GLM(y, A, FAMILIES[family]).fit(tol=1e-12).deviance
            fit.coef[:] = fit.coef * (steps == 0) + 0.3 * rng.standard_normal(len(fit.coef))
            some_steps(design, fit, kept, count, steps)
            assert state["bound"] <= least * (1 + 1e-12) and least <= state["value"] * (1 + 1e-9)
            close += state["bound"] > 0.98 * least
    assert close >= 36


@each_family
def test_ill_conditioned_columns_fit_as_their_orthogonal_basis_does(family):
    t = np.linspace(1, 2, 200)
    y, powers = make_outcomes(200, 1, 1, family)[1], t[:, None] ** np.arange(1, 9)
    design, fit = prepared(powers, y, family)
    fitted = fit_exactly(design, fit, fit.columns.copy())
    expected = sm.GLM(y, np.polynomial.legendre.legvander(2 * t - 3, 8), FAMILIES[family]).fit()
    assert fitted.settled and fitted.value == pytest.approx(expected.deviance, rel=1e-7)
