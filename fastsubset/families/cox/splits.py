"""The passes of Cox's model over its rows, each in time that is linear in them.

**Order.** Within a stratum the latest time comes first, and at one time the censored rows come
before the events. So the risk set of an event is all the rows up to its own. The events of one time
are a *block*, and each censored row is a block by itself.

**Splits.** An event falls on a row of its risk set in proportion to that row's hazard. That is a
series of binary choices, or *splits*: its own block or the rows before it; if those, the block just
before or the rest; and so on. Inside a block the choices are its last row or the others, and so on.
There is one split for each row. The first row of a block has the split between that block and the
rows before it.

At a split, the *proportion* ``m`` is the fraction of the hazard on its own side, and the *flow*
``F`` is the expected number of events that get as far as that choice. Let ``z`` be the mean of a
column on the split's own side, less that on the other, with the hazards as weights. The Hessian of
half the deviance is then

    sum(F m (1 - m) z z'),

which is that of a logistic regression on the *centred* columns ``z``. It has no terms that cancel.

**Ties.** By Efron's rule, the ``r``-th of ``d`` tied events sees only the *part* ``1 - r / d`` of
its block's hazard, and has their mean weight. So each makes the block's split with a proportion of
its own. By Breslow's rule every part is 1.

**Dual point.** Any proportions at all are a dual point, as `likelihood.fit.dual` needs one. A step
with the centred predictor ``t`` moves the flow ``F m (1 - m) t`` to a split's own side. If the
splits before it have changed its flow to ``F'``, its proportion goes as far as a binomial mean does
under ``t F / F'``. The divergence is the sum of the binomial ones, each times ``F'``.
"""

import math
from typing import NamedTuple

import numpy as np

from ...compiler import lanes
from ...compiler.jit import Floats, Ints, inline, late_kernel, step
from ...compiler.lanes import WIDTH, aligned, load, maximum, minimum, spread, store, where
from ..coding import FARTHEST
from ..elementary import exponentials, log1p
from ..rows import Rows, divergence_factor

# Multiplications for each row that take as long. These loops are not on vectors.
_EVALUATION_WORK = 130
_IGNORING_WORK = 40

MEMORY = 7  # vectors over the rows


class Blocks(NamedTuple):
    """What is known of the rows before any fit. Each array but the first has an entry for each."""

    starts: Ints  # of each block, and then the number of rows
    first: Ints  # the first row of its block
    continues: Floats  # 0 in the first block of a stratum, and else 1
    events: Floats  # the summed weight of the events in its block
    load: Floats  # their mean weight; 0 for a censored row
    part: Floats


class Splits(NamedTuple):
    """One thread's record of the splits at the latest predictors.

    Each proportion has its complement beside it, which keeps the digits that ``1 - m`` would lose.
    """

    blocks: Blocks
    hazard: Floats  # before its weight, and relative to the largest up to the end of its block
    decay: Floats  # what that largest hazard was before the block, relative to what it is now
    odds: Floats  # of the rows before an event's block, against the part that it sees
    unevenness: Floats  # the mean hazard of its block, relative to its own, less 1
    memory: Floats  # the arrays below, end to end
    inner: Floats  # the proportion of a row against the earlier ones of its block
    inner_rest: Floats
    outer: Floats  # in the last row of a block, its proportion; in the others, 0
    outer_rest: Floats
    flow: Floats  # for the first row of a block, only that from the later blocks
    variance: Floats
    cost: Floats  # of a split that is ignored: its divergence for each unit of flow; else 0

    @classmethod
    def allocate(cls, blocks: Blocks, rows: int) -> "Splits":
        hazard, decay, odds, unevenness = aligned(4, rows)
        memory = aligned(MEMORY, rows)
        splits = cls(blocks, hazard, decay, odds, unevenness, memory.reshape(-1), *memory)
        splits.inner[:] = 1.0
        splits.outer_rest[:] = 1.0
        return splits


@step
def _find_hazards(rows: Rows, splits: Splits) -> float:
    """Fill in the hazards and the decays. Return what cutting them off takes from the deviance.

    Hazards may differ by far more than a double can hold, so each is relative to a running maximum.
    """
    blocks = splits.blocks
    log_hazard = splits.odds  # until `_find_proportions` needs these two
    log_decay = splits.unevenness
    largest = -math.inf
    for block in range(len(blocks.starts) - 1):
        first = blocks.starts[block]
        stop = blocks.starts[block + 1]
        before = largest if blocks.continues[first] else -math.inf
        largest = before
        for i in range(first, stop):
            largest = max(largest, rows.offset[i] + rows.linear[i])
        for i in range(first, stop):
            log_hazard[i] = rows.offset[i] + rows.linear[i] - largest
            log_decay[i] = before - largest

    cut_off = spread(0.0)
    for i in range(0, len(rows.y), WIDTH):
        beyond = maximum(0 - FARTHEST - load(log_hazard, i), 0.0)
        cut_off = cut_off + load(rows.weight, i) * load(rows.y, i) * beyond
        hazard, _ = exponentials(maximum(load(log_hazard, i), -FARTHEST))
        decay, _ = exponentials(maximum(load(log_decay, i), -FARTHEST))
        store(splits.hazard, i, hazard)
        store(splits.decay, i, decay * load(blocks.continues, i))
        store(splits.cost, i, 0.0)
    return 2 * lanes.total(cut_off)


@step
def _find_proportions(rows: Rows, splits: Splits) -> None:
    """Sum the hazards forward, and fill in the proportions and the terms of the deviance."""
    blocks = splits.blocks
    at_risk = 0.0
    for block in range(len(blocks.starts) - 1):
        first = blocks.starts[block]
        last = blocks.starts[block + 1] - 1
        own = rows.weight[first] * splits.hazard[first]
        for i in range(first + 1, last + 1):
            earlier = own
            hazard = rows.weight[i] * splits.hazard[i]
            own += hazard
            splits.inner[i] = hazard / own
            splits.inner_rest[i] = earlier / own

        rest = at_risk * splits.decay[first]
        at_risk = rest + own
        splits.outer[last] = own / at_risk
        splits.outer_rest[last] = rest / at_risk
        splits.odds[first] = rest / own
        splits.unevenness[first] = 0.0
        if last > first:
            for i in range(first, last + 1):
                splits.odds[i] = rest / (blocks.part[i] * own)
                splits.unevenness[i] = own / (blocks.events[i] * splits.hazard[i]) - 1


@step
def _sum_deviance(rows: Rows, splits: Splits) -> float:
    """Return the deviance. A block has none if its hazards are equal, and dwarf those before it."""
    half_deviance = spread(0.0)
    for i in range(0, len(rows.y), WIDTH):
        against_rest = load(splits.blocks.load, i) * log1p(load(splits.odds, i))
        among_tied = load(rows.weight, i) * log1p(load(splits.unevenness, i))
        half_deviance = half_deviance + against_rest + among_tied
    return 2 * lanes.total(half_deviance)


@inline
def _as_event_sees(part: float, m: float, rest: float) -> tuple[float, float]:
    """Return a block's proportion and its complement, for an event that sees this part of it."""
    if part == 1:
        return m, rest
    total = part * m + rest
    return part * m / total, rest / total


@inline
def _ignore_if_cheap(
    ms: Floats, rests: Floats, i: int, flow: float, tied: int, ignorable: float
) -> float:
    """Round a proportion to 0 or 1, if that costs less deviance than is ``ignorable``.

    Return the cost for each unit of flow. The odds bound it, and an event that sees one part in
    ``tied`` of its block has at most so many times the odds.
    """
    smaller = min(ms[i], rests[i])
    larger = max(ms[i], rests[i])
    if not 2 * flow * tied * smaller < ignorable * larger:
        return 0.0
    ms[i] = 1.0 if ms[i] == larger else 0.0
    rests[i] = 1 - ms[i]
    return tied * smaller / larger


@step
def _follow_flows(rows: Rows, splits: Splits, ignorable: float) -> None:
    """Follow the events back through the splits, and fill in the residuals and the variances.

    A row's residual is its event less the flow that ends at it. A split's variance is in the place
    of its row's.
    """
    blocks = splits.blocks
    ignored = 0.0
    later = 0.0  # the flow from the later blocks
    for block in range(len(blocks.starts) - 2, -1, -1):
        first = blocks.starts[block]
        last = blocks.starts[block + 1] - 1
        events = blocks.events[first]
        splits.flow[first] = later
        splits.cost[first] += _ignore_if_cheap(
            splits.outer, splits.outer_rest, last, later + events, last - first + 1, ignorable
        )
        ignored += (later + events) * splits.cost[first]

        m = splits.outer[last]
        rest = splits.outer_rest[last]
        variance = later * m * rest
        hit = 0.0  # of the block's own events, the flow that stays in it
        missed = 0.0
        for i in range(first, last + 1):
            own_m, own_rest = _as_event_sees(blocks.part[i], m, rest)
            hit += blocks.load[i] * own_m
            missed += blocks.load[i] * own_rest
            variance += blocks.load[i] * own_m * own_rest
        splits.variance[first] = variance
        entering = later * m + hit
        excess = later * m - missed  # of the entering flow over the events, with all its digits
        later = later * rest + missed

        fraction = 1.0  # of the entering flow, that which has come this far
        for i in range(last, first, -1):
            flow = entering * fraction
            splits.flow[i] = flow
            splits.cost[i] += _ignore_if_cheap(
                splits.inner, splits.inner_rest, i, flow, 1, ignorable
            )
            ignored += flow * splits.cost[i]
            splits.variance[i] = flow * splits.inner[i] * splits.inner_rest[i]
            rows.residual[i] = rows.weight[i] - entering * fraction * splits.inner[i]
            fraction *= splits.inner_rest[i]
        unmet = rows.weight[first] * rows.y[first] - events * fraction
        rows.residual[first] = unmet - excess * fraction
    rows.totals[0].ignored = 2 * ignored
    for i in range(0, len(rows.y), WIDTH):
        store(rows.variance, i, load(splits.variance, i))


@step
def evaluate_at(rows: Rows, splits: Splits) -> None:
    """Do what a family's ``evaluate`` does."""
    cut_off = _find_hazards(rows, splits)
    _find_proportions(rows, splits)
    rows.totals[0].deviance = _sum_deviance(rows, splits) + cut_off
    _follow_flows(rows, splits, 0.0)
    largest = spread(0.0)
    for i in range(0, len(rows.y), WIDTH):
        largest = maximum(load(rows.variance, i) * load(rows.inverse_weight, i), largest)
    rows.totals[0].largest_variance = lanes.largest(largest)


@step
def centre_column(splits: Splits, x: Floats) -> None:
    """Replace a column with its centred form ``z``.

    Every row makes both updates, so that there is no branch. Until a block's last row, the second
    leaves the mean as it is, and writes an entry that a later row writes over. Both add to a mean,
    so that a column which is constant wherever there is any hazard comes out as exact zeros.
    """
    first = splits.blocks.first
    inner = splits.inner
    outer = splits.outer
    block_mean = 0.0
    mean = 0.0  # of the blocks before
    for i in range(splits.blocks.starts[-1]):
        value = x[i]
        x[i] = value - block_mean
        block_mean = value if inner[i] == 1 else block_mean + inner[i] * x[i]
        difference = block_mean - mean
        x[np.uint64(first[i])] = difference
        mean += outer[i] * difference


@inline
def _divergence(
    flow: float, change: float, m: float, rest: float, t: float, allowed: float
) -> float:
    """Bound the divergence of one split whose flow has this change.

    It is infinite if the flow or the proportion goes more than the ``allowed`` part of its range.
    """
    if flow * m * rest == 0:
        return 0.0
    moved = flow * t
    new_flow = flow + change
    if not (change > -allowed * flow and min(rest * moved, -m * moved) >= -allowed * new_flow):
        return math.inf
    u = moved / new_flow
    return m * rest * moved * u * divergence_factor(rest * u, -m * u)


@step
def measure_step(rows: Rows, splits: Splits, allowed: float) -> float:
    """Fill in the dual residuals, and return the divergence. ``rows.linear`` must be centred."""
    blocks = splits.blocks
    divergence = 0.0
    change = 0.0  # of the flow from the later blocks
    for block in range(len(blocks.starts) - 2, -1, -1):
        first = blocks.starts[block]
        last = blocks.starts[block + 1] - 1
        m = splits.outer[last]
        rest = splits.outer_rest[last]
        t = rows.linear[first]
        divergence += _divergence(splits.flow[first], change, m, rest, t, allowed)
        divergence += max(change, 0.0) * splits.cost[first]
        if blocks.events[first] > 0:
            for i in range(first, last + 1):
                own_m, own_rest = _as_event_sees(blocks.part[i], m, rest)
                divergence += _divergence(blocks.load[i], 0.0, own_m, own_rest, t, allowed)
        moved = splits.variance[first] * t
        inside = m * change + moved  # the change of the flow that enters the block
        change = rest * change - moved

        for i in range(last, first, -1):
            m = splits.inner[i]
            rest = splits.inner_rest[i]
            t = rows.linear[i]
            divergence += _divergence(splits.flow[i], inside, m, rest, t, allowed)
            divergence += max(inside, 0.0) * splits.cost[i]
            moved = splits.variance[i] * t
            rows.dual_residual[i] = rows.residual[i] - (m * inside + moved)
            inside = rest * inside - moved
        rows.dual_residual[first] = rows.residual[first] - inside
    return divergence


@late_kernel
def evaluate(rows: Rows, splits: Splits, _i: int, _j: int, _x: float) -> int:
    evaluate_at(rows, splits)
    return _EVALUATION_WORK


@late_kernel
def measure(rows: Rows, splits: Splits, _i: int, _j: int, allowed: float) -> int:
    """No split can be held at an end of its range, since that end moves with the flow."""
    centre_column(splits, rows.linear)
    divergence = measure_step(rows, splits, allowed)
    squares = spread(0.0)
    for i in range(0, len(rows.y), WIDTH):
        residual = load(rows.dual_residual, i)
        squares = squares + residual * residual * load(rows.inverse_weight, i)
    rows.totals[0].divergence = divergence
    rows.totals[0].squares = lanes.total(squares) if divergence < math.inf else math.inf
    return 0


@late_kernel
def ignore(rows: Rows, splits: Splits, _i: int, _j: int, ignorable: float) -> int:
    _follow_flows(rows, splits, ignorable)
    least = spread(math.inf)
    for i in range(0, len(rows.y), WIDTH):
        variance = load(splits.variance, i)
        flow = load(splits.flow, i)
        lesser = where(flow > 0, minimum(variance, flow), variance)
        least = minimum(where(variance > 0, lesser, math.inf), least)
    rows.totals[0].least_variance = -lanes.largest(0 - least)
    return _IGNORING_WORK


@late_kernel
def centre(rows: Rows, splits: Splits, _i: int, _j: int, _x: float) -> int:
    centre_column(splits, rows.column)
    return 0
