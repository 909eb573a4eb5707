"""A change of tree during a search."""

import math

import pytest
import ridged
from ridged import FAMILIES, listed

from fastsubset import solve
from fastsubset.api import trees
from fastsubset.driver import workers
from fastsubset.driver.contest import Challenger, Contest, Prospect
from fastsubset.driver.schedule import Schedule
from fastsubset.ridge.explorer import RidgeExplorer
from fastsubset.runtime.clock import Clock


@pytest.fixture
def leaders(monkeypatch):
    """Notes after each of many short tasks whether the ridge tree leads."""
    noted = []
    plan = Schedule.plan

    def noting(schedule):
        noted.append(isinstance(schedule.explorer, RidgeExplorer))
        plan(schedule)

    monkeypatch.setattr(Schedule, "plan", noting)
    monkeypatch.setattr(trees, "QUICK_ENUMERATION", 0.0)
    monkeypatch.setattr(workers, "ALONE", 2e4)
    monkeypatch.setattr(workers, "SLICE", 2e4)
    return noted


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("name", ["rows", "groups"])
@pytest.mark.parametrize("threads", [1, 2])
def test_trees_that_take_turns_lose_no_model(monkeypatch, leaders, family, name, threads):
    X, y, k, model, every = ridged.enumerated(family, name)
    monkeypatch.setattr("fastsubset.driver.contest.PATIENCE", 0.0)
    monkeypatch.setattr("fastsubset.driver.contest._GROWTH", 1.2)
    monkeypatch.setattr(Contest, "_is_quicker", lambda *_: True)
    result = solve(X, y, k, n_best=40, n_jobs=threads, **model)
    assert set(leaders) == {True, False}
    assert listed(result) == pytest.approx(sorted(every.values())[:40], rel=1e-9)


@pytest.mark.parametrize("threads", [1, 2])
def test_tiles_and_the_ridge_tree_take_turns(monkeypatch, leaders, threads):
    X, y = ridged.table("gaussian", p=60)
    expected = sorted(ridged.every_model(X, y, 3, family="gaussian", ridge=2.0).values())
    monkeypatch.setattr(trees, "SCANNED_COLUMNS", 0)
    monkeypatch.setattr("fastsubset.driver.contest.PATIENCE", 0.0)
    monkeypatch.setattr("fastsubset.driver.contest._GROWTH", 1.2)
    monkeypatch.setattr(Contest, "_is_quicker", lambda *_: True)
    result = solve(X, y, 3, ridge=2.0, n_best=40, n_jobs=threads)
    assert set(leaders) == {True, False}
    assert listed(result) == pytest.approx(expected[:40], rel=1e-9)


def test_enumeration_takes_over_under_a_weak_ridge(leaders):
    X, y = ridged.table("gaussian", p=200)
    assert solve(X, y, 3, ridge=0.05, n_jobs=1).status == "optimal"
    assert leaders[0]
    assert not leaders[-1]


def test_the_ridge_tree_takes_over_a_tall_likelihood(monkeypatch, leaders):
    monkeypatch.setattr("fastsubset.driver.contest.PATIENCE", 0.01)
    X, y = ridged.table("binomial", n=130, p=120)
    assert solve(X, y, 12, family="binomial", ridge=60.0, n_jobs=1).status == "optimal"
    assert not leaders[0]
    assert leaders[-1]


@pytest.mark.filterwarnings("ignore::fastsubset.NotProvenWarning")
def test_a_challenger_that_could_only_enumerate_in_vain_is_never_made(monkeypatch, leaders):
    reviews = []
    review = Contest.review

    def noting(contest, work):
        review(contest, work)
        reviews.append(contest._waiting)

    monkeypatch.setattr(Contest, "review", noting)
    monkeypatch.setattr("fastsubset.driver.contest.PATIENCE", 0.01)
    X, y = ridged.table("gaussian", p=1000)
    solve(X, y, 15, ridge=10.0, node_limit=300, n_jobs=1)
    assert reviews
    assert not any(reviews)


def test_a_challenger_is_not_made_without_the_time_to_set_it_up():
    leader = object()
    challenger = Challenger(lambda: pytest.fail("it was made"), 1e15, Prospect.FAVOURITE)
    contest = Contest(leader, challenger, None, Clock(60.0))
    assert contest.due < challenger.setup_work
    contest.review(contest.due)
    assert contest.leader is leader
    assert math.isfinite(contest.due)
