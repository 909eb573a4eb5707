"""The tabu search: each kind of move against refitting, and whole searches against the optimum."""

import naive
import numpy as np
import pytest
from processes import python

from fastsubset import NotProvenWarning, path, select, solve
from fastsubset.api.prepare import make_problem, read
from fastsubset.compiler.jit import kernel
from fastsubset.heuristics import moves, position, tableau, tabu
from fastsubset.inputs.model import Model
from fastsubset.runtime.clock import never_pause

GROUPS = np.array([0, 0, 0, 1, 2, 2, *range(3, 11)])


@kernel
def walk_to(at, groups):
    """Toggle these groups in turn; return the best addition, removal and swap from there."""
    position.empty(at)
    for group in groups:
        position.toggle(at, group, 0)
    leaving, entering = moves.best_swap(at)
    return moves.best_single_move(at, True), moves.best_single_move(at, False), leaving, entering


@pytest.mark.parametrize("gram", ["whole", "cached"])
@pytest.mark.parametrize("options", [{}, {"ridge": 3.0}, {"groups": GROUPS}])
@pytest.mark.parametrize("seed", range(4))
def test_every_move_against_refitting(seed, options, gram, monkeypatch):
    monkeypatch.setattr(tableau, "_CACHE_BYTES", 400)
    X, y = naive.problem(seed, 30, 14)
    labels = options.get("groups", np.arange(14))

    def refit(groups):
        columns = np.flatnonzero(np.isin(labels, list(groups)))
        return naive.fit(X, y, columns, ridge=options.get("ridge", 0))[0]

    problem = make_problem(*read(X, y, 5, Model(**options)), Model(**options))
    data = problem.data
    G = tableau.whole_gram(data, False, never_pause) if gram == "whole" else None
    at = position.Position.allocate(data, 9, G)
    put_in = np.random.default_rng(seed).permutation(data.group_count)[:8]
    taken_out = put_in[1:6:2]
    added, dropped, leaving, entering = walk_to(at, np.append(put_in, taken_out))

    inside = set(put_in) - set(taken_out)
    outside = set(labels) - inside
    assert at.fit.c[14] * problem.unit == pytest.approx(refit(inside), rel=1e-9)
    assert added == min(outside, key=lambda group: refit(inside | {group}))
    assert dropped == min(inside, key=lambda group: refit(inside - {group}))

    singles = set(np.flatnonzero(np.bincount(labels) == 1))
    swaps = [(old, new) for old in inside & singles for new in outside & singles]
    best_swap = min(swaps, key=lambda pair: refit(inside ^ set(pair)))
    assert (labels[leaving], labels[entering]) == best_swap


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"ridge": 2.0},
        {"groups": GROUPS},
        {"include": [3, 7]},
        {"nonnegative": True},
        {"nonnegative": True, "include": [1], "groups": GROUPS},
    ],
)
@pytest.mark.parametrize("seed", range(5))
def test_it_finds_the_optimum_of_a_small_problem(seed, options):
    X, y = naive.problem(seed, 16, 14, mixing=3, noise=5)
    result = solve(X, y, 4, method="tabu", **options)
    assert result.objective == pytest.approx(naive.optimum(X, y, 4, **options), rel=1e-9)
    assert result.status == "feasible"
    assert result.remaining_time is None


def test_columns_that_help_only_together():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((80, 40))
    hidden = rng.standard_normal((80, 3))
    X[:, 20:23] = X[:, :3] + 1e-3 * hidden
    y = hidden.sum(axis=1) + 0.1 * rng.standard_normal(80)
    pairs = [0, 1, 2, 20, 21, 22]
    assert solve(X, y, 6, method="tabu").support.tolist() == pairs
    assert solve(X, y, 6, method="swap").rss > 10 * naive.fit(X, y, pairs)[0]


@pytest.mark.parametrize("whole", [0, 2500])
def test_many_columns_in_single_precision_or_without_a_gram_matrix(load, monkeypatch, whole):
    monkeypatch.setattr(tableau, "_WHOLE_GRAM", whole)
    monkeypatch.setattr(tabu, "_WORK", 3e7)
    X, y = load("gauss-30-250-4-0.5-1")
    optimum = pytest.approx(solve(X, y, 4).rss)
    assert solve(X, y, 4, method="tabu").rss == optimum
    assert solve(X, y, 4, method="swap").rss != optimum


def test_it_repeats_from_its_seed_on_any_threads(load, monkeypatch):
    monkeypatch.setattr(tabu, "_WORK", 1e5)
    X, y = load("gauss-40-150-4-0.5-0.2")

    def found(seed, n_jobs):
        return solve(X, y, 24, method="tabu", seed=seed, n_jobs=n_jobs).rss

    first = found(seed=0, n_jobs=1)
    assert found(seed=0, n_jobs=3) == first
    assert found(seed=1, n_jobs=1) != first


def test_every_size_and_a_criterion():
    X, y = naive.problem(3, 24, 16, mixing=3, noise=3)
    assert path(X, y, 8, method="tabu").rss == pytest.approx(path(X, y, 8).rss)
    assert select(X, y, "aic", method="tabu").names == select(X, y, "aic").names


def test_a_time_limit_ends_it(load):
    X, y = load("gauss-100-1000-10-0.35-1")
    with pytest.warns(NotProvenWarning):
        result = solve(X, y, 20, method="tabu", time_limit=0.05)
    assert result.status == "time_limit"
    assert len(result.support) == 20


@pytest.mark.parametrize(
    ("name", "k", "best"), [("tissue", 10, 5.0237605), ("meats", 10, 638.31435)]
)
def test_a_long_exact_search_calls_on_it(load, name, k, best):
    X, y = load(name)
    result = solve(X, y, k, fit_intercept=True, n_jobs=1, callback=lambda found: found.rss < best)
    assert result.status == "interrupted"
    assert result.rss < best


def test_a_short_search_does_not_even_import_it():
    program = (
        "fastsubset.solve(*np.split(np.random.rand(50, 21), [20], 1), 6)\n"
        "print('fastsubset.heuristics.walk' in sys.modules)"
    )
    assert python(program) == "False"
