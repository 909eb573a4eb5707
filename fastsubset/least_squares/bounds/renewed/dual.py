"""The perspective bound for an inverse ``H`` that is below the identity.

For any ``u``, with ``w = beta - H u`` and any ``tau >= 0``, no model with ``m`` more groups beats

    base + u'(beta + w) + sum(min(dropped, tau + kept)) - m * tau,

where each group has ``dropped = sum(w**2)`` and ``kept = -sum(u * (u + 2 * w))``. The best ``tau``
is the ``m``-th largest *gain*, ``dropped - kept``. ADMM improves ``u``, at one product a step.
"""

import math
from typing import NamedTuple

import numpy as np

from ....compiler import lanes
from ....compiler.jit import Ints, Record, Singles, inline, record, step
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
from ....linalg.square import EPSILON, weigh
from ...node.fits import node_cutoff
from ...node.gram import Root
from ...node.stack import NONE, spend
from ..search import Search
from .inverse import ADDED, BETA, DUAL, SHARE, Inverse, matrix, pass_work

W, _DROPPED, _KEPT, GAIN, PULL = range(5)  # the rows of the scratch
_RELAXATION = 1.7  # of ADMM; 2 is the most that converges
_STALL = 3.0  # steps stop once the cutoff is further off than this many times the last gain
_NEGLIGIBLE = 1e-12  # a smaller entry of `u` is zero, since subnormal numbers are very slow
_GAIN_ERROR = 1e-4  # far more than the relative rounding error of a gain near `tau`
# Newton's method for ADMM's threshold: its most steps, how far each may go, and its tolerance.
_NEWTON_STEPS = 12
_NEWTON_CHANGE = 1.6
_CLOSE = 0.1

_LEVEL = record(
    value=float,  # the latest bound
    size=int,  # the size that it is for
    short=float,  # and by how much it misses that cutoff
    tau=float,
    reach=float,  # one over ADMM's threshold
)


class Aim(NamedTuple):
    least: int  # how many more groups
    most: int
    price: float
    signed: bool
    grouped: bool


class Dual(NamedTuple):
    inverse: Inverse
    levels: np.ndarray
    scratch: Singles
    places: Ints  # for each column, as `pool_groups` last found it

    @classmethod
    def allocate(cls, root: Root) -> "Dual":
        scratch = aligned(PULL + 1, root.columns, dtype=np.float32)
        places = np.empty(root.columns, np.int64)
        return cls(Inverse.allocate(root), np.zeros(root.levels, _LEVEL), scratch, places)


@inline
def guess(state: Dual, node: Record, depth: int, cutoff: float) -> None:
    """Start as if each open slot gained the same."""
    own = state.levels[depth]
    own.size = (max(node.low, depth) + node.high + 1) // 2
    own.tau = max(node.rss - cutoff, _GAIN_ERROR * cutoff, _NEGLIGIBLE) / (node.high - depth)
    own.reach = 2 / math.sqrt(own.tau)


@step
def pool_groups(state: Dual, depth: int, values: Singles) -> None:
    """Move the values of each group onto its first column."""
    columns, leads = state.inverse.columns[depth], state.inverse.leads
    for place in range(state.inverse.levels[depth].size):
        state.places[columns[place]] = place
    for place in range(state.inverse.levels[depth].size):
        if leads[columns[place]] != columns[place]:
            values[state.places[leads[columns[place]]]] += values[place]
            values[place] = 0.0


@inline
def _threshold(gains: Singles, size: int, m: int, tau: float) -> float:
    """The ``m``-th largest gain, by stepping from one gain to the next."""
    for _ in range(size):
        level, count = np.float32(tau), 0
        above = below = lanes.zeros(gains)
        above = above - np.float32(np.inf)
        for j in range(0, size, WIDTH):
            gain = load(gains, j)
            count += count_bits(bits(gain >= level))
            above = maximum(lanes.where(gain > level, 0 - gain, -np.inf), above)
            below = maximum(lanes.where(level > gain, gain, 0.0), below)
        following = -largest(above) if count > m else largest(below)
        if count == m or not 0 < following < np.inf:
            break
        tau = following
        if count == m - 1:
            break
    return np.float32(tau)  # type: ignore[return-value]


@inline
def _product_error(size: int) -> float:
    """``H u`` is good to this share of the length of ``u``, and a sum to less of its terms."""
    return EPSILON * (size + 8) * math.sqrt(size)


@step
def _evaluate(state: Dual, depth: int, aim: Aim) -> tuple[float, int]:
    """The bound for the number of groups that looks most likely to win, and that number."""
    inverse, scratch, own = state.inverse, state.scratch, state.levels[depth]
    M, vectors, u = matrix(inverse, depth), inverse.vectors[depth], inverse.vectors[depth, DUAL]
    error, total, m = _product_error(M.size), lanes.zeros(u), 0
    for j in range(0, M.size, WIDTH):
        beta, x = load(vectors, (BETA, j)), load(u, j)
        product = weigh(M.entries, M.start + j, M.stride, M.size, u, 0, 1)
        w = beta - load(vectors, (ADDED, j)) * x - product
        dropped, kept, linear = w * w, (0 - x) * (x + w + w), x * (beta + w)
        if aim.signed:  # a column that pulls the wrong way gains nothing
            kept = lanes.where(x + w > 0, kept, dropped)
        total = total + linear - error * (maximum(linear, 0 - linear) + 4 * x * x)
        store(scratch, (W, j), w)
        store(scratch, (_DROPPED, j), dropped)
        store(scratch, (_KEPT, j), kept)
        store(scratch, (GAIN, j), dropped - kept)
    for row in range(_DROPPED, _DROPPED + 3 * aim.grouped):
        pool_groups(state, depth, scratch[row])
    for j in range(0, M.size * (aim.least < aim.most), WIDTH):
        m += count_bits(bits(load(scratch, (GAIN, j)) > aim.price))
    m = min(max(m, aim.least), aim.most)
    tau = own.tau = _threshold(scratch[GAIN], M.size, m, own.tau)
    for j in range(0, M.size, WIDTH):
        term = minimum(load(scratch, (_DROPPED, j)), tau + load(scratch, (_KEPT, j)))
        total = total + term - error * maximum(term, 0 - term)
    return inverse.levels[depth].base + lanes.total(total) - (m + error * M.size) * tau, m


@step
def _step(state: Dual, depth: int, aim: Aim) -> None:
    """Move ``u`` by one step of ADMM. Each group's ``SHARE`` is how far it is in the model."""
    scratch, vectors, size = (
        state.scratch,
        state.inverse.vectors[depth],
        state.inverse.levels[depth].size,
    )
    reach, lengths, shares = state.levels[depth].reach, scratch[GAIN], vectors[SHARE]
    for j in range(0, size, WIDTH):
        pull = load(vectors, (DUAL, j)) + 2 * load(scratch, (W, j))
        pull = maximum(pull, 0.0) if aim.signed else pull
        store(scratch, (PULL, j), pull)
        store(lengths, j, pull * pull if aim.grouped else maximum(pull, 0 - pull))
    if aim.grouped:
        pool_groups(state, depth, lengths)
        for j in range(0, size, WIDTH):
            store(lengths, j, lanes.sqrt(load(lengths, j)))
    reach = 1 / math.sqrt(aim.price) if aim.least < aim.most else reach
    for _ in range(_NEWTON_STEPS):  # Newton's method, for shares that sum to m
        used = slope = lanes.zeros(shares)
        for j in range(0, size, WIDTH):
            share = minimum(maximum(load(lengths, j) * reach - 1, 0.0), 1.0)
            store(shares, j, share)
            used, slope = used + share, slope + lanes.where(share * (1 - share) > 0, share + 1, 0.0)
        count = lanes.total(used)
        lacking = min(max(count, aim.least), aim.most) - count
        if abs(lacking) < _CLOSE:
            break
        reach *= min(
            max(1 + lacking / (lanes.total(slope) + _CLOSE), 1 / _NEWTON_CHANGE), _NEWTON_CHANGE
        )
    state.levels[depth].reach = min(reach, 1 / _NEGLIGIBLE)
    if aim.grouped:
        for place in range(size):
            shares[place] = shares[
                state.places[state.inverse.leads[state.inverse.columns[depth, place]]]
            ]
    for j in range(0, size, WIDTH):
        share = load(shares, j)
        move = load(scratch, (PULL, j)) * share / (1 + share) - load(scratch, (W, j))
        u = load(vectors, (DUAL, j)) - _RELAXATION * move
        store(vectors, (DUAL, j), lanes.where(maximum(u, 0 - u) > _NEGLIGIBLE, u, 0.0))


@inline
def _aim(search: Search, state: Dual, depth: int) -> Aim:
    """Under a criterion all sizes are bounded at once, by the price of one more group."""
    fitter, node = search.fitter, search.stack.nodes[depth]
    most, price = min(node.high - depth, state.inverse.levels[depth].groups), 0.0
    least = min(max(node.low - depth, 1), most)
    if least < most and len(fitter.pool.entries) == 1 and not fitter.pool.uniform:
        size = min(max(state.levels[depth].size, depth + least), node.high - 1)
        price = node_cutoff(fitter, node, depth, size) - node_cutoff(fitter, node, depth, size + 1)
    least = least if 0 < price < math.inf else most
    return Aim(least, most, price, fitter.data.nonnegative, node.wide > 0)


@step
def maximise(search: Search, state: Dual, depth: int, steps: int) -> float:
    """Improve ``u`` until the bound reaches the cutoff or stalls; return the work."""
    node, own, aim = search.stack.nodes[depth], state.levels[depth], _aim(search, state, depth)
    own.short, done = math.inf, 0
    while done <= steps and own.short > 0:
        if done:
            _step(state, depth, aim)
        own.value, m = _evaluate(state, depth, aim)
        before, own.size, done = own.short, depth + m, done + 1
        own.short = node_cutoff(search.fitter, node, depth, own.size) - own.value
        if done > 2 and own.short > _STALL * (before - own.short):
            break
    return done * pass_work(state.inverse.levels[depth].size)


@step
def apply(search: Search, state: Dual, depth: int) -> float:
    """Raise the node's bound and narrow its sizes; return the gain that a group needs to stay."""
    fitter, node, own = search.fitter, search.stack.nodes[depth], state.levels[depth]
    if not math.isfinite(own.value):  # no comparison below may take that for a proof
        return -math.inf
    if own.size == node.high and (fitter.pool.uniform or max(node.low, depth + 1) == node.high):
        node.bound = max(node.bound, own.value)
        return own.tau * (1 - _GAIN_ERROR) - own.short
    size, gains = state.inverse.levels[depth].size, state.scratch[GAIN]
    ranked, error = state.scratch[_KEPT], 3 * size * _product_error(size)
    for j in range(0, size, WIDTH):
        store(ranked, j, np.inf)
    for gain in gains[:size]:
        rank = 0
        for j in range(0, size, WIDTH):
            rank += count_bits(bits(load(gains, j) > gain))
        ranked[min(rank, size - 1)] = max(gain, 0)
    value, low, high, bound, needed = own.value, NONE, depth, math.inf, math.inf
    for place in range(node.high - depth):
        gain = min(ranked[place], ranked[max(place - 1, 0)])  # ties leave gaps
        ranked[place] = gain if place < size else 0.0
        value += ranked[place] * (place < own.size - depth)
    for place in range(node.high - depth):
        value, count = value - ranked[place], depth + place + 1
        proven = value - error * abs(ranked[place] - own.tau)
        short = node_cutoff(fitter, node, depth, count) - proven
        if count >= node.low and not short <= 0:
            low, high, bound = count if low == NONE else low, count, proven
            needed = min(needed, ranked[place] * (1 - _GAIN_ERROR - error) - short)
    node.high, node.bound = high, max(node.bound, bound if high > depth else 0.0)
    node.low = low if len(fitter.pool.entries) == 1 and low > depth + 1 else node.low
    spend(search.stack, pass_work(size))
    return needed
