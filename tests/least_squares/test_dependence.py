import naive
import numpy as np
import pytest

import fastsubset
from fastsubset.compiler.jit import kernel
from fastsubset.least_squares.tree import dependence


@kernel
def ask_then_tell(table, spare, column, others, count):
    known = dependence.recall(table, column, others)
    dependence.remember(table, spare, column, others[:count])
    return known


def test_the_table_holds_the_latest_sets_and_their_spares():
    rng, table, sets, answers = np.random.default_rng(0), dependence.allocate(), [], []
    for _ in range(300):
        column, *others = rng.permutation(70)[: rng.integers(3, 70)].tolist()
        count = rng.integers(2, min(len(others), rng.choice([4, 40])) + 1)
        spare = rng.choice([column, *others[:count]])
        spares = [one for one, s in sets[-64:] if column in s and s <= {column, *others}]
        answers.append(ask_then_tell(table, spare, column, np.array(others), count))
        assert answers[-1] in ([column] if column in spares else spares or [-1])
        if count < 32:
            sets.append((spare, {column, *others[:count]}))
    assert max(answers) >= 0 and len(sets) > 64


@pytest.mark.parametrize("seed", range(6))
def test_totals_beside_their_parts(seed, no_head_start):
    X, y = naive.problem(seed, p=13)
    X[:, 2], X[:, 9], X[:, 12] = X[:, 0] + X[:, 5], X[:, 5] - 2 * X[:, 7], X[:, :4].sum(axis=1)
    assert fastsubset.solve(X, y, 5).rss == pytest.approx(naive.optimum(X, y, 5), rel=1e-9)
