"""The dual of the perspective relaxation, for an inverse ``H`` that is below the identity.

Take any ``u`` and any ``tau >= 0``, and let ``w = beta - H u``. No model with ``m`` more groups
beats

    base + u'(beta + w) + sum(min(dropped, tau + kept)) - m * tau,

where each group has ``dropped = sum(w**2)`` and ``kept = -sum(u * (u + 2 * w))`` over its columns.
A group's *gain* is ``dropped - kept``, and the best ``tau`` is the ``m``-th largest gain.

This module evaluates that bound, and `admm` improves ``u``.
"""

import math
from typing import NamedTuple

import numpy as np

from ....compiler import lanes
from ....compiler.jit import Ints, Singles, inline, record, step
from ....compiler.lanes import (
    WIDTH,
    aligned,
    bits,
    count_bits,
    largest,
    load,
    maximum,
    minimum,
    store,
)
from ....linalg.square import SINGLE_ROUNDOFF, weigh
from ...node.gram import Root
from .inverse import ADDED, BETA, DUAL, Inverse, matrix

# The rows of the scratch, each with an entry for every place. `evaluate` fills the first four.
W = 0
_DROPPED = 1
_KEPT = 2
GAIN = 3
POINT = 4  # for `admm`
LENGTH = 5  # for `admm`
RANKED = 6  # for `sizes`
SCORE = 7  # for `choice`
_SCRATCH_ROWS = 8

GAIN_ERROR = 1e-4  # far more than the relative rounding error of a gain near `tau`

_LEVEL = record(
    value=float,  # the latest bound
    size=int,  # the size of model that it is for
    shortfall=float,  # by how much it misses the cutoff for that size
    tau=float,
    steepness=float,  # one over the threshold of `admm`
)


class Target(NamedTuple):
    """The models that the dual is to bound."""

    least: int  # they have from `least` to `most` more groups
    most: int
    price: float  # by how much one more group lowers the cutoff, if `least < most`
    nonnegative: bool  # whether their coefficients are
    grouped: bool  # whether some free group has several columns


class Dual(NamedTuple):
    """The dual's state for one stack. Each level's ``u`` is among the vectors of its inverse."""

    inverse: Inverse
    levels: np.ndarray
    scratch: Singles
    places: Ints  # for each column, its place as `sum_by_group` last found it

    @classmethod
    def allocate(cls, root: Root) -> "Dual":
        return cls(
            inverse=Inverse.allocate(root),
            levels=np.zeros(root.levels, _LEVEL),
            scratch=aligned(_SCRATCH_ROWS, root.columns, dtype=np.float32),
            places=np.empty(root.columns, np.int64),
        )


@step
def sum_by_group(dual: Dual, depth: int, values: Singles) -> None:
    """Put each group's sum at the place of its first column, and zero at its other places."""
    size = dual.inverse.levels[depth].size
    columns = dual.inverse.columns[depth]
    for place in range(size):
        dual.places[columns[place]] = place
    for place in range(size):
        first_column = dual.inverse.first_columns[columns[place]]
        if first_column != columns[place]:
            values[dual.places[first_column]] += values[place]
            values[place] = 0.0


@inline
def _best_tau(gains: Singles, size: int, m: int, tau: float) -> float:
    """Return a ``tau`` that ``m`` gains reach, by stepping from one gain to the next.

    The steps start from the previous ``tau``, which is seldom far off.
    """
    for _ in range(size):
        level = np.float32(tau)
        count = 0
        next_below = lanes.zeros(gains)
        # Vectors have no reduction to their least, so the gains above are kept negated.
        negated_next_above = next_below - np.float32(np.inf)
        for j in range(0, size, WIDTH):
            gain = load(gains, j)
            count += count_bits(bits(gain >= level))
            negated = lanes.where(gain > level, 0 - gain, -np.inf)
            negated_next_above = maximum(negated, negated_next_above)
            next_below = maximum(lanes.where(level > gain, gain, 0.0), next_below)
        following = -largest(negated_next_above) if count > m else largest(next_below)
        if count == m or not 0 < following < np.inf:
            break
        tau = following
        if count == m - 1:
            break  # this step has added the one gain that was lacking
    return np.float32(tau)  # type: ignore[return-value]


@inline
def product_error(size: int) -> float:
    """Return the rounding error of ``H u``, relative to the length of ``u``.

    It also exceeds the error of a sum over the places, relative to the magnitudes of its terms.
    """
    return SINGLE_ROUNDOFF * (size + 8) * math.sqrt(size)


@step
def evaluate(dual: Dual, depth: int, target: Target) -> tuple[float, int]:
    """Return the bound for the number of groups ``m`` that looks most likely to win, and ``m``.

    This fills the rows `W` and `GAIN` of the scratch. Each term is lowered by its rounding error.
    """
    inverse = dual.inverse
    scratch = dual.scratch
    M = matrix(inverse, depth)
    vectors = inverse.vectors[depth]
    all_u = vectors[DUAL]
    error = product_error(M.size)

    total = lanes.zeros(all_u)
    for j in range(0, M.size, WIDTH):
        beta = load(vectors, (BETA, j))
        u = load(all_u, j)
        product = weigh(M.entries, M.start + j, M.stride, M.size, all_u, 0, 1)
        w = beta - load(vectors, (ADDED, j)) * u - product
        dropped = w * w
        kept = (0 - u) * (u + w + w)
        linear = u * (beta + w)
        if target.nonnegative:  # a column whose coefficient would be negative gains nothing
            kept = lanes.where(u + w > 0, kept, dropped)
        total = total + linear - error * (maximum(linear, 0 - linear) + 4 * u * u)
        store(scratch, (W, j), w)
        store(scratch, (_DROPPED, j), dropped)
        store(scratch, (_KEPT, j), kept)
        store(scratch, (GAIN, j), dropped - kept)
    if target.grouped:
        for row in range(_DROPPED, GAIN + 1):
            sum_by_group(dual, depth, scratch[row])

    m = target.most
    if target.least < target.most:
        worth_their_price = 0
        for j in range(0, M.size, WIDTH):
            worth_their_price += count_bits(bits(load(scratch, (GAIN, j)) > target.price))
        m = min(max(worth_their_price, target.least), target.most)
    tau = _best_tau(scratch[GAIN], M.size, m, dual.levels[depth].tau)
    dual.levels[depth].tau = tau

    for j in range(0, M.size, WIDTH):
        term = minimum(load(scratch, (_DROPPED, j)), tau + load(scratch, (_KEPT, j)))
        total = total + term - error * maximum(term, 0 - term)
    return inverse.levels[depth].base + lanes.total(total) - (m + error * M.size) * tau, m
