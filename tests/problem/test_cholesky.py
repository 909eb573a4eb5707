"""Tall data is read through its Gram matrix only where a bound allows, and proofs pay for that."""

import itertools

import numpy as np
import pandas as pd
import pytest
import scipy.sparse

import fastsubset
from fastsubset.driver import incumbents
from fastsubset.problem import cholesky, reduce, triangular

ROWS = 25_013  # which is no whole number of runs
ALLOWED = 2.5e-10


def table(rows=ROWS):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((rows, 8)) + 0.5 * rng.standard_normal((rows, 1))
    y = X[:, [0, 3, 4]] @ [1.0, -0.5, 0.3] + rng.standard_normal(rows) + 1
    return X * np.logspace(-3, 3, 8), y


def read(X, y, weights=None, fit_intercept=True):
    return reduce.reduce(X, y[:, None], weights, fit_intercept, allowed_error=ALLOWED)


def spy(monkeypatch, module, name):
    """Return a list that gains what this function returns, at each call."""
    returned = []
    function = getattr(module, name)

    def call(*arguments):
        returned.append(function(*arguments))
        return returned[-1]

    monkeypatch.setattr(module, name, call)
    return returned


@pytest.fixture
def factors(monkeypatch):
    return spy(monkeypatch, reduce, "factor_by_cholesky")


def fit_by_lstsq(X, y, columns, weights, fit_intercept):
    roots = np.ones(len(y)) if weights is None else np.sqrt(weights)
    design = X[:, columns]
    if fit_intercept:
        design = np.column_stack([design, np.ones(len(y))])
    coef = np.linalg.lstsq(design * roots[:, None], y * roots, rcond=None)[0]
    return np.sum((roots * (y - design @ coef)) ** 2), coef


@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("weights", [None, np.arange(ROWS) % 3 / 2], ids=["equal", "weighted"])
@pytest.mark.parametrize("fit_intercept", [False, True])
def test_the_best_model_is_that_of_lstsq(factors, order, weights, fit_intercept):
    X, y = table()
    X = np.asarray(X, order=order)
    result = fastsubset.solve(X, y, 2, fit_intercept=fit_intercept, sample_weight=weights)
    assert factors[0] is not None
    pairs = itertools.combinations(range(8), 2)
    fits = [fit_by_lstsq(X, y, list(pair), weights, fit_intercept) for pair in pairs]
    rss, coef = min(fits, key=lambda fit: fit[0])
    assert result.status == "optimal"
    assert result.lower_bound <= rss
    assert result.rss == pytest.approx(rss, rel=1e-12)
    assert result.coef[result.support] == pytest.approx(coef[:2], rel=1e-10)
    assert result.intercept == pytest.approx(coef[2] if fit_intercept else 0, rel=1e-10)


@pytest.mark.parametrize(
    "options",
    [
        {"ridge": 100.0},
        {"coef_sum": 2.0},
        {"nonnegative": True},
        {"include": [1], "exclude": [0]},
        {"n_best": 3},
    ],
    ids=str,
)
def test_options_give_what_the_orthogonal_factor_gives(factors, options):
    X, y = table()
    X /= X.std(axis=0)
    short = fastsubset.solve(X, y, 3, fit_intercept=True, **options)
    orthogonal = fastsubset.solve(X, y, 3, fit_intercept=True, gap_tol=0, **options)
    assert len(factors) == 1 and factors[0] is not None
    assert short.status == orthogonal.status == "optimal"
    assert short.objective == pytest.approx(orthogonal.objective, rel=1e-12)
    assert short.coef == pytest.approx(orthogonal.coef, rel=1e-10)


@pytest.mark.parametrize(
    "convert",
    [np.float32, np.int64, scipy.sparse.csr_array, pd.DataFrame, lambda X: X[:, ::-1]],
    ids=["single", "integer", "sparse", "frame", "view"],
)
def test_every_kind_of_matrix_is_read(factors, convert):
    X, y = table()
    X = np.round(10 * X / X.std(axis=0))
    result = fastsubset.solve(convert(X), y, 3, fit_intercept=True)
    assert factors[0] is not None
    assert result.rss == pytest.approx(fit_by_lstsq(X, y, [0, 3, 4], None, True)[0], rel=1e-12)


def test_the_bound_holds_in_every_direction():
    X, y = table()
    X[:, 1] = X[:, 0] + 1e-8 * np.cos(np.arange(ROWS))
    factor = cholesky.factor_by_cholesky(X, y[:, None], None, X[0, :1].repeat(9), 1, 1.0)
    orthonormal = np.linalg.solve(factor.L, triangular.stack(X, y[:, None], None, factor.origin))
    worst = np.abs(np.linalg.svd(orthonormal, compute_uv=False) ** 2 - 1).max()
    assert 1e-9 < worst <= factor.error


def test_offsets_cancel_and_constants_are_exact():
    X, y = table()
    X[:, 7] += 1e12
    X[:, 1] = 0.1
    X[:, 2] = 0.0
    X[:, 5] = np.arange(ROWS) < 1000  # as in a sorted table
    weights = 0.1 + np.arange(ROWS) % 7
    short = read(X, y, weights)
    orthogonal = reduce.reduce(X, y[:, None], weights, True)
    assert 0 < short.error <= ALLOWED
    assert not short.A[1:3].any()
    assert short.means[1] == 0.1
    assert short.means == pytest.approx(orthogonal.means, rel=1e-10)
    assert short.lengths == pytest.approx(orthogonal.lengths, rel=1e-12)
    assert short.A @ short.A.T == pytest.approx(orthogonal.A @ orthogonal.A.T, abs=1e-13)


def test_a_column_of_ones_may_stand_in_for_the_intercept():
    X, y = table()
    X[:, 1] = 1.0
    assert read(X, y, fit_intercept=False).error > 0


def unsafe_table(kind):
    X, y = table()
    rows = np.arange(ROWS)
    match kind:
        case "one-hot":
            X[:, :3] = np.eye(3)[rows % 3]
        case "total":
            X[:, 5] = X[:, 6] + X[:, 7]
        case "rounded total":
            X[:, 5] = np.round(X[:, 6] + X[:, 7], 2)
        case "polynomial":
            X = np.linspace(-9, -3, ROWS)[:, None] ** np.arange(1, 9)
        case "near-perfect fit":
            y = X[:, 4] + 1e-4 * y
        case "constant response":
            y[:] = 3.0
        case "squares that overflow":
            X[:, 2] *= 1e170
        case "squares that lose digits":
            X[:, 2] *= 1e-158
        case "squares that vanish":
            X[:, 2] *= 1e-170
        case "outlier":
            X[12_345, 6:] = 1e12
    return X, y


SEEN_IN_A_SAMPLE = [
    "one-hot",
    "total",
    "rounded total",
    "polynomial",
    "near-perfect fit",
    "constant response",
    "squares that overflow",
    "squares that lose digits",
]


@pytest.mark.parametrize("kind", [*SEEN_IN_A_SAMPLE, "squares that vanish", "outlier"])
def test_unsafe_tables_get_the_orthogonal_factor(monkeypatch, kind):
    grams = spy(monkeypatch, cholesky, "_gram")
    X, y = unsafe_table(kind)
    reduced = read(X, y)
    assert reduced.error == 0
    assert np.array_equal(reduced.A, reduce.reduce(X, y[:, None], None, True).A)
    assert len(grams) == (0 if kind in SEEN_IN_A_SAMPLE else 1)


@pytest.mark.parametrize("row", [0, 12_345, ROWS - 1])
@pytest.mark.parametrize(("value", "words"), [(np.nan, r"\(NaN\)"), (np.inf, "infinity")])
def test_an_entry_that_is_not_finite_is_named_even_at_no_weight(row, value, words):
    X, y = table()
    X[row, 2] = value
    for weights in None, np.arange(ROWS) != row:
        with pytest.raises(ValueError, match=f"{words} at row {row}, column 2"):
            fastsubset.solve(X, y, 2, fit_intercept=True, sample_weight=weights)


@pytest.mark.parametrize("gap_tol", [1e-10, 1e-9, 1e-3])
def test_the_gap_pays_for_the_error(factors, monkeypatch, gap_tol):
    X, y = table()
    searched_gaps = spy(monkeypatch, incumbents, "usable_gap")
    result = fastsubset.solve(X, y, 3, gap_tol=gap_tol)
    assert result.status == "optimal"
    paid = 1 - (1 - searched_gaps[0]) * (1 - 2 * factors[0].error)
    assert result.gap == pytest.approx(paid, abs=1e-15)
    assert result.gap <= gap_tol
    assert result.lower_bound == pytest.approx(result.objective * (1 - paid), rel=1e-15)


def test_path_and_select_take_the_short_way(factors):
    X, y = table()
    models = fastsubset.path(X, y, 4, fit_intercept=True)
    chosen = fastsubset.select(X, y, "bic", fit_intercept=True)
    assert [factor is not None for factor in factors] == [True, True]
    assert chosen.status == models[3].status == "optimal"
    assert list(models[3].support) == [0, 3, 4]
    orthogonal = fastsubset.select(X, y, "bic", fit_intercept=True, gap_tol=0)
    assert chosen.coef == pytest.approx(orthogonal.coef, rel=1e-10)


def test_calls_that_cannot_pay_do_not_take_it(factors, tmp_path):
    X, y = table()
    fastsubset.solve(X, y, 2, gap_tol=0)
    fastsubset.solve(X, y, 2, gap_tol=1e-12)
    fastsubset.solve(X, y, 2, checkpoint=tmp_path / "search")
    fastsubset.solve(X, y, 2, max_correlation=0.9)
    fastsubset.select(X, y, "cp")
    fastsubset.select(X, y, 10.0)
    assert factors == [None]


def test_threads_do_not_change_the_rounding(factors, monkeypatch):
    parts = spy(monkeypatch, cholesky, "_gram_of_part")
    X, y = table(200_000)
    for n_jobs in 1, 3:
        fastsubset.solve(X, y, 3, fit_intercept=True, n_jobs=n_jobs)
    assert len(parts) >= 6
    assert np.array_equal(factors[0].L, factors[1].L)
