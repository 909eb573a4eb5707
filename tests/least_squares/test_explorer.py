"""The way in and out of the kernel."""

import naive
import pytest

from fastsubset import solve
from fastsubset.api.prepare import make_problem, read
from fastsubset.driver.explorer import Task, run_task
from fastsubset.driver.frontier import Frontier
from fastsubset.driver.incumbents import Goal
from fastsubset.driver.subtree import Worklist
from fastsubset.inputs.model import Model
from fastsubset.least_squares.explorer import TreeExplorer
from fastsubset.least_squares.incumbents import LeastSquaresIncumbents
from fastsubset.least_squares.tree import cursor
from fastsubset.runtime.clock import never_pause


def drive(X, y, goal, budget, wanted=0, bookmarks=True):
    """Search in tasks of one length; return the frontier and the most subtrees that were open."""
    data = make_problem(*read(X, y, goal.k, Model()), Model()).data
    frontier = Frontier(LeastSquaresIncumbents.empty(data, goal), data.group_count, goal)
    explorer, most = TreeExplorer(data), 0
    while proof := frontier.proof:
        worklist = proof.deal(1)
        worklist = worklist if bookmarks else Worklist(worklist.subtrees)
        report = run_task(
            explorer, Task(worklist, frontier.incumbents.pool, budget, 10**9, wanted), never_pause
        )
        proof.start("task")
        proof.finish("task", report.remaining, report.work)
        for groups in report.models:
            frontier.incumbents.offer(groups)
        most = max(most, len(frontier.remaining))
    return frontier, most


def listed(X, y, k, n_best):
    best = solve(X, y, k, n_jobs=1, n_best=n_best)
    return [tuple(result.support) for result in (best, *best.alternatives)]


def test_a_flat_tree_spreads_into_pieces_that_hold_the_same_models():
    X, y = naive.problem(0, 12, 40, mixing=3, noise=10)
    frontier, most = drive(X, y, Goal(4, n_best=20), 1e3, wanted=32)
    assert most > 16 and [m.groups for m in frontier.incumbents.ranking(4)] == listed(X, y, 4, 20)


@pytest.mark.parametrize("bookmarks", [True, False])
@pytest.mark.parametrize("k", [2, 3])
def test_one_scan_spreads_into_pieces_that_hold_the_same_models(k, bookmarks):
    X, y = naive.problem(k, 12, 40, mixing=3, noise=10)
    frontier, most = drive(X, y, Goal(k, n_best=30), 1e2, wanted=32, bookmarks=bookmarks)
    expected = [tuple(columns) for _, columns in naive.models(X, y, range(k + 1))[:30]]
    assert most > 4 and [model.groups for model in frontier.incumbents.ranking(k)] == expected


@pytest.mark.parametrize("bookmarks", [True, False])
def test_the_kernel_carries_on_from_a_bookmark_and_replays_without_one(monkeypatch, bookmarks):
    X, y = naive.problem(1, 60, 24, noise=8)
    loads, load = [], cursor.Cursor.load
    monkeypatch.setattr(cursor.Cursor, "load", lambda *call: loads.append(load(*call)))
    frontier, _ = drive(X, y, Goal(8, n_best=5), 3e3, bookmarks=bookmarks)
    assert len(loads) == 1 if bookmarks else len(loads) > 3
    assert [m.groups for m in frontier.incumbents.ranking(8)] == listed(X, y, 8, 5)
