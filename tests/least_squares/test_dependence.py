"""The table of circuits, alone and in a search."""

import naive
import numpy as np
import pytest

import fastsubset
from fastsubset.compiler.jit import kernel
from fastsubset.least_squares.tree import dependence

COLUMNS = 70  # more than a signature has bits
MOST_CIRCUITS = 64
MOST_MEMBERS = 32


@kernel
def recall_then_remember(table, spare, column, others, count):
    """Look up the column among all the others. Then note its circuit with the first ``count``."""
    recalled = dependence.recall(table, column, others)
    dependence.remember(table, spare, column, others[:count])
    return recalled


def right_answers(circuits, column, others):
    """What `recall` may return, given the spare and the members of every circuit so far."""
    spares = [
        spare
        for spare, members in circuits[-MOST_CIRCUITS:]
        if column in members and members <= {column, *others}
    ]
    if column in spares:
        return [column]
    if spares:
        return spares
    return [-1]


def test_the_table_holds_the_latest_circuits_and_their_spares():
    rng = np.random.default_rng(0)
    table = dependence.allocate()
    circuits = []
    answers = []
    for _ in range(300):
        shuffled = rng.permutation(COLUMNS).tolist()
        column, *others = shuffled[: rng.integers(3, COLUMNS)]
        longest = min(len(others), rng.choice([4, 40]))  # some are too long for the table
        count = rng.integers(2, longest + 1)
        members = [column, *others[:count]]
        spare = rng.choice(members)

        answer = recall_then_remember(table, spare, column, np.array(others), count)
        assert answer in right_answers(circuits, column, others)
        answers.append(answer)
        if len(members) <= MOST_MEMBERS:
            circuits.append((spare, set(members)))
    assert max(answers) >= 0
    assert len(circuits) > MOST_CIRCUITS


@pytest.mark.parametrize("seed", range(6))
def test_totals_beside_their_parts(seed, no_head_start):
    X, y = naive.problem(seed, p=13)
    X[:, 12] = X[:, :4].sum(axis=1)
    X[:, 2] = X[:, 0] + X[:, 5]
    X[:, 9] = X[:, 5] - 2 * X[:, 7]
    assert fastsubset.solve(X, y, 5).rss == pytest.approx(naive.optimum(X, y, 5), rel=1e-9)
