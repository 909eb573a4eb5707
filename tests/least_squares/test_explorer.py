"""Subtrees lose no model on their way into the tree kernel and out of it."""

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


def search_in_tasks(X, y, goal, budget, wanted=0, bookmarks=True):
    """Search in tasks of one budget, each of which is asked to leave ``wanted`` subtrees.

    Return the supports found, the best first, and the most subtrees that were ever open.
    """
    data = make_problem(*read(X, y, goal.k, Model()), Model()).data
    frontier = Frontier(LeastSquaresIncumbents.empty(data, goal), data.group_count, goal)
    explorer = TreeExplorer(data)
    most_open = 0
    while proof := frontier.proof:
        worklist = proof.deal(1)
        if not bookmarks:
            worklist = Worklist(worklist.subtrees)
        task = Task(
            worklist=worklist,
            pool=frontier.incumbents.pool,
            budget=budget,
            node_limit=10**9,
            wanted=wanted,
        )
        report = run_task(explorer, task, never_pause)
        proof.start("task")
        proof.finish("task", report.remaining, report.work)
        frontier.incumbents.take_in(report.findings)
        most_open = max(most_open, len(frontier.remaining))
    supports = [model.groups for model in frontier.incumbents.ranking(goal.k)]
    return supports, most_open


def best_supports(X, y, k, n_best):
    """The supports that an ordinary call finds, the best first."""
    best = solve(X, y, k, n_jobs=1, n_best=n_best)
    return [tuple(result.support) for result in (best, *best.alternatives)]


def test_a_flat_tree_spreads_into_pieces_that_hold_the_same_models():
    X, y = naive.problem(0, 12, 40, mixing=3, noise=10)
    supports, most_open = search_in_tasks(X, y, Goal(4, n_best=20), budget=1e3, wanted=32)
    assert most_open > 16
    assert supports == best_supports(X, y, 4, n_best=20)


@pytest.mark.parametrize("bookmarks", [True, False])
@pytest.mark.parametrize("k", [2, 3])
def test_one_scan_spreads_into_pieces_that_hold_the_same_models(k, bookmarks):
    X, y = naive.problem(k, 12, 40, mixing=3, noise=10)
    goal = Goal(k, n_best=30)
    supports, most_open = search_in_tasks(X, y, goal, budget=1e2, wanted=32, bookmarks=bookmarks)
    expected = [tuple(columns) for _, columns in naive.models(X, y, range(k + 1))[:30]]
    assert most_open > 4
    assert supports == expected


@pytest.mark.parametrize("bookmarks", [True, False])
def test_the_kernel_carries_on_from_a_bookmark_and_replays_without_one(monkeypatch, bookmarks):
    X, y = naive.problem(1, 60, 24, noise=8)
    loaded = []
    load = cursor.Cursor.load

    def note_and_load(self, subtree):
        loaded.append(subtree)
        load(self, subtree)

    monkeypatch.setattr(cursor.Cursor, "load", note_and_load)
    supports, _ = search_in_tasks(X, y, Goal(8, n_best=5), budget=3e3, bookmarks=bookmarks)
    if bookmarks:
        assert len(loaded) == 1
    else:
        assert len(loaded) > 3
    assert supports == best_supports(X, y, 8, n_best=5)
