"""Poisson regression with the log link: counts, which need not be whole."""

from typing import Any

import numpy as np

from ..compiler.jit import Floats
from ..containers.responses import Classes, Response
from .base import Likelihood

_LARGEST_PREDICTOR = 300.0  # a held-out row may be far off, and its mean must stay finite


class Poisson(Likelihood):
    name = "poisson"
    has_rate = True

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

        mean = np.exp(np.minimum(linear, _LARGEST_PREDICTOR))
        return 2 * (xlogy(y, y) - y - y * linear + mean)

    def saturated(self, y: Floats, weights: Floats, trials: Floats | None) -> float:
        from scipy.special import gammaln, xlogy

        return -2 * float(weights @ (xlogy(y, y) - gammaln(y + 1) - y))
