"""Which tree begins a search, and the memory that a wide table takes."""

from functools import partial

import numpy as np
import pytest
import ridged
from allocation import with_peak

from fastsubset import select, solve, solve_gram, solve_many
from fastsubset.api import strategy
from fastsubset.containers.arrays import row_blocks
from fastsubset.heuristics import forward
from fastsubset.heuristics.context import Context
from fastsubset.problem import correlated, reduce
from fastsubset.runtime.machine import VARIABLE

pytestmark = pytest.mark.filterwarnings("ignore::fastsubset.NotProvenWarning")


@pytest.mark.parametrize(
    ("family", "n", "p", "k", "options", "leader", "challenger"),
    [
        ("gaussian", 20, 500, 4, {}, "Tree", None),
        ("gaussian", 20, 2100, 3, {}, "Tile", None),
        ("gaussian", 20, 2100, 4, {}, "Tree", None),
        ("gaussian", 20, 17_100, 4, {}, "Tile", None),
        ("gaussian", 20, 500, 4, {"ridge": 5.0}, "Ridge", "Tree"),
        ("gaussian", 20, 2100, 3, {"ridge": 5.0}, "Ridge", "Tile"),
        ("gaussian", 20, 500, 4, {"ridge": 1e-4}, "Tree", None),
        ("gaussian", 20, 100, 2, {"ridge": 5.0}, "Tree", None),
        ("gaussian", 200, 100, 9, {"ridge": 5.0}, "Tree", None),
        ("gaussian", 20, 500, 4, {"ridge": 5.0, "coef_sum": 1.0}, "Tree", None),
        ("gaussian", 10, 40, 9, {"ridge": 5.0, "bound": "sdp"}, "Paper", None),
        ("binomial", 20, 500, 4, {"ridge": 5.0}, "Ridge", "Likelihood"),
        ("binomial", 20, 500, 1, {"ridge": 5.0}, "Likelihood", None),
        ("poisson", 200, 50, 4, {"ridge": 5.0}, "Likelihood", "Ridge"),
        ("poisson", 20, 100, 2, {}, "Likelihood", None),
    ],
)
def test_the_trees_suit_the_shape(monkeypatch, family, n, p, k, options, leader, challenger):
    names = []

    def note(schedule, *_):
        names.append(type(schedule.explorer).__name__)
        if schedule._contest:
            names.append(type(schedule._contest._challenger.make()).__name__)
        raise StopIteration

    monkeypatch.setattr(strategy, "search", note)
    with pytest.raises(StopIteration):
        solve(*ridged.table(family, n=n, p=p), k, family=family, **options)
    assert names == [f"{name}Explorer" for name in (leader, challenger) if name]


@pytest.mark.parametrize(("family", "ridge"), [("gaussian", 0), ("gaussian", 5), ("binomial", 5)])
def test_a_table_past_the_memory_limit_is_refused(monkeypatch, family, ridge):
    monkeypatch.setenv(VARIABLE, "0.0005")
    with pytest.raises(ValueError, match=r"on 4,000 columns needs about [\d.]+ GB"):
        solve(*ridged.table(family, p=4000), 3, family=family, ridge=ridge)


@pytest.mark.parametrize("ridge", [0.0, 0.01, 10.0])
def test_a_search_does_without_a_gram_matrix_that_has_no_room(monkeypatch, ridge):
    X, y = ridged.table("gaussian", p=700)
    options = {"ridge": ridge, "n_jobs": 1}
    best = solve(X, y, 2, **options).objective
    monkeypatch.setenv(VARIABLE, "0.003")
    assert solve(X, y, 2, **options).objective == pytest.approx(best)
    batch = solve_many(X, np.column_stack([y, 2 * y]), 2, **options)
    assert [result.objective for result in batch] == pytest.approx([best, 4 * best])


def test_a_gram_matrix_of_a_wide_table_takes_a_ridge():
    X, y = ridged.table("gaussian", p=300)
    result = solve_gram(X.T @ X, X.T @ y, y @ y, 6, ridge=30.0)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(solve(X, y, 6, ridge=30.0).objective)


@pytest.mark.parametrize("family", ridged.FAMILIES)
def test_padded_rows_change_nothing(monkeypatch, ridge_tree, family):
    X, y, k, model, every = ridged.enumerated(family, "rows")
    unpadded = select(X, y, "bic", k, **model)
    monkeypatch.setattr(reduce, "PADDED_FROM", 0)
    assert solve(X, y, k, **model).objective == pytest.approx(min(every.values()), rel=1e-9)
    padded = select(X, y, "bic", k, **model)
    assert padded.criterion == pytest.approx(unpadded.criterion)
    assert padded.predict(X, offset=model["offset"]) == pytest.approx(
        unpadded.predict(X, offset=model["offset"])
    )


def test_forward_selection_outgrows_its_first_room(monkeypatch):
    X, y = ridged.table("gaussian")
    expected = select(X, y, 0.02, ridge=20.0, method="forward")
    monkeypatch.setattr(forward, "_FIRST_ROOM", 300)
    result = select(X, y, 0.02, ridge=20.0, method="forward")
    assert len(result.support) > 8
    assert list(result.support) == list(expected.support)


def test_nothing_is_worth_growing_past_the_largest_size(monkeypatch):
    answers = []

    def ask(context):
        # A cutoff past the largest size would be read from beyond the pool.
        monkeypatch.setattr(context, "cutoff", lambda *_: pytest.fail("a cutoff was read"))
        answers.append(Context.is_worth_growing(context, context.k))

    monkeypatch.setitem(strategy._PLAIN_GREEDY, "forward", ask)
    select(*ridged.table("gaussian"), 0.02, 3, ridge=20.0, method="forward")
    assert answers == [False]


def test_correlations_are_found_in_every_block(monkeypatch):
    monkeypatch.setattr(correlated, "row_blocks", partial(row_blocks, size=700))
    X, _ = ridged.table("gaussian")
    centred = (X - X.mean(axis=0)) / X.std(axis=0) / np.sqrt(len(X))
    groups = ridged.mixed_groups(100)
    expected = np.zeros((groups.max() + 1,) * 2, bool)
    for i, j in np.argwhere(np.abs(np.corrcoef(X.T)) > 0.6):
        expected[groups[i], groups[j]] = groups[i] != groups[j]
    assert expected.any()
    assert np.array_equal(correlated._too_correlated(centred.T, groups, 0.6), expected)


def test_the_forecast_of_a_wide_likelihood_takes_little_memory():
    X, y = ridged.table("binomial", n=60, p=5000)
    options = {"family": "binomial", "node_limit": 3, "n_jobs": 1}
    solve(X[:, :200], y, 3, **options)  # loads the kernels
    result, peak = with_peak(lambda: solve(X, y, 3, **options))
    assert result.remaining_time > 0
    assert peak < 5000**2  # bytes; a child for each column, with its decisions, would take these
