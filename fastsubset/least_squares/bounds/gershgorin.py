"""The Gershgorin bound, which is of use even where there are more columns than rows.

Let ``A`` be the scan matrix, which has a unit diagonal, and let there be ``m`` open slots. A subset
beats the cutoff only if its submatrix of ``A`` is not positive definite. By Gershgorin's theorem,
the magnitudes off the diagonal then sum to 1 or more in one of its rows. A row of ``A`` is *heavy*
if its ``m - 1`` largest magnitudes do, so the heavy rows are a cover.

That cover can be shortened. Where correlations are weak, few subsets reach a sum of 1 in a given
row. If all of these are positive definite, the row can leave the cover.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...compiler.jit import Ints, Singles, inline, late_kernel, step
from ...compiler.lanes import WIDTH, aligned, bits, gather, load, splat, store
from ..node.gram import Root, next_contender
from ..node.payoffs import MOST_WORK, affords, any_has_paid, charge, child_work
from ..node.scan_matrix import TERM_ERROR, ScanMatrix, fill, fill_work, sum_largest
from ..node.stack import NONE, SCAN_LEVELS, UNKNOWN, list_free
from .full_model import count_costly
from .search import Search

# Magnitudes are rounded up to whole units of `1 / _UNITS`, so that a counting sort can order them.
_UNITS = 256
_BINS = _UNITS + 3  # of that sort: for 0 to `_UNITS + 1` units, and an empty one above them
# Before any has been measured, a child is taken to cost this much more with each further slot.
_GROWTH = 2.0
# Shortening a cover may cost this many times its making, plus this fraction of all work so far.
_EFFORT = 600.0
_EFFORT_FRACTION = 0.25
# The full-model bound will soon close a node if dropping one in this many of its columns may.
_SOON = 2.0
# A cover takes over the branching only if it leaves out this proportion of the columns.
_LEAST_LEFT_OUT = 0.65
_LISTING = 1.3  # the work of finding the heavy rows, over that of filling the matrix


class Gershgorin(NamedTuple):
    """The bound's scratch. A *place* is a column's rank in the row that was last sorted."""

    top: Singles  # for `sum_largest`
    Z: Singles  # for each step of an elimination, its row of the factor and the diagonal after it
    in_cover: Ints  # for each row of `A`, whether it is known to stay in the cover
    offsets: Ints  # for each place, where that column starts in the flat `A`
    sums: Ints  # for each place, the units of all the columns before it
    ends: Ints  # for each number of units, how many columns have at least that many
    chosen: Ints  # for each level of the enumeration, the place that it has chosen
    reached: Ints  # for each level, the units of the places chosen so far


def prepare(root: Root) -> Callable[[], Gershgorin]:
    """Turn the bound on, since it applies to every problem."""
    columns = root.columns + WIDTH  # a vector may start at any place
    length = max(columns, _BINS)

    def allocate() -> Gershgorin:
        return Gershgorin(
            top=aligned(root.levels, WIDTH, dtype=np.float32),
            Z=aligned(2 * root.levels, columns, dtype=np.float32),
            in_cover=np.zeros(length, np.int64),
            offsets=np.zeros(length, np.int64),
            sums=np.zeros(length, np.int64),
            ends=np.zeros(length, np.int64),
            chosen=np.zeros(length, np.int64),
            reached=np.zeros(length, np.int64),
        )

    return allocate


@inline
def _elimination_work(columns: int, level: int) -> float:
    """Estimate the work of one call of `_eliminate`."""
    return 30 + columns * (1 + 0.1 * level)


@inline
def _counting_work(size: int, counted: float) -> float:
    """Estimate the work of sorting a row, and of finding that its tests would take ``counted``."""
    return 300 + 8 * size + 0.15 * counted


@step
def list_heavy(scan_matrix: ScanMatrix, top: Singles, size: int, m: int, rows: Ints) -> int:
    """Write the numbers of the heavy rows into ``rows``, the heaviest last, and return how many."""
    sum_largest(scan_matrix, size, m - 1, top)
    sums = scan_matrix.u
    count = 0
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
    """Sort the other columns by descending magnitude in row ``i``, and return how many there are.

    Columns that stay in the cover are left out. This fills ``offsets``, ``sums`` and ``ends``.
    """
    in_cover = state.in_cover
    offsets = state.offsets
    sums = state.sums
    ends = state.ends
    units = scan_matrix.d
    for j in range(0, size, WIDTH):
        store(units, j, load(scan_matrix.A, (j // WIDTH, i, 0)) * _UNITS)

    # Count the columns in each bin. Those that are left out go to bin 0.
    for u in range(_BINS):
        ends[u] = 0
    for j in range(size):
        if j == i or in_cover[j]:
            units[j] = 0
        else:
            units[j] = np.int64(abs(units[j])) + 1
        ends[np.int64(units[j])] += 1

    # Turn each count into the first place of its bin, with the largest magnitudes first.
    count = 0
    for u in range(_UNITS + 1, 0, -1):
        in_bin = ends[u]
        ends[u] = count
        count += in_bin

    # Fill the bins, which moves each entry of `ends` from the start of its bin to the end.
    block_length = scan_matrix.A.shape[1] * WIDTH
    for j in range(size):
        held = np.int64(units[j])
        if held:
            offsets[ends[held]] = j // WIDTH * block_length + j % WIDTH
            sums[ends[held] + 1] = held
            ends[held] += 1
    for place in range(count):
        sums[place + 1] += sums[place]
    return count


@step
def _eliminate(
    state: Gershgorin, scan_matrix: ScanMatrix, level: int, row: int, place: int, stop: int
) -> bool:
    """Make one Cholesky step on a row of ``A``, for the columns after ``place`` up to ``stop``.

    Return whether all of their diagonal entries stay positive. ``Z[2 * level]`` gets the row of the
    factor, and ``Z[2 * level + 1]`` the diagonal that is left.
    """
    Z = state.Z
    offsets = state.offsets
    if level == 0:
        diagonal_row = 1  # `_enumerate` has put the first diagonal there
        factor = np.float32(1)
    else:
        diagonal_row = 2 * level - 1
        factor = np.float32(1 / math.sqrt(Z[diagonal_row, place]))
    for j in range(place + 1, stop, WIDTH):
        z = gather(scan_matrix.flat, row * WIDTH, offsets, j)
        for t in range(level):
            z = z - splat(Z, (2 * t, place)) * load(Z, (2 * t, j))
        z = z * factor
        diagonal = load(Z, (diagonal_row, j)) - z * z
        store(Z, (2 * level, j), z)
        store(Z, (2 * level + 1, j), diagonal)
        lanes_in_use = (1 << min(stop - j, WIDTH)) - 1
        if bits(0 >= diagonal) & lanes_in_use:
            return False
    return True


@step
def _enumerate(
    state: Gershgorin,
    scan_matrix: ScanMatrix,
    i: int,
    count: int,
    terms: int,
    budget: float,
    test: bool,
) -> float:
    """Visit the sets of ``terms`` columns that sum to 1 in row ``i``, and return the work.

    The work is infinite if it passes the budget or, with ``test``, if some set may beat the cutoff.
    Without ``test`` this only counts the work that the tests would take.

    The search is depth first over the ``count`` sorted columns. Level 0 is column ``i`` itself, and
    each later level chooses one more. The last needs no level, since `_eliminate` tries them all.
    """
    offsets = state.offsets
    sums = state.sums
    chosen = state.chosen
    reached = state.reached
    block_length = scan_matrix.A.shape[1] * WIDTH
    if test:
        # The unit diagonal is lowered by more than the rounding error of the elimination.
        for j in range(0, count, WIDTH):
            store(state.Z, (1, j), 1 - (terms + 1) ** 2 * TERM_ERROR)

    work = 0.0
    level = 0
    chosen[0] = -1
    reached[0] = 0
    while True:
        place = chosen[level]
        left = terms - level
        after = place + 1
        if after + left > count or reached[level] + sums[after + left] - sums[after] < _UNITS:
            # The largest entries that follow cannot make up the sum, and nor could a later choice.
            level -= 1
        else:
            # Only columns that reach the sum together with the best others can take part.
            needed = _UNITS - reached[level] - (sums[after + left - 1] - sums[after])
            stop = state.ends[max(needed, 1)]
            work += _elimination_work(stop - place, level)
            if work > budget:
                return math.inf
            if test:
                row = i
                if level > 0:
                    row = offsets[place] // block_length * WIDTH + offsets[place] % WIDTH
                if not _eliminate(state, scan_matrix, level, row, place, stop):
                    return math.inf
            if left > 1:
                level += 1
                chosen[level] = place
        if level <= 0:
            return work
        chosen[level] += 1
        place = chosen[level]
        if place < count:
            reached[level] = reached[level - 1] + sums[place + 1] - sums[place]


@step
def _shorten(
    state: Gershgorin,
    scan_matrix: ScanMatrix,
    rows: Ints,
    size: int,
    m: int,
    count: int,
    row_budget: float,
    budget: float,
) -> tuple[int, float]:
    """Take out of the cover ``rows[:count]`` the rows whose heavy subsets are positive definite.

    Return the length of the cover, and the work. The heaviest rows go first. They are likely to
    stay, and later rows then need not look at the subsets that hold them.
    """
    in_cover = state.in_cover
    for j in range(size):
        in_cover[j] = 0
    work = 0.0
    staying = 0
    for place in range(count - 1, -1, -1):
        i = rows[place]
        cleared = False
        may_be_short = 2 * staying < size
        if work < budget and may_be_short:
            others = _sort_row(state, scan_matrix, size, i)
            allowed = min(row_budget, budget - work)
            terms = min(m - 1, others)
            # Counting is far cheaper than testing, so no test starts that could not finish.
            cost = _enumerate(state, scan_matrix, i, others, terms, allowed, False)
            work += _counting_work(size, min(cost, allowed))
            if cost < math.inf:
                work += cost
                cleared = _enumerate(state, scan_matrix, i, others, terms, allowed, True) < math.inf
        if not cleared:
            in_cover[i] = 1
            staying += 1

    length = 0
    for i in rows[:count]:
        if in_cover[i]:
            rows[length] = i
            length += 1
    return length, work


@inline
def _is_worth_trying(search: Search, number: int, depth: int, cutoff: float) -> bool:
    """Return whether the bound can afford this node, and no other is likely to do better."""
    node = search.stack.nodes[depth]
    free = search.stack.free[depth]
    full = search.full
    slots = node.high - depth
    has_inverse = len(full.H) > 0
    if has_inverse:
        if full.levels[depth].resting:
            return False  # the renewed bound is at work here
        if search.stack.counters[0].work < _EFFORT * len(free) ** 2:
            return False  # the whole search has so far cost less than one cover may
        telling_cost = _SOON * (cutoff - full.levels[depth].rss) / node.free
        if count_costly(full, free, depth, telling_cost):
            return False
    if not affords(search.payoffs, number, slots) or any_has_paid(search.payoffs, number, slots):
        return False
    # Both triangles of the matrix are filled.
    return 2 * _LISTING * fill_work(node.free, node.pivots) < MOST_WORK


@late_kernel
def tighten(search: Search, state: Gershgorin, number: int, depth: int, cutoff: float) -> int:
    """Give the node the heavy rows as its cover, if they are few enough.

    There is no scan matrix while a single column may beat the cutoff. Return such a column.
    """
    stack = search.stack
    scan_matrix = search.scan_matrix
    node = stack.nodes[depth]
    slots = node.high - depth
    if slots < SCAN_LEVELS or node.wide or node.queued or node.rss == UNKNOWN:
        return NONE
    if node.cover != NONE or not _is_worth_trying(search, number, depth, cutoff):
        return NONE
    surplus = node.rss - cutoff
    contender = next_contender(search.gram, stack.free[depth], depth, surplus, 0)
    if contender != NONE:
        return contender if surplus > 0 else NONE

    cover = stack.covers[depth]
    size = list_free(stack, depth, scan_matrix.order)
    work = _LISTING * fill(scan_matrix, search.gram, node, depth, surplus, size, True)
    count = list_heavy(scan_matrix, state.top, size, slots, cover)
    if slots > SCAN_LEVELS:
        # To clear a row saves a child, so it may cost as much as one.
        guessed_child_work = work * _GROWTH ** (slots - SCAN_LEVELS)
        row_budget = max(child_work(search.payoffs, slots), guessed_child_work)
        budget = min(_EFFORT * work + _EFFORT_FRACTION * stack.counters[0].work, MOST_WORK)
        count, spent = _shorten(state, scan_matrix, cover, size, slots, count, row_budget, budget)
        work += spent
    for place in range(count):
        cover[place] = scan_matrix.order[cover[place]]

    # The subsets that avoid the cover are saved, and one child holds `slots / size` of all subsets.
    left_out = (size - count) / size
    charge(search.payoffs, number, slots, work, size / slots * left_out**slots)
    if left_out > _LEAST_LEFT_OUT:
        node.cover = count
        node.cover_bound = cutoff
    return NONE
