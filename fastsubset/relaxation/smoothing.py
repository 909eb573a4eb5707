"""The paper's first-order method (section 5) for ``min lambda_max(M + Y) + k max|Y|``.

The largest eigenvalue is smoothed to ``mu * log(trace(exp((M + Y) / mu)))``, whose gradient is
a positive semidefinite matrix of trace 1. An accelerated gradient step is followed by the
projection on a box, whose width is chosen as part of the step. The weighted mean of the
gradients is the primal ``Z``.

For least squares ``M = b b' - rho G``. If the minimum is at most zero, no ``k`` columns explain a
sum of squares above ``rho``. So the method runs in *rounds*, each with a new value of ``rho``.
"""

import math

import numpy as np
from scipy.linalg import eigh

from ..compiler.jit import Floats, allocating_kernel, step
from ..linalg.dense import add_scaled
from ..runtime.clock import SLICE
from .bracket import TINY, Bracket
from .cone import excess_over
from .solver import Solver

_CHECK_EVERY = 50  # steps between offers to the bracket
# A round ends when it has narrowed the bracket to this fraction. If it has not after its steps,
# the next round is so much longer, and its smoothing so much sharper.
_NARROWED = 0.6
_LONGER = 1.5
_SHARPER = 0.9
_FIRST_ROUND_STEPS = 2.0 * _CHECK_EVERY
_FIRST_SMOOTHING = 0.75  # the error that smoothing may cause, relative to the bracket's width
_LEAST_WIDTH = 1e-12  # of a bracket, relative to yy, so that mu stays above the rounding

# An eigenvector adds nothing to the gradient, or to Z, if its weight is below these fractions of
# the largest.
_LEAST_GRADIENT_WEIGHT = 1e-12
_LEAST_PRIMAL_WEIGHT = 1e-9
_MOST_NEWTON_STEPS = 100  # far more than the width of a box takes
_NEWTON_TOL = 1e-9  # relative; without it, rounding could keep the steps going


@step
def _box_width(values: Floats, excess: float) -> float:
    """Return the width that the magnitudes pass by ``excess`` in all, or 0 if they fall short."""
    width = 0.0
    for _ in range(_MOST_NEWTON_STEPS):
        amount, count = excess_over(values, width)
        if amount <= excess * (1 + _NEWTON_TOL):
            break
        width += (amount - excess) / count
    return width


@allocating_kernel
def accelerate(
    M: Floats, Y: Floats, point: Floats, Z: Floats, k: float, mu: float, t: float, steps: int
) -> float:
    """Take accelerated steps on ``Y``, add the weighted gradients to ``Z``, and return ``t``.

    ``point`` is where the next gradient is taken, a little ahead of ``Y``. ``t`` is Nesterov's
    growing weight, which sets the momentum. A round starts with ``point = Y`` and ``t = 1``.
    """
    p = len(M)
    flat_point = point.reshape(p * p)
    for _ in range(steps):
        # The gradient is the sum of v v' over the eigenvectors, with softmax weights.
        values, vectors = np.linalg.eigh(M + point)
        weights = np.exp((values - values[-1]) / mu)
        factor = np.empty((np.sum(weights > _LEAST_GRADIENT_WEIGHT), p))
        for row in range(len(factor)):
            column = p - 1 - row  # the largest eigenvalues are last
            scale = math.sqrt(weights[column] / np.sum(weights))
            for i in range(p):
                factor[row, i] = scale * vectors[i, column]
        gradient = (factor.T @ factor).reshape(p * p)
        add_scaled(gradient, t, Z.reshape(p * p))
        add_scaled(gradient, -mu, flat_point)

        # The proximal step for k max|Y| clips to a box. Momentum then carries the point on.
        width = _box_width(flat_point, k * mu)
        next_t = 0.5 + math.sqrt(0.25 + t * t)
        for i in range(p):
            for j in range(p):
                clipped = min(max(point[i, j], -width), width)
                point[i, j] = clipped + (t - 1) / next_t * (clipped - Y[i, j])
                Y[i, j] = clipped
        t = next_t
    return t


def _step_work(columns: int) -> float:
    """Return about the work of one step of `accelerate`."""
    return columns**3 + 2e4


class Smoothing(Solver):
    """The smoothing solver. Each round aims rho at the middle of the bracket."""

    patience = 20_000

    def __init__(self, bracket: Bracket, tol: float) -> None:
        super().__init__(bracket, tol)
        self._Y = np.zeros_like(bracket.G)
        # The dual moves by trace(GZ) for each unit of rho, so that sets the scale of the smoothing.
        self._curvature = 1.0
        self._smoothing = _FIRST_SMOOTHING
        self._round_steps = _FIRST_ROUND_STEPS
        self._begin_round()

    def _begin_round(self) -> None:
        """Choose rho, and a smoothing that shrinks with the bracket; go on from the last ``Y``."""
        bracket = self.bracket
        self._width = max(bracket.upper - bracket.lower, _LEAST_WIDTH * bracket.yy, TINY)
        self._rho = bracket.yy - bracket.upper + 0.5 * self._width
        self._mu = self._smoothing * self._curvature * self._width / math.log(len(bracket.G) + 1)
        self._M = np.outer(bracket.b, bracket.b) - self._rho * bracket.G
        self._point = self._Y.copy()
        self._Z = np.zeros_like(self._Y)
        self._t = 1.0
        self._steps_before_round = self.steps

    def _iterate(self) -> None:
        steps_to_check = _CHECK_EVERY - self.steps % _CHECK_EVERY
        steps_in_slice = max(int(SLICE / _step_work(len(self._Y))), 1)
        steps = min(steps_in_slice, steps_to_check)
        k = float(self.bracket.k)
        self._t = accelerate(self._M, self._Y, self._point, self._Z, k, self._mu, self._t, steps)
        self.steps += steps
        if steps == steps_to_check:
            self._check()

    def _check(self) -> None:
        """Offer the iterates to the bracket, and begin a new round if this one is over."""
        bracket = self.bracket
        bracket.offer_dual((self._Y + self._Y.T) / (2 * self._rho))
        self._curvature = min(float((bracket.G * self._Z).sum() / self._Z.trace()), 1.0)
        values, vectors = eigh(self._Z, driver="evd")
        kept = values > _LEAST_PRIMAL_WEIGHT * values[-1]
        bracket.offer_primal(vectors[:, kept] * np.sqrt(values[kept]))

        if bracket.upper - bracket.lower < _NARROWED * self._width:
            self._begin_round()
        elif self.steps - self._steps_before_round >= self._round_steps:
            self._round_steps *= _LONGER
            self._smoothing *= _SHARPER
            self._begin_round()
