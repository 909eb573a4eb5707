"""The semidefinite relaxation: its values against CVXPY, and its proofs checked with NumPy."""

import dataclasses
import pickle

import naive
import numpy as np
import pytest
import reproduce
from benchmark import cvxpy_peer

import fastsubset
from fastsubset import lower_bound

# A problem, a size, and the value of the relaxation with an intercept.
KNOWN = [
    ("diabetes10", 2, 1415359),
    ("diabetes10", 3, 1333816),
    ("hitters", 3, 25342460),
    ("diabetes64", 3, 1241366),
    ("gauss-15-30-3-0-10", 3, 2.073565),
    ("gauss-25-50-2-0-10", 2, 4.600373),
    ("gauss-50-100-2-0-10", 2, 7.490572),
    ("gauss-50-100-4-0-10", 4, 10.19943),
]


def check_by_hand(proof, X, y, k):
    """Check both sides of a proof for a model with an intercept, without the package's help."""
    A = (X - X.mean(axis=0))[:, proof.columns]
    A /= np.linalg.norm(A, axis=0)
    r = y - y.mean()

    # Y proves the lower bound.
    M = A.T @ (np.outer(r, r) - proof.rho * np.eye(len(r))) @ A
    assert np.linalg.eigvalsh(M + proof.Y).max() + k * np.abs(proof.Y).max() <= 0
    assert proof.value == pytest.approx(r @ r - proof.rho)

    # Z is feasible, and reaches the upper bound.
    assert np.linalg.eigvalsh(proof.Z).min() > -1e-12
    assert proof.Z.trace() == pytest.approx(1)
    assert np.abs(proof.Z).sum() <= k * (1 + 1e-12)
    reached = r @ r - (r @ A @ proof.Z @ A.T @ r) / np.trace(A.T @ A @ proof.Z)
    assert proof.relaxation_upper == pytest.approx(reached)


@pytest.mark.parametrize(("algorithm", "tol"), [("auto", 1e-3), ("smoothing", 1e-2)])
@pytest.mark.parametrize(("name", "k", "value"), KNOWN)
def test_known_values(load, name, k, value, algorithm, tol):
    X, y = load(name)
    proof = lower_bound(X, y, k, fit_intercept=True, algorithm=algorithm, tol=tol, time_limit=None)
    assert proof.status == "optimal"
    assert proof.gap <= tol
    assert proof.verify(X, y)
    assert value * (1 - tol) <= proof.value <= value * (1 + 1e-6)
    check_by_hand(proof, X, y, k)


@pytest.mark.parametrize("k", [1, 2, 4, 12])
@pytest.mark.parametrize("seed", range(3))
def test_agrees_with_cvxpy(seed, k):
    X, y = naive.problem(seed, 25, 10, mixing=0.5)
    value = cvxpy_peer.relaxation(X, y, k, solver="CLARABEL")
    proof = lower_bound(X, y, k, fit_intercept=True, tol=1e-5)
    assert value * (1 - 2e-5) <= proof.value <= value * (1 + 1e-6)
    assert proof.value <= naive.optimum(X, y, min(k, 10), fit_intercept=True)
    check_by_hand(proof, X, y, k)


@pytest.mark.parametrize("seed", range(4))
def test_proposition_1_both_ways(seed):
    X, y = naive.problem(seed, 12, 9)
    A = X / np.linalg.norm(X, axis=0)
    explained = y @ y - naive.optimum(X, y, 3)
    for rho in (0.999 * explained, 1.001 * explained):
        M = A.T @ (np.outer(y, y) - rho * np.eye(12)) @ A
        assert (fastsubset.sparse_eigenvalue(M, 3).value <= 0) == (rho >= explained)


def test_verify_rejects_what_is_not_proven():
    X, y = naive.problem(0)
    X[:, 4] = -2 * X[:, 1]
    X[:, 6] = 0
    proof = pickle.loads(pickle.dumps(lower_bound(X, y, 3)))
    assert proof.verify(X, y)
    assert proof.columns.tolist() == [0, 1, 2, 3, 5, 7, 8, 9, 10, 11]

    # Other data, which can be fitted perfectly.
    assert not proof.verify(X, X[:, 0] * np.linalg.norm(y) / np.linalg.norm(X[:, 0]))
    assert not proof.verify(np.column_stack([X, y]), y)

    # A higher value, without and then with the rho that would go with it.
    assert not dataclasses.replace(proof, value=1.1 * proof.value).verify(X, y)
    shift = 0.1 * proof.value
    forged = dataclasses.replace(proof, value=proof.value + shift, rho=proof.rho - shift)
    assert not forged.verify(X, y)


@pytest.mark.parametrize("algorithm", ["auto", "smoothing"])
def test_a_stopped_solver_still_gives_a_proof(algorithm):
    X, y = naive.problem(1)
    with pytest.warns(fastsubset.NotProvenWarning):
        proof = lower_bound(X, y, 3, algorithm=algorithm, time_limit=0)
    assert proof.status == "time_limit"
    assert proof.verify(X, y)
    assert proof.value == pytest.approx(naive.fit(X, y, range(12))[0])


def test_degenerate_problems():
    def check(X, y, k, value):
        proof = lower_bound(X, y, k)
        assert proof.value == pytest.approx(value)
        assert proof.verify(X, y)

    X, y = naive.problem(2, 6, 10)
    check(X, y, k=0, value=y @ y)
    check(X, 0 * y, k=2, value=0)
    check(0 * X, y, k=2, value=y @ y)
    check(X, y, k=8, value=0)


@pytest.mark.usefixtures("no_head_start")
@pytest.mark.parametrize(("p", "n", "k", "_", "best", "average"), reproduce.TABLE1)
def test_the_papers_branch_and_bound_takes_fewer_nodes(p, n, k, _, best, average):
    for seed in range(2):
        X, y = reproduce.instance(n, p, k, seed)
        result = fastsubset.solve(X, y, k, bound="sdp")
        assert result.status == "optimal"
        assert result.names == fastsubset.solve(X, y, k).names
        assert result.nodes < min(best, average / 10)
