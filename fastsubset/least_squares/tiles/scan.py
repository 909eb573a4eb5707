"""Try all pairs or all triples that hold one of some pivots, a tile of the matrix at a time.

``A`` is the matrix of `node`, with its unit diagonal. Take a pivot ``l``, ``u = A[l]`` and
``d = max(1 - u**2, 0)``. The pair ``(l, j)`` cannot beat the cutoff if ``d[j]`` is positive. The
triple ``(l, j, i)`` cannot if ``(A[i, j] - u[i] * u[j])**2 < d[i] * d[j]``. Whatever fails its test
is retested on the columns, and is a *hit* if it still may win.

Here ``l < j < i`` are positions in a list of groups that starts with the pivots. The positions
``j`` are taken a panel of `WIDTH` at a time, and the positions ``i`` a block of rows at a time. A
scan can stop after any pivot's turn with a panel, and go on from there with a lower cutoff.
"""

from typing import NamedTuple

import numpy as np

from ...compiler import lanes
from ...compiler.jit import Floats, Ints, inline, kernel, record, step
from ...compiler.lanes import WIDTH, Lanes, absolute, bits, load, lowest_bit, maximum, splat, store
from .node import Matrix
from .products import PADDING, ROWS_AT_ONCE, column_peaks, multiply, pack, tile_work
from .retest import objective, retest_work

BLOCK_ROWS = 192
"""The rows in a block. Their tile with one panel should stay in the fastest cache."""
ENOUGH_HITS = 64
"""A scan stops at so many, since they may lower the cutoff."""

# The work for one pivot and one panel: of trying to skip the block, and then of each row in it.
_SKIP_WORK = 4.0
_TEST_WORK = 1.0
_INSPECTION_WORK = 1.5
_LEAST_BUDGET = 4  # in multiples of the work of taking up a scan again

_STATE = record(
    row=int,  # the first position of the block of rows
    column=int,  # the first position of the panel
    pivot=int,
    hits=int,
    work=float,
    budget=float,
)


class Position(NamedTuple):
    """How far a scan has got, in the terms of `_STATE`."""

    row: int = 0
    column: int = 0
    pivot: int = 0


class Outcome(NamedTuple):
    """What one stretch of a scan has found."""

    position: Position | None  # `None` once the scan is complete
    hits: Ints  # a row of groups for each, the best first
    objectives: Floats
    work: float


class _Scan(NamedTuple):
    """A scan's list of groups, its tiles and its results."""

    order: Ints
    listed: int  # the number of groups in `order`, without its padding
    pivots: int
    block_rows: int
    enough_hits: int
    pivot_tile_work: float
    row_tile_work: float
    state: np.ndarray
    panel: Floats
    pivots_by_panel: Floats  # `u[j]` for each pivot
    rows_by_panel: Floats  # `A[i, j]`
    u: Floats  # `u[i]` for each pivot
    d: Floats  # `d[i]` for each pivot
    u_peaks: Floats  # for each pivot, the largest magnitude in its row of `u`
    W: Floats  # scratch for a retest
    hits: Ints
    objectives: Floats


@inline
def _remainder(u: Lanes) -> Lanes:
    """The ``d`` that goes with ``u``."""
    return maximum(1.0 - u * u, 0.0)


@inline
def _lanes_between(column: int, low: int, high: int) -> int:
    """A mask of the lanes whose positions are above ``low`` and below ``high``."""
    first = min(max(low + 1 - column, 0), WIDTH)
    stop = min(max(high - column, 0), WIDTH)
    return ((1 << stop) - 1) >> first << first


@inline
def _should_stop(scan: _Scan) -> bool:
    state = scan.state[0]
    return state.hits >= scan.enough_hits or state.work >= state.budget


@step
def _retest(matrix: Matrix, scan: _Scan, pivot: int, suspects: int, row: int) -> None:
    """Retest the pivot with each lane in the mask ``suspects``, and in a triple with ``row``."""
    state = scan.state[0]
    while suspects:
        groups = scan.hits[state.hits]
        groups[0] = scan.order[pivot]
        groups[1] = scan.order[state.column + lowest_bit(suspects)]
        if len(groups) > 2:
            groups[2] = scan.order[row]
        value = objective(matrix, groups, scan.W)
        if value < matrix.cutoff:
            scan.objectives[state.hits] = value
            state.hits += 1
        state.work += retest_work(len(scan.panel))
        suspects &= suspects - 1  # clears the lowest bit


@step
def _scan_pairs(matrix: Matrix, scan: _Scan) -> bool:
    """Go on with a scan of pairs, and return whether it is complete."""
    state = scan.state[0]
    while state.column < scan.listed:
        if _should_stop(scan):
            return False
        pack(matrix, scan.order, state.column, scan.panel)
        multiply(matrix, scan.order, 0, scan.pivots, scan.panel, scan.pivots_by_panel, 0)
        state.work += scan.pivot_tile_work

        for pivot in range(state.pivot, scan.pivots):
            suspects = bits(absolute(load(scan.pivots_by_panel, (pivot, 0))) >= 1.0)
            if suspects:
                suspects &= _lanes_between(state.column, pivot, scan.listed)
                _retest(matrix, scan, pivot, suspects, 0)
                if _should_stop(scan):
                    state.pivot = pivot + 1
                    return False
        state.pivot = 0
        state.column += WIDTH
    return True


@step
def _take_up_block(matrix: Matrix, scan: _Scan, rows: int) -> None:
    """Fill ``u``, ``d`` and ``u_peaks`` for the block of rows, and for a few rows past it."""
    state = scan.state[0]
    filled = rows + ROWS_AT_ONCE - 1
    for i in range(0, filled, WIDTH):
        pack(matrix, scan.order, state.row + i, scan.panel)
        multiply(matrix, scan.order, 0, scan.pivots, scan.panel, scan.u, i)
        state.work += scan.pivot_tile_work

    for pivot in range(scan.pivots):
        peaks = lanes.zeros(scan.u)
        for i in range(0, filled, WIDTH):
            u = load(scan.u, (pivot, i))
            store(scan.d, (pivot, i), _remainder(u))
            peaks = maximum(absolute(u), peaks)
        scan.u_peaks[pivot] = lanes.largest(peaks)


@inline
def _can_skip(scan: _Scan, pivot: int, peaks: Lanes) -> bool:
    """Whether the test holds even at the largest magnitudes of ``u[i]`` and ``A[i, j]``."""
    u_j = load(scan.pivots_by_panel, (pivot, 0))
    u_i = splat(scan.u_peaks, pivot)
    entry = peaks + u_i * absolute(u_j)
    return bits(entry * entry >= _remainder(u_i) * _remainder(u_j)) == 0


@inline
def _excess(scan: _Scan, pivot: int, i: int, u_j: Lanes, d_j: Lanes) -> Lanes:
    """Test row ``i`` of the block with the panel. A lane that is not negative may win."""
    entry = load(scan.rows_by_panel, (i, 0)) - splat(scan.u, (pivot, i)) * u_j
    return entry * entry - splat(scan.d, (pivot, i)) * d_j


@inline
def _is_clear(scan: _Scan, pivot: int, rows: int) -> bool:
    """Whether no row of the block wins with the pivot and a column of the panel.

    A scan of correlated columns spends its time here, so the loop has no branch.
    """
    u_j = load(scan.pivots_by_panel, (pivot, 0))
    d_j = _remainder(u_j)
    worst = lanes.spread(-1.0)
    for i in range(0, rows, ROWS_AT_ONCE):
        first = _excess(scan, pivot, i, u_j, d_j)
        second = _excess(scan, pivot, i + 1, u_j, d_j)
        third = _excess(scan, pivot, i + 2, u_j, d_j)
        worst = maximum(maximum(maximum(first, second), third), worst)
    return bits(worst >= 0.0) == 0


@step
def _inspect(matrix: Matrix, scan: _Scan, pivot: int, rows: int) -> None:
    """Find and retest the triples that keep a block from being clear."""
    state = scan.state[0]
    u_j = load(scan.pivots_by_panel, (pivot, 0))
    d_j = _remainder(u_j)
    for i in range(rows):
        suspects = bits(_excess(scan, pivot, i, u_j, d_j) >= 0.0)
        if suspects:
            row = state.row + i
            suspects &= _lanes_between(state.column, pivot, row)
            if suspects:
                _retest(matrix, scan, pivot, suspects, row)


@step
def _scan_panel(matrix: Matrix, scan: _Scan, rows: int) -> bool:
    """Go on with the triples of one panel and one block, and return whether they are done."""
    state = scan.state[0]
    pack(matrix, scan.order, state.column, scan.panel)
    multiply(matrix, scan.order, 0, scan.pivots, scan.panel, scan.pivots_by_panel, 0)
    multiply(matrix, scan.order, state.row, state.row + rows, scan.panel, scan.rows_by_panel, 0)
    peaks = column_peaks(scan.rows_by_panel, rows)
    state.work += scan.pivot_tile_work + scan.row_tile_work + _SKIP_WORK * scan.pivots

    last_column = state.column + WIDTH - 1
    for pivot in range(state.pivot, min(scan.pivots, last_column)):
        if _can_skip(scan, pivot, peaks):
            continue
        state.work += _TEST_WORK * rows
        if _is_clear(scan, pivot, rows):
            continue
        state.work += _INSPECTION_WORK * rows
        _inspect(matrix, scan, pivot, rows)
        if _should_stop(scan):
            state.pivot = pivot + 1
            return False
    state.pivot = 0
    return True


@step
def _scan_triples(matrix: Matrix, scan: _Scan) -> bool:
    """Go on with a scan of triples, and return whether it is complete."""
    state = scan.state[0]
    while state.row < scan.listed:
        rows = min(scan.block_rows, scan.listed - state.row)
        last_row = state.row + rows - 1
        _take_up_block(matrix, scan, rows)
        while state.column < last_row:
            if _should_stop(scan) or not _scan_panel(matrix, scan, rows):
                return False
            state.column += WIDTH
        state.column = 0
        state.row += rows
    return True


@kernel
def _go_on(matrix: Matrix, scan: _Scan) -> bool:
    """Go on with a scan, and return whether it is complete."""
    if scan.hits.shape[1] == 2:
        return _scan_pairs(matrix, scan)
    return _scan_triples(matrix, scan)


def subset_work(size: int, pivots: int, length: int) -> float:
    """The work for each pair or triple in a long scan that can skip nothing."""
    if size == 2:
        return tile_work(length, pivots) / (WIDTH * pivots)
    products = tile_work(length, pivots + BLOCK_ROWS)
    return (products / (pivots * BLOCK_ROWS) + _TEST_WORK) / WIDTH


def _allocate(order: Ints, pivots: int, size: int, length: int) -> _Scan:
    """Make room to scan subsets of this ``size``, among columns of this ``length``."""
    rows = min(BLOCK_ROWS, len(order)) if size > 2 else 1
    most_hits = ENOUGH_HITS + WIDTH * rows
    u, d = lanes.aligned(2, pivots + ROWS_AT_ONCE, rows + ROWS_AT_ONCE)
    return _Scan(
        order=np.pad(order, (0, PADDING), "edge"),
        listed=len(order),
        pivots=pivots,
        block_rows=rows,
        enough_hits=ENOUGH_HITS,
        pivot_tile_work=tile_work(length, pivots),
        row_tile_work=tile_work(length, rows),
        state=np.zeros(1, _STATE),
        panel=lanes.aligned(length, WIDTH),
        pivots_by_panel=lanes.aligned(pivots + ROWS_AT_ONCE, WIDTH),
        rows_by_panel=lanes.aligned(rows + ROWS_AT_ONCE, WIDTH),
        u=u,
        d=d,
        u_peaks=np.empty(pivots),
        W=np.empty((size + 1, length + size)),
        hits=np.empty((most_hits, size), np.int64),
        objectives=np.empty(most_hits),
    )


def scan_subsets(
    matrix: Matrix, pivots: Ints, others: Ints, size: int, position: Position, budget: float
) -> Outcome:
    """Go on trying the subsets of ``size`` groups that hold a pivot, for about ``budget`` work.

    No group may be a contender. A ``position`` is valid only for the same pivots and others.
    """
    length = matrix.Z.shape[1]
    scan = _allocate(np.concatenate([pivots, others]), len(pivots), size, length)
    panels = (scan.block_rows + PADDING) / WIDTH
    take_up_work = panels * scan.pivot_tile_work
    scan.state[0] = (*position, 0, 0.0, max(budget, _LEAST_BUDGET * take_up_work))

    is_complete = _go_on(matrix, scan)

    row, column, pivot, hits, work, _ = scan.state[0].item()
    best_first = np.argsort(scan.objectives[:hits])
    return Outcome(
        position=None if is_complete else Position(row=row, column=column, pivot=pivot),
        hits=scan.hits[best_first],
        objectives=scan.objectives[best_first],
        work=work,
    )
