"""Find how far a step can move each row of an anchor, and damp the rows that would move furthest.

With ``x`` for a row's entries, its *leverage* is ``x' inv(H) x``. A step of length 1 changes its
dual point as a change of its predictor by at most ``damping * sqrt(leverage)`` would. Its fitted
proportion ``m`` allows a change of ``1 / max(m, 1 - m)`` either way. The ratio of the two is the
row's *reach*.

A few outlying rows have many times the usual reach, and would leave every bound weak. They are
damped until it is nearly the usual one, which takes little from the Hessian. The damping comes from
the leverages of an earlier anchor. So it need not be exact: the new leverages are worked out with
it, and the bounds rest on those alone.
"""

import math

import numpy as np

from ...compiler import lanes
from ...compiler.jit import Singles, inline, step
from ...compiler.lanes import (
    WIDTH,
    Lanes,
    load,
    maximum,
    minimum,
    narrow,
    splat,
    spread,
    store,
    where,
    widen,
)
from ..fit.derivatives import pass_work
from ..fit.workspace import Fit
from .records import BLOCK_VECTORS, Anchors, RowSlots

_BLOCK = BLOCK_VECTORS * WIDTH
_LEAST_SQUARED_REACH = 1e-30  # in the slot's unit; it covers what single precision loses to 0
_DAMPING_WORK = 20  # multiplications for each row

Block = tuple[Lanes, Lanes, Lanes, Lanes]


@inline
def _range_factor(proportion: Lanes) -> Lanes:
    return maximum(proportion, 1 - proportion)


@step
def damp(fit: Fit, rows: RowSlots, earlier: int, slot: int, squared_reach: float) -> None:
    """Lower the fit's curvatures so that no row has much more than this squared reach.

    The leverages are those in the slot ``earlier``. With an infinite reach nothing is damped.
    The rows are then saved in ``slot``.
    """
    unit = fit.state[0].value
    limit = squared_reach * rows.unit[earlier]
    for i in range(0, len(fit.rows.y), WIDTH):
        proportion = load(fit.rows.proportion, i)
        factor = _range_factor(proportion)
        undamped = widen(load(rows.leverage, (earlier, i))) * factor * factor
        damping = minimum(lanes.sqrt(limit / undamped), 1.0)
        curvature = load(fit.rows.curvature, i)
        store(fit.rows.curvature, i, curvature * damping)
        store(rows.damping, (slot, i), narrow(where(curvature > 0, damping, 0.0)))
        store(rows.variance, (slot, i), narrow(curvature * (1 / unit)))
        store(rows.proportion, (slot, i), narrow(proportion))
    rows.unit[slot] = unit
    fit.state[0].work += pass_work(fit, _DAMPING_WORK)


@inline
def _load_block(block: Singles, k: int) -> Block:
    return (
        load(block, (k, 0)),
        load(block, (k, WIDTH)),
        load(block, (k, 2 * WIDTH)),
        load(block, (k, 3 * WIDTH)),
    )


@inline
def _add_products(sums: Block, x: Block, y: Block) -> Block:
    return (
        sums[0] + x[0] * y[0],
        sums[1] + x[1] * y[1],
        sums[2] + x[2] * y[2],
        sums[3] + x[3] * y[3],
    )


@inline
def _repeated(vector: Lanes) -> Block:
    return vector, vector, vector, vector


@inline
def _two_combinations(M: Singles, k: int, block: Singles, count: int) -> tuple[Block, Block]:
    """Combine the first ``count`` columns of a block by the rows ``k`` and ``k + 1`` of ``M``."""
    first = _repeated(spread(np.float32(0)))
    second = first
    for j in range(count):
        entries = _load_block(block, j)
        first = _add_products(first, _repeated(splat(M, (k, j))), entries)
        second = _add_products(second, _repeated(splat(M, (k + 1, j))), entries)
    return first, second


@inline
def _store_block(vector: Singles, start: int, values: Block) -> None:
    """Write as much of a block as the vector has room for."""
    store(vector, start, values[0])
    if start + WIDTH < len(vector):
        store(vector, start + WIDTH, values[1])
    if start + 2 * WIDTH < len(vector):
        store(vector, start + 2 * WIDTH, values[2])
    if start + 3 * WIDTH < len(vector):
        store(vector, start + 3 * WIDTH, values[3])


@inline
def _block_leverages(anchors: Anchors, rank: int) -> Block:
    """Sum the squares of the block's whitened columns. It takes two of them at a time."""
    squares = _repeated(spread(np.float32(0)))
    for k in range(0, rank, 2):
        first, second = _two_combinations(anchors.whitening, k, anchors.block, min(k + 2, rank))
        squares = _add_products(squares, first, first)
        if k + 1 < rank:
            squares = _add_products(squares, second, second)
    return squares


@step
def _fill_rows(fit: Fit, anchors: Anchors, slot: int, rank: int) -> None:
    """Work out a slot's leverages, and its two combinations of the columns."""
    rows = anchors.rows
    for start in range(0, len(fit.rows.y), _BLOCK):
        length = min(_BLOCK, len(fit.rows.y) - start)
        for k in range(rank):
            column = fit.columns[anchors.order[k]]
            for i in range(0, length, WIDTH):
                store(anchors.block, (k, i), narrow(load(fit.X, (column, start + i))))
        _store_block(rows.leverage[slot], start, _block_leverages(anchors, rank))
        from_minimum, of_step = _two_combinations(anchors.ends, 0, anchors.block, rank)
        _store_block(rows.from_minimum[slot], start, from_minimum)
        _store_block(rows.of_step[slot], start, of_step)
    fit.state[0].work += pass_work(fit, _DAMPING_WORK + rank * (2 + 0.1 * rank))


@step
def find_reach(fit: Fit, anchors: Anchors, level: int, slot: int, rank: int) -> None:
    """Find how far an anchor's rows can go, before any allowance for rounding.

    Its ``whitening`` has ``rank`` rows. The reach is infinite if single precision cannot hold it.
    """
    anchor = anchors.anchors[level]
    rows = anchors.rows
    for k in range(rank):
        place = anchors.order[k]
        anchors.ends[0, k] = -anchors.minimum[level, place] * anchors.scale[level, place]
        anchors.ends[1, k] = anchors.step[level, place] * anchors.scale[level, place]
    _fill_rows(fit, anchors, slot, rank)

    first = largest = weighted = variances = checksum = spread(np.float32(0))
    for i in range(0, len(fit.rows.y), WIDTH):
        damping = load(rows.damping, (slot, i))
        proportion = load(rows.proportion, (slot, i))
        t = damping * load(rows.of_step, (slot, i))
        first = maximum(maximum(proportion * t, (proportion - 1) * t), first)

        factor = damping * _range_factor(proportion)
        squared_reach = factor * factor * load(rows.leverage, (slot, i))
        largest = maximum(squared_reach, largest)
        variance = load(rows.variance, (slot, i))
        weighted = weighted + variance * squared_reach
        variances = variances + variance
        checksum = checksum + squared_reach + t * t  # any NaN ends up here

    unit = rows.unit[slot]
    typical = lanes.total(weighted) / lanes.total(variances) / unit
    anchor.first_reach = lanes.largest(first)
    anchor.reach = math.sqrt((lanes.largest(largest) + _LEAST_SQUARED_REACH) / unit)
    if not lanes.total(checksum) + typical < math.inf:
        typical = math.inf
        anchor.reach = math.inf
    rows.slots[slot].typical = typical
