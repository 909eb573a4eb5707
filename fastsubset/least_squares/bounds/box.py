"""The perspective bound for coefficients that must lie within bounds.

Let ``d >= 0`` leave ``Q = G - diag(d)`` positive semidefinite. For any ``v``, let ``g = b - Qv``,
and let a column's *gain* be the most that ``2 g x - d x**2`` can be for an ``x`` within its
bounds. With ``m`` open slots, no model beats

    y'y - v'Qv - (the gains of the included columns) - (the m largest gains of the free ones).

The included columns are held to their bounds too. They are therefore not projected out, and
``G`` and ``b`` are those of the root. A group of several columns counts as included unless it has
been excluded, and takes no slot.

A good ``v`` comes from coordinate descent on the relaxed problem, in which a column may take a
fraction of a slot. Slots have a *price*, which is moved until ``m`` of them are in use.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...compiler.jit import Floats, Ints, inline, late_kernel, step
from ...linalg.columns import HIGH, LOW, SUM
from ...linalg.dense import add_scaled, copy_scaled
from ...linalg.diagonal import split_diagonal
from ..node.gram import Root
from ..node.payoffs import affords, charge
from ..node.stack import NONE, UNKNOWN, remove
from .common import insert_descending, latest_level, screening_cutoff, set_to_zero
from .search import Search

_MOST_SWEEPS = 12  # at one node
# From the fourth sweep on, they stop once the cutoff is further off than `_STALL` times the
# latest change in the bound. Before that the price has not settled.
_SETTLING_SWEEPS = 3
_STALL = 3.0
_MOST_CHANGE = 2.0  # the largest factor by which one sweep moves the price
_FLAT = 1e-9  # the least curvature that a step assumes, and the least price to start from
_LEAST_PRICE = _FLAT**2  # the sweep divides by the root of the price
ERROR_FACTOR = 4  # the rounding in a term of the bound, over that in one entry of `G`
_MOST_COLUMNS = 2000  # so that a limit takes effect promptly
_PRUNE_WORTH = 5.0  # the children saved by closing a node, or by excluding all of its columns
# Work is counted in moves of one coordinate. A sweep and a node each take this many besides.
_MOVES_PER_SWEEP = 20
_MOVES_PER_NODE = 40
_OUT, _FREE, _IN = range(3)  # the roles of a column


class Box(NamedTuple):
    """The bound's state for one stack. The letters are those of the module's docstring."""

    d: Floats
    v: Floats  # for each level
    prices: Floats  # for each level
    serials: Ints  # for each level, the node that its `v` and its price belong to
    role: Ints  # for each column
    Gv: Floats
    gain: Floats  # for each column
    top: Floats  # the `m` largest gains of free columns, descending, and then a smaller one
    shift: float  # by how much the diagonal of the stored `G` has been lowered
    error: float  # the rounding error of one entry of `G`


def prepare(root: Root) -> Callable[[], Box] | None:
    """Turn the bound on if some coefficient has a finite bound, and every gain is finite."""
    data = root.data
    p = root.columns
    if not data.limits.size or not 0 < len(root.G) <= _MOST_COLUMNS:
        return None
    finite = np.isfinite(data.limits[:SUM, :-1])
    # Nonnegative coefficients need only the renewed bound, unless they have a ceiling.
    relevant = finite[HIGH] if data.nonnegative else finite
    if not relevant.any():
        return None
    split = split_diagonal(root.G, data.penalty[:-1], root.full, root.shift, root.error)
    if len(split):
        d = split + root.shift
    elif finite.all():
        d = np.zeros(p)
    else:
        return None

    def allocate() -> Box:
        return Box(
            d=d,
            v=np.zeros((root.levels, p)),
            prices=np.zeros(root.levels),
            serials=np.full(root.levels, NONE),
            role=np.empty(p, np.int64),
            Gv=np.empty(p),
            gain=np.empty(p),
            top=np.empty(root.levels + 1),
            shift=root.shift,
            error=root.error,
        )

    return allocate


@step
def _warm_start(search: Search, box: Box, depth: int) -> None:
    """Give each column its role, and take over the latest ``v`` on those that are not excluded."""
    stack = search.stack
    v = box.v[depth]
    latest = latest_level(box.serials, stack, depth)
    if latest >= 0:
        copy_scaled(box.v[latest], 1.0, v)
        box.prices[depth] = box.prices[latest]
    else:
        set_to_zero(v)
        box.prices[depth] = 0.0
    box.serials[depth] = stack.nodes[depth].serial

    set_to_zero(box.Gv)
    role = _OUT
    for j in range(len(v)):
        if stack.width[j]:  # a group starts here, and its other columns take the same role
            if not stack.free[depth, j]:
                role = _OUT
            elif stack.width[j] == 1:
                role = _FREE
            else:
                role = _IN
            for group in stack.chosen[:depth]:
                if group == stack.group[j]:
                    role = _IN
        box.role[j] = role
        if role == _OUT:
            v[j] = 0.0
        elif v[j] != 0:
            add_scaled(search.gram.G[j], v[j], box.Gv)


@inline
def _one_sided_gain(g: float, d: float, most: float) -> float:
    """Return the maximum of ``2 g x - d x**2`` over ``0 <= x <= most``."""
    x = min(g / d, most) if g > 0 else 0.0
    if x == math.inf:  # scaling a huge bound to a later response can make it overflow
        return math.inf
    return x * (2 * g - d * x)


@step
def _evaluate(search: Search, box: Box, v: Floats, m: int) -> float:
    """Fill ``gain`` and ``top``, and return the bound that ``v`` proves."""
    size = 1.0  # of the response and `v` together; rounding errors are in proportion to it
    for j in range(len(v)):
        size += abs(v[j])
    error = ERROR_FACTOR * box.error * size
    set_to_zero(box.top[: m + 1])

    b = search.gram.b[search.top]
    value = search.stack.nodes[search.top].rss
    for j in range(len(v)):
        if box.role[j] == _OUT:
            continue
        Qv = box.Gv[j] + (box.shift - box.d[j]) * v[j]
        g = b[j] - Qv
        gain = max(
            _one_sided_gain(error + g, box.d[j], search.limits[HIGH, j]),
            _one_sided_gain(error - g, box.d[j], -search.limits[LOW, j]),
        )
        box.gain[j] = gain
        if box.role[j] == _IN:
            value -= v[j] * Qv + gain
        else:
            value -= v[j] * Qv
            insert_descending(box.top, m, gain)
    for rank in range(m):
        value -= box.top[rank]
    return value - error * size


@step
def _sweep(search: Search, box: Box, v: Floats, price: float) -> tuple[float, int]:
    """Minimise over each coordinate in turn, and return the slots in use and the moves made.

    ``c`` is the product of a column with the residual of all the others, and ``q`` is its entry on
    the diagonal of ``Q``.
    """
    G = search.gram.G
    b = search.gram.b[search.top]
    used = 0.0
    moves = 0
    for j in range(len(G)):
        if box.role[j] == _OUT:
            continue
        d = box.d[j]
        q = max(G[j, j] + box.shift - d, _FLAT)
        c = b[j] - box.Gv[j] + G[j, j] * v[j]
        most = search.limits[HIGH, j] if c > 0 else -search.limits[LOW, j]
        size = min(abs(c) / (q + d), most)
        if box.role[j] == _FREE and most > 0:
            # Up to the size that fills a whole slot, the penalty is linear, as in the lasso.
            whole = min(math.sqrt(price / d), most)
            shrunk = max(abs(c) - (d * whole + price / whole) / 2, 0.0) / q
            used += min(shrunk / whole, 1.0)
            if shrunk < whole:
                size = shrunk
        change = math.copysign(size, c) - v[j]
        if change != 0:
            add_scaled(G[j], change, box.Gv)
            v[j] += change
            moves += 1
    return used, moves


@inline
def _maximise(search: Search, box: Box, depth: int, m: int, cutoff: float) -> tuple[float, float]:
    """Improve ``v`` until the bound reaches the cutoff or stalls; return the bound and the work."""
    v = box.v[depth]
    value = _evaluate(search, box, v, m)
    price = box.prices[depth]
    if not price > 0:  # no ancestor had one; no column can gain more than `y'y`, which is 1
        price = max(min(box.top[m], 1.0), _FLAT)
    moves = _MOVES_PER_NODE
    sweeps = 0
    while value < cutoff and sweeps < _MOST_SWEEPS:
        used, moved = _sweep(search, box, v, price)
        factor = min(max(used / m, 1 / _MOST_CHANGE), _MOST_CHANGE)
        price = max(price * factor, _LEAST_PRICE)
        previous = value
        value = _evaluate(search, box, v, m)
        moves += moved + _MOVES_PER_SWEEP
        sweeps += 1
        if sweeps > _SETTLING_SWEEPS and cutoff - value > _STALL * abs(value - previous):
            break
    box.prices[depth] = price
    work_per_move = 15 + 0.3 * (len(v) + 1)
    return value, moves * work_per_move


@late_kernel
def tighten(search: Search, box: Box, number: int, depth: int, cutoff: float) -> int:
    """Bound the node, and exclude the columns that gain too little.

    Return the free column that gains most, if no other bound has done better than this one.
    """
    stack = search.stack
    node = stack.nodes[depth]
    m = node.high - depth
    is_noise = stack.nodes[search.top].rss == UNKNOWN
    if is_noise or not affords(search.payoffs, number, m):
        return NONE
    _warm_start(search, box, depth)
    value, work = _maximise(search, box, depth, m, cutoff)
    node.bound = max(node.bound, value)
    if value >= cutoff:
        charge(search.payoffs, number, m, work, _PRUNE_WORTH)
        return NONE

    # A column that is forced in takes the slot of the least of the `m` largest gains.
    least_gain = box.top[m - 1] + value - screening_cutoff(search, depth)
    free_before = node.free
    column = NONE
    for j in range(len(box.d)):
        if box.role[j] != _FREE:
            continue
        if box.gain[j] < least_gain:
            remove(stack, depth, j)
        elif column == NONE or box.gain[j] > box.gain[column]:
            column = j
    charge(search.payoffs, number, m, work, _PRUNE_WORTH * (1 - node.free / free_before))
    is_strongest = value > search.full.levels[depth].rss and value >= node.bound
    return column if is_strongest else NONE
