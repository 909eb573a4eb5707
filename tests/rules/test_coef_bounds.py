"""Every form of ``coef_bounds`` means what its lows and highs do."""

import naive
import numpy as np
import pytest
from processes import ROOT, python
from scipy.optimize import Bounds, lsq_linear

from fastsubset import select, solve
from fastsubset.estimators import BestSubsetRegressor

X = naive.problem(0, 40, 4)[0]
Y = X @ [2.0, 1.0, -1.0, -3.0]
PAIRS = [(0, 0.5), (None, 0), (0, None), (-1, 1)]
LOW = [0, -np.inf, 0, -1]
HIGH = [0.5, 0, np.inf, 1]


@pytest.mark.parametrize(
    "bounds",
    [
        PAIRS,
        tuple(map(list, PAIRS)),
        np.array(PAIRS),
        np.array(PAIRS).T,
        np.column_stack([LOW, HIGH]),
        Bounds(LOW, HIGH),
    ],
)
def test_the_forms_agree_with_scipy(bounds):
    expected = pytest.approx(lsq_linear(X, Y, (LOW, HIGH), method="bvls").x, abs=1e-9)
    assert solve(X, Y, 4, coef_bounds=bounds).coef == expected
    regressor = BestSubsetRegressor(4, coef_bounds=bounds, fit_intercept=False)
    assert regressor.fit(X, Y).coef_ == expected


def test_one_number_and_one_column():
    expected = solve(X, Y, 3, coef_bounds=(0, 1)).coef
    assert solve(X, Y, 3, coef_bounds=Bounds(0, 1)).coef == pytest.approx(expected)
    assert solve(X[:, :1], X[:, 0], 1, coef_bounds=[(None, 0.5)]).coef == pytest.approx([0.5])


def test_two_pairs_for_two_columns_are_lows_and_highs():
    two = X[:, :2]
    y = two @ [9.0, -9.0]
    assert solve(two, y, 2, coef_bounds=[(-1, -2), (3, 4)]).coef == pytest.approx([3, -2])
    assert solve(two, y, 2, coef_bounds=Bounds([-1, -2], [3, 4])).coef == pytest.approx([3, -2])
    for pairs in [(0, 0.5), (None, 0)], np.array([(-1, 3), (-2, 4)]):
        with pytest.raises(ValueError, match=r"ambiguous.*\(lows, highs\).*dictionary"):
            solve(two, y, 2, coef_bounds=pairs)


@pytest.mark.parametrize(
    ("bounds", "message"),
    [
        (PAIRS[:3], "3 pairs, but X has 4 columns"),
        (PAIRS[:2], "one for each of the 4 columns"),
        ([*PAIRS[:3], (1, 2)], "low <= 0 <= high.*'x3'"),
        ([*PAIRS[:3], (0, 1, 2)], "such a pair for each column"),
        (Bounds([0, 0, 0], 1), "one for each of the 4 columns"),
    ],
)
def test_bad_bounds_are_named(bounds, message):
    with pytest.raises((ValueError, TypeError), match=message):
        solve(X, Y, 2, coef_bounds=bounds)


def test_pairs_do_not_import_scipy_optimize():
    program = (
        "fastsubset.solve([[1.0], [2.0]], [1.0, 2.0], 1, coef_bounds=[(0, None)])\n"
        "print('scipy.optimize' in sys.modules)"
    )
    assert python(program, ROOT) == "False"


def test_select_under_a_sum_with_columns_of_extreme_scales():
    X = np.random.default_rng(0).normal(size=(30, 4)) * [1e-100, 1.0, 1e100, 1e-100]
    result = select(X, X[:, 0] + 1e-100 * X[:, 1], coef_sum=1)
    assert result.coef.sum() == pytest.approx(1)
