"""Upper bounds on a sparse eigenvalue, for a matrix whose largest magnitude is about 1.

The paper's relaxation (5) maximises ``trace(A Z)`` over semidefinite ``Z`` with trace 1 and
``sum(abs(Z)) <= k``. Any symmetric ``Y`` proves that this, and so the sparse eigenvalue, is at most
``lambda_max(A + Y) + k max|Y|``.
"""

import numpy as np

from ..compiler.jit import Floats
from ..linalg.dense import ROUNDOFF
from ..relaxation.admm import Admm
from ..relaxation.bracket import make_feasible
from ..relaxation.semidefinite import CHECK_EVERY
from ..runtime.clock import Clock

# ADMM stops at this relative gap or after so many steps. Its bound holds wherever it stops.
_TOL = 1e-6
_MOST_STEPS = 3000
_LARGEST_DENSE = 1500  # past this size the plain eigenvalue costs too much just for a bound
_ROUNDING = 1e-14  # relative room for the rounding of the term k max|Y|


def _largest_eigenvalue(A: Floats) -> float:
    """Return the largest eigenvalue, raised by a bound on its rounding error."""
    values = np.linalg.eigvalsh(A)
    error = 4 * len(A) * ROUNDOFF * np.abs(values).max()
    return float(values[-1] + error)


def simple_bound(A: Floats, k: int) -> float:
    """Return the better of Gershgorin's bound on ``k`` columns and the eigenvalue of all."""
    p = len(A)
    off_diagonal = np.abs(A - np.diag(A.diagonal()))
    # On a support, a row has k - 1 entries off the diagonal: at most its k largest, less one.
    largest = np.partition(off_diagonal, p - k, axis=1)[:, p - k :]
    radii = (largest.sum(axis=1) - largest.min(axis=1)) * (1 + 4 * k * ROUNDOFF)
    gershgorin = float((A.diagonal() + radii).max())
    if p > _LARGEST_DENSE:
        return gershgorin
    return min(gershgorin, _largest_eigenvalue(A))


class EigenRelaxation:
    """The relaxation of one sparse eigenvalue. `upper` is the best bound that it has proven."""

    def __init__(self, A: Floats, k: int) -> None:
        self.A = A
        self.k = k
        self.upper = np.inf
        self.admm = Admm(-A, bordered=False, penalty=1.0, single=False)

    def _dual_value(self) -> float:
        """Return the upper bound that the latest dual iterate proves."""
        Y = self.admm.dual_matrix()
        return _largest_eigenvalue(self.A + Y) + self.k * np.abs(Y).max() * (1 + _ROUNDING)

    def _primal_value(self) -> float:
        """Return ``trace(A Z)`` for a feasible ``Z`` near the latest iterate."""
        factor = make_feasible(self.admm.factor, self.k)
        return float((self.A @ factor * factor).sum())

    def run(self, clock: Clock, known: float) -> None:
        """Lower `upper` until it is near the relaxation's value.

        ``known`` is the eigenvalue of some support, and so at most that value.
        """
        lower = known
        for step in range(1, _MOST_STEPS + 1):
            clock.check()
            self.admm.step(float(self.k))
            if step % CHECK_EVERY == 0:
                self.upper = min(self.upper, self._dual_value())
                lower = max(lower, self._primal_value())
                if self.upper - lower <= _TOL * max(abs(self.upper), 1.0):
                    return
                self.admm.balance()
