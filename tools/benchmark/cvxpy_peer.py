"""The relaxation in CVXPY: the oracle of the tests, and with SCS the peer of the benchmarks."""

from typing import Any

import cvxpy as cp
import numpy as np


def relaxation(X: np.ndarray, y: np.ndarray, k: int, **solver: Any) -> float:
    """The value of the relaxation, with an intercept."""
    A, r = X - X.mean(axis=0), y - y.mean()
    A, total = A / np.linalg.norm(A, axis=0), r @ r
    M = cp.Variable((A.shape[1] + 1,) * 2, PSD=True)
    W, w = M[1:, 1:], M[0, 1:]
    objective = 1 - 2 * (A.T @ r / np.sqrt(total)) @ w + cp.sum(cp.multiply(A.T @ A, W))
    constraints = [M[0, 0] == 1, cp.sum(cp.abs(W)) <= k * cp.trace(W)]
    return total * cp.Problem(cp.Minimize(objective), constraints).solve(**solver)


def eigenvalue_relaxation(A: np.ndarray, k: int, **solver: Any) -> float:
    Z = cp.Variable(A.shape, PSD=True)
    constraints = [cp.trace(Z) == 1, cp.sum(cp.abs(Z)) <= k]
    return cp.Problem(cp.Maximize(cp.trace(A @ Z)), constraints).solve(**solver)
