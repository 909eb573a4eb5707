"""The perspective bound within bounds on the coefficients, which it holds included columns to too.

Let ``d >= 0`` leave ``Q = G - diag(d)`` positive semidefinite. For any ``v``, let ``g = b - Qv``,
and let a column's *gain* be the most that ``2 g x - d x**2`` can be within its bounds. Then

    y'y - v'Qv - (the gains of the included columns) - (the m largest of the free ones)

is a bound. A good ``v`` comes from coordinate descent, with a *price* for each slot that is moved
until ``m`` are in use. Groups of several columns count as included, and take no slot.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...compiler.jit import Floats, Ints, inline, late_kernel, step
from ...driver.pool import loosest_cutoff
from ...linalg.columns import HIGH, LOW, SUM
from ...linalg.dense import add_scaled, copy_scaled
from ...linalg.diagonal import split_diagonal
from ..node.gram import Root
from ..node.payoffs import affords, charge
from ..node.stack import NONE, remove
from .search import Search

_SWEEPS = 3, 12  # the least and the most at one node
_STALL = 3.0  # sweeps stop once the cutoff is further off than this many times the last gain
_MOST_CHANGE = 2.0  # of the price in one sweep
_FLAT = 1e-9  # the least curvature that a step assumes
_MOST_COLUMNS = 2000  # so that a limit takes effect promptly
_PRUNE_WORTH = 5.0  # in children; and the worth of screening out all columns
_OUT, _FREE, _IN = range(3)


class Box(NamedTuple):
    limits: Floats
    d: Floats
    b: Floats
    v: Floats  # for each level, and last the price
    serials: Ints  # for each level, the node that its `v` belongs to
    role: Ints
    Gv: Floats
    gain: Floats
    top: Floats  # the largest gains of free columns, descending
    yy: float
    shift: float
    error: float


def prepare(root: Root) -> Callable[[], Box] | None:
    """Nonnegative coefficients need only the renewed bound, unless they have a ceiling."""
    data, p = root.data, root.columns
    if not data.limits.size or not 0 < len(root.G) <= _MOST_COLUMNS:
        return None
    finite = np.isfinite(data.limits[:SUM, :-1])
    if not (finite[HIGH] if data.nonnegative else finite).any():
        return None
    d = split_diagonal(root.G, data.penalty[:-1], root.full, root.shift, root.error)

    diagonal = d + root.shift if len(d) else np.zeros(p)

    def allocate() -> Box:
        return Box(
            limits=np.ascontiguousarray(data.limits),
            d=diagonal,
            b=root.b,
            v=np.zeros((root.levels, p + 1)),
            serials=np.full(root.levels, NONE),
            role=np.empty(p, np.int64),
            Gv=np.empty(p),
            gain=np.empty(p),
            top=np.empty(root.levels + 1),
            yy=float(root.yy),
            shift=root.shift,
            error=root.error,
        )

    return allocate if len(d) or finite.all() else None


@step
def _start(search: Search, box: Box, depth: int) -> None:
    """Take over the latest ``v``, on the columns that are not excluded."""
    stack, v, latest, role = search.stack, box.v[depth], depth, _OUT
    while latest >= 0 and box.serials[latest] != stack.nodes[latest].serial:
        latest -= 1
    copy_scaled(box.v[max(latest, 0), : len(v) * (latest >= 0)], 1.0, v)
    copy_scaled(v[:0], 0.0, box.Gv)
    for j in range(len(box.d)):
        if stack.width[j]:
            role = _OUT if not stack.free[depth, j] else _FREE if stack.width[j] == 1 else _IN
            for group in stack.chosen[:depth]:
                role = _IN if group == stack.group[j] else role
        box.role[j], v[j] = role, v[j] * (role != _OUT)
        if v[j] != 0:
            add_scaled(search.gram.G[j], v[j], box.Gv)
    box.serials[depth] = stack.nodes[depth].serial


@inline
def _one_sided_gain(pull: float, d: float, most: float) -> float:
    size = min(pull / d, most) if pull > 0 else 0.0
    return size * (2 * pull - d * size)


@step
def _evaluate(box: Box, v: Floats, m: int) -> float:
    value, size, top = box.yy, 1.0, box.top
    for j in range(len(box.d)):
        size += abs(v[j])
    copy_scaled(v[:0], 0.0, top[: m + 1])
    for j in range(len(box.d)):
        if box.role[j] != _OUT:
            Qv = box.Gv[j] + (box.shift - box.d[j]) * v[j]
            g, error, place = box.b[j] - Qv, 4 * box.error * size, m
            gain = box.gain[j] = max(
                _one_sided_gain(error + g, box.d[j], box.limits[HIGH, j]),
                _one_sided_gain(error - g, box.d[j], -box.limits[LOW, j]),
            )
            value -= v[j] * Qv + (gain if box.role[j] == _IN else 0.0)
            if box.role[j] == _FREE:
                while place > 0 and top[place - 1] < gain:
                    top[place], place = top[place - 1], place - 1
                top[place] = gain
    for place in range(m):
        value -= top[place]
    return value - 4 * box.error * size * size


@step
def _sweep(box: Box, G: Floats, v: Floats) -> tuple[float, int]:
    """Minimise over each coordinate in turn; return the slots in use and the moves made."""
    used, moves = 0.0, 0
    for j in range(len(G)):
        if box.role[j] != _OUT:
            d, q = box.d[j], max(G[j, j] + box.shift - box.d[j], _FLAT)
            pull = box.b[j] - box.Gv[j] + G[j, j] * v[j]
            most = box.limits[HIGH, j] if pull > 0 else -box.limits[LOW, j]
            size = min(abs(pull) / (q + d), most)
            if box.role[j] == _FREE and most > 0:
                whole = min(math.sqrt(v[-1] / d), most)  # the size that fills a slot
                part = max(abs(pull) - (d * whole + v[-1] / whole) / 2, 0.0) / q
                used += min(part / whole, 1.0)
                if part < whole:
                    size = part
            change = math.copysign(size, pull) - v[j]
            if change != 0:
                add_scaled(G[j], change, box.Gv)
                v[j], moves = v[j] + change, moves + 1
    return used, moves


@late_kernel
def tighten(search: Search, box: Box, number: int, depth: int, cutoff: float) -> int:
    stack, v, node = search.stack, box.v[depth], search.stack.nodes[depth]
    m, before, moves, column = node.high - depth, node.free, 0, NONE
    if not affords(search.payoffs, number, m):
        return NONE
    _start(search, box, depth)
    value = _evaluate(box, v, m)
    v[-1] = v[-1] if v[-1] > 0 else max(min(box.top[m], 1.0), _FLAT)
    for sweep in range(_SWEEPS[1] * (value < cutoff)):
        used, moved = _sweep(box, search.gram.G, v)
        v[-1] = max(v[-1] * min(max(used / m, 1 / _MOST_CHANGE), _MOST_CHANGE), _FLAT**2)
        last, value, moves = value, _evaluate(box, v, m), moves + moved + 20
        if value >= cutoff or (sweep >= _SWEEPS[0] and cutoff - value > _STALL * abs(value - last)):
            break
    node.bound = max(node.bound, value)
    sizes = max(node.low, depth + 1), node.high
    least = box.top[m - 1] + value - loosest_cutoff(search.fitter.pool, *sizes, node.df - depth)
    for j in range(len(box.d) * (value < cutoff)):
        if box.role[j] == _FREE and box.gain[j] < least:
            remove(stack, depth, j)
        elif box.role[j] == _FREE and (column == NONE or box.gain[j] > box.gain[column]):
            column = j
    saved = _PRUNE_WORTH * (1.0 if value >= cutoff else 1 - node.free / before)
    charge(search.payoffs, number, m, (moves + 40) * (15 + 0.3 * len(v)), saved)
    return column if value > search.full.levels[depth].rss and value >= node.bound else NONE
