import naive
import numpy as np
import pytest
import reproduce

import fastsubset
from fastsubset import solve
from fastsubset.heuristics import sampling
from fastsubset.heuristics.sampling import draw_bernoulli

MODELS = {}, {"fit_intercept": True, "ridge": 4.0}, {"nonnegative": True}


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("method", ["forward", "backward"])
@pytest.mark.parametrize("seed", range(4))
def test_greedy_methods_match_refitting(seed, method, model):
    X, y = naive.problem(seed)
    expected = [
        naive.fit(X, y, getattr(naive, method)(X, y, k, **model), **model)[0] for k in (2, 5)
    ]
    result = solve(X, y, 5, method=method, **model)
    assert result.status == "feasible" and result.objective == pytest.approx(expected[1])
    assert fastsubset.path(X, y, 5, method=method, **model)[2].objective == pytest.approx(
        expected[0]
    )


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
    for start in None, [0, 1], range(9):
        result = solve(X, y, 4, method="swap", warm_start=start, **model)
        swaps = [set(result.support) - {old} | {new} for old in result.support for new in range(20)]
        assert min(naive.fit(X, y, S, **model)[0] for S in swaps) >= result.objective * (1 - 1e-9)


@pytest.mark.parametrize(
    "method", ["forward", "backward", "swap", "primal", "gaussian", "bernoulli"]
)
def test_every_heuristic_on_wide_data_with_constraints(method):
    X, y = naive.problem(0, 10, 16)
    options = {"include": [3], "exclude": [0], "fit_intercept": True}
    result, best = solve(X, y, 3, method=method, **options), naive.optimum(X, y, 3, **options)
    assert len(result.support) == 3 and 3 in result.support and 0 not in result.support
    assert result.rss == pytest.approx(naive.fit(X, y, result.support, True)[0])
    assert result.lower_bound <= best <= result.rss * (1 + 1e-12)
    assert (result.lower_bound > 0) == (method in ("primal", "gaussian"))
    chosen = fastsubset.select(X, y, k_max=3, method=method, **options)
    assert chosen.criterion >= fastsubset.select(X, y, k_max=3, **options).criterion - 1e-9


def test_greedy_methods_keep_groups_whole():
    X, y = naive.problem(1)
    groups = np.arange(12) // 3
    for method in "forward", "backward", "swap":
        support = solve(X, y, 2, groups=groups, method=method).support
        assert len(support) == 6 and len(set(groups[support])) == 2


@pytest.mark.parametrize("method", ["gaussian", "bernoulli"])
def test_roundings_repeat_from_a_seed(method):
    X, y = naive.problem(2, 20, 60, noise=5)
    seeds = 7, 7, np.random.default_rng(7)
    assert len({solve(X, y, 5, method=method, seed=seed).names for seed in seeds}) == 1


def test_gaussian_rounding_nearly_always_finds_the_optimum():
    instances = [reproduce.instance(15, 30, 3, seed) for seed in range(20)]
    found = [solve(X, y, 3, method="gaussian").names == solve(X, y, 3).names for X, y in instances]
    assert sum(found) >= 18


def test_gaussian_draws_are_the_largest_entries():
    factor = np.random.default_rng(0).standard_normal((30, 4))
    z = np.random.default_rng(1).standard_normal((50, 4)) @ factor.T
    supports = sampling.gaussian_supports(factor, 5, np.random.default_rng(1), 50)
    assert set(map(frozenset, supports)) == set(map(frozenset, np.argsort(np.abs(z))[:, -5:]))


def test_probabilities_are_clipped_and_the_excess_spread():
    assert sampling.probabilities(np.array([1.0, -2, 1, 4]), 2) == pytest.approx(
        [0.25, 0.5, 0.25, 1]
    )
    assert sampling.probabilities(np.array([90.0, -8, 1, 1]), 3) == pytest.approx([1, 1, 0.5, 0.5])
    assert sampling.probabilities(np.array([5.0, 0, 0]), 2).tolist() == [1, 0, 0]


@pytest.mark.parametrize("k", [8, 27])
def test_bernoulli_frequencies_and_the_chernoff_tail(k):
    rng, draws = np.random.default_rng(0), 20_000
    chances = sampling.probabilities(rng.standard_normal(100) ** 3, k)
    uniforms, everything = rng.random((draws, 100)), np.empty((draws, 100), np.int64)
    assert draw_bernoulli(chances, uniforms, everything) == draws
    assert np.bincount(everything[everything >= 0], minlength=100) / draws == pytest.approx(
        chances, abs=0.015
    )
    limit = sampling.chernoff_size(k)
    accepted = draw_bernoulli(chances, uniforms, np.empty((draws, limit), np.int64))
    assert (
        limit == {8: 12, 27: 36}[k] and accepted == ((everything >= 0).sum(axis=1) <= limit).sum()
    )
    assert 0 < 1 - accepted / draws <= np.exp(-(k ** (1 / 3)) / 3)
