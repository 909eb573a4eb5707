"""The paper's algorithm for the relaxation: the smoothed dual at a sequence of values of rho."""

import math

import numpy as np
from scipy.linalg import eigh

from ..clock import SLICE
from ..kernels.smoothing import accelerate
from .bracket import Bracket
from .semidefinite import Solver

_CHECK_EVERY = 50
# A round ends when it has narrowed the bracket to this share, or else grows longer and sharper.
_NARROWED = 0.6
_LONGER = 1.5
_SHARPER = 0.9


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
        bracket.offer_primal(
            (vectors * np.sqrt(np.maximum(values, 0)))[:, values > 1e-9 * values[-1]]
        )
        if bracket.upper - bracket.lower < _NARROWED * self._width:
            self._begin_round()
        elif self.steps - self._began >= self._length:
            self._length *= _LONGER
            self._smoothing *= _SHARPER
            self._begin_round()
