"""Limits, Ctrl-C, callbacks and threads leave a model with true bounds."""

import _thread
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import naive
import numpy as np
import pytest

import fastsubset
from fastsubset import Interrupted, NotProvenWarning, solve
from fastsubset.api import run
from fastsubset.compiler.stopwatch import Stopwatch
from fastsubset.driver import workers

ENDLESS = "gauss-150-200-10-0-3"


@pytest.mark.usefixtures("no_head_start")
@pytest.mark.parametrize("n", [9, 40])
def test_bounds_hold_at_every_node_limit(n):
    X, y = naive.problem(n, n, 13, noise=3)
    best = naive.optimum(X, y, 6)
    for limit in (*range(40), 10**6):
        with warnings.catch_warnings(record=True, action="always") as caught:
            result = solve(X, y, 6, node_limit=limit)
        assert result.lower_bound <= best <= result.objective * (1 + 1e-12)
        assert result.status == ("optimal" if result.gap <= 1e-9 else "node_limit")
        assert len(caught) == (0 if result.status == "optimal" else 1)
    assert result.status == "optimal"


def test_a_time_limit_warns_once_and_leaves_a_real_gap(load, monkeypatch):
    # Processor time, so that a busy machine gets as far as any other.
    monkeypatch.setattr(Stopwatch, "read", lambda _: time.thread_time())
    fastsubset.lower_bound(*naive.problem(0), 3)  # which now counts compiling too
    solve(*naive.problem(0, 9, 14), 4, method="tabu")
    solve(*naive.problem(0, 9, 14), 4)
    X, y = load("gauss-60-80-8-0-3")
    with pytest.warns(NotProvenWarning, match=r"gap is \d.*Raise time_limit") as caught:
        result = solve(X, y, 9, time_limit=3, fit_intercept=True, n_jobs=1)
    assert len(caught) == 1 and caught[0].filename == __file__
    relaxation = fastsubset.lower_bound(X, y, 9, fit_intercept=True)
    assert result.status == "time_limit"
    assert 0.5 * relaxation.value < result.lower_bound <= relaxation.relaxation_upper


@pytest.mark.parametrize("method", ["exact", "primal", "gaussian", "bernoulli", "backward"])
def test_no_time_at_all_still_gives_a_model(load, method):
    with warnings.catch_warnings(action="ignore"):
        result = solve(*load(ENDLESS), 10, time_limit=0, method=method)
    assert len(result.support) == 10 and result.status != "optimal"


@pytest.mark.parametrize("n_jobs", [1, 3])
def test_ctrl_c_hands_back_the_best_model(load, n_jobs):
    X, y = load(ENDLESS)
    # Ctrl-C may be lost inside the compiler, so this first reaches the kernels of a long search.
    with pytest.warns(fastsubset.NotProvenWarning):
        solve(X, y, 10, n_jobs=n_jobs, time_limit=0.4)
    threading.Timer(0.4, _thread.interrupt_main).start()
    with pytest.raises(Interrupted) as caught:
        solve(X, y, 10, n_jobs=n_jobs, time_limit=None)
    result = caught.value.result
    assert result.status == "interrupted" and len(result.support) == 10
    assert result.rss == pytest.approx(naive.fit(X, y, result.support)[0])
    assert not [t for t in threading.enumerate() if t.name.startswith("fastsubset")]


def test_ctrl_c_in_the_relaxation(load):
    X, y = load(ENDLESS)
    fastsubset.lower_bound(X[:, :9], y, 3)
    threading.Timer(0.5, _thread.interrupt_main).start()
    with pytest.raises(Interrupted) as caught:
        fastsubset.lower_bound(X, y, 10, tol=0, time_limit=None)
    assert caught.value.result.status == "interrupted" and caught.value.result.verify(X, y)


def test_callback_sees_the_bounds_move_and_can_stop(load):
    X, y = load("gauss-200-50-10-0.5-0.3")
    seen = []
    final = solve(X, y, 12, callback=seen.append, n_jobs=1)
    assert len(seen) > 1 and seen[-1].status == "optimal"
    assert (np.diff([r.objective for r in seen]) <= 1e-9).all()
    assert (np.diff([r.lower_bound for r in seen]) >= -1e-9).all()
    assert len(final.history) == len({(r.objective, r.lower_bound) for r in seen})
    assert solve(X, y, 12, callback=lambda result: True).status == "interrupted"
    with pytest.raises(ZeroDivisionError):
        solve(X, y, 12, callback=lambda result: 1 / 0)


def test_callback_can_stop_while_the_bounds_stand_still(load, monkeypatch):
    monkeypatch.setattr(run, "_HEARTBEAT", 0.0)
    seen = [None]

    def stop_at_a_repeat(result):
        seen.append((result.objective, result.lower_bound))
        return seen[-1] == seen[-2]

    assert solve(*load(ENDLESS), 10, callback=stop_at_a_repeat).status == "interrupted"


def test_one_thread_repeats_and_more_agree(load, monkeypatch):
    X, y = load("gauss-200-50-10-0.5-0.3")
    first, second = (solve(X, y, 12, n_jobs=1, n_best=3) for _ in range(2))
    assert first.nodes == second.nodes
    monkeypatch.setattr(workers, "SLICE", 1e5)
    monkeypatch.setattr(workers, "ALONE", 1e5)
    for n_jobs in 2, 5, -1:
        other = solve(X, y, 12, n_jobs=n_jobs, n_best=3)
        assert other.status == "optimal" and other.objective == pytest.approx(first.objective)
        assert [r.names for r in other.alternatives] == [r.names for r in first.alternatives]


def test_small_problems_start_no_threads(monkeypatch):
    monkeypatch.setattr(workers.futures, "ThreadPoolExecutor", None)
    assert solve(*naive.problem(0, 100, 16), 5, n_jobs=8).status == "optimal"


def test_several_threads_may_call_at_once(load):
    problems = [load(f"gauss-100-40-8-0.5-0.5-{seed}") for seed in range(8)]
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda problem: solve(*problem, 8).rss, problems))
    assert found == pytest.approx([solve(*problem, 8).rss for problem in problems])


def test_a_scan_with_very_many_fits_is_split_up():
    """With sign constraints most triples look better than they are."""
    rng = np.random.default_rng(0)
    X = rng.standard_normal((60, 150))
    y = -X[:, :100].sum(axis=1)
    useful = np.flatnonzero(X.T @ y > -40)
    result = solve(X, y, 3, nonnegative=True, n_jobs=1)
    assert result.status == "optimal" and set(result.support) <= set(useful)
    assert result.rss == pytest.approx(solve(X[:, useful], y, 3, nonnegative=True).rss)


def test_progress_bar(load, capsys):
    X, y = load("gauss-200-50-10-0.5-0.3")
    solve(X, y, 12)
    assert capsys.readouterr().err == ""
    result = solve(X, y, 12, progress=True)
    last = capsys.readouterr().err.split("\r")[-1]
    assert "100.0% of the tree" in last and f"best {result.rss:.7g}, gap 0.00%" in last
