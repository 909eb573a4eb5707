"""The last three levels of the tree, as one vectorised pass over pairs.

Take ``A`` from `scan_matrix`, a pivot ``l``, ``u = A[l]`` and ``d = 1 - u**2``. The triple
``(l, i, j)`` beats the cutoff when ``(A[i, j] - u[i] * u[j])**2 > d[i] * d[j]`` or a ``d`` is
negative. That test has no division and no branch. It runs in single precision with a margin.
What it lets through is tested again in double precision, and then settled by a fit.

The pivots are the columns that a node branches on. They wait in a queue, so that one filling of
``A`` serves them all. Only one node has a queue at a time, since no node below it has enough open
slots for one. The queue is the end of `ScanMatrix.order`, with the first pivot last, and each pivot
is tried with the pairs of the positions before it.
"""

from typing import NamedTuple

import numpy as np

from ...compiler import lanes
from ...compiler.jit import inline, record, step
from ...compiler.lanes import PLACES, WIDTH, Lanes, bits, load, lowest_bit, maximum, splat, store
from ..bounds.full_model import drop_work
from ..bounds.search import Search
from ..node.fits import Trio, node_cutoff
from ..node.gram import next_contender
from ..node.payoffs import any_has_paid, note_child
from ..node.scan_matrix import ScanMatrix, fill
from ..node.stack import NODE, NONE, SCAN_LEVELS, list_free, spend
from .contenders import try_model
from .dependence import MAY_WIN, NEEDLESS, judge

MARGIN = np.float32(1e-6)
"""Taken off each ``d``. It is over twice the worst that single precision does to the test."""
_MASKED = np.float32(1e30)  # a `d` so large that its position wins in no pair
# How far a scan may overrun the budget, as it does when very many subsets need a fit.
_OVERRUN = 5e7
_RETEST_WORK = 60.0  # of one test in double precision
# Each pivot has fewer columns than the last, and on average this fraction of the first one's work.
_MEAN_PIVOT = 0.4
_COMPLETING_WORK = 5.0  # of one test of a third column
_PAIR = 2  # the levels below a node at which a pair is eliminated

_STATE = record(
    listed=int,  # the number of columns in `ScanMatrix.order`, which ends with the queued ones
    abandoned=int,  # the level whose scan had to be given up, or `NONE`
    column=int,  # the pivot that this scan got to
)


class Queue(NamedTuple):
    """What goes with the queue of pivots. Each array is one record."""

    state: np.ndarray
    before: np.ndarray  # the node as it was before it queued anything

    @classmethod
    def allocate(cls) -> "Queue":
        return cls(
            state=np.array([(0, NONE, NONE)], _STATE),
            before=np.zeros(1, NODE),
        )


@inline
def pivot_work(columns: int) -> float:
    """The work of trying one pivot with all pairs of so many columns."""
    return 60 + 0.04 * columns * (columns + 2 * WIDTH)


@step
def _retest(search: Search, depth: int, trio: Trio) -> int:
    """Test two or three columns by Cholesky in double precision, and fit them if they may win.

    Return a verdict of `judge`, where `MAY_WIN` means that a larger model with them may.

    The columns are ``h``, ``i`` and ``j``. At this node the Gram matrix has the diagonal ``d`` and
    the entries ``hi``, ``hj`` and ``ij``. Then ``di`` and ``bi`` are ``d[i]`` and ``b[i]`` with
    ``h`` projected out, and ``dj`` and ``bj`` likewise with both ``h`` and ``i`` projected out.
    """
    fitter = search.fitter
    stack = search.stack
    gram = search.gram
    node = stack.nodes[depth]
    spend(stack, _RETEST_WORK)

    h, i, third = trio
    is_pair = third == NONE
    j = 0 if is_pair else third  # for a pair, the entries of `j` are read but not used
    hi = gram.G[h, i]
    hj = gram.G[h, j]
    ij = gram.G[i, j]
    for t in range(node.pivots):
        u = gram.U[t]
        hi -= u[h] * u[i]
        hj -= u[h] * u[j]
        ij -= u[i] * u[j]

    d = gram.diagonal[depth]
    b = gram.b[depth]
    di = d[i] - hi * hi / d[h]
    bi = b[i] - hi * b[h] / d[h]
    ij -= hi * hj / d[h]
    gain = b[h] ** 2 / d[h] + bi * bi / di
    smallest_pivot = di
    if not is_pair and di > 0:
        dj = d[j] - hj * hj / d[h] - ij * ij / di
        bj = b[j] - hj * b[h] / d[h] - ij * bi / di
        gain += bj * bj / dj
        smallest_pivot = min(di, dj)

    cutoff = node_cutoff(fitter, node, depth, depth + SCAN_LEVELS)
    if smallest_pivot > 0 and gain < node.rss - cutoff:
        return MAY_WIN  # these columns do not win, though more might
    if smallest_pivot <= gram.least_pivot:
        verdict = judge(search, depth, trio, cutoff)
        if verdict != MAY_WIN:
            return verdict
    return MAY_WIN if try_model(search, depth, trio, node.rss - gain, cutoff) else NEEDLESS


@inline
def _set_pivot(scan_matrix: ScanMatrix, pivot: int) -> bool:
    """Fill ``u`` and ``d``, and return whether some column may win with the pivot alone.

    Such a column has a ``d`` that is not positive. It is masked, as are the positions from the
    pivot on, so that the test of triples passes over them without a branch.
    """
    not_positive = 0
    for j in range(0, pivot + 1, WIDTH):
        u = load(scan_matrix.A, (j // WIDTH, pivot, 0))
        d = (1 - MARGIN) - u * u
        store(scan_matrix.u, j, u)
        is_before_pivot = pivot - j > load(PLACES, 0)
        d = lanes.where(is_before_pivot, d, _MASKED)
        store(scan_matrix.d, j, lanes.where(d > 0, d, _MASKED))
        not_positive |= bits(0 >= d)
    return not_positive != 0


@inline
def _excess(scan_matrix: ScanMatrix, i: int, j: int) -> Lanes:
    """Test row ``i`` with the block of columns from ``j`` on. A positive lane may win."""
    u = scan_matrix.u
    d = scan_matrix.d
    entry = load(scan_matrix.A, (j // WIDTH, i, 0)) - splat(u, i) * load(u, j)
    return entry * entry - splat(d, i) * load(d, j)


@inline
def _is_clear(scan_matrix: ScanMatrix, pivot: int, j: int) -> bool:
    """Whether no pair with a column in the block from ``j`` on wins with the pivot.

    The search spends its time here. So the loop has no branch, and takes four rows at once.
    """
    worst = lanes.spread(np.float32(0))
    for i in range(j, pivot, 4):
        first = maximum(_excess(scan_matrix, i, j), _excess(scan_matrix, i + 1, j))
        second = maximum(_excess(scan_matrix, i + 2, j), _excess(scan_matrix, i + 3, j))
        worst = maximum(maximum(first, second), worst)
    return bits(worst > 0) == 0


@inline
def _may_complete_pair(search: Search, depth: int, j: int) -> bool:
    """Whether column ``j`` may win with the pair that has been eliminated below the node."""
    stack = search.stack
    gram = search.gram
    level = depth + _PAIR
    cutoff = node_cutoff(search.fitter, stack.nodes[depth], depth, depth + SCAN_LEVELS)
    surplus = stack.nodes[level].rss - cutoff
    pivot = gram.diagonal[level, j]
    spend(stack, _COMPLETING_WORK)
    return pivot <= gram.least_pivot or gram.b[level, j] ** 2 >= surplus * pivot


@step
def _complete_pair(search: Search, depth: int, h: int, i: int, stop: int, masked: int) -> None:
    """Retest the columns at two positions, alone and with each third one before ``stop``.

    From the position ``masked`` on, those that are masked are left out.
    """
    order = search.scan_matrix.order
    verdict = _retest(search, depth, (order[h], order[i], NONE))
    if verdict == NEEDLESS:
        return
    for third in range(stop):
        is_left_out = third >= masked and search.scan_matrix.d[third] == _MASKED
        if third in (h, i) or is_left_out:
            continue
        if verdict == MAY_WIN or _may_complete_pair(search, depth, order[third]):
            _retest(search, depth, (order[h], order[i], order[third]))


@step
def _inspect_triples(search: Search, depth: int, pivot: int, j: int) -> None:
    """Find and retest the pairs that may win with the pivot, in a block that is not clear.

    A pair that completes a relation would come up with every pivot. So it is tried with all of them
    at once, and its entry of ``A`` is cleared. That entry serves only subsets that hold the pair.
    """
    scan_matrix = search.scan_matrix
    A = scan_matrix.A
    order = scan_matrix.order
    has_relations = search.full.null.shape[1] > 0
    for i in range(j + 1, pivot):
        below_diagonal = (1 << min(i - j, WIDTH)) - 1
        hits = bits(_excess(scan_matrix, i, j) > 0) & below_diagonal
        while hits:
            other = j + lowest_bit(hits)
            hits &= hits - 1  # clears the lowest bit
            if has_relations and abs(A[other // WIDTH, i, other % WIDTH]) > 1 - MARGIN:
                _complete_pair(search, depth, i, other, pivot + 1, pivot + 1)
                A[other // WIDTH, i, other % WIDTH] = 0
                A[i // WIDTH, other, i % WIDTH] = 0
            else:
                _retest(search, depth, (order[pivot], order[i], order[other]))


@step
def _inspect_pairs(search: Search, depth: int, pivot: int, j: int) -> None:
    """Retest the columns in the block from ``j`` on that may win with the pivot alone.

    They are masked in the test of triples, so each is retested here with every third column too.
    Two masked columns are tried together only in the turn of the later one.
    """
    for i in range(j, min(j + WIDTH, pivot)):
        if search.scan_matrix.d[i] == _MASKED:
            _complete_pair(search, depth, pivot, i, pivot, i)


@step
def _scan(search: Search, depth: int, listed: int, queued: int) -> int:
    """Try every subset of up to three of the listed columns that holds one of the last ``queued``.

    Return `NONE`. If that would far overrun the budget, stop and return the current pivot's
    position.
    """
    stack = search.stack
    scan_matrix = search.scan_matrix
    node = stack.nodes[depth]
    counters = stack.counters[0]

    surplus = node.rss - node_cutoff(search.fitter, node, depth, depth + SCAN_LEVELS)
    spend(stack, fill(scan_matrix, search.gram, node, depth, surplus, listed, False))
    for i in range(listed):
        scan_matrix.A[i // WIDTH, i, i % WIDTH] = 1 - 2 * MARGIN  # so that no row wins with itself

    most_work = max(counters.work, counters.deadline) + _OVERRUN
    last = listed - 1
    for pivot in range(last, last - queued, -1):
        pair_may_win = _set_pivot(scan_matrix, pivot)
        for j in range(0, pivot, WIDTH):
            if pair_may_win:
                _inspect_pairs(search, depth, pivot, j)
            if not _is_clear(scan_matrix, pivot, j):
                _inspect_triples(search, depth, pivot, j)
            if counters.work > most_work:
                return pivot
    return NONE


@inline
def enqueue(search: Search, queue: Queue, depth: int, j: int) -> int:
    """Queue column ``j`` as a pivot, and return `NONE`.

    If the node cannot be scanned, return the column to branch on in the ordinary way.
    """
    stack = search.stack
    order = search.scan_matrix.order
    state = queue.state[0]
    node = stack.nodes[depth]
    slots = node.high - depth
    if slots != SCAN_LEVELS or node.wide > 0 or node.free <= SCAN_LEVELS:
        return j

    if node.queued == 0:
        # `fill` needs a positive surplus, and no column that may win on its own.
        surplus = node.rss - node_cutoff(search.fitter, node, depth, node.high)
        contender = next_contender(search.gram, stack.free[depth], depth, surplus, 0)
        if contender != NONE:
            return contender if surplus > 0 else j
        queue.before[0] = node
        state.listed = list_free(stack, depth, order)

    # Swap `j` into the last position that is not yet queued.
    node.queued += 1
    last = state.listed - node.queued
    place = last
    while order[place] != j:
        place -= 1
    order[place] = order[last]
    order[last] = j

    work = pivot_work(last)
    spend(stack, work)
    note_child(search.payoffs, SCAN_LEVELS, work)
    return NONE


@inline
def enqueue_rest(search: Search, queue: Queue, depth: int) -> None:
    """Queue all that is left of a node, if that is cheaper than bounding it step by step."""
    full = search.full
    node = search.stack.nodes[depth]
    counters = search.stack.counters[0]
    resting = full.levels[depth].resting  # whether another bound stands in for the full model's
    if node.cover != NONE:
        return
    if not resting and any_has_paid(search.payoffs, len(search.bounds), SCAN_LEVELS):
        return

    # The other way is to take one pivot at a time, until the bound closes the node.
    rest = queue.state[0].listed - node.queued
    steps = node.steps
    step_work = pivot_work(rest)
    if not resting:
        has_inverse = len(full.H) > 0
        steps = min(steps, rest) if has_inverse else rest
        step_work += drop_work(full, depth)

    work = _MEAN_PIVOT * rest * pivot_work(rest)
    work_left = counters.deadline - counters.work
    if work < min(steps * step_work, work_left):
        node.queued += rest
        node.high = depth  # closes the node, but for its queue
        counters.work += work
        counters.nodes += rest


@inline
def finish_queue(search: Search, queue: Queue, depth: int, deepest: int) -> bool:
    """Scan what the node has queued, and return whether that was done to the end.

    If the scan has to be given up, the node is reopened with the pivots that are not yet done.
    ``deepest`` is the last level of the stack that is in use.
    """
    stack = search.stack
    state = queue.state[0]
    node = stack.nodes[depth]
    if node.queued == 0:
        return True
    stack.counters[0].deepest = deepest
    pivot = _scan(search, depth, state.listed, node.queued)
    node.queued = 0
    if pivot == NONE:
        return True

    order = search.scan_matrix.order
    stack.nodes[depth] = queue.before[0]
    node.cover = NONE
    for j in order[: pivot + 1]:
        stack.free[depth, j] = 1
    state.abandoned = depth
    state.column = order[pivot]
    return False
