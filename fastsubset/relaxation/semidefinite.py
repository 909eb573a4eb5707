"""The paper's relaxation of least squares, solved by ADMM with no search on rho.

The objective of coefficients ``w`` is ``yy + trace(C X)``, for ``C = [[0, -b'], [-b, G]]`` and
``X = [[1, w'], [w, W]]`` with ``W = w w'``. If ``w`` has at most ``k`` nonzero entries, then
``sum(abs(W)) <= k * trace(W)``. The relaxation keeps that inequality, and lets ``X`` be any
semidefinite matrix.
"""

import math

import numpy as np

from ..linalg.columns import Columns
from ..linalg.dense import ROUNDOFF
from ..problem.projection import gram
from ..runtime.clock import Pause
from .admm import Admm
from .bracket import Bracket
from .solver import Solver

CHECK_EVERY = 10  # steps; a check costs about as much as one
_SINGLE_PRECISION_TOL = 1e-3  # the least tolerance that single precision can reach
_FIRST_PENALTY = 3.0  # for a response of unit length; it adapts at each check

# ADMM solves for `k * (1 + margin)`, which leaves G - D some room to be positive definite. The
# margin adapts at each check, so that it weakens the bound by only this fraction of the next gap
# to be reached. That is the tolerance, or a part of the present gap if that is larger.
_FIRST_MARGIN = 0.01
_MOST_MARGIN = 0.05
_MARGIN_FRACTION = 0.3
_NEXT_GAP = 0.25


def make_bracket(data: Columns, k: int, pause: Pause) -> Bracket:
    """Return the first bounds on the relaxation for ``k`` of these columns."""
    G, b, yy = gram(data, pause)
    error = (data.A.shape[1] + len(G) + 8) * ROUNDOFF  # of making an entry, and of eliminating
    return Bracket(G, b, yy, k, error)


def step_work(columns: int) -> float:
    """Return the work of one step of `Relaxation`."""
    return 1e5 + columns**2 * (100 + 0.1 * columns)


class Relaxation(Solver):
    """The ADMM solver. Each step takes about as long as one eigendecomposition."""

    patience = 1000

    def __init__(self, bracket: Bracket, tol: float, most_steps: float = math.inf) -> None:
        super().__init__(bracket, tol, most_steps)
        p = len(bracket.G)
        response_length = math.sqrt(bracket.yy) if bracket.yy else 1.0
        C = np.zeros((p + 1, p + 1))
        C[1:, 1:] = bracket.G
        C[0, 1:] = C[1:, 0] = -bracket.b / response_length
        single = tol >= _SINGLE_PRECISION_TOL
        self.admm = Admm(C, bordered=True, penalty=_FIRST_PENALTY, single=single)
        self._margin = _FIRST_MARGIN

    def _iterate(self) -> None:
        self.admm.step(self.bracket.k * (1 + self._margin))
        self.steps += 1
        if self.steps % CHECK_EVERY == 0:
            self._check()

    def _check(self) -> None:
        """Offer the iterates to the bracket, and adapt the margin and the penalty."""
        admm = self.admm
        bracket = self.bracket
        W_factor = admm.factor[1:]
        bracket.offer_dual(admm.dual_matrix())
        bracket.offer_primal(W_factor)

        # For each unit of margin, the bound falls by k times the multiplier times trace(W).
        loss = bracket.k * admm.threshold * admm.penalty * np.square(W_factor).sum()
        next_gap = max(self.tol, _NEXT_GAP * bracket.gap)
        allowed_loss = _MARGIN_FRACTION * next_gap * bracket.upper / bracket.yy
        self._margin = min(allowed_loss / loss, _MOST_MARGIN) if loss > 0 else 0.0
        admm.balance()
