"""Logistic regression: two classes, proportions, or successes and failures.

**Coding.** A row with ``y > 1/2`` has its classes exchanged, so only ``y = 0`` can be separated.
The predictor ``d`` is measured from ``logit(y)``, or from 0 if ``y`` is 0.

**Deviance.** Let ``E`` be ``y * expm1(d)``, or ``exp(d)`` if ``y`` is 0. Half of a row's deviance
is ``log1p(E) - y d``. Its fitted proportion is ``m = (y + E) / (1 + E)``, with the variance
``v = m (1 - m)``.

**Dual point.** A change ``t`` of the predictor gives the proportion ``alpha = m + v t``. That is
between 0 and 1 if ``a = (1 - m) t`` and ``b = -m t`` are both at least -1. Since
``log1p(u) <= u (6 + u) / (6 + 4 u)``, its divergence has a bound that needs no logarithm:

    KL(alpha, m) <= v t**2 (1/4 + 9/16 / ((3/2 + a) (3/2 + b))).
"""

import math
from typing import Any

import numpy as np

from ..compiler import lanes
from ..compiler.jit import Floats, late_kernel
from ..compiler.lanes import WIDTH, bits, load, maximum, minimum, spread, store, where
from ..containers.responses import Classes, Response, read_binomial, require_two
from .base import Likelihood
from .coding import FARTHEST, LEAST_RESPONSE, Coding, Derivatives, excess, scaled_exponential
from .elementary import exponentials, log1p
from .rows import NoRecord, Rows, divergence_factor, list_outside, move_dual_point

_EVALUATION_WORK = 36  # multiplications for each row


@late_kernel
def _evaluate(rows: Rows, _own: NoRecord, _i: int, _j: int, _x: float) -> int:
    """Find the deviance and its derivatives, in the letters of the module's docstring."""
    half_deviance = spread(0.0)
    largest_variance = spread(0.0)
    for i in range(0, len(rows.y), WIDTH):
        y = load(rows.y, i)
        weight = load(rows.weight, i)
        d = load(rows.offset, i) + load(rows.linear, i)
        exp_d, expm1_d = exponentials(minimum(maximum(d, -FARTHEST), FARTHEST))
        E = where(y > 0, y * expm1_d, exp_d)
        beyond = maximum(d - FARTHEST, 0.0)  # past the cut, the logarithm grows as `d` does
        half_deviance = half_deviance + weight * (log1p(E) + beyond - y * d)

        inverse = 1 / (1 + E)
        m = where(y > 0, y * exp_d, exp_d) * inverse
        complement = (1 - y) * inverse  # this keeps the digits that ``1 - m`` would lose
        v = m * complement
        largest_variance = maximum(v, largest_variance)
        store(rows.residual, i, 0 - weight * (E * complement))
        store(rows.variance, i, weight * v)
        store(rows.ceiling, i, where(y > 0, spread(math.inf), 2 * weight * E))
        store(rows.proportion, i, m)
    rows.totals[0].deviance = 2 * lanes.total(half_deviance)
    rows.totals[0].largest_variance = lanes.largest(largest_variance)
    return _EVALUATION_WORK


@late_kernel
def _measure(rows: Rows, _own: NoRecord, _i: int, _j: int, allowed: float) -> int:
    """Bound the dual point's divergence, and list the rows where it is not a proportion."""
    divergence = spread(0.0)
    squares = spread(0.0)
    count = 0
    for i in range(0, len(rows.y), WIDTH):
        t, square = move_dual_point(rows, i)
        squares = squares + square
        m = load(rows.proportion, i)
        a = (1 - m) * t
        b = 0 - m * t
        divergence = divergence + load(rows.variance, i) * t * t * divergence_factor(a, b)
        outside = bits(-allowed > minimum(a, b))
        if outside:
            end = 1 / where(b > a, m - 1, m)  # the change that takes alpha to 0, or else to 1
            count = list_outside(rows, count, i, outside, end)
    rows.totals[0].divergence = lanes.total(divergence)
    rows.totals[0].squares = lanes.total(squares)
    return count


class Binomial(Likelihood):
    """Proportions, with the logit link."""

    name = "binomial"
    has_classes = True
    has_dispersion = True
    evaluate = _evaluate
    measure = _measure

    def read_response(self, y: Any, shape: tuple[int, int]) -> Response:
        return read_binomial(y, shape)

    def require_variety(self, y: Floats, classes: Classes | None) -> None:
        if not y.any() or (y == 1).all():
            labels = classes or (0, 1)
            require_two([labels[int(y[0])]])

    def mean(self, linear: Floats) -> Floats:
        from scipy.special import expit

        return expit(linear)

    def deviances(self, y: Floats, linear: Floats) -> Floats:
        from scipy.special import xlogy

        perfect = xlogy(y, y) + xlogy(1 - y, 1 - y)
        return 2 * (perfect - y * linear + np.logaddexp(0, linear))

    def saturated(self, y: Floats, weights: Floats, trials: Floats | None) -> float:
        """As in statsmodels, a proportion without trials is of one, and its weight repeats it."""
        from scipy.special import gammaln, xlogy

        if trials is None:
            trials = np.ones(len(y))
        logarithms = gammaln(trials + 1)
        for proportion in y, 1 - y:
            count = trials * proportion
            logarithms += xlogy(count, proportion) - gammaln(count + 1)
        return -2 * float(weights @ logarithms)

    def starting_intercept(self, y: Floats, weights: Floats, offset: Floats) -> float:
        """Return the log-odds less the mean offset, which is exact if the offset is constant."""
        log_odds = math.log(weights @ y) - math.log(weights @ (1 - y))
        return log_odds - float(weights @ offset / weights.sum())

    def recode(self, y: Floats, offset: Floats) -> Coding:
        from scipy.special import logit

        signs = np.where(y > 0.5, -1.0, 1.0)
        offset = offset * signs
        y = np.minimum(y, 1 - y)
        y = np.where(y > LEAST_RESPONSE, y, 0.0)
        exact = logit(np.where(y > 0, y, 0.5))
        d = offset - exact
        beyond = np.maximum(d - FARTHEST, 0.0)
        return Coding(
            y=y,
            signs=signs,
            offset=offset,
            exact=exact,
            deviances=2 * (np.log1p(excess(y, d)) + beyond - y * d),
        )

    def derivatives(self, y: Floats, predictor: Floats) -> Derivatives:
        successes = scaled_exponential(y, predictor)
        total = 1 - y + successes
        proportion = successes / total
        return Derivatives(
            residual=y - proportion,
            variance=proportion * ((1 - y) / total),
            proportion=proportion,
        )
