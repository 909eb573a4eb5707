"""Poisson regression with the log link: counts, which need not be whole.

**Coding.** The predictor ``d`` is measured from ``log(y)``, or from 0 if ``y`` is 0.

**Deviance.** Let ``E`` be ``y * expm1(d)``, or ``exp(d)`` if ``y`` is 0. Half of a row's deviance
is ``E - y d``. Its fitted mean ``mu = y + E`` is also its variance.

**Dual point.** A change ``t`` of the predictor gives the mean ``alpha = mu (1 + t)``, which is in
range if ``t >= -1``. Since ``log1p(t) <= t (6 + t) / (6 + 4 t)``, its divergence has a bound that
needs no logarithm:

    KL(alpha, mu) <= mu t**2 (1/4 + 3/8 / (3/2 + t)).
"""

import math
from typing import Any

import numpy as np

from ..compiler import lanes
from ..compiler.jit import Floats, late_kernel
from ..compiler.lanes import WIDTH, bits, load, maximum, minimum, spread, store, where
from ..containers.responses import Classes, Response
from .base import Likelihood
from .coding import FARTHEST, LEAST_RESPONSE, Coding, Derivatives, excess, scaled_exponential
from .elementary import exponentials
from .rows import NoRecord, Rows, list_outside, move_dual_point

_EVALUATION_WORK = 18  # multiplications for each row
_LARGEST_START = 230.0  # the logarithm of 1e100; it leaves a fit some room below `FARTHEST`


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
        half_deviance = half_deviance + weight * (E - y * d)

        mu = where(y > 0, y * exp_d, exp_d)
        largest_variance = maximum(mu, largest_variance)
        store(rows.residual, i, 0 - weight * E)
        store(rows.variance, i, weight * mu)
        store(rows.ceiling, i, where(y > 0, spread(math.inf), 2 * weight * E))
        store(rows.proportion, i, 0.0)
    rows.totals[0].deviance = 2 * lanes.total(half_deviance)
    rows.totals[0].largest_variance = lanes.largest(largest_variance)
    return _EVALUATION_WORK


@late_kernel
def _measure(rows: Rows, _own: NoRecord, _i: int, _j: int, allowed: float) -> int:
    """Bound the dual point's divergence, and list the rows where it is negative."""
    divergence = spread(0.0)
    squares = spread(0.0)
    count = 0
    for i in range(0, len(rows.y), WIDTH):
        t, square = move_dual_point(rows, i)
        squares = squares + square
        divergence = divergence + load(rows.variance, i) * t * t * (0.25 + 0.375 / (1.5 + t))
        outside = bits(-allowed > t)
        if outside:
            count = list_outside(rows, count, i, outside, spread(-1.0))
    rows.totals[0].divergence = lanes.total(divergence)
    rows.totals[0].squares = lanes.total(squares)
    return count


class Poisson(Likelihood):
    """Counts, with the log link."""

    name = "poisson"
    has_rate = True
    has_dispersion = True
    evaluate = _evaluate
    measure = _measure

    def read_response(self, y: Any, shape: tuple[int, int]) -> Response:
        response = super().read_response(y, shape)
        counts = response.values
        negative = np.flatnonzero((counts < 0) & np.isfinite(counts))
        if len(negative):
            row = negative[0]
            raise ValueError(
                f"y has the negative count {counts[row]:g} at row {row}; family='poisson' has none"
            )
        return response

    def require_variety(self, y: Floats, classes: Classes | None) -> None:
        if not y.any():
            raise ValueError("y is 0 in every row that is used, so no rate can be fitted")

    def mean(self, linear: Floats) -> Floats:
        return np.exp(linear)

    def deviances(self, y: Floats, linear: Floats) -> Floats:
        from scipy.special import xlogy

        # A held-out row may be far off, and its mean must stay finite.
        mean = np.exp(np.minimum(linear, FARTHEST))
        return 2 * (xlogy(y, y) - y - y * linear + mean)

    def saturated(self, y: Floats, weights: Floats, trials: Floats | None) -> float:
        from scipy.special import gammaln, xlogy

        return -2 * float(weights @ (xlogy(y, y) - gammaln(y + 1) - y))

    def starting_intercept(self, y: Floats, weights: Floats, offset: Floats) -> float:
        largest = float(offset.max())
        exposure = weights @ np.exp(offset - largest)  # SciPy's logsumexp is slow on few rows
        return math.log(weights @ y) - math.log(exposure) - largest

    def recode(self, y: Floats, offset: Floats) -> Coding:
        if max(offset.max(), math.log(y.max())) > _LARGEST_START:
            raise ValueError("y or exp(offset) has a value above 1e100; rescale it")
        y = np.where(y > LEAST_RESPONSE, y, 0.0)
        exact = np.log(np.where(y > 0, y, 1.0))
        d = offset - exact
        return Coding(
            y=y,
            signs=None,
            offset=offset,
            exact=exact,
            deviances=2 * (excess(y, d) - y * d),
        )

    def derivatives(self, y: Floats, predictor: Floats) -> Derivatives:
        mean = scaled_exponential(y, predictor)
        return Derivatives(
            residual=y - mean,
            variance=mean,
            proportion=np.zeros(len(y)),  # a mean has no upper limit
        )

    def typical_variance(self, variance: Floats, weights: Floats) -> float:
        """Return the median, since a few large counts would dominate the mean."""
        return float(np.median(variance))
