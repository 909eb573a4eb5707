"""The paper's first-order method (section 5) for ``min lambda_max(M + Y) + k max|Y|``.

The largest eigenvalue is smoothed to ``mu * log(trace(exp((M + Y) / mu)))``, whose gradient is
a positive semidefinite matrix of trace 1. An accelerated gradient step is followed by the
projection on a box, whose width is chosen as part of the step. The weighted mean of the
gradients is the primal ``Z``.
"""

import math

import numpy as np

from .cone import excess_over
from .dense import add_scaled
from .jit import Floats, allocating_kernel, step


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
