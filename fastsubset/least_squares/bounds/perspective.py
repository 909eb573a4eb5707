"""The perspective bound, with one diagonal for the whole tree.

Let ``d > 0`` leave ``Q = G - diag(d)`` positive semidefinite. That stays true below the root, where
``G`` and ``b`` have the included columns projected out. With ``m`` open slots, any ``v`` proves the
bound

    rss - v'Qv - (the sum of the m largest gains),    gain = (b - Qv)**2 / d.

The best ``v`` minimises ``v'Qv - 2b'v`` plus the squared k-support norm of ``x = sqrt(d)|v|``.
The few largest coordinates of ``x`` are *saturated*, which means that each takes a whole slot. The
rest share the slots that are left, and the squared norm is

    sum(x[saturated]**2) + sum(x[rest])**2 / (m - len(saturated)).

Coordinate descent finds that ``v``. It moves only a working set of columns, and needs few sweeps
from a warm start at the parent's ``v``.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...compiler import lanes
from ...compiler.jit import Floats, Ints, Record, Singles, inline, late_kernel, step
from ...compiler.lanes import WIDTH, aligned, bits, load, lowest_bit, splat, spread, store
from ...linalg.dense import argmax
from ...linalg.diagonal import split_diagonal
from ..node.gram import Gram, Root
from ..node.payoffs import affords, charge
from ..node.stack import NONE, SCAN_LEVELS, UNKNOWN, Stack
from .common import insert_descending, latest_level, screening_cutoff, set_to_zero
from .renewed.inverse import MOST_COLUMNS
from .search import Search

_MOST_SWEEPS = 12  # from a warm start, more seldom change the outcome
_STALL = 2.0  # sweeps stop once the cutoff is further off than this many times the latest rise
_PRUNE_WORTH = 20.0  # the children saved by closing a node
_SCREEN_WORTH = 7.0  # the children saved by excluding all of its columns
_ORTHOGONAL = 1e-6  # columns count as orthogonal if no variance inflation exceeds 1 by this much


class Perspective(NamedTuple):
    """The bound's state for one stack. The letters are those of the module's docstring.

    The node's Gram matrix is ``G - U'U``, with the root's ``G``. So its product with ``v`` is kept
    in two parts, ``Gv`` and ``Uv``.
    """

    sqrt_d: Floats
    serials: Ints  # for each level, the node that its `v` belongs to
    v: Floats  # for each level
    Gv: Floats
    Uv: Floats
    UT: Floats  # for each column of the working set, that column of `Gram.U`
    gain: Floats  # for each column
    top: Floats  # the `m + 1` largest gains of free columns, descending
    working_set: Ints
    saturated: Ints  # for each place in the working set, 1 or 0
    error: float  # the rounding error of one entry of `G`


def prepare(root: Root) -> Callable[[], Perspective] | None:
    """Turn the bound on if a diagonal can be split off, and `renewed` would not do better.

    That does better with few columns, but it cannot tell the exact ties of orthogonal ones.
    """
    H = root.full.H
    renewed_applies = 0 < len(H) <= MOST_COLUMNS
    if renewed_applies and not (H.diagonal() < 1 + _ORTHOGONAL).all():
        return None
    d = split_diagonal(root.G, root.data.penalty[:-1], root.full, root.shift, root.error)
    p = len(d)
    if p == 0 or len(root.G) == 0:
        return None

    def allocate() -> Perspective:
        sqrt_d = aligned(p)
        sqrt_d[:] = 1.0  # the kernels divide by it, padding and all
        sqrt_d[:p] = np.sqrt(d)
        return Perspective(
            sqrt_d=sqrt_d,
            serials=np.full(root.levels, NONE),
            v=aligned(root.levels, p),
            Gv=aligned(p),
            Uv=aligned(root.pivots),
            UT=aligned(p, root.pivots),
            gain=aligned(p),
            top=np.empty(root.levels + 1),
            working_set=np.empty(p, np.int64),
            saturated=np.empty(p, np.int64),
            error=root.error,
        )

    return allocate


@inline
def _sweep_work(columns: int, count: int) -> float:
    """Estimate the work of one evaluation and one sweep over ``count`` coordinates."""
    return 400 + 2.0 * columns + count * (60 + 0.2 * columns)


@inline
def _move(state: Perspective, G: Floats, pivots: int, j: int, change: float) -> None:
    """Update ``Gv`` and ``Uv`` for a change in ``v[j]``."""
    Gv = state.Gv
    Uv = state.Uv
    whole_vectors = len(G) - len(G) % WIDTH  # the rows of `G` are not padded
    for i in range(0, whole_vectors, WIDTH):
        store(Gv, i, load(Gv, i) + change * load(G, (j, i)))
    for i in range(whole_vectors, len(G)):
        Gv[i] += change * G[j, i]
    for t in range(0, pivots, WIDTH):
        store(Uv, t, load(Uv, t) + change * load(state.UT, (j, t)))


@inline
def _add_to_working_set(state: Perspective, gram: Gram, pivots: int, j: int, place: int) -> None:
    """Put column ``j`` at a place in the working set, and fill its row of ``UT``."""
    state.working_set[place] = j
    for t in range(0, pivots, WIDTH):
        store(state.UT, (j, t), 0.0)
    for t in range(pivots):
        state.UT[j, t] = gram.U[t, j]


@step
def _warm_start(state: Perspective, gram: Gram, stack: Stack, depth: int) -> int:
    """Take over the latest ``v`` on the free columns, and return the size of the working set."""
    node = stack.nodes[depth]
    free = stack.free[depth]
    v = state.v
    latest = latest_level(state.serials, stack, depth)
    state.serials[depth] = node.serial
    set_to_zero(state.Gv)
    set_to_zero(state.Uv)
    if latest < 0:
        set_to_zero(v[depth])
        return 0

    count = 0
    for i in range(0, len(free), WIDTH):
        inherited = lanes.where(load(free, i) > 0, load(v, (latest, i)), 0.0)
        store(v, (depth, i), inherited)
        nonzero = bits(inherited * inherited > 0)
        while nonzero:
            j = i + lowest_bit(nonzero)
            nonzero &= nonzero - 1
            _add_to_working_set(state, gram, node.pivots, j, count)
            _move(state, gram.G, node.pivots, j, v[depth, j])
            count += 1
    return count


@step
def _update_working_set(
    state: Perspective, gram: Gram, node: Record, free: Singles, depth: int, count: int
) -> int:
    """Keep the nonzero coordinates, add those with the largest gains, and return the new size."""
    v = state.v[depth]
    size = 0
    for j in state.working_set[:count]:
        if v[j] != 0:
            state.working_set[size] = j
            size += 1
    least_gain = state.top[node.high - depth]
    for i in range(0, len(free), WIDTH):
        large = bits(load(state.gain, i) >= least_gain) & bits(load(free, i) > 0)
        while large:
            j = i + lowest_bit(large)
            large &= large - 1
            if v[j] == 0:
                _add_to_working_set(state, gram, node.pivots, j, size)
                size += 1
    return size


@step
def _evaluate(
    state: Perspective, gram: Gram, pivots: int, free: Singles, depth: int, m: int
) -> tuple[float, float]:
    """Fill ``gain`` and ``top``, and return ``v'Qv`` and ``b'v``."""
    sqrt_d = state.sqrt_d
    all_v = state.v
    Gv = state.Gv
    Uv = state.Uv
    gain = state.gain
    top = state.top
    for rank in range(m + 1):
        top[rank] = 0.0
    quadratic = spread(0.0)
    linear = spread(0.0)
    for i in range(0, len(sqrt_d), WIDTH):
        v = load(all_v, (depth, i))
        b = load(gram.b, (depth, i))
        d = load(sqrt_d, i) * load(sqrt_d, i)
        Qv = load(Gv, i) - d * v
        for t in range(pivots):
            Qv = Qv - splat(Uv, t) * load(gram.U, (t, i))
        quadratic = quadratic + v * Qv
        linear = linear + v * b
        gains = (b - Qv) * (b - Qv) / d
        store(gain, i, gains)
        large = bits(gains > top[m]) & bits(load(free, i) > 0)
        while large:
            value = gain[i + lowest_bit(large)]
            large &= large - 1
            if value > top[m]:
                insert_descending(top, m, value)
    return lanes.total(quadratic), lanes.total(linear)


@step
def _mark_saturated(state: Perspective, v: Floats, count: int, m: int) -> tuple[float, int, float]:
    """Mark the saturated coordinates of ``x``.

    Return the sum of the rest, the slots that they share, and the squared norm. A coordinate is
    saturated if it exceeds the rest's sum per slot. That threshold falls as more are marked, so
    this repeats until no more are.
    """
    threshold = math.inf
    previous_slots = m + 1
    while True:
        rest = 0.0
        slots = m
        squares = 0.0
        for place in range(count):
            j = state.working_set[place]
            x = state.sqrt_d[j] * abs(v[j])
            state.saturated[place] = x > threshold and slots > 1
            if state.saturated[place]:
                slots -= 1
                squares += x * x
            else:
                rest += x
        if slots >= previous_slots:
            return rest, slots, squares + rest * rest / slots
        threshold = rest / slots
        previous_slots = slots


@step
def _sweep(state: Perspective, gram: Gram, pivots: int, depth: int, count: int, m: int) -> float:
    """Minimise over each coordinate of the working set in turn, and return the squared norm.

    ``c`` is the product of a column with the residual of all the others, and ``q`` is its entry on
    the diagonal of ``Q``.
    """
    v = state.v[depth]
    rest, slots, _ = _mark_saturated(state, v, count, m)
    for place in range(count):
        j = state.working_set[place]
        sqrt_d = state.sqrt_d[j]
        diagonal = gram.diagonal[depth, j]
        # Take this coordinate out of the norm.
        if state.saturated[place]:
            slots += 1
        else:
            rest = max(rest - sqrt_d * abs(v[j]), 0.0)

        projected = spread(0.0)
        for t in range(0, pivots, WIDTH):
            projected = projected + load(state.Uv, t) * load(state.UT, (j, t))
        c = gram.b[depth, j] - state.Gv[j] + diagonal * v[j] + lanes.total(projected)
        d = sqrt_d * sqrt_d
        q = max(diagonal - d, 0.0)

        # Put it back among the rest, unless its best size there would make it saturated.
        size = max(abs(c) * slots - rest * sqrt_d, 0.0) / (q * slots + d)
        if size * sqrt_d * (slots - 1) > rest:
            size = abs(c) / diagonal
            slots -= 1
        else:
            rest += size * sqrt_d
        value = math.copysign(size, c)
        if value != v[j]:
            _move(state, gram.G, pivots, j, value - v[j])
            v[j] = value
    _, _, squared_norm = _mark_saturated(state, v, count, m)
    return squared_norm


@step
def _maximise(
    state: Perspective, gram: Gram, stack: Stack, depth: int, cutoff: float
) -> tuple[float, float]:
    """Improve ``v`` until the bound reaches the cutoff or cannot; return the bound and the work."""
    node = stack.nodes[depth]
    free = stack.free[depth]
    v = state.v[depth]
    m = node.high - depth
    count = _warm_start(state, gram, stack, depth)
    value = -math.inf
    squared_norm = math.inf
    work = 0.0
    for sweep in range(_MOST_SWEEPS + 1):
        quadratic, linear = _evaluate(state, gram, node.pivots, free, depth, m)
        # Rounding errors are in proportion to the size of the residual and `v` together.
        size = math.sqrt(max(node.rss, 0.0))
        for j in state.working_set[:count]:
            size += abs(v[j])
        previous = value
        value = node.rss - quadratic - state.error * size * size
        for rank in range(m):
            value -= state.top[rank]
        work += _sweep_work(len(gram.G), count)

        # No dual bound can exceed the relaxation's objective at this `v`.
        hopeless = node.rss + quadratic - 2 * linear + squared_norm < cutoff
        stalled = sweep > 1 and cutoff - value > _STALL * (value - previous)
        if value >= cutoff or hopeless or stalled or sweep == _MOST_SWEEPS:
            break
        count = _update_working_set(state, gram, node, free, depth, count)
        squared_norm = _sweep(state, gram, node.pivots, depth, count, m)
    return value, work


@step
def _screen(state: Perspective, node: Record, free: Singles, m: int, shortfall: float) -> None:
    """Exclude the columns whose inclusion would raise the bound by more than ``shortfall``.

    A column that is forced in takes the slot of the least of the ``m`` largest gains.
    """
    least_gain = state.top[m - 1] - shortfall
    for i in range(0, len(free), WIDTH):
        useless = bits(least_gain > load(state.gain, i)) & bits(load(free, i) > 0)
        while useless:
            free[i + lowest_bit(useless)] = 0
            node.free -= 1
            useless &= useless - 1


@late_kernel
def tighten(search: Search, state: Perspective, number: int, depth: int, cutoff: float) -> int:
    """Bound the node, and exclude the columns that gain too little.

    Return the free column with the largest ``x``, unless a stronger bound is to choose.
    """
    stack = search.stack
    node = stack.nodes[depth]
    free = stack.free[depth]
    slots = node.high - depth
    if slots < SCAN_LEVELS or node.wide or node.rss == UNKNOWN:
        return NONE
    if not affords(search.payoffs, number, slots):
        return NONE

    value, work = _maximise(state, search.gram, stack, depth, cutoff)
    node.bound = max(node.bound, value)
    if value >= cutoff:
        charge(search.payoffs, number, slots, work, _PRUNE_WORTH)
        return NONE
    free_before = node.free
    _screen(state, node, free, slots, screening_cutoff(search, depth) - value)
    charge(search.payoffs, number, slots, work, _SCREEN_WORTH * (1 - node.free / free_before))

    full_level = search.full.levels[depth]
    full_model_is_stronger = len(search.full.H) > 0 and value < full_level.rss
    if full_level.resting or full_model_is_stronger:
        return NONE
    score = stack.score[depth]
    for i in range(0, len(free), WIDTH):
        x = load(state.v, (depth, i)) * load(state.sqrt_d, i)
        store(score, i, load(free, i) * lanes.narrow(x * x))
    return argmax(score)
