"""Acquit hot rows by trying the few subsets that make them hot.

Gershgorin's argument says more than that a winner holds a hot row. Some row of the winner, its
*witness*, has magnitudes that sum to 1 over the winner's own columns. Where correlations are
weak, a hot row is witness to a tiny share of the subsets that hold it: those made of its
largest entries. If all of these are positive definite, the row needs no branch.
"""

import math

import numpy as np

from .gershgorin import TERM_ERROR, Hot
from .jit import Ints, step
from .lanes import WIDTH, bits, gather, load, splat, store
from .panels import Panels

# Magnitudes are rounded up to multiples of 1 / _STEPS, so that counting sorts them.
_STEPS = 256
# The rows of `Hot.lists`.
_BRANCHED, _OFFSET, _SUMS, _ENDS, _PLACE, _REACH = range(6)


@step
def _sort_row(hot: Hot, panels: Panels, size: int, i: int) -> int:
    """List the columns still in play by descending magnitude in row ``i``; return how many.

    Afterwards ``sums`` holds the running sums of their steps, and ``ends[s]`` the number of
    columns with at least ``s`` steps.
    """
    branched, offsets = hot.lists[_BRANCHED], hot.lists[_OFFSET]
    sums, ends, steps = hot.lists[_SUMS], hot.lists[_ENDS], panels.d
    for j in range(0, size, WIDTH):
        store(steps, j, load(panels.A, (j // WIDTH, i, 0)) * _STEPS)
    for s in range(_STEPS + 3):
        ends[s] = 0
    for j in range(size):
        steps[j] = 0 if j == i or branched[j] else np.int64(abs(steps[j])) + 1
        ends[np.int64(steps[j])] += 1
    count = 0
    for s in range(_STEPS + 1, 0, -1):
        count, ends[s] = count + ends[s], count
    for j in range(size):
        held = np.int64(steps[j])
        if held:
            offsets[ends[held]] = j // WIDTH * panels.A.shape[1] * WIDTH + j % WIDTH
            sums[ends[held] + 1] = held
            ends[held] += 1
    for place in range(count):
        sums[place + 1] += sums[place]
    return count


@step
def _eliminate(hot: Hot, panels: Panels, level: int, row: int, place: int, stop: int) -> bool:
    """One Cholesky step, for the columns after ``place``; return whether all stay definite."""
    Z, offsets = hot.Z, hot.lists[_OFFSET]
    factor = np.float32(1 / math.sqrt(Z[2 * level - 1, place]) if level else 1)
    for j in range(place + 1, stop, WIDTH):
        z = gather(panels.flat, row * WIDTH, offsets, j)
        for t in range(level):
            z = z - splat(Z, (2 * t, place)) * load(Z, (2 * t, j))
        z = z * factor
        rest = load(Z, (2 * level - 1 if level else 1, j)) - z * z
        store(Z, (2 * level, j), z)
        store(Z, (2 * level + 1, j), rest)
        if bits(0 >= rest) & ((1 << min(stop - j, WIDTH)) - 1):
            return False
    return True


@step
def _walk(
    hot: Hot, panels: Panels, i: int, count: int, terms: int, budget: float, test: bool
) -> float:
    """Visit the sets of ``terms`` columns that make row ``i`` a witness; return the work.

    That is infinite if it passes the budget or, with ``test``, if some set may win.
    """
    offsets, sums, ends = hot.lists[_OFFSET], hot.lists[_SUMS], hot.lists[_ENDS]
    places, reach = hot.lists[_PLACE], hot.lists[_REACH]
    stride, work, level = panels.A.shape[1] * WIDTH, 0.0, 0
    places[0], reach[0] = -1, 0
    for j in range(0, count * test, WIDTH):
        store(hot.Z, (1, j), 1 - (terms + 1) ** 2 * TERM_ERROR)
    while level >= 0:
        place, left = places[level], terms - level
        after = place + 1
        if after + left > count or reach[level] + sums[after + left] - sums[after] < _STEPS:
            level -= 1  # nor can any later, smaller entry make up the sum
        else:
            # Only columns that reach the sum together with the best others can take part.
            needed = _STEPS - reach[level] - (sums[after + left - 1] - sums[after])
            stop = ends[max(needed, 1)]
            work += 30 + (stop - place) * (1 + 0.1 * level)
            row = offsets[place] // stride * WIDTH + offsets[place] % WIDTH if level else i
            if work > budget or (test and not _eliminate(hot, panels, level, row, place, stop)):
                return math.inf
            if left > 1:
                level += 1
                places[level] = place
        if level <= 0:
            break
        places[level] += 1
        if places[level] < count:
            reach[level] = reach[level - 1] + sums[places[level] + 1] - sums[places[level]]
    return work


@step
def acquit(
    hot: Hot, panels: Panels, depth: int, size: int, m: int, count: int, each: float, budget: float
) -> tuple[int, float]:
    """Shorten the hot list, spending up to ``each`` on a row; return its length and the work."""
    rows: Ints = hot.columns[depth]
    branched, work, kept = hot.lists[_BRANCHED], 0.0, 0
    for j in range(size):
        branched[j] = 0
    for place in range(count - 1, -1, -1):  # hottest first: later rows need not mind those kept
        i, cost = rows[place], math.inf
        if work < budget and 2 * kept < size:
            others = _sort_row(hot, panels, size, i)
            allowed, terms = min(each, budget - work), min(m - 1, others)
            cost = _walk(hot, panels, i, others, terms, allowed, False)
            work += 300 + 8 * size + 0.15 * min(cost, allowed)
            if cost < math.inf:
                work += cost
                cost = _walk(hot, panels, i, others, terms, allowed, True)
        if cost == math.inf:
            branched[i], kept = 1, kept + 1
    kept = 0
    for i in rows[:count]:
        if branched[i]:
            rows[kept] = i
            kept += 1
    return kept, work
