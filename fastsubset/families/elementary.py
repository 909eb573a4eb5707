"""The exponential and the logarithm of vectors, to a few roundings even near zero.

Each splits off a power of two, and sums a series for what is left:

    exp(x) = 2**k exp(r),              with abs(r) <= log(2) / 2,
    log(1 + x) = k log(2) + 2 atanh(s),  with abs(s) < 0.172.
"""

import math

from ..compiler.jit import inline
from ..compiler.lanes import Lanes, exponent, floor, two_to, where

_LOG_2 = math.log(2)
_ROOT_2 = math.sqrt(2)


@inline
def _horner(x: Lanes, a: float, b: float, c: float, rest: Lanes) -> Lanes:
    """Put three more terms in front of a power series. Only the last product waits for ``rest``."""
    square = x * x
    return (a + x * b + square * c) + (square * x) * rest


@inline
def exponentials(x: Lanes) -> tuple[Lanes, Lanes]:
    """Return ``exp(x)`` and ``expm1(x)``, for ``abs(x) < 700``."""
    k = floor(x * (1 / _LOG_2) + 0.5)
    r = x - k * _LOG_2
    series = _horner(r, 1 / 3628800, 1 / 39916800, 1 / 479001600, 1 / 6227020800)
    series = _horner(r, 1 / 5040, 1 / 40320, 1 / 362880, series)
    series = _horner(r, 1 / 24, 1 / 120, 1 / 720, series)
    expm1_r = r * _horner(r, 1.0, 1 / 2, 1 / 6, series)
    exp_x = two_to(k) * (1 + expm1_r)
    return exp_x, where(k * k > 0, exp_x - 1, expm1_r)


@inline
def log1p(x: Lanes) -> Lanes:
    """Return ``log(1 + x)``, for ``x > -1``."""
    k = exponent((1 + x) * _ROOT_2)
    f = where(k * k > 0, (1 + x) * two_to(0 - k) - 1, x)
    s = f / (2 + f)
    z = s * s
    series = _horner(z, 2 / 13, 2 / 15, 2 / 17, 2 / 19)
    series = _horner(z, 2 / 7, 2 / 9, 2 / 11, series)
    return k * _LOG_2 + s * _horner(z, 2.0, 2 / 3, 2 / 5, series)
