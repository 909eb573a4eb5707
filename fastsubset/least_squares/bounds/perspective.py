"""The perspective bound.

Let ``d > 0`` leave ``Q = G - diag(d)`` positive semidefinite; that stays true below the root.
With ``m`` columns left to choose, any ``v`` proves the bound

    rss - v'Qv - (the sum of the m largest of g**2 / d),    g = b - Qv.

The best ``v`` minimises ``v'Qv - 2b'v`` plus the squared k-support norm of ``x = sqrt(d)|v|``.
That norm is ``sum(x[full]**2) + sum(x[rest])**2 / (m - len(full))``, where the *full*
coordinates are the largest few. Coordinate descent from the parent's ``v`` needs few sweeps.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...compiler import lanes
from ...compiler.jit import Floats, Ints, Record, Singles, inline, late_kernel, step
from ...compiler.lanes import WIDTH, bits, load, lowest_bit, splat, spread, store
from ...driver.pool import loosest_cutoff
from ...linalg.dense import argmax, copy_scaled
from ...linalg.diagonal import split_diagonal
from ..node.gram import Gram, Root
from ..node.payoffs import affords, charge
from ..node.stack import NONE, SCAN_LEVELS, UNKNOWN, Stack
from .renewed.inverse import MOST_COLUMNS
from .search import Search

_MOST_SWEEPS = 12  # from the parent's point, more seldom change the outcome
_STALL = 2.0  # sweeps stop once the cutoff is further off than this many times the last gain
# What pruning a node is taken to save, and screening out all of its columns, in children.
_PRUNE_WORTH = 20.0
_SCREEN_WORTH = 7.0
_ORTHOGONAL = 1e-6  # columns that inflate no variance by more than this share


class Perspective(NamedTuple):
    root: Floats  # `sqrt(d)`
    serials: Ints  # for each level, the node that its `v` belongs to
    v: Floats
    Gv: Floats  # with the root's `G`
    Uv: Floats
    UT: Floats  # for each active column, that column of `Gram.U`
    gain: Floats  # `g**2 / d`
    top: Floats  # the largest gains, descending
    active: Ints
    full: Ints
    error: float  # the rounding error of one entry of `G`


def prepare(root: Root) -> Callable[[], Perspective] | None:
    # With few columns `renewed` does better, but it cannot tell the exact ties of orthogonal ones.
    H = root.full.H
    if 0 < len(H) <= MOST_COLUMNS and not (H.diagonal() < 1 + _ORTHOGONAL).all():
        return None
    d = split_diagonal(root.G, root.data.penalty[:-1], root.full, root.shift, root.error)

    def allocate() -> Perspective:
        rows = lanes.aligned(root.levels + 3, len(d))
        rows[0], rows[0, : len(d)] = 1.0, np.sqrt(d)
        UT, top = lanes.aligned(len(d) + 1, root.pivots), np.empty(root.levels + 1)
        serials, lists = np.full(root.levels, NONE), np.empty((2, len(d)), np.int64)
        arrays = rows[0], serials, rows[3:], rows[1], UT[-1], UT, rows[2], top, lists[0], lists[1]
        return Perspective(*arrays, root.error)

    return allocate if len(d) and len(root.G) else None


@inline
def _sweep_work(columns: int, active: int) -> float:
    return 400 + 2.0 * columns + active * (60 + 0.2 * columns)


@inline
def _move(state: Perspective, G: Floats, pivots: int, j: int, change: float) -> None:
    Gv, Uv, whole = state.Gv, state.Uv, len(G) - len(G) % WIDTH
    for i in range(0, whole, WIDTH):
        store(Gv, i, load(Gv, i) + change * load(G, (j, i)))
    for i in range(whole, len(G)):
        Gv[i] += change * G[j, i]
    for t in range(0, pivots, WIDTH):
        store(Uv, t, load(Uv, t) + change * load(state.UT, (j, t)))


@inline
def _activate(state: Perspective, gram: Gram, pivots: int, j: int, count: int) -> int:
    state.active[count] = j
    for t in range(0, pivots, WIDTH):
        store(state.UT, (j, t), 0.0)
    for t in range(pivots):
        state.UT[j, t] = gram.U[t, j]
    return count + 1


@step
def _start(state: Perspective, gram: Gram, stack: Stack, depth: int) -> int:
    """Take over the latest ``v`` on the free columns; return how many are active."""
    node, free, v, count, latest = stack.nodes[depth], stack.free[depth], state.v, 0, depth
    while latest >= 0 and state.serials[latest] != stack.nodes[latest].serial:
        latest -= 1
    copy_scaled(state.Gv[:0], 0.0, state.Gv)
    copy_scaled(state.Uv[:0], 0.0, state.Uv)
    for i in range(0, len(free), WIDTH):
        old = load(v, (max(latest, 0), i))
        store(v, (depth, i), lanes.where(load(free, i) > (0 if latest >= 0 else 1), old, 0.0))
        found = bits(load(v, (depth, i)) * old > 0)
        while found:
            j, found = i + lowest_bit(found), found & (found - 1)
            count = _activate(state, gram, node.pivots, j, count)
            _move(state, gram.G, node.pivots, j, v[depth, j])
    state.serials[depth] = node.serial
    return count


@step
def _widen(
    state: Perspective, gram: Gram, node: Record, free: Singles, depth: int, count: int
) -> int:
    """Retire the coordinates that are zero, and activate those among the largest gains."""
    v, kept = state.v[depth], 0
    for j in state.active[:count]:
        state.active[kept] = j
        kept += v[j] != 0
    for i in range(0, len(free), WIDTH):
        found = bits(load(state.gain, i) >= state.top[node.high - depth]) & bits(load(free, i) > 0)
        while found:
            j, found = i + lowest_bit(found), found & (found - 1)
            if v[j] == 0:
                kept = _activate(state, gram, node.pivots, j, kept)
    return kept


@step
def _evaluate(
    state: Perspective, gram: Gram, pivots: int, free: Singles, depth: int, m: int
) -> tuple[float, float]:
    """Fill ``gain`` and ``top``; return ``v'Qv`` and ``b'v``."""
    root, v, Gv, Uv, gain, top = state.root, state.v, state.Gv, state.Uv, state.gain, state.top
    quadratic = linear = spread(0.0)
    for place in range(m + 1):
        top[place] = 0.0
    for i in range(0, len(root), WIDTH):
        x, b, d = load(v, (depth, i)), load(gram.b, (depth, i)), load(root, i) * load(root, i)
        Qv = load(Gv, i) - d * x
        for t in range(pivots):
            Qv = Qv - splat(Uv, t) * load(gram.U, (t, i))
        quadratic, linear = quadratic + x * Qv, linear + x * b
        gains = (b - Qv) * (b - Qv) / d
        store(gain, i, gains)
        large = bits(gains > top[m]) & bits(load(free, i) > 0)
        while large:
            value, place = gain[i + lowest_bit(large)], m
            large &= large - 1
            if value > top[m]:
                while place > 0 and top[place - 1] < value:
                    top[place] = top[place - 1]
                    place -= 1
                top[place] = value
    return lanes.total(quadratic), lanes.total(linear)


@step
def _classify(state: Perspective, v: Floats, count: int, m: int) -> tuple[float, int, float]:
    """Mark the full coordinates; return the sum of the rest, the slots left, and the norm."""
    level, before = math.inf, -1
    while True:
        rest, slots, squares = 0.0, m, 0.0
        for i in range(count):
            x = state.root[state.active[i]] * abs(v[state.active[i]])
            state.full[i] = x > level and slots > 1
            if state.full[i]:
                slots, squares = slots - 1, squares + x * x
            else:
                rest += x
        if before >= 0 and slots >= before:
            return rest, slots, squares + rest * rest / slots
        level, before = rest / slots, slots


@step
def _sweep(state: Perspective, gram: Gram, pivots: int, depth: int, count: int, m: int) -> float:
    """Minimise over each active coordinate in turn; return the squared norm afterwards."""
    v = state.v[depth]
    rest, slots, _ = _classify(state, v, count, m)
    for i in range(count):
        j = state.active[i]
        root, diagonal = state.root[j], gram.diagonal[depth, j]
        if state.full[i]:
            slots += 1
        else:
            rest = max(rest - root * abs(v[j]), 0.0)
        through = spread(0.0)
        for t in range(0, pivots, WIDTH):
            through = through + load(state.Uv, t) * load(state.UT, (j, t))
        pull = gram.b[depth, j] - state.Gv[j] + diagonal * v[j] + lanes.total(through)
        d = root * root
        size = max(abs(pull) * slots - rest * root, 0.0) / (max(diagonal - d, 0.0) * slots + d)
        if size * root * (slots - 1) > rest:
            size, slots = abs(pull) / diagonal, slots - 1
        else:
            rest += size * root
        value = math.copysign(size, pull)
        if value != v[j]:
            _move(state, gram.G, pivots, j, value - v[j])
            v[j] = value
    return _classify(state, v, count, m)[2]


@step
def _maximise(
    state: Perspective, gram: Gram, stack: Stack, depth: int, cutoff: float
) -> tuple[float, float]:
    """Improve ``v`` until the bound reaches the cutoff or cannot; return it and the work."""
    node, free, v = stack.nodes[depth], stack.free[depth], state.v[depth]
    m, count = node.high - depth, _start(state, gram, stack, depth)
    value, norm, work = -math.inf, math.inf, 0.0
    for sweep in range(_MOST_SWEEPS + 1):
        quadratic, linear = _evaluate(state, gram, node.pivots, free, depth, m)
        size = math.sqrt(max(node.rss, 0.0))
        for j in state.active[:count]:
            size += abs(v[j])
        before, value = value, node.rss - quadratic - state.error * size * size
        for place in range(m):
            value -= state.top[place]
        work += _sweep_work(len(gram.G), count)
        hopeless = node.rss + quadratic - 2 * linear + norm < cutoff
        stalled = sweep > 1 and cutoff - value > _STALL * (value - before)
        if value >= cutoff or hopeless or stalled or sweep == _MOST_SWEEPS:
            break
        count = _widen(state, gram, node, free, depth, count)
        norm = _sweep(state, gram, node.pivots, depth, count, m)
    return value, work


@step
def _screen(state: Perspective, node: Record, free: Singles, m: int, room: float) -> None:
    """Exclude the columns whose inclusion would raise the bound by ``room`` or more."""
    limit = state.top[m - 1] - room
    for i in range(0, len(free), WIDTH):
        useless = bits(limit > load(state.gain, i)) & bits(load(free, i) > 0)
        while useless:
            free[i + lowest_bit(useless)] = 0
            node.free -= 1
            useless &= useless - 1


@late_kernel
def tighten(search: Search, state: Perspective, number: int, depth: int, cutoff: float) -> int:
    stack, payoffs = search.stack, search.payoffs
    node, free, score = stack.nodes[depth], stack.free[depth], stack.score[depth]
    slots, before, full = node.high - depth, node.free, search.full.levels[depth]
    if (
        node.wide
        or node.rss == UNKNOWN
        or slots < SCAN_LEVELS
        or not affords(payoffs, number, slots)
    ):
        return NONE
    value, work = _maximise(state, search.gram, stack, depth, cutoff)
    node.bound = max(node.bound, value)
    if value >= cutoff:
        charge(payoffs, number, slots, work, _PRUNE_WORTH)
        return NONE
    sizes = max(node.low, depth + 1), node.high
    loosest = loosest_cutoff(search.fitter.pool, *sizes, node.df - depth)
    _screen(state, node, free, slots, loosest - value)
    charge(
        payoffs,
        number,
        slots,
        work,
        _SCREEN_WORTH * (1 - node.free / before),
    )
    if full.resting or (value < full.rss and len(search.full.H)):
        return NONE  # the stronger bound chooses the column
    for i in range(0, len(free), WIDTH):
        x = load(state.v, (depth, i)) * load(state.root, i)
        store(score, i, load(free, i) * lanes.narrow(x * x))
    return argmax(score)
