"""`solve`, `solve_gram` and `solve_many` agree with enumeration and with known optima."""

import pickle

import naive
import numpy as np
import pytest
from benchmark import reference

import fastsubset
from fastsubset import solve


@pytest.mark.parametrize("row", reference.rows("headline", "quick", "accuracy"), ids=str)
def test_known_optima(row):
    result = solve(*reference.load(row.problem), row.k, fit_intercept=True)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(
        row.objective, rel=1e-6 if row.problem == "filip" else 1e-8
    )


@pytest.mark.parametrize("row", reference.rows("hard", "wide", "ridge"), ids=str)
def test_known_optima_of_hard_problems(row):
    X, y = reference.load(row.problem)
    result = solve(X, y, row.k, ridge=row.ridge, fit_intercept=True, time_limit=None)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(row.objective, rel=1e-8)


@pytest.mark.usefixtures("no_head_start")
@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("n", [8, 40])
def test_agrees_with_enumeration(seed, n):
    X, y = naive.problem(seed, n, 13, mixing=seed % 3)
    k = 2 + seed % 4
    intercept = bool(seed % 2)
    result = solve(X, y, k, fit_intercept=intercept)
    objective, support = naive.models(X, y, [k], fit_intercept=intercept)[0]
    assert result.status == "optimal" and tuple(result.support) == support
    assert result.rss == pytest.approx(objective, rel=1e-9)
    assert result.rss == pytest.approx(np.square(y - result.predict(X)).sum(), rel=1e-9)


@pytest.mark.usefixtures("no_head_start")
@pytest.mark.parametrize(
    ("n", "p", "k", "snr"), [(60, 40, 4, 0.3), (25, 45, 4, 1), (200, 24, 6, 0.1)]
)
@pytest.mark.parametrize("seed", range(3))
def test_agrees_with_enumeration_past_one_vector(n, p, k, snr, seed):
    from benchmark import peers

    X, y = reference.load(f"gauss-{n}-{p}-4-0.3-{snr}-{seed}")
    expected = peers.numpy_enumeration(X, y, reference.Row("", k), np.inf).support
    assert solve(X, y, k, fit_intercept=True).support.tolist() == list(expected)


@pytest.mark.usefixtures("no_head_start")
@pytest.mark.parametrize("seed", range(40))
def test_constraints_combine(seed):
    rng = np.random.default_rng(seed)
    X, y = naive.problem(seed, rng.choice([7, 30]), 10)
    X[:, 3] = X[:, 1] - X[:, 2]
    choices = {
        "fit_intercept": True,
        "ridge": 2.5,
        "sample_weight": rng.integers(1, 4, len(y)) * (np.arange(len(y)) != 2),
        "include": [4],
        "exclude": [9],
        "groups": [0, 1, 1, 1, 2, 3, 4, 3, 5, 6],
        "nonnegative": True,
    }
    options = {name: value for name, value in choices.items() if rng.random() < 0.5}
    expected = [naive.optimum(X, y, k, **options) for k in (2, 3)]
    path = fastsubset.path(X, y, 3, **options)
    for result in solve(X, y, 3, **options), solve(X, y, 3, bound="sdp", **options), path[3]:
        assert result.status == "optimal"
        assert result.objective == pytest.approx(expected[1], rel=1e-8, abs=1e-18)
        assert set(options.get("include", ())) <= set(result.support)
    assert path[2].objective == pytest.approx(expected[0], rel=1e-8, abs=1e-18)


@pytest.mark.parametrize("nonnegative", [False, True])
@pytest.mark.parametrize("seed", range(5))
def test_runners_up(seed, nonnegative):
    X, y = naive.problem(seed, p=10)
    result = solve(X, y, 4, n_best=12, nonnegative=nonnegative)
    found = [tuple(r.support) for r in (result, *result.alternatives)]
    assert found == [s for _, s in naive.models(X, y, range(5), nonnegative=nonnegative)[:12]]
    assert all(r.status == "feasible" and r.lower_bound <= result.rss for r in result.alternatives)


def test_a_loose_tolerance_still_gives_a_true_bound():
    X, y = naive.problem(3, 40, 14, noise=5)
    result = solve(X, y, 5, gap_tol=0.2)
    best = naive.optimum(X, y, 5)
    assert result.status == "optimal" and result.gap <= 0.2
    assert result.lower_bound <= best <= result.objective * (1 + 1e-12)
    assert solve(X, y, 5, gap_tol=0).gap == 0


def test_warm_start_is_the_first_incumbent(load):
    X, y = load("gauss-60-40-8-0.9-1-1")
    best = solve(X, y, 7)
    for start in best, best.support, list(best.names):
        with pytest.warns(fastsubset.NotProvenWarning):
            assert solve(X, y, 7, warm_start=start, node_limit=0).rss == pytest.approx(best.rss)
    assert solve(X, y, 3, warm_start=best).rss == pytest.approx(solve(X, y, 3).rss)


def test_result_is_immutable_small_and_picklable():
    X, y = naive.problem(0, 5000)
    stored = pickle.dumps(solve(X, y, 3, fit_intercept=True, n_best=2))
    result = pickle.loads(stored)
    assert len(stored) < 5000 and len(repr(result)) < 120
    assert result.names == tuple(f"x{j}" for j in result.support)
    assert result.r2 == pytest.approx(1 - result.rss / np.square(y - y.mean()).sum())
    assert result.gap == pytest.approx(1 - result.lower_bound / result.objective, abs=1e-15)
    with pytest.raises(AttributeError):
        result.rss = 0
    with pytest.raises(ValueError, match="read-only"):
        result.coef[0] = 1


def test_gram_input():
    X, y = naive.problem(1)
    X[:, 5] = X[:, 0] + X[:, 1]
    for options in {}, {"ridge": 3.0, "include": [2]}, {"nonnegative": True}:
        result = fastsubset.solve_gram(X.T @ X, X.T @ y, y @ y, 4, **options)
        assert result.status == "optimal"
        assert result.objective == pytest.approx(naive.optimum(X, y, 4, **options), rel=1e-9)
    exact = X[:, [3, 7]] @ [1, 2]
    result = fastsubset.solve_gram(X.T @ X, X.T @ exact, exact @ exact, 5)
    assert result.support.tolist() == [3, 7] and result.gap == 0


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"fit_intercept": True, "ridge": 0.5, "sample_weight": np.arange(16)},
        {"nonnegative": True, "groups": np.arange(14) // 2, "exclude": [0]},
        {"include": [3], "n_best": 2},
        {"method": "forward"},
    ],
)
def test_many_targets(options):
    X, _ = naive.problem(2, 16, 14)
    Y = np.random.default_rng(0).standard_normal((16, 25))
    Y[:, 0] = 0
    Y[:, 1] = X[:, 4] + X[:, 9]
    batch = fastsubset.solve_many(X, Y, 3, **options)
    assert batch.coef.shape == (25, 14) and len(list(batch)) == 25
    assert np.allclose(batch.predict(X)[:, 5], batch[5].predict(X))
    for result, y in zip(batch, Y.T, strict=True):
        alone = solve(X, y, 3, **options)
        assert result.status == alone.status and np.array_equal(result.support, alone.support)
        assert np.allclose(result.coef, alone.coef)
        assert np.isclose(result.intercept, alone.intercept)
        assert np.allclose([result.rss, result.objective], [alone.rss, alone.objective])
        assert len(result.alternatives) == len(alone.alternatives)


def test_many_targets_hands_hard_ones_to_the_driver(monkeypatch):
    monkeypatch.setattr("fastsubset.least_squares.many._PATIENCE", 1.0)
    X, y = naive.problem(0)
    batch = fastsubset.solve_many(X, np.column_stack([y, y[::-1]]), 4)
    assert batch.rss == pytest.approx([naive.optimum(X, y, 4), naive.optimum(X, y[::-1], 4)])
    with pytest.warns(fastsubset.NotProvenWarning):
        assert fastsubset.solve_many(X, X[::-1], 4, time_limit=0).status[-1] == "time_limit"
