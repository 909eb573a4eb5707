"""Gaps that close, forecasts, and the order of a path's sizes. Work is counted, never timed."""

import json

import naive
import numpy as np
import pytest

import fastsubset
from fastsubset import solve
from fastsubset.api.prepare import make_problem, read
from fastsubset.driver import backlog, schedule, workers
from fastsubset.driver.explorer import Task, run_task
from fastsubset.driver.forecast import remaining_work
from fastsubset.driver.frontier import Frontier
from fastsubset.driver.incumbents import Goal
from fastsubset.inputs.model import Model
from fastsubset.least_squares.bounds.semidefinite import RootBound
from fastsubset.least_squares.explorer import TreeExplorer
from fastsubset.least_squares.incumbents import LeastSquaresIncumbents
from fastsubset.runtime.clock import Clock, never_pause
from fastsubset.runtime.progress import advise, in_words

pytestmark = pytest.mark.filterwarnings("ignore::fastsubset.NotProvenWarning")
HARD = "gauss-100-54-5-0.8-0.3"


def start_search(X, y, k):
    """The scaled data of a plain search for ``k`` columns, and its frontier."""
    data = make_problem(*read(X, y, k, Model()), Model()).data
    incumbents = LeastSquaresIncumbents.empty(data, Goal(k))
    return data, Frontier(incumbents, X.shape[1], Goal(k))


@pytest.fixture
def out_of_reach(monkeypatch):
    """Every search at once behaves as if it could not finish."""
    for name in "FIRST_HEURISTIC", "FIRST_FORECAST", "HOPELESS":
        monkeypatch.setattr(schedule, name, 0.0)
    monkeypatch.setattr(TreeExplorer, "forecast_error", 0.0)
    monkeypatch.setattr(RootBound, "take_turn", lambda *_: False)
    monkeypatch.setattr(workers, "SLICE", 2e6)


@pytest.mark.parametrize("n_jobs", [1, 3])
def test_the_gap_keeps_closing_and_stays_true(load, out_of_reach, n_jobs):
    X, y = load(HARD)
    result = solve(X, y, 14, n_jobs=n_jobs)
    bounds = np.unique(result.history[:, 2])
    assert result.status == "optimal" and len(bounds) > 6 and bounds.max() <= result.objective
    assert (np.diff(result.history[:, 2]) >= -1e-9 * result.objective).all()


@pytest.mark.parametrize("call", ["path", "select"])
@pytest.mark.parametrize("seed", range(4))
def test_probes_prove_nothing_false_at_any_size(out_of_reach, monkeypatch, seed, call):
    monkeypatch.setattr(workers, "SLICE", 3e3)
    X, y = naive.problem(seed, 30, 18, noise=4)
    argument = 9 if call == "path" else "aic"
    gaps = set()
    whole = getattr(fastsubset, call)(X, y, argument)
    for limit in (2, 5, 10, *range(20, 500, 60)):
        found = getattr(fastsubset, call)(X, y, argument, node_limit=limit, n_jobs=1)
        if call == "path":
            for part, best in zip(found, whole, strict=True):
                assert part.lower_bound <= best.objective
            gaps.add(found[-1].gap)
        else:
            assert found.criterion + 30 * np.log1p(-found.gap) <= whole.criterion + 1e-9
            gaps.add(found.gap)
    assert len(gaps) > 1


def test_the_gap_closes_across_a_checkpoint(load, out_of_reach, tmp_path):
    X, y = load(HARD)
    file = tmp_path / "search"
    gaps = [solve(X, y, 18, checkpoint=file, node_limit=4000, n_jobs=1).gap for _ in range(12)]
    assert gaps == sorted(gaps, reverse=True) and len(set(gaps)) > 2
    assert json.loads(file.read_bytes().split(b"\n")[2])["probe"]["gap"] < gaps[-1]
    assert solve(X, y, 18, checkpoint=file, node_limit=0).gap == pytest.approx(gaps[-1])


def test_the_relaxation_gives_way_to_a_tree_that_has_proven_more(load):
    X, y = load("gauss-30-40-4-0-1")
    data, frontier = start_search(X, y, 6)
    bound = RootBound(data, frontier, Clock())
    assert bound.take_turn(1.0, 0.0)
    while not frontier.floors.any():
        bound.take_turn(1.0, 0.0)
    floors = frontier.floors.copy()
    assert not bound.take_turn(1.0, 0.99) and (frontier.floors == floors).all()


@pytest.mark.parametrize(
    ("name", "k"), [("gauss-100-80-5-0.8-0.3", 12), ("gauss-50-100-5-0.7-1", 6)]
)
def test_the_forecast_is_near_the_work_that_is_left(load, name, k):
    X, y = load(name)
    data, frontier = start_search(X, y, k)
    explorer = TreeExplorer(data)
    frontier.incumbents.offer(solve(X, y, k).support)
    pool = frontier.incumbents.pool

    def advance(worklist):
        task = Task(worklist=worklist, pool=pool, budget=2e7, node_limit=10**9)
        return run_task(explorer, task, never_pause)

    worklist = advance(frontier.proof.deal(1)).remaining
    forecast = remaining_work(worklist.subtrees, explorer, pool, budget=1e9)
    work = 0.0
    while worklist.subtrees:
        report = advance(worklist)
        worklist = report.remaining
        work += report.work
    assert work > 2e7 and work / 5 < forecast < 5 * work


@pytest.mark.parametrize(("family", "seconds"), [("gaussian", 1e5), ("binomial", 1e20)])
def test_a_wrong_forecast_does_not_starve_the_proof(load, monkeypatch, family, seconds):
    X, y = load(HARD)
    if family == "binomial":
        X, y = X[:, :44], y > 0
    for name in "FIRST_HEURISTIC", "FIRST_FORECAST", "LONGEST_LEAD":
        monkeypatch.setattr(schedule, name, 0.0)
    monkeypatch.setattr(workers, "SLICE", 2e5)
    schedules = set()

    def wrong_forecast(self, **_):
        schedules.add(self)
        return seconds

    monkeypatch.setattr(schedule.Schedule, "remaining_time", wrong_forecast)
    solve(X, y, 12, family=family, n_jobs=1, node_limit=30_000)
    (only,) = schedules
    assert only.frontier.proof.work > 0.6 * only.work > 1e7


def test_remaining_time_and_its_advice(load):
    X, y = load("gauss-100-400-10-0.35-1")
    assert solve(X, y, 2).remaining_time == 0
    assert solve(X, y, 2, method="swap").remaining_time is None
    with pytest.warns(fastsubset.NotProvenWarning, match="out of reach.*add a ridge"):
        assert solve(X, y, 25, node_limit=30).remaining_time > 1e9
    with pytest.warns(
        fastsubset.NotProvenWarning, match=r"about \d+ \w+ more. Raise node_limit, or"
    ):
        assert 0 < solve(*load(HARD), 12, node_limit=2000).remaining_time < 1000


@pytest.mark.parametrize(
    ("seconds", "words"),
    [
        (0.01, "about 1 second more"),
        (42, "about 40 seconds more"),
        (11000, "about 3 hours more"),
        (9e5, "about 10 days more"),
        (1e30, "out of reach"),
    ],
)
def test_a_forecast_in_words(seconds, words):
    assert in_words(seconds) == words
    assert ("gap_tol=0.021" in advise("time_limit", seconds, 0.0203, False)) == (seconds > 1e5)


def test_a_path_that_is_cut_short_has_proven_both_ends(load, monkeypatch):
    monkeypatch.setattr(backlog, "FINE_AFTER", 1e6)
    monkeypatch.setattr(workers, "SLICE", 1e6)
    found = fastsubset.path(*load("gauss-100-70-5-0.8-0.3"), node_limit=60_000, n_jobs=1)
    proven = [result.status == "optimal" for result in found]
    assert all(proven[:6]) and all(proven[-10:]) and not all(proven)
    assert [result.remaining_time > 0 for result in found] == [not done for done in proven]
