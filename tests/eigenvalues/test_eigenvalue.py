"""Sparse eigenvalues, against enumeration, published values and CVXPY."""

import naive
import numpy as np
import pytest
from benchmark import cvxpy_peer, reference

from fastsubset import NotProvenWarning, approximation_guarantees, sparse_eigenvalue
from fastsubset.eigenvalues.greedy import Greedy

# The published sparse eigenvalues of the pit props, from a size of 1 up.
PITPROPS = [1, 1.954, 2.475, 2.937, 3.406, 3.771, 3.996, 4.069, 4.139, 4.173, 4.208, 4.218, 4.219]


def symmetric(seed, p):
    """Return a matrix that is, by the seed, indefinite, positive, negative, or tiny."""
    M = np.random.default_rng(seed).standard_normal((p, p))
    kinds = [M + M.T, M @ M.T, -M @ M.T, np.abs(M + M.T) * 1e-80]
    return kinds[seed % 4]


@pytest.mark.skipif(not reference.AVAILABLE, reason="the data folder is missing")
def test_pitprops():
    A = np.loadtxt(reference.FOLDER / "data" / "pitprops.csv", delimiter=",")
    for k, published in enumerate(PITPROPS, 1):
        result = sparse_eigenvalue(A, k)
        assert result.status == "optimal"
        assert result.value == pytest.approx(published, abs=5e-4)
        relaxed = sparse_eigenvalue(A, k, method="forward", bound="sdp").upper_bound
        expected = cvxpy_peer.eigenvalue_relaxation(A, k, solver="CLARABEL")
        assert relaxed == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("seed", range(12))
def test_exact_agrees_with_enumeration(seed, monkeypatch):
    # Without swaps the tree has to find the best support itself.
    monkeypatch.setattr(Greedy, "swap", Greedy.decompose)
    if seed < 4:
        A = symmetric(seed, 18)
        k = 4
    else:
        A = symmetric(seed, 11)
        k = seed - 3
    result = sparse_eigenvalue(A, k)
    assert result.status == "optimal"
    assert result.upper_bound >= result.value
    assert result.value == pytest.approx(naive.sparse_eigenvalue(A, k), rel=1e-9, abs=0)
    assert result.vector @ A @ result.vector == pytest.approx(result.value, rel=1e-9, abs=0)
    assert np.linalg.norm(result.vector[result.support]) == pytest.approx(1)
    assert len(result.support) <= k


@pytest.mark.parametrize("method", ["forward", "backward", "gaussian", "bernoulli"])
@pytest.mark.parametrize("seed", range(4))
def test_heuristics_bracket_the_value(seed, method):
    A = symmetric(seed, 10)
    best = naive.sparse_eigenvalue(A, 4)
    result = sparse_eigenvalue(A, 4, method=method)
    assert result.value <= best + 1e-12 * abs(best)
    assert best <= result.upper_bound
    assert result.value == sparse_eigenvalue(A, 4, method=method).value


@pytest.mark.parametrize("seed", range(4))
def test_greedy_steps_match_decomposing_each_candidate(seed):
    A = symmetric(seed, 10)

    def eigenvalue(support):
        columns = list(support)
        return np.linalg.eigvalsh(A[np.ix_(columns, columns)])[-1]

    grown = set()
    shrunk = set(range(10))
    for _ in range(5):
        grown = max((grown | {j} for j in set(range(10)) - grown), key=eigenvalue)
        shrunk = max((shrunk - {j} for j in shrunk), key=eigenvalue)
    assert set(sparse_eigenvalue(A, 5, method="forward").support) == grown
    assert set(sparse_eigenvalue(A, 5, method="backward").support) == shrunk


def test_matrices_where_every_support_ties():
    assert sparse_eigenvalue(np.ones((50, 50)), 9).value == pytest.approx(9)
    assert sparse_eigenvalue(-np.eye(50), 9).value == pytest.approx(-1)
    assert sparse_eigenvalue(np.zeros((3, 3)), 9).value == pytest.approx(0)


def test_a_time_limit_ends_the_search():
    with pytest.warns(NotProvenWarning):
        result = sparse_eigenvalue(symmetric(0, 80), 20, time_limit=0.3)
    assert result.status == "time_limit"


def test_bad_input():
    with pytest.raises(ValueError, match="not symmetric"):
        sparse_eigenvalue(np.triu(np.ones((3, 3))), 2)
    with pytest.raises(ValueError, match="at least 1"):
        sparse_eigenvalue(np.eye(3), 0)


@pytest.mark.parametrize("seed", range(8))
def test_guarantees_hold(seed):
    A = symmetric(seed, 12)
    for k in (1, 3, 11, 12):
        best = naive.sparse_eigenvalue(A, k)
        for bound in approximation_guarantees(A, k).values():
            assert bound <= best + 1e-12 * abs(best)


def test_guarantees_need_their_conditions():
    assert approximation_guarantees(-np.eye(10), 3) == {}
    ones = np.ones((100, 100))
    assert set(approximation_guarantees(ones, 5)) == {"semidefinite", "nonnegative_diagonal"}
    assert set(approximation_guarantees(ones, 90)) >= {"nonnegative", "general"}
