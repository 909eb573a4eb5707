"""Logistic regression: two classes, proportions, or successes and failures."""

from typing import Any

import numpy as np

from ..compiler.jit import Floats
from ..containers.responses import Classes, Response, read_binomial, require_two
from .base import Likelihood


class Binomial(Likelihood):
    name = "binomial"
    has_classes = True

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
