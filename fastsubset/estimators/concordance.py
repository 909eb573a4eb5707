"""Harrell's concordance: how often the riskier of two rows has its event first.

An event is compared with the rows of its stratum that are known to outlast it. Those are the rows
with a later time, and those censored at its own time. A pair counts with the product of its
weights, and as half right if its risks are equal.
"""

import numpy as np

from ..compiler.jit import Floats, Ints

_ROUNDING = 1e-14  # equal rows may get risks that differ by this fraction of the largest


def _ranks(risks: Floats) -> Ints:
    """Rank the risks from 0. Those that differ only by rounding share a rank."""
    distinct, places = np.unique(risks, return_inverse=True)
    largest = np.abs(distinct[np.isfinite(distinct)]).max(initial=0.0)
    rises = np.diff(distinct) > _ROUNDING * largest
    return np.append(0, rises.cumsum())[places]


def _sums_before(values: np.ndarray) -> np.ndarray:
    """Sum the values before each place, and last all of them."""
    return np.append(0, values.cumsum())


def _weigh_lower(ranks: Ints, weights: Floats, starts: Ints, stops: Ints, bars: Ints) -> Floats:
    """For each range of rows, weigh those that rank below its bar, and half of those at it.

    This goes through the bits of the ranks, the highest first, as a wavelet matrix does. Each pass
    moves the rows whose bit is 0 ahead of the others, and keeps their order. A range then narrows
    to its rows that have the bit of its bar, which are still side by side.
    """
    lower = np.zeros(len(bars))
    for bit in reversed(range(int(ranks.max()).bit_length())):
        is_low = (ranks >> bit) % 2 == 0
        bar_is_high = (bars >> bit) % 2 == 1
        low_weight = _sums_before(np.where(is_low, weights, 0.0))
        lower += np.where(bar_is_high, low_weight[stops] - low_weight[starts], 0.0)

        lows = _sums_before(is_low)
        starts = np.where(bar_is_high, lows[-1] + starts - lows[starts], lows[starts])
        stops = np.where(bar_is_high, lows[-1] + stops - lows[stops], lows[stops])
        order = np.append(np.flatnonzero(is_low), np.flatnonzero(~is_low))
        ranks = ranks[order]
        weights = weights[order]
    total = _sums_before(weights)
    return lower + (total[stops] - total[starts]) / 2


def _first_of_run(begins: np.ndarray) -> Ints:
    """For each row, find the last row up to it at which a run begins."""
    return np.flatnonzero(begins)[begins.cumsum() - 1]


def concordance(
    risks: Floats, times: Floats, events: Floats, strata: Ints, weights: Floats
) -> float:
    """Compute Harrell's concordance in ``O(n log n)``, or raise if no two rows can be compared."""
    if not events.any():
        raise ValueError("y has no events in the rows that are scored, so it has no concordance")
    # In this order, the rows that outlast an event are those of its stratum before its ties.
    order = np.lexsort((events, -times, strata))
    is_event = events[order] > 0
    weights = weights[order] / (weights.max() or 1.0)
    ranks = _ranks(risks[order])
    begins_stratum = np.append(True, np.diff(strata[order]) != 0)
    differs = np.append(True, (np.diff(times[order]) != 0) | np.diff(is_event))
    starts = _first_of_run(begins_stratum)[is_event]
    stops = _first_of_run(begins_stratum | differs)[is_event]

    total = _sums_before(weights)
    comparable = weights[is_event] @ (total[stops] - total[starts])
    if comparable == 0:
        raise ValueError(
            "No row that is scored is known to outlast an event of its stratum, so there is no "
            "pair to compare and no concordance"
        )
    concordant = weights[is_event] @ _weigh_lower(ranks, weights, starts, stops, ranks[is_event])
    return min(float(concordant / comparable), 1.0)  # which rounding may pass
