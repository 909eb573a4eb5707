"""A target with no usable row gets no model, and does not disturb the others."""

import naive
import numpy as np
import pytest

from fastsubset import solve, solve_many

X, y = naive.problem(0, 40, 6)
NOTHING = np.full(40, np.nan)
EARLY = np.arange(40) < 5


def assert_no_model(batch, j):
    result = batch[j]
    assert result.n_rows == batch.n_rows[j] == 0
    assert result.status == "feasible"
    assert len(result.support) == 0 and not result.coef.any()
    assert np.isnan(result.predict(X)).all() and np.isnan(batch.predict(X)[:, j]).all()
    assert "0 rows" in str(result.summary())


@pytest.mark.parametrize(
    "options",
    [{}, {"fit_intercept": True, "include": [1]}, {"n_best": 2}, {"coef_sum": 1.0}],
    ids=str,
)
def test_the_others_are_solved(options):
    Y = np.column_stack([NOTHING, y, NOTHING, np.where(EARLY, np.nan, -y)])
    batch = solve_many(X, Y, [2, 2, 1, 3], missing="drop", **options)
    assert_no_model(batch, 0)
    assert_no_model(batch, 2)
    for j, k in (1, 2), (3, 3):
        alone = solve(X, Y[:, j], k, missing="drop", **options)
        assert batch.status[j] == "optimal" and batch.n_rows[j] == alone.n_rows
        assert batch.predict(X)[:, j] == pytest.approx(alone.predict(X))
    assert repr(batch) == "Batch(4 targets, 6 columns, 2 optimal, 2 with no rows)"


def test_values_only_in_rows_that_do_not_count():
    Y = np.column_stack([y, np.where(EARLY, y, np.nan)])
    weightless = solve_many(X, Y, 2, missing="drop", sample_weight=np.where(EARLY, 0, 1))
    incomplete = solve_many(np.where(EARLY[:, None], np.nan, X), Y, 2, missing="drop")
    for batch in weightless, incomplete:
        assert_no_model(batch, 1)
        assert batch[0].coef == pytest.approx(solve(X[5:], y[5:], 2).coef)


def test_every_target_is_empty():
    Y = np.column_stack([NOTHING, NOTHING])
    batch = solve_many(X, Y, 2, missing="drop")
    assert_no_model(batch, 0)
    assert_no_model(batch, 1)
    with pytest.raises(ValueError, match='missing="drop"'):
        solve_many(X, Y, 2)
