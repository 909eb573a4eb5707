"""The last three levels of the tree, as one vectorised pass over pairs.

Take ``A`` from `scan_matrix`, a pivot ``l``, ``u = A[l]`` and ``d = 1 - u**2``. The triple
``(l, i, j)`` beats the cutoff when ``(A[i, j] - u[i] * u[j])**2 > d[i] * d[j]`` or a ``d`` is
negative. That test has no division and no branch. It runs in single precision with a margin;
what it lets through is tested again in double precision, and then settled by a fit.

Pivots wait in a queue, so that one filling of the scan_matrix serves them all. Only one node has a
queue at a time, since no node below it has enough open slots for one.
"""

from typing import NamedTuple

import numpy as np

from ...compiler import lanes
from ...compiler.jit import inline, record, step
from ...compiler.lanes import PLACES, WIDTH, Lanes, bits, load, lowest_bit, maximum, splat, store
from ..bounds.full_model import drop_work
from ..bounds.search import Search
from ..node.fits import Trio, fit_model, node_cutoff
from ..node.gram import next_contender
from ..node.payoffs import any_in_credit, note_child
from ..node.scan_matrix import ScanMatrix, fill
from ..node.stack import NODE, NONE, SCAN_LEVELS, list_free, spend
from .dependence import is_dependent

MARGIN = np.float32(1e-6)
"""Taken off each ``d``: over twice the worst that single precision does to the test."""
_OUT = np.float32(1e30)  # a `d` that no pair can reach
# How far a scan may overrun the budget, as it does when very many subsets need a fit.
_OVERRUN = 5e7
_LOOK_WORK = 60.0

# Each pivot has fewer columns than the last, and on average this share of the first one's work.
_MEAN_PIVOT = 0.4

_STATE = record(
    listed=int,  # the columns in `ScanMatrix.order`, which ends with those that are queued
    abandoned=int,  # the level whose scan had to be given up
    column=int,  # and the pivot that it got to
)


@inline
def pivot_work(columns: int) -> float:
    return 60 + 0.04 * columns * (columns + 2 * WIDTH)


@step
def _look(search: Search, depth: int, trio: Trio) -> bool:
    """Test two or three columns by Cholesky in double precision, and fit them if they may win.

    Return whether a larger model that holds them may be of interest.
    """
    fitter, stack, gram = search.fitter, search.stack, search.gram
    node, (h, i, last) = stack.nodes[depth], trio
    j = max(last, 0)
    spend(stack, _LOOK_WORK)
    hi, hj, ij = gram.G[h, i], gram.G[h, j], gram.G[i, j]
    for t in range(node.pivots):
        u = gram.U[t]
        hi, hj, ij = hi - u[h] * u[i], hj - u[h] * u[j], ij - u[i] * u[j]
    d, b = gram.diagonal[depth], gram.b[depth]
    di, bi, ij = d[i] - hi * hi / d[h], b[i] - hi * b[h] / d[h], ij - hi * hj / d[h]
    gain, least = b[h] ** 2 / d[h] + bi * bi / di, di
    if last != NONE and di > 0:
        dj, bj = d[j] - hj * hj / d[h] - ij * ij / di, b[j] - hj * b[h] / d[h] - ij * bi / di
        gain, least = gain + bj * bj / dj, min(di, dj)
    if least > 0 and gain < node.rss - node_cutoff(fitter, node, depth, depth + SCAN_LEVELS):
        return True
    suspect = least <= gram.least_pivot and not fitter.data.ruled
    if suspect and is_dependent(search, depth, trio, gram.origin[i if last == NONE else last]):
        return False
    return fit_model(fitter, stack, depth, trio)


@inline
def _set_pivot(scan_matrix: ScanMatrix, pivot: int) -> bool:
    """Fill ``u`` and ``d``; return whether some ``d`` before the pivot is not positive."""
    A, u, d = scan_matrix.A, scan_matrix.u, scan_matrix.d
    failures = 0
    for j in range(0, pivot + 1, WIDTH):
        row = load(A, (j // WIDTH, pivot, 0))
        rest = (1 - MARGIN) - row * row
        store(u, j, row)
        rest = lanes.where(pivot - j > load(PLACES, 0), rest, _OUT)
        store(d, j, lanes.where(rest > 0, rest, _OUT))
        failures |= bits(0 >= rest)
    return failures != 0


@inline
def _excess(scan_matrix: ScanMatrix, i: int, j: int) -> Lanes:
    """Positive where row ``i`` wins with one of the columns from ``j`` on."""
    A, u, d = scan_matrix.A, scan_matrix.u, scan_matrix.d
    entry = load(A, (j // WIDTH, i, 0)) - splat(u, i) * load(u, j)
    return entry * entry - splat(d, i) * load(d, j)


@inline
def _is_clear(scan_matrix: ScanMatrix, pivot: int, j: int) -> bool:
    """Whether no pair in one panel wins with the pivot. The search spends its time here."""
    worst = lanes.spread(np.float32(0))
    for i in range(j, pivot, 4):
        first = maximum(_excess(scan_matrix, i, j), _excess(scan_matrix, i + 1, j))
        second = maximum(_excess(scan_matrix, i + 2, j), _excess(scan_matrix, i + 3, j))
        worst = maximum(maximum(first, second), worst)
    return bits(worst > 0) == 0


@step
def _inspect_panel(search: Search, depth: int, pivot: int, j: int) -> None:
    scan_matrix, order = search.scan_matrix, search.scan_matrix.order
    for i in range(j + 1, pivot):
        hits = bits(_excess(scan_matrix, i, j) > 0) & ((1 << min(i - j, WIDTH)) - 1)
        while hits:
            trio = order[pivot], order[i], order[j + lowest_bit(hits)]
            _look(search, depth, trio)
            hits &= hits - 1


@step
def _inspect_pairs(search: Search, depth: int, pivot: int, j: int) -> None:
    """Deal with the columns of one panel that may win with the pivot alone."""
    order, d = search.scan_matrix.order, search.scan_matrix.d
    for i in range(j, min(j + WIDTH, pivot)):
        pair = order[pivot], order[i], NONE
        if d[i] == _OUT and _look(search, depth, pair):
            for other in range(pivot):
                if other < i or d[other] != _OUT:
                    _look(search, depth, (order[pivot], order[i], order[other]))


@step
def _scan(search: Search, depth: int, listed: int, queued: int) -> int:
    """Try every subset of up to three of the listed columns that holds one of the last ``queued``.

    Return `NONE`; or if that would far overrun the budget, the place of the pivot it got to.
    """
    stack, scan_matrix = search.stack, search.scan_matrix
    node, counters = stack.nodes[depth], stack.counters[0]
    surplus = node.rss - node_cutoff(search.fitter, node, depth, depth + SCAN_LEVELS)
    spend(stack, fill(scan_matrix, search.gram, node, depth, surplus, listed, False))
    limit = max(counters.work, counters.deadline) + _OVERRUN
    for i in range(listed):
        scan_matrix.A[i // WIDTH, i, i % WIDTH] = 1 - 2 * MARGIN  # so that no row wins with itself
    for pivot in range(listed - 1, listed - 1 - queued, -1):
        pairs = _set_pivot(scan_matrix, pivot)
        for j in range(0, pivot, WIDTH):
            if pairs:
                _inspect_pairs(search, depth, pivot, j)
            if not _is_clear(scan_matrix, pivot, j):
                _inspect_panel(search, depth, pivot, j)
            if counters.work > limit:
                return pivot
    return NONE


class Queue(NamedTuple):
    state: np.ndarray
    before: np.ndarray  # the node as it was without a queue

    @classmethod
    def allocate(cls) -> "Queue":
        return cls(np.array([(0, NONE, NONE)], _STATE), np.zeros(1, NODE))


@inline
def enqueue(search: Search, queue: Queue, depth: int, j: int) -> int:
    """Queue ``j`` and return `NONE`; or if that cannot be done, return the column to include."""
    stack, order, state = search.stack, search.scan_matrix.order, queue.state[0]
    node = stack.nodes[depth]
    if node.high != depth + SCAN_LEVELS or node.wide or node.free <= SCAN_LEVELS:
        return j
    if node.queued == 0:
        surplus = node.rss - node_cutoff(search.fitter, node, depth, node.high)
        contender = next_contender(search.gram, stack.free[depth], depth, surplus, 0)
        if contender != NONE:
            return contender if surplus > 0 else j
        queue.before[0] = node
        state.listed = list_free(stack, depth, order)
    node.queued += 1
    place = last = state.listed - node.queued
    while order[place] != j:
        place -= 1
    order[place], order[last] = order[last], j
    spend(stack, pivot_work(last))
    note_child(search.payoffs, SCAN_LEVELS, pivot_work(last))
    return NONE


@inline
def enqueue_rest(search: Search, queue: Queue, depth: int) -> None:
    """Queue all that is left of a node, if that is cheaper than bounding it step by step."""
    node, counters, full = search.stack.nodes[depth], search.stack.counters[0], search.full
    rest, resting = queue.state[0].listed - node.queued, full.levels[depth].resting
    paying = not resting and any_in_credit(search.payoffs, len(search.bounds), SCAN_LEVELS)
    if node.cover != NONE or paying:
        return
    work, step_work = _MEAN_PIVOT * rest * pivot_work(rest), pivot_work(rest)
    if resting:
        steps = node.steps
    else:
        steps, step_work = (
            min(node.steps, rest) if len(full.H) else rest,
            step_work + drop_work(full, depth),
        )
    if work < min(steps * step_work, counters.deadline - counters.work):
        node.queued, node.high = node.queued + rest, depth
        counters.work += work
        counters.nodes += rest


@inline
def finish_queue(search: Search, queue: Queue, depth: int) -> bool:
    """Scan what the node has queued. If that has to be given up, reopen the node and say so."""
    stack, state, order = search.stack, queue.state[0], search.scan_matrix.order
    node = stack.nodes[depth]
    pivot = _scan(search, depth, state.listed, node.queued) if node.queued else NONE
    node.queued = 0
    if pivot != NONE:
        stack.nodes[depth] = queue.before[0]
        node.cover, state.abandoned, state.column = NONE, depth, order[pivot]
        for j in order[: pivot + 1]:
            stack.free[depth, j] = 1
    return pivot == NONE
