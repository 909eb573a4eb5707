"""Least squares: the deviance is the sum of squared residuals."""

from ..compiler.jit import Floats
from .base import Family


class Gaussian(Family):
    """Numbers, with the identity link. It has a tree of its own, in `least_squares`."""

    name = "gaussian"
    loss_name = "RSS"
    is_least_squares = True

    def mean(self, linear: Floats) -> Floats:
        return linear

    def deviances(self, y: Floats, linear: Floats) -> Floats:
        return (y - linear) ** 2
