import naive
import numpy as np
import pytest

import fastsubset
from fastsubset.kernels import circuits
from fastsubset.kernels.jit import kernel


@kernel
def ask_then_tell(table, column, others, coef):
    known = circuits.recall(table, column, others)
    circuits.remember(table, column, others[: len(coef)], coef)
    return known


def test_the_table_holds_the_latest_balanced_sets():
    rng, table, sets, answers = np.random.default_rng(0), circuits.allocate(), [], []
    for _ in range(300):
        column, *others = rng.permutation(20)[: rng.integers(3, 12)].tolist()
        coef = rng.choice([1.0, -2.0, 1e-5], rng.integers(2, len(others) + 1), p=[0.5, 0.4, 0.1])
        expected = any(column in s and s <= {column, *others} for s in sets[-32:])
        answers.append(ask_then_tell(table, column, np.array(others), coef))
        assert answers[-1] == expected
        if len(coef) < 8 and 1e-5 not in coef:
            sets.append({column, *others[: len(coef)]})
    assert any(answers) and len(sets) > 32


@pytest.mark.parametrize("seed", range(6))
def test_totals_beside_their_parts(seed, no_head_start):
    X, y = naive.problem(seed, p=13)
    X[:, 2], X[:, 9], X[:, 12] = X[:, 0] + X[:, 5], X[:, 5] - 2 * X[:, 7], X[:, :4].sum(axis=1)
    assert fastsubset.solve(X, y, 5).rss == pytest.approx(naive.optimum(X, y, 5), rel=1e-9)
