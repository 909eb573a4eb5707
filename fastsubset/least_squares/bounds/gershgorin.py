"""The Gershgorin bound, which needs no more rows than columns to be of use.

A subset wins only if its submatrix of ``A`` (see `scan_matrix`) is not positive definite,
and then in one of its rows the magnitudes off the diagonal sum to 1 or more. A row is *heavy* if
its ``m - 1`` largest do, so the heavy rows are a cover. Where correlations are weak, few subsets
reach that sum in a given row. If all of these are positive definite, the row can leave the cover.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...compiler.jit import Ints, Singles, inline, late_kernel, step
from ...compiler.lanes import WIDTH, aligned, bits, gather, load, splat, store
from ..node.gram import Root, next_contender
from ..node.payoffs import MOST_WORK, affords, any_in_credit, charge, child_work
from ..node.scan_matrix import TERM_ERROR, ScanMatrix, fill, fill_work, sum_largest
from ..node.stack import NONE, SCAN_LEVELS, UNKNOWN, list_free
from .full_model import count_costly
from .search import Search

_STEPS = 256  # magnitudes are rounded up to multiples of 1 / _STEPS, so that counting sorts them
# Before any has been measured, a child is taken to cost this much more with each further slot.
_GROWTH = 2.0
# Shortening a cover may cost this many times its making, plus this share of all work so far.
_EFFORT = 600.0
_EFFORT_SHARE = 0.25
# The full-model bound will end a node soon if dropping one in this many of its columns may.
_SOON = 2.0
# A cover takes over the branching only if it leaves out this share of the columns.
_LEAST_LEFT_OUT = 0.65
_LISTING = 1.3  # the work of finding the heavy rows, over that of filling the matrix


class Gershgorin(NamedTuple):
    """It is all scratch."""

    top: Singles
    Z: Singles  # two rows for each step of an elimination
    kept: Ints
    offsets: Ints
    sums: Ints
    ends: Ints
    places: Ints
    reach: Ints


def prepare(root: Root) -> Callable[[], Gershgorin]:
    length = root.columns + WIDTH
    return lambda: Gershgorin(
        aligned(root.levels, WIDTH, dtype=np.float32),
        aligned(2 * root.levels, length, dtype=np.float32),
        *np.zeros((6, max(length, _STEPS + 3)), np.int64),
    )


@inline
def _elimination_work(columns: int, level: int) -> float:
    return 30 + columns * (1 + 0.1 * level)


@inline
def _counting_work(size: int, counted: float) -> float:
    return 300 + 8 * size + 0.15 * counted


@step
def list_heavy(scan_matrix: ScanMatrix, top: Singles, size: int, m: int, rows: Ints) -> int:
    """Write out the positions of the heavy rows, the heaviest last; return how many."""
    sums, count = scan_matrix.u, 0
    sum_largest(scan_matrix, size, m - 1, top)
    for i in range(size):
        if sums[i] >= 1 - m * TERM_ERROR:
            place = count
            while place > 0 and sums[rows[place - 1]] > sums[i]:
                rows[place] = rows[place - 1]
                place -= 1
            rows[place] = i
            count += 1
    return count


@step
def _sort_row(state: Gershgorin, scan_matrix: ScanMatrix, size: int, i: int) -> int:
    """List the columns still in play by descending magnitude in row ``i``; return how many.

    Afterwards ``sums`` holds the running sums of their steps, and ``ends[s]`` the number of
    columns with at least ``s`` steps.
    """
    branched, offsets = state.kept, state.offsets
    sums, ends, steps = state.sums, state.ends, scan_matrix.d
    for j in range(0, size, WIDTH):
        store(steps, j, load(scan_matrix.A, (j // WIDTH, i, 0)) * _STEPS)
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
            offsets[ends[held]] = j // WIDTH * scan_matrix.A.shape[1] * WIDTH + j % WIDTH
            sums[ends[held] + 1] = held
            ends[held] += 1
    for place in range(count):
        sums[place + 1] += sums[place]
    return count


@step
def _eliminate(
    state: Gershgorin, scan_matrix: ScanMatrix, level: int, row: int, place: int, stop: int
) -> bool:
    """One Cholesky step, for the columns after ``place``; return whether all stay definite."""
    Z, offsets = state.Z, state.offsets
    factor = np.float32(1 / math.sqrt(Z[2 * level - 1, place]) if level else 1)
    for j in range(place + 1, stop, WIDTH):
        z = gather(scan_matrix.flat, row * WIDTH, offsets, j)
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
    state: Gershgorin,
    scan_matrix: ScanMatrix,
    i: int,
    count: int,
    terms: int,
    budget: float,
    test: bool,
) -> float:
    """Visit the sets of ``terms`` columns that sum to 1 in row ``i``; return the work.

    That is infinite if it passes the budget or, with ``test``, if some set may win.
    """
    offsets, sums, ends = state.offsets, state.sums, state.ends
    places, reach = state.places, state.reach
    stride, work, level = scan_matrix.A.shape[1] * WIDTH, 0.0, 0
    places[0], reach[0] = -1, 0
    for j in range(0, count * test, WIDTH):
        store(state.Z, (1, j), 1 - (terms + 1) ** 2 * TERM_ERROR)
    while level >= 0:
        place, left = places[level], terms - level
        after = place + 1
        if after + left > count or reach[level] + sums[after + left] - sums[after] < _STEPS:
            level -= 1  # nor can any later, smaller entry make up the sum
        else:
            # Only columns that reach the sum together with the best others can take part.
            needed = _STEPS - reach[level] - (sums[after + left - 1] - sums[after])
            stop = ends[max(needed, 1)]
            work += _elimination_work(stop - place, level)
            row = offsets[place] // stride * WIDTH + offsets[place] % WIDTH if level else i
            if work > budget or (
                test and not _eliminate(state, scan_matrix, level, row, place, stop)
            ):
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
def _shorten(
    state: Gershgorin, scan_matrix: ScanMatrix, rows: Ints, size: int, m: int, count: int,
    each: float, budget: float,
) -> tuple[int, float]:  # fmt: skip
    """Shorten the cover, spending up to ``each`` on a row; return its length and the work."""
    branched, work, kept = state.kept, 0.0, 0
    for j in range(size):
        branched[j] = 0
    for place in range(count - 1, -1, -1):  # heaviest first: later rows need not mind those kept
        i, cost = rows[place], math.inf
        if work < budget and 2 * kept < size:
            others = _sort_row(state, scan_matrix, size, i)
            allowed, terms = min(each, budget - work), min(m - 1, others)
            cost = _walk(state, scan_matrix, i, others, terms, allowed, False)
            work += _counting_work(size, min(cost, allowed))
            if cost < math.inf:
                work += cost
                cost = _walk(state, scan_matrix, i, others, terms, allowed, True)
        if cost == math.inf:
            branched[i], kept = 1, kept + 1
    kept = 0
    for i in rows[:count]:
        if branched[i]:
            rows[kept] = i
            kept += 1
    return kept, work


@inline
def _is_worth_trying(search: Search, number: int, depth: int, cutoff: float) -> bool:
    node, free, full = search.stack.nodes[depth], search.stack.free[depth], search.full
    if len(full.H) and (
        full.levels[depth].resting
        or search.stack.counters[0].work < _EFFORT * len(free) ** 2
        or count_costly(full, free, depth, _SOON * (cutoff - full.levels[depth].rss) / node.free)
    ):
        return False
    return (
        affords(search.payoffs, number, node.high - depth)
        and not any_in_credit(search.payoffs, number, node.high - depth)
        and 2 * _LISTING * fill_work(node.free, node.pivots) < MOST_WORK
    )


@late_kernel
def tighten(search: Search, state: Gershgorin, number: int, depth: int, cutoff: float) -> int:
    stack, gram, scan_matrix, payoffs = (
        search.stack,
        search.gram,
        search.scan_matrix,
        search.payoffs,
    )
    node, cover = stack.nodes[depth], stack.covers[depth]
    slots, surplus = node.high - depth, node.rss - cutoff
    if slots < SCAN_LEVELS or node.wide or node.queued or node.cover != NONE or node.rss == UNKNOWN:
        return NONE
    if not _is_worth_trying(search, number, depth, cutoff):
        return NONE
    contender = next_contender(gram, stack.free[depth], depth, surplus, 0)
    if contender != NONE:
        return contender if surplus > 0 else NONE
    size = list_free(stack, depth, scan_matrix.order)
    work = _LISTING * fill(scan_matrix, gram, node, depth, surplus, size, True)
    count = list_heavy(scan_matrix, state.top, size, slots, cover)
    if slots > SCAN_LEVELS:
        each = max(child_work(payoffs, slots), work * _GROWTH ** (slots - SCAN_LEVELS))
        budget = min(_EFFORT * work + _EFFORT_SHARE * stack.counters[0].work, MOST_WORK)
        count, spent = _shorten(state, scan_matrix, cover, size, slots, count, each, budget)
        work += spent
    for place in range(count):
        cover[place] = scan_matrix.order[cover[place]]
    left_out = (size - count) / size
    charge(payoffs, number, slots, work, size / slots * left_out**slots)
    if left_out > _LEAST_LEFT_OUT:
        node.cover, node.cover_bound = count, cutoff
    return NONE
