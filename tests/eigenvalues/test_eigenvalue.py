import naive
import numpy as np
import pytest
from benchmark import cvxpy_peer, reference

from fastsubset import NotProvenWarning, approximation_guarantees, sparse_eigenvalue
from fastsubset.eigenvalues.greedy import Greedy


def symmetric(seed, p):
    M = np.random.default_rng(seed).standard_normal((p, p))
    return [M + M.T, M @ M.T, -M @ M.T, np.abs(M + M.T) * 1e-80][seed % 4]


@pytest.mark.skipif(not reference.AVAILABLE, reason="the data folder is missing")
def test_pitprops():
    A = np.loadtxt(reference.FOLDER / "data" / "pitprops.csv", delimiter=",")
    published = [
        1,
        1.954,
        2.475,
        2.937,
        3.406,
        3.771,
        3.996,
        4.069,
        4.139,
        4.173,
        4.208,
        4.218,
        4.219,
    ]
    for k, value in enumerate(published, 1):
        result = sparse_eigenvalue(A, k)
        assert result.status == "optimal" and result.value == pytest.approx(value, abs=5e-4)
        relaxed = sparse_eigenvalue(A, k, method="forward", bound="sdp").upper_bound
        assert relaxed == pytest.approx(
            cvxpy_peer.eigenvalue_relaxation(A, k, solver="CLARABEL"), rel=1e-5
        )


@pytest.mark.parametrize("seed", range(12))
def test_exact_agrees_with_enumeration(seed, monkeypatch):
    # Without swaps the tree has to find the best support itself.
    monkeypatch.setattr(Greedy, "swap", Greedy.decompose)
    A, k = symmetric(seed, 18 if seed < 4 else 11), 4 if seed < 4 else seed - 3
    result = sparse_eigenvalue(A, k)
    assert result.status == "optimal" and result.upper_bound >= result.value
    assert result.value == pytest.approx(naive.sparse_eigenvalue(A, k), rel=1e-9, abs=0)
    assert result.vector @ A @ result.vector == pytest.approx(result.value, rel=1e-9, abs=0)
    assert (
        np.linalg.norm(result.vector[result.support]) == pytest.approx(1)
        and len(result.support) <= k
    )


@pytest.mark.parametrize("method", ["forward", "backward", "gaussian", "bernoulli"])
@pytest.mark.parametrize("seed", range(4))
def test_heuristics_bracket_the_value(seed, method):
    A = symmetric(seed, 10)
    result, best = sparse_eigenvalue(A, 4, method=method), naive.sparse_eigenvalue(A, 4)
    assert result.value <= best + 1e-12 * abs(best) and best <= result.upper_bound
    assert result.value == sparse_eigenvalue(A, 4, method=method).value


@pytest.mark.parametrize("seed", range(4))
def test_greedy_steps_match_decomposing_each_candidate(seed):
    A = symmetric(seed, 10)

    def top(S):
        return np.linalg.eigvalsh(A[np.ix_(list(S), list(S))])[-1]

    grown, shrunk = set(), set(range(10))
    for _ in range(5):
        grown = max((grown | {j} for j in set(range(10)) - grown), key=top)
        shrunk = max((shrunk - {j} for j in shrunk), key=top)
    assert set(sparse_eigenvalue(A, 5, method="forward").support) == grown
    assert set(sparse_eigenvalue(A, 5, method="backward").support) == shrunk


def test_ties_limits_and_bad_input():
    assert [
        sparse_eigenvalue(A, 9).value for A in (np.ones((50, 50)), -np.eye(50), np.zeros((3, 3)))
    ] == pytest.approx([9, -1, 0])
    with pytest.warns(NotProvenWarning):
        assert sparse_eigenvalue(symmetric(0, 80), 20, time_limit=0.3).status == "time_limit"
    with pytest.raises(ValueError, match="not symmetric"):
        sparse_eigenvalue(np.triu(np.ones((3, 3))), 2)
    with pytest.raises(ValueError, match="at least 1"):
        sparse_eigenvalue(np.eye(3), 0)


@pytest.mark.parametrize("seed", range(8))
def test_guarantees_hold(seed):
    A = symmetric(seed, 12)
    for k in 1, 3, 11, 12:
        best = naive.sparse_eigenvalue(A, k)
        assert all(
            bound <= best + 1e-12 * abs(best) for bound in approximation_guarantees(A, k).values()
        )


def test_guarantees_need_their_conditions():
    assert approximation_guarantees(-np.eye(10), 3) == {}
    assert set(approximation_guarantees(np.ones((100, 100)), 5)) == {
        "semidefinite",
        "nonnegative_diagonal",
    }
    assert set(approximation_guarantees(np.ones((100, 100)), 90)) >= {"nonnegative", "general"}
