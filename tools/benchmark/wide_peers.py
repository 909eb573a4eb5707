"""The exact solvers for wide tables with a ridge, each as ``peer(X, y, row, limit)``.

Each minimises half of our objective plus half of the price for each column, with no intercept. It
returns its support, or `None` if it stopped without a proof. Both are fastest on an ``X`` in
Fortran order. The asv suite runs these calls too, so nothing here imports fastsubset.
"""

import importlib.util
from functools import partial
from unittest import mock

import numba
import numpy as np

from .reference import Row

# For its tree and for each node. It is El0ps' default gap; L0BnB's own, of 1%, is no proof.
_L0BNB_GAP = 1e-8


def el0ps(X: np.ndarray, y: np.ndarray, row: Row, limit: float) -> np.ndarray | None:
    """Run El0ps with its defaults, which stop at a gap of 1e-8."""
    import pybnb
    from el0ps.datafit import Leastsquares, Logistic
    from el0ps.penalty import L2norm
    from el0ps.solver import BnbSolver, Status

    without_mpi = partial(pybnb.Solver, comm=None)
    with mock.patch.object(pybnb, "Solver", without_mpi):
        solver = BnbSolver(time_limit=limit)
    loss = Leastsquares(y) if row.family == "gaussian" else Logistic(2 * y - 1)
    result = solver.solve(loss, L2norm(row.ridge / 2), X, row.price / 2)
    return np.flatnonzero(result.x) if result.status == Status.OPTIMAL else None


def l0bnb(X: np.ndarray, y: np.ndarray, row: Row, limit: float) -> np.ndarray | None:
    """Run L0BnB on one thread, with a bound on the coefficients that cuts off no optimum."""
    from l0bnb import BNBTree

    numba.set_num_threads(1)
    # With a larger coefficient, the ridge term alone would pass the empty model's objective.
    largest_coef = np.sqrt(y @ y / row.ridge)
    # L0BnB's kernels name `np.Inf`, which NumPy 2 has dropped.
    with mock.patch.object(np, "Inf", np.inf, create=True):
        tree = BNBTree(X, y, rel_tol=_L0BNB_GAP)
        solution = tree.solve(
            l0=row.price / 2, l2=row.ridge / 2, m=largest_coef, gap_tol=_L0BNB_GAP, time_limit=limit
        )
    return np.flatnonzero(solution.beta) if solution.sol_time < limit else None


PEERS = {"El0ps": el0ps, "L0BnB": l0bnb}


def reason_to_skip(name: str, row: Row) -> str | None:
    """Say why a peer cannot run this row, if it cannot."""
    if importlib.util.find_spec(name.lower()) is None:
        return "not installed"
    if name == "L0BnB" and row.family != "gaussian":
        return "least squares only"
    return None
