"""The greedy methods, the roundings and their samplers, against slow and obvious versions."""

import naive
import numpy as np
import pytest
import reproduce

from fastsubset import path, select, solve
from fastsubset.heuristics import sampling

MODELS = [{}, {"fit_intercept": True, "ridge": 4.0}, {"nonnegative": True}]


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("method", ["forward", "backward"])
@pytest.mark.parametrize("seed", range(4))
def test_greedy_methods_match_refitting(seed, method, model):
    X, y = naive.problem(seed)

    def expected(k):
        support = getattr(naive, method)(X, y, k, **model)
        return pytest.approx(naive.fit(X, y, support, **model)[0])

    result = solve(X, y, 5, method=method, **model)
    assert result.status == "feasible"
    assert result.objective == expected(5)
    assert path(X, y, 5, method=method, **model)[2].objective == expected(2)


def test_forward_on_ill_conditioned_columns(load):
    X, y = load("filip")
    for k in range(1, 10):
        result = solve(X, y, k, method="forward", fit_intercept=True)
        assert result.support.tolist() == naive.forward(X, y, k, fit_intercept=True)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("n", [12, 40])
@pytest.mark.parametrize("seed", range(4))
def test_no_single_swap_improves_on_swap(seed, n, model):
    X, y = naive.problem(seed, n, 20, mixing=2)
    for start in (None, [0, 1], range(9)):
        result = solve(X, y, 4, method="swap", warm_start=start, **model)
        support = set(result.support)
        swaps = [(support - {old}) | {new} for old in support for new in range(20)]
        best_swap = min(naive.fit(X, y, swapped, **model)[0] for swapped in swaps)
        assert best_swap >= result.objective * (1 - 1e-9)


@pytest.mark.parametrize(
    "method", ["forward", "backward", "swap", "primal", "gaussian", "bernoulli"]
)
def test_every_heuristic_on_wide_data_with_constraints(method):
    X, y = naive.problem(0, 10, 16)
    options = {"include": [3], "exclude": [0], "fit_intercept": True}
    result = solve(X, y, 3, method=method, **options)
    assert len(result.support) == 3
    assert 3 in result.support
    assert 0 not in result.support
    assert result.rss == pytest.approx(naive.fit(X, y, result.support, True)[0])

    optimum = naive.optimum(X, y, 3, **options)
    assert result.lower_bound <= optimum <= result.rss * (1 + 1e-12)
    solves_the_relaxation = method in ("primal", "gaussian")
    assert (result.lower_bound > 0) == solves_the_relaxation

    chosen = select(X, y, k_max=3, method=method, **options)
    assert chosen.criterion >= select(X, y, k_max=3, **options).criterion - 1e-9


def test_greedy_methods_keep_groups_whole():
    X, y = naive.problem(1)
    groups = np.arange(12) // 3
    for method in ("forward", "backward", "swap"):
        support = solve(X, y, 2, groups=groups, method=method).support
        assert len(support) == 6
        assert len(set(groups[support])) == 2


@pytest.mark.parametrize("method", ["gaussian", "bernoulli"])
def test_roundings_repeat_from_a_seed(method):
    X, y = naive.problem(2, 20, 60, noise=5)
    seeds = [7, 7, np.random.default_rng(7)]
    found = {solve(X, y, 5, method=method, seed=seed).names for seed in seeds}
    assert len(found) == 1


def test_gaussian_rounding_nearly_always_finds_the_optimum():
    instances = [reproduce.instance(15, 30, 3, seed) for seed in range(20)]
    found = [solve(X, y, 3, method="gaussian").names == solve(X, y, 3).names for X, y in instances]
    assert sum(found) >= 18


def test_gaussian_draws_are_the_largest_entries():
    factor = np.random.default_rng(0).standard_normal((30, 4))
    samples = np.random.default_rng(1).standard_normal((50, 4)) @ factor.T
    expected = np.argsort(np.abs(samples))[:, -5:]
    supports = sampling.gaussian_supports(factor, 5, np.random.default_rng(1), 50)
    assert set(map(frozenset, supports)) == set(map(frozenset, expected))


def test_probabilities_are_clipped_and_the_excess_spread():
    unclipped = sampling.probabilities(np.array([1.0, -2, 1, 4]), 2)
    assert unclipped == pytest.approx([0.25, 0.5, 0.25, 1])
    clipped_twice = sampling.probabilities(np.array([90.0, -8, 1, 1]), 3)
    assert clipped_twice == pytest.approx([1, 1, 0.5, 0.5])
    nowhere_to_spread = sampling.probabilities(np.array([5.0, 0, 0]), 2)
    assert nowhere_to_spread.tolist() == [1, 0, 0]


@pytest.mark.parametrize(("k", "limit"), [(8, 12), (27, 36)])
def test_bernoulli_frequencies_and_the_chernoff_tail(k, limit):
    rng = np.random.default_rng(0)
    draws = 20_000
    probabilities = sampling.probabilities(rng.standard_normal(100) ** 3, k)
    uniforms = rng.random((draws, 100))

    # With room for every column, no draw is rejected.
    supports = np.empty((draws, 100), np.int64)
    assert sampling.draw_bernoulli(probabilities, uniforms, supports) == draws
    frequencies = np.bincount(supports[supports >= 0], minlength=100) / draws
    assert frequencies == pytest.approx(probabilities, abs=0.015)

    assert sampling.chernoff_size(k) == limit
    sizes = (supports >= 0).sum(axis=1)
    accepted = sampling.draw_bernoulli(probabilities, uniforms, np.empty((draws, limit), np.int64))
    assert accepted == (sizes <= limit).sum()
    assert 0 < 1 - accepted / draws <= np.exp(-(k ** (1 / 3)) / 3)
