"""Upper bounds on a sparse eigenvalue, for a matrix whose largest magnitude is about 1."""

import numpy as np

from ..compiler.jit import Floats
from ..linalg.dense import ROUNDOFF
from ..relaxation.admm import Admm
from ..relaxation.bracket import make_feasible
from ..relaxation.semidefinite import CHECK_EVERY
from ..runtime.clock import Clock

_TOL = 1e-6
_MOST_STEPS = 3000
_LARGEST_DENSE = 1500  # past this size the plain eigenvalue costs too much just for a bound


def _largest_eigenvalue(A: Floats) -> float:
    """With room for its rounding error."""
    values = np.linalg.eigvalsh(A)
    return float(values[-1] + 4 * len(A) * ROUNDOFF * np.abs(values).max())


def simple_bound(A: Floats, k: int) -> float:
    """The better of Gershgorin's bound on ``k`` columns and the largest eigenvalue of all."""
    off = np.abs(A - np.diag(A.diagonal()))
    radii = np.partition(off, len(A) - k, axis=1)[:, len(A) - k :]
    radii = (radii.sum(axis=1) - radii.min(axis=1)) * (1 + 4 * k * ROUNDOFF)
    bound = float((A.diagonal() + radii).max())
    return min(bound, _largest_eigenvalue(A)) if len(A) <= _LARGEST_DENSE else bound


class EigenRelaxation:
    """The paper's relaxation (5). Any ``Y`` proves ``lambda_max(A + Y) + k max|Y|``."""

    def __init__(self, A: Floats, k: int) -> None:
        self.A, self.k = A, k
        self.upper, self._lower = np.inf, -np.inf
        self.admm = Admm(-A, bordered=False, penalty=1.0, single=False)

    def run(self, clock: Clock, known: float) -> None:
        """``known`` is the eigenvalue of some support, so at most the relaxation's value."""
        self._lower = known
        for step in range(1, _MOST_STEPS + 1):
            clock.check()
            self.admm.step(float(self.k))
            if step % CHECK_EVERY == 0:
                Y, factor = self.admm.box(), make_feasible(self.admm.factor, self.k)
                bound = _largest_eigenvalue(self.A + Y) + self.k * np.abs(Y).max() * (1 + 1e-14)
                self.upper = min(self.upper, bound)
                self._lower = max(self._lower, float((self.A @ factor * factor).sum()))
                if self.upper - self._lower <= _TOL * max(abs(self.upper), 1.0):
                    return
                self.admm.balance()
