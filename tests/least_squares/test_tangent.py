"""The tangent bound never passes a bounded fit by SciPy, and comes close to it."""

import itertools

import numpy as np
import pytest
from benchmark.against_peers import mixed_spectra
from scipy.optimize import lsq_linear

from fastsubset import solve, solve_many
from fastsubset.compiler.jit import kernel
from fastsubset.compiler.late import call_at
from fastsubset.compiler.reference import refer
from fastsubset.driver.incumbents import Goal
from fastsubset.driver.subtree import Subtree
from fastsubset.least_squares import many
from fastsubset.least_squares.bounds import tangent
from fastsubset.least_squares.incumbents import LeastSquaresIncumbents
from fastsubset.least_squares.tree.cursor import Cursor
from fastsubset.least_squares.tree.subproblem import Subproblem
from fastsubset.linalg.columns import Columns
from fastsubset.runtime.clock import never_pause

COLUMNS = 8
BOUNDS = [(0, 0.3), (-0.2, 0.4), (-0.5, 0), (-50, 50)]


@kernel
def rules_out(search, size, cutoff):
    return call_at(search.tangent[0], refer(search), search.tangent[1], size, 0, cutoff)


def bounded_rss(X, y, bounds):
    coef = lsq_linear(X, y, bounds, method="bvls", tol=1e-15).x
    return np.square(y - X @ np.clip(coef, *bounds)).sum()


def search_on(X, y, k, bounds):
    """Return a search at the root. The columns and the response must be of unit length."""
    limits = np.zeros((3, COLUMNS + 1))
    limits[:2, :-1] = np.array(bounds)[:, None]
    data = Columns(
        A=np.vstack([X.T, y]).copy(order="C"),
        penalty=np.zeros(COLUMNS + 1),
        noise=np.full(COLUMNS + 1, 1e-15),
        starts=np.arange(COLUMNS + 1),
        ruled=True,
        limits=limits,
    )
    whole = Subtree.whole(COLUMNS, k, low=0, bound=0.0)
    fitter = LeastSquaresIncumbents.empty(data, Goal(k, 1)).fitter
    cursor = Cursor(Subproblem(data, whole, k, np.inf, never_pause), fitter)
    cursor.load(whole)
    return cursor, cursor.search(fitter)


@pytest.mark.parametrize("bounds", BOUNDS)
@pytest.mark.parametrize("spread", [1, 0.03, 1e-7, 0])
def test_a_model_is_ruled_out_only_below_its_objective(bounds, spread):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((20, 1)) + spread * rng.standard_normal((20, COLUMNS))
    X /= np.linalg.norm(X, axis=0)
    y = X @ rng.normal(0.1, 0.5, COLUMNS) + 0.01 * rng.standard_normal(20)
    y /= np.linalg.norm(y)
    _cursor, search = search_on(X, y, 4, bounds)  # the cursor keeps the addresses valid

    for size in 1, 3, 4:
        for model in itertools.combinations(range(COLUMNS), size):
            objective = bounded_rss(X[:, model], y, bounds)
            search.fitter.groups[:size] = model
            search.payoffs.balance[:] = 1e9
            assert not rules_out(search, size, objective)
            if spread > 0.01:
                assert rules_out(search, size, objective * (1 - 1e-4))


@pytest.mark.parametrize("bounds", BOUNDS[:2])
@pytest.mark.parametrize("bands", [8, 40])
def test_the_best_models_are_those_of_enumeration(bounds, bands):
    X, Y = mixed_spectra(bands, endmembers=12, k=4, count=1, noise=0.01)
    y = Y[:, 0]
    models = itertools.combinations(range(12), 4)
    best = min(bounded_rss(X[:, model], y, bounds) for model in models)
    result = solve(X, y, 4, coef_bounds=bounds)
    assert result.status == "optimal"
    assert result.rss == pytest.approx(best, rel=1e-8)


def test_it_saves_most_of_the_work_under_a_hard_cap(monkeypatch):
    X, Y = mixed_spectra(bands=60, endmembers=25, k=3, count=40, noise=0.01)
    solve_each = many.solve_each
    work = []

    def counting(search, *arguments):
        counters = search.stack.counters[0]
        before = counters["work"]
        following = solve_each(search, *arguments)
        work[-1] += counters["work"] - before
        return following

    def run():
        work.append(0.0)
        return solve_many(X, Y, 3, coef_bounds=(0, 0.3), n_jobs=1).rss

    monkeypatch.setattr(many, "solve_each", counting)
    with_tangent = run()
    monkeypatch.setattr(tangent, "applies", lambda _: False)
    assert with_tangent == pytest.approx(run(), rel=1e-9)
    assert work[0] < 0.5 * work[1]
