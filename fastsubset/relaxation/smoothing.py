"""The paper's first-order method (section 5) for ``min lambda_max(M + Y) + k max|Y|``.

The largest eigenvalue is smoothed to ``mu * log(trace(exp((M + Y) / mu)))``, whose gradient is
a positive semidefinite matrix of trace 1. An accelerated gradient step is followed by the
projection on a box, whose width is chosen as part of the step. The weighted mean of the
gradients is the primal ``Z``. For least squares this is repeated at a sequence of values of rho.
"""

import math

import numpy as np
from scipy.linalg import eigh

from ..compiler.jit import Floats, allocating_kernel, step
from ..linalg.dense import add_scaled
from ..runtime.clock import SLICE
from .bracket import Bracket
from .cone import excess_over
from .semidefinite import Solver

_CHECK_EVERY = 50
# A round ends when it has narrowed the bracket to this share, or else grows longer and sharper.
_NARROWED = 0.6
_LONGER = 1.5
_SHARPER = 0.9


@step
def _box_width(values: Floats, excess: float) -> float:
    """The level that the magnitudes pass by ``excess`` in all, by Newton's method; at least 0."""
    level = 0.0
    for _ in range(100):
        amount, count = excess_over(values, level)
        if amount <= excess * (1 + 1e-9):
            break
        level += (amount - excess) / count
    return level


@allocating_kernel
def accelerate(
    M: Floats, Y: Floats, point: Floats, Z: Floats, k: float, mu: float, pace: float, steps: int
) -> float:
    """Take steps from ``point``, adding the gradients to ``Z``; return the new ``pace``.

    A run starts with ``point`` equal to ``Y``, and a ``pace`` of 1.
    """
    p = len(M)
    for _ in range(steps):
        values, vectors = np.linalg.eigh(M + point)
        weights = np.exp((values - values[-1]) / mu)
        factor = np.empty((np.sum(weights > 1e-12), p))
        for row in range(len(factor)):
            share = math.sqrt(weights[p - 1 - row] / np.sum(weights))
            for i in range(p):
                factor[row, i] = share * vectors[i, p - 1 - row]
        gradient = factor.T @ factor
        add_scaled(gradient.reshape(p * p), pace, Z.reshape(p * p))
        add_scaled(gradient.reshape(p * p), -mu, point.reshape(p * p))
        width = _box_width(point.reshape(p * p), k * mu)
        following = 0.5 + math.sqrt(0.25 + pace * pace)
        for i in range(p):
            for j in range(p):
                inside = min(max(point[i, j], -width), width)
                point[i, j] = inside + (pace - 1) / following * (inside - Y[i, j])
                Y[i, j] = inside
        pace = following
    return pace


class Smoothing(Solver):
    """Each round aims rho inside the bracket, and smooths by an amount that shrinks with it."""

    patience = 20_000

    def __init__(self, bracket: Bracket, tol: float) -> None:
        super().__init__(bracket, tol)
        self._Y = np.zeros_like(bracket.G)
        # The dual moves by trace(GZ) for each unit of rho, so that sets the scale of the smoothing.
        self._curvature, self._smoothing = 1.0, 0.75
        self._length = 2.0 * _CHECK_EVERY
        self._begin_round()

    def _begin_round(self) -> None:
        bracket = self.bracket
        self._width = max(bracket.upper - bracket.lower, 1e-12 * bracket.yy, 1e-300)
        self._rho = bracket.yy - bracket.upper + 0.5 * self._width
        self._mu = self._smoothing * self._curvature * self._width / math.log(len(bracket.G) + 1)
        self._M = np.outer(bracket.b, bracket.b) - self._rho * bracket.G
        self._point, self._Z = self._Y.copy(), np.zeros_like(self._Y)
        self._pace, self._began = 1.0, self.steps

    def _iterate(self) -> None:
        bracket, p = self.bracket, len(self._Y)
        due = _CHECK_EVERY - self.steps % _CHECK_EVERY
        steps = min(max(int(SLICE / (p**3 + 2e4)), 1), due)
        arrays = self._M, self._Y, self._point, self._Z
        self._pace = accelerate(*arrays, float(bracket.k), self._mu, self._pace, steps)
        self.steps += steps
        if steps < due:
            return
        bracket.offer_dual((self._Y + self._Y.T) / (2 * self._rho))
        self._curvature = min(float((bracket.G * self._Z).sum() / self._Z.trace()), 1.0)
        values, vectors = eigh(self._Z, driver="evd")
        kept = values > 1e-9 * values[-1]
        bracket.offer_primal(vectors[:, kept] * np.sqrt(values[kept]))
        if bracket.upper - bracket.lower < _NARROWED * self._width:
            self._begin_round()
        elif self.steps - self._began >= self._length:
            self._length *= _LONGER
            self._smoothing *= _SHARPER
            self._begin_round()
