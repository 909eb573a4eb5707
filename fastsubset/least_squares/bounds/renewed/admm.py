"""Improve the vector ``u`` of `dual` by ADMM, at the cost of one product with ``H`` a step.

Each step shrinks the point ``z = u + 2 w``. A group whose part of ``z`` has a given length is in
the relaxed model by the fraction

    f = clip(length / threshold - 1, 0, 1),

where the threshold is such that the fractions sum to the number of open slots. Then ``u`` moves by
``w - z f / (1 + f)``, which is zero at the optimum. Every ``u`` proves a bound, so the steps may
stop at any time, and need no care for rounding.
"""

import math

from ....compiler import lanes
from ....compiler.jit import Record, inline, step
from ....compiler.lanes import WIDTH, load, maximum, minimum, store
from ...node.fits import node_cutoff
from ..search import Search
from .dual import GAIN_ERROR, LENGTH, POINT, Dual, Target, W, evaluate, sum_by_group
from .inverse import DUAL, FRACTION, pass_work

_OVER_RELAXATION = 1.7  # the factor on each move; 2 is the most that converges
_STALL = 3.0  # steps stop once the cutoff is further off than this many times the latest rise
_NEGLIGIBLE = 1e-12  # a smaller entry of `u` is set to zero, since subnormal numbers are very slow

# Newton's method finds the threshold.
_NEWTON_STEPS = 12
_NEWTON_CHANGE = 1.6  # the largest factor of one step, since the sum is only piecewise linear
_CLOSE = 0.1  # its tolerance in slots, which also keeps it from dividing by a zero slope


@inline
def cold_start(dual: Dual, node: Record, depth: int, cutoff: float) -> None:
    """Guess the size, ``tau`` and the threshold, as if each open slot gained the same."""
    own = dual.levels[depth]
    own.size = (max(node.low, depth) + node.high + 1) // 2
    own.tau = max(node.rss - cutoff, GAIN_ERROR * cutoff, _NEGLIGIBLE) / (node.high - depth)
    own.steepness = 2 / math.sqrt(own.tau)


@inline
def _find_fractions(dual: Dual, depth: int, target: Target) -> None:
    """Turn the lengths into fractions whose sum lies within the target's numbers of groups.

    The unknown of Newton's method is the ``steepness``, which is one over the threshold.
    """
    size = dual.inverse.levels[depth].size
    lengths = dual.scratch[LENGTH]
    fractions = dual.inverse.vectors[depth, FRACTION]
    steepness = dual.levels[depth].steepness
    if target.least < target.most:
        steepness = 1 / math.sqrt(target.price)
    for _ in range(_NEWTON_STEPS):
        used = lanes.zeros(fractions)
        slope = lanes.zeros(fractions)  # of their sum, against the logarithm of the steepness
        for j in range(0, size, WIDTH):
            fraction = minimum(maximum(load(lengths, j) * steepness - 1, 0.0), 1.0)
            store(fractions, j, fraction)
            used = used + fraction
            slope = slope + lanes.where(fraction * (1 - fraction) > 0, fraction + 1, 0.0)
        count = lanes.total(used)
        lacking = min(max(count, target.least), target.most) - count
        if abs(lacking) < _CLOSE:
            break
        factor = 1 + lacking / (lanes.total(slope) + _CLOSE)
        steepness *= min(max(factor, 1 / _NEWTON_CHANGE), _NEWTON_CHANGE)
    dual.levels[depth].steepness = min(steepness, 1 / _NEGLIGIBLE)


@step
def _step(dual: Dual, depth: int, target: Target) -> None:
    """Move ``u`` by one step, given the ``w`` that `evaluate` has left in the scratch."""
    inverse = dual.inverse
    scratch = dual.scratch
    vectors = inverse.vectors[depth]
    size = inverse.levels[depth].size
    lengths = scratch[LENGTH]
    fractions = vectors[FRACTION]

    for j in range(0, size, WIDTH):
        z = load(vectors, (DUAL, j)) + 2 * load(scratch, (W, j))
        if target.nonnegative:
            z = maximum(z, 0.0)
        store(scratch, (POINT, j), z)
        store(lengths, j, z * z if target.grouped else maximum(z, 0 - z))
    if target.grouped:
        sum_by_group(dual, depth, lengths)
        for j in range(0, size, WIDTH):
            store(lengths, j, lanes.sqrt(load(lengths, j)))

    _find_fractions(dual, depth, target)
    if target.grouped:
        for place in range(size):
            first_column = inverse.first_columns[inverse.columns[depth, place]]
            fractions[place] = fractions[dual.places[first_column]]

    for j in range(0, size, WIDTH):
        fraction = load(fractions, j)
        residual = load(scratch, (POINT, j)) * fraction / (1 + fraction) - load(scratch, (W, j))
        u = load(vectors, (DUAL, j)) - _OVER_RELAXATION * residual
        store(vectors, (DUAL, j), lanes.where(maximum(u, 0 - u) > _NEGLIGIBLE, u, 0.0))


@inline
def _choose_target(search: Search, dual: Dual, depth: int) -> Target:
    """Aim at the node's largest size or, under a criterion, at all of its sizes at once.

    A criterion lowers the cutoff with each further group. That fall is the price of a group.
    """
    fitter = search.fitter
    node = search.stack.nodes[depth]
    most = min(node.high - depth, dual.inverse.levels[depth].groups)
    least = min(max(node.low - depth, 1), most)
    by_criterion = len(fitter.pool.entries) == 1 and not fitter.pool.uniform
    price = 0.0
    if by_criterion and least < most:
        size = min(max(dual.levels[depth].size, depth + least), node.high - 1)
        price = node_cutoff(fitter, node, depth, size) - node_cutoff(fitter, node, depth, size + 1)
    if not 0 < price < math.inf:
        least = most
    nonnegative = fitter.data.nonnegative
    grouped = node.wide > 0
    return Target(least, most, price, nonnegative, grouped)


@step
def maximise(search: Search, dual: Dual, depth: int, steps: int) -> float:
    """Take up to so many steps, until the bound reaches the cutoff or stalls; return the work."""
    node = search.stack.nodes[depth]
    own = dual.levels[depth]
    target = _choose_target(search, dual, depth)
    own.shortfall = math.inf
    evaluations = 0
    while evaluations <= steps and own.shortfall > 0:
        if evaluations > 0:
            _step(dual, depth, target)
        own.value, m = evaluate(dual, depth, target)
        evaluations += 1
        own.size = depth + m
        previous = own.shortfall
        own.shortfall = node_cutoff(search.fitter, node, depth, own.size) - own.value
        if evaluations > 2 and own.shortfall > _STALL * (previous - own.shortfall):
            break
    return evaluations * pass_work(dual.inverse.levels[depth].size)
