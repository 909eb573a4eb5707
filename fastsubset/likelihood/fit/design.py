"""A binomial or Poisson problem, as every kernel sees it.

Each row's predictor ``d`` is measured from the one that would fit it exactly, or from 0 if its
``y`` is 0. Its deviance then keeps its digits however large the count. A binomial row with
``y > 1/2`` has its classes exchanged, so only ``y = 0`` can be separated. With ``E`` for
``y * expm1(d)``, or ``exp(d)`` if ``y`` is 0, half of a row's deviance is

    E - y d           for counts,
    log1p(E) - y d    for proportions.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from ...compiler.jit import Floats
from ...compiler.lanes import aligned

FARTHEST = 300.0
"""Predictors are cut off here, so that no product of their exponentials leaves the doubles."""
_LEAST_RESPONSE = 1e-100  # a smaller one is 0, since its own predictor would be too far out
_LARGEST_START = 230.0  # the logarithm of 1e100
_NEGLIGIBLE = 1e-15  # as a share of the deviance at the start, or of the rows if they are fewer


class Design(NamedTuple):
    """Its rows are padded, with no weight. The weights have a mean of 1."""

    X: Floats  # a column of `Columns` in each row, before weighting; and last the intercept's
    penalty: Floats
    noise: Floats
    y: Floats
    weight: Floats
    lightness: Floats  # one over the weight
    offset: Floats  # the predictor where all coefficients are 0
    poisson: bool
    intercept: bool
    unit: float  # the deviance there
    reach: float  # the length of the terms that made the offset, in proportion to its rounding
    negligible: float  # a deviance that counts as none


def means(design: Design, d: Floats) -> tuple[Floats, Floats]:
    """Each row's fitted mean, and its variance."""
    y = design.y
    mean = np.where(y > 0, y, 1.0) * np.exp(np.clip(d, -FARTHEST, FARTHEST))
    if design.poisson:
        return mean, mean
    return mean / (total := 1 - y + mean), mean / total * ((1 - y) / total)


def _pad(values: Floats) -> Floats:
    padded = aligned(len(values))
    padded[: len(values)] = values
    return padded


def starting_intercept(y: Floats, weight: Floats, offset: Floats, poisson: bool) -> float:
    """The best intercept by itself; for proportions with an offset, one that is near it."""
    if poisson:
        return math.log(weight @ y) - float(special.logsumexp(offset, b=weight))
    return math.log(weight @ y) - math.log(weight @ (1 - y)) - float(weight @ offset / weight.sum())


def make_design(
    X: Floats, penalty: Floats, noise: Floats, y: Floats, weight: Floats, offset: Floats,
    poisson: bool, intercept: bool,
) -> Design:  # fmt: skip
    """It takes over ``X``, which must be padded."""
    if poisson and max(offset.max(), math.log(y.max())) > _LARGEST_START:
        raise ValueError("y or exp(offset) has a value above 1e100; rescale it")
    if not poisson:
        signs = np.where(y > 0.5, -1.0, 1.0)
        X[:, : len(y)] *= signs
        y, offset = np.minimum(y, 1 - y), offset * signs
    inside = y > _LEAST_RESPONSE
    y, exact = y * inside, (np.log if poisson else special.logit)(np.where(inside, y, 0.5)) * inside
    d, sizes = offset - exact, 1 + np.abs(offset) + np.abs(exact)
    near = np.minimum(d, FARTHEST)
    E = np.where(inside, y * np.expm1(near), np.exp(near))
    unit = 2 * float(weight @ ((E if poisson else np.log1p(E) + (d - near)) - y * d))
    unit = unit if unit > _NEGLIGIBLE else 1.0
    return Design(
        X, penalty, noise, _pad(y), _pad(weight), _pad(1 / weight), _pad(d), poisson, intercept,
        unit, math.sqrt(weight @ sizes**2), _NEGLIGIBLE * min(unit, len(y)),
    )  # fmt: skip
