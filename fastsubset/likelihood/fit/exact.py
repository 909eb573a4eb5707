"""The fit that has the last word, however ill conditioned its columns are.

The Hessian squares their condition. Where that defeats the proof, the same fit goes on in a basis
that is orthonormal under the latest weights, and in which the ridge is still diagonal.
"""

import math
from typing import NamedTuple

import numpy as np

from ...compiler.jit import Floats, Ints
from ...linalg.sweep import RIGHT, SWEPT
from .design import Design, means
from .newton import fit_until
from .workspace import Fit

_MOST_BASES = 6
# A change of the predictors so small leaves the objective, but doubles the coefficients' digits.
_LAST_STEP = 1e-5
_LEAST_VARIANCE = 1e-18  # as a share of the largest, so that separated rows still make a basis


class Fitted(NamedTuple):
    coef: Floats
    value: float
    bound: float
    settled: bool  # whether the two differ only by rounding


def fit_from(design: Design, fit: Fit, columns: Ints, start: Floats, enough: float) -> Fitted:
    count, state = len(columns), fit.state[0]
    fit.columns[:count], fit.coef[:count] = columns, start
    fit_until(design, fit, count, enough)
    return Fitted(fit.coef[:count].copy(), state["value"], state["bound"], state["settled"])


def _rebased(design: Design, columns: Ints, coef: Floats) -> tuple[Design, Floats, Floats]:
    """A design of new columns, the same model on them, and the matrix that leads back."""
    X, ridge = design.X[columns], np.diag(np.sqrt(design.penalty[columns]))
    variance = means(design, design.offset + coef @ X)[1] * (design.weight > 0)
    roots = np.sqrt(design.weight * np.maximum(variance, _LEAST_VARIANCE * variance.max()))
    R = np.linalg.qr(np.hstack([X * roots, ridge]).T, "r")
    back, turn, shrinkage = np.linalg.inv(R), np.eye(len(R)), np.zeros(len(R))
    if ridge.any():
        _, shrinkage, turn = np.linalg.svd(ridge @ back)
    back = back @ turn.T
    lengths = np.sqrt(np.square(back.T @ X) @ design.weight + shrinkage**2)
    back, start = back / lengths, turn @ R @ coef * lengths
    Z, penalty = back.T @ X, (shrinkage / lengths) ** 2
    offset = design.offset + (coef @ X - start @ Z)  # so the rounding of Z moves only new steps
    noise = design.noise[columns] @ np.abs(back)
    return design._replace(X=Z, penalty=penalty, noise=noise, offset=offset), start, back


def fit_exactly(design: Design, fit: Fit, columns: Ints) -> Fitted:
    """On independent columns. It always starts from zero, so that it repeats."""
    count = len(columns)
    fitted = fit_from(design, fit, columns, np.zeros(count), math.inf)
    if fitted.settled and fitted.value:
        last = fit.tableau[RIGHT, :count] * fit.tableau[SWEPT, :count]
        small = np.abs(last @ design.X[columns]).max() < _LAST_STEP
        return fitted._replace(coef=fitted.coef + last) if small else fitted
    for _ in range(_MOST_BASES):
        if fitted.settled:
            break
        other, start, back = _rebased(design, columns, fitted.coef)
        latest = fit_from(other, fit, np.arange(count), start, math.inf)
        coef = fitted.coef + back @ (latest.coef - start)
        # The small entries of the new ridge have lost digits, which its value must not.
        error = float(design.penalty[columns] @ coef**2 - other.penalty @ latest.coef**2)
        bound = max(latest.bound + error, fitted.bound)
        fitted = Fitted(coef, latest.value and latest.value + error, bound, latest.settled)
    return fitted
