"""The paper's relaxation of least squares, solved by ADMM with no search on rho."""

import math

import numpy as np

from ..linalg.columns import Columns
from ..linalg.dense import ROUNDOFF
from ..problem.projection import gram
from ..runtime.clock import Clock, Pause
from .admm import Admm
from .bracket import Bracket

# Where ADMM starts, for a response of unit length. Both adapt at each check.
_FIRST_PENALTY = 3.0
_FIRST_MARGIN = 0.01
CHECK_EVERY = 10  # steps; a check costs about as much as one
_MARGIN_SHARE = 0.3  # the share of the gap that is given up for a strictly feasible dual
# A solver has stalled if, after this many steps, as many again barely narrow the gap.
_PATIENCE = 1000
_PROGRESS = 0.98


def make_bracket(data: Columns, k: int, pause: Pause) -> Bracket:
    G, b, yy = gram(data, pause)
    return Bracket(G, b, yy, k, (data.A.shape[1] + len(G) + 8) * ROUNDOFF)


def step_work(columns: int) -> float:
    return 1e5 + columns**2 * (100 + 0.1 * columns)


class Solver:
    """Narrows a bracket until its relative gap is ``tol``, in steps of bounded length."""

    patience = _PATIENCE

    def __init__(self, bracket: Bracket, tol: float, most_steps: float = math.inf) -> None:
        self.bracket, self.tol, self._most_steps = bracket, tol, most_steps
        self.steps = 0
        self._milestone, self._stalled = (self.patience, math.inf), False

    @property
    def finished(self) -> bool:
        return self.bracket.gap <= self.tol or self._stalled or self.steps >= self._most_steps

    def step(self) -> None:
        self._iterate()
        if self.steps >= self._milestone[0]:
            self._stalled = self.bracket.gap > _PROGRESS * self._milestone[1]
            self._milestone = 2 * self.steps, self.bracket.gap

    def _iterate(self) -> None:
        raise NotImplementedError

    def run(self, clock: Clock) -> None:
        while not self.finished:
            clock.check()
            self.step()


class Relaxation(Solver):
    """Each step takes about as long as one eigendecomposition."""

    def __init__(self, bracket: Bracket, tol: float, most_steps: float = math.inf) -> None:
        super().__init__(bracket, tol, most_steps)
        p = len(bracket.G)
        C = np.zeros((p + 1, p + 1))
        C[1:, 1:] = bracket.G
        C[0, 1:] = C[1:, 0] = -bracket.b / math.sqrt(bracket.yy or 1.0)
        self.admm = Admm(C, bordered=True, penalty=_FIRST_PENALTY, single=tol >= 1e-3)
        self._margin = _FIRST_MARGIN

    def _iterate(self) -> None:
        # Solving for a slightly larger k leaves G - D some room to be positive definite.
        self.admm.step(self.bracket.k * (1 + self._margin))
        self.steps += 1
        if self.steps % CHECK_EVERY == 0:
            self._check()

    def _check(self) -> None:
        admm, bracket = self.admm, self.bracket
        bracket.offer_dual(admm.box())
        bracket.offer_primal(admm.factor[1:])
        loss = bracket.k * admm.level * admm.penalty * np.square(admm.factor[1:]).sum()
        allowed = _MARGIN_SHARE * max(self.tol, bracket.gap / 4) * bracket.upper / bracket.yy
        self._margin = min(allowed / loss, 0.05) if loss > 0 else 0.0
        admm.balance()
