"""The form in which the fits see a family's rows.

Each row's predictor ``d`` is measured from the one that would fit the row exactly, or from 0 if
none would. Its deviance then keeps its digits, however large its response is.

A row is *separated* if the fit can take its deviance to 0 only by an infinite predictor. A family
must recode its rows so that this can happen only where ``y`` is 0, and only as ``d`` falls.
"""

from typing import NamedTuple

import numpy as np

from ..compiler.jit import Floats

# Predictors are cut off here, so that no product of their exponentials leaves the doubles.
FARTHEST = 300.0
# A smaller response counts as 0, since the predictor that fits it would be too far out.
LEAST_RESPONSE = 1e-100


class Coding(NamedTuple):
    """A family's rows, recoded. Where the coefficients are 0, ``d`` is ``offset - exact``."""

    y: Floats
    signs: Floats | None  # -1 for a row whose predictor is negated; `None` if there is none
    offset: Floats  # with those signs
    exact: Floats  # the predictor that would fit each row exactly, or 0
    deviances: Floats  # where the coefficients are 0, before the weights


class Derivatives(NamedTuple):
    """The derivatives of half of each row's deviance by its predictor, before the weights."""

    residual: Floats  # minus the first; under the canonical link it is ``y - mean``
    variance: Floats  # the second; under the canonical link it is the variance of the response
    # Where the fit lies in the range of the dual point, from 0 to 1. With ``m`` for this, a step
    # may change the predictor by ``-1 / (1 - m)`` to ``1 / m``. See `linalg.additions`.
    proportion: Floats


class Separable(NamedTuple):
    """Rows that tell whether some columns separate the data.

    They do if a direction lowers the predictors of some rows that may vanish, and moves no other.
    """

    X: Floats  # those columns
    means: Floats  # about the deviance of a row that may vanish, halved; else infinity


def scaled_exponential(y: Floats, d: Floats) -> Floats:
    """Return ``y * exp(d)``, or ``exp(d)`` where ``y`` is 0."""
    return np.where(y > 0, y, 1.0) * np.exp(np.clip(d, -FARTHEST, FARTHEST))


def excess(y: Floats, d: Floats) -> Floats:
    """Return `scaled_exponential` less ``y``, without losing digits where ``d`` is small."""
    d = np.minimum(d, FARTHEST)
    return np.where(y > 0, y * np.expm1(d), np.exp(d))
