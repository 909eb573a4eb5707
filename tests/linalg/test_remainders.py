"""Rounded totals made exact, and the searches that depend on it."""

import itertools

import naive
import numpy as np
import pytest

import fastsubset
from fastsubset.api.prepare import make_problem, read
from fastsubset.datasets import make_gaussian
from fastsubset.inputs.model import Model
from fastsubset.linalg.dependence import Dependence
from fastsubset.linalg.remainders import without_remainders
from fastsubset.runtime.clock import never_pause


def nested_totals(seed, digits):
    """Ten parts, three subtotals of which two overlap, and a total of two subtotals."""
    X, y = naive.problem(seed, n=60, p=13)
    first = X[:, :3].mean(axis=1)
    second = X[:, 3:6].mean(axis=1)
    overlapping = X[:, 5:8].sum(axis=1)
    totals = np.column_stack([first, second, overlapping, first + second + X[:, 9]])
    return np.column_stack([X, totals.round(digits)]), y + 3 * first


def made_exact(X, y):
    model = Model()
    data = make_problem(*read(X, y, 1, model), model).data
    return data, without_remainders(data, Dependence.of(data), never_pause)


def rss(A, columns):
    Q, _ = np.linalg.qr(A[list(columns)].T)
    return np.square(A[-1] - Q @ (Q.T @ A[-1])).sum()


@pytest.mark.parametrize("digits", [6, 8, 11])
def test_the_relations_are_short_and_hold_exactly(digits):
    _, exact = made_exact(*nested_totals(0, digits))
    assert np.count_nonzero(exact.relations, axis=1).tolist() == [4, 4, 4, 4]
    assert np.abs(exact.relations @ exact.data.A[:-1]).max() < 1e-14


def test_no_fit_gets_worse():
    data, exact = made_exact(*nested_totals(1, 7))
    for columns in itertools.combinations([0, 1, 2, 3, 4, 5, 13, 14, 16], 4):
        A = exact.data.A
        coef = np.linalg.lstsq(A[list(columns)].T, A[-1], rcond=1e-12)[0]
        relaxed = np.square(A[-1] - coef @ A[list(columns)]).sum()
        assert relaxed <= rss(data.A, columns)


def test_exact_totals_and_steadily_collinear_columns_are_left_alone():
    assert made_exact(*nested_totals(0, 20))[1] is None
    powers = np.vander(np.linspace(0, 1, 50), 14)
    assert made_exact(powers, np.sin(np.arange(50.0)))[1] is None


@pytest.mark.parametrize(("seed", "digits", "k"), [(0, 6, 4), (1, 8, 5), (2, 10, 4), (3, 7, 13)])
def test_a_search_finds_the_best_model_even_if_it_uses_a_remainder(seed, digits, k):
    X, y = nested_totals(seed, digits)
    remainder = X[:, 13] - X[:, :3].mean(axis=1)
    y = y + 2 * (seed % 2) * remainder / remainder.std()
    A = np.vstack([X.T, y])
    expected = min(rss(A, columns) for columns in itertools.combinations(range(17), k))
    result = fastsubset.solve(X, y, k)
    assert result.status == "optimal"
    assert result.rss == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("stored", [lambda X: X.round(8), lambda X: X.astype("f").astype("d")])
def test_rounded_totals_take_few_nodes(stored):
    X, y = make_gaussian(500, 40, 10, rho=0.3, snr=1)
    with_totals = stored(np.column_stack([X, X.reshape(500, 8, 5).mean(axis=2)]))
    result = fastsubset.select(with_totals, y, "bic", n_jobs=1, node_limit=200_000)
    assert result.status == "optimal"
