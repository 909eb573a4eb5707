"""The last three levels of the tree, as one vectorised pass over pairs.

Take ``A`` from `panels`, a pivot ``l``, ``u = A[l]`` and ``d = 1 - u**2``. The triple
``(l, i, j)`` beats the cutoff when ``(A[i, j] - u[i] * u[j])**2 > d[i] * d[j]`` or a ``d`` is
negative. That test has no division and no branch. It runs in single precision with a margin;
what it lets through is tested again in double precision, and then settled by a fit.
"""

import numpy as np

from .gram import Gram
from .jit import Ints, inline, step
from .lanes import WIDTH, Lanes, bits, load, lowest_bit, maximum, spread, store, where
from .panels import Panels, fill
from .referee import Referee, judge, node_cutoff
from .stack import Stack

MARGIN = np.float32(1e-6)
"""Taken off each ``d``: over twice the worst that single precision does to the test."""
_OUT = np.float32(1e30)  # a `d` that no pair can reach
# How far a scan may overrun the budget, as it does when very many subsets need a fit.
_OVERRUN = 5e7

Trio = tuple[int, int, int]


@step
def _may_win(gram: Gram, pivots: int, depth: int, surplus: float, trio: Trio) -> bool:
    """Whether three columns may lower the RSS by ``surplus``: Cholesky, written out."""
    h, i, j = trio
    hi, hj, ij = gram.G[h, i], gram.G[h, j], gram.G[i, j]
    for t in range(pivots):
        u = gram.U[t]
        hi, hj, ij = hi - u[h] * u[i], hj - u[h] * u[j], ij - u[i] * u[j]
    d, b = gram.diagonal[depth], gram.b[depth]
    di, bi, ij = d[i] - hi * hi / d[h], b[i] - hi * b[h] / d[h], ij - hi * hj / d[h]
    dj, bj = d[j] - hj * hj / d[h] - ij * ij / di, b[j] - hj * b[h] / d[h] - ij * bi / di
    return not (di > 0 and dj > 0 and b[h] ** 2 / d[h] + bi * bi / di + bj * bj / dj < surplus)


@step
def _look(referee: Referee, stack: Stack, gram: Gram, depth: int, trio: Trio) -> None:
    node = stack.nodes[depth]
    surplus = node.rss - node_cutoff(referee, node, depth, depth + 3)
    stack.tally[0].work += 60
    if _may_win(gram, node.pivots, depth, surplus, trio):
        judge(referee, stack, depth, trio)


@inline
def _set_pivot(panels: Panels, pivot: int) -> bool:
    """Fill ``u`` and ``d``; return whether some ``d`` before the pivot is not positive."""
    A, _, _, _, u, d = panels
    failures = 0
    for j in range(0, pivot + 1, WIDTH):
        row = load(A, (j // WIDTH, pivot, 0))
        rest = (1 - MARGIN) - row * row
        store(u, j, row)
        store(d, j, where(rest > 0, rest, _OUT))
        failures |= bits(0 >= rest) & ((1 << min(pivot - j, WIDTH)) - 1)
    for j in range(pivot, pivot + WIDTH - pivot % WIDTH):
        d[j] = _OUT
    return failures != 0


@inline
def _excess(panels: Panels, i: int, j: int) -> Lanes:
    """Positive where row ``i`` wins with one of the columns from ``j`` on."""
    A, _, _, _, u, d = panels
    entry = load(A, (j // WIDTH, i, 0)) - u[i] * load(u, j)
    return entry * entry - d[i] * load(d, j)


@step
def _inspect_row(
    referee: Referee, stack: Stack, gram: Gram, panels: Panels, depth: int, pivot: int, i: int
) -> None:
    """Look closely at row ``i`` against the columns before it."""
    order, d = panels.order, panels.d
    if d[i] == _OUT:  # it may win with the pivot alone, so the test on pairs says nothing
        if judge(referee, stack, depth, (order[pivot], order[i], -1)):
            for j in range(pivot):
                if j < i or d[j] != _OUT:
                    _look(referee, stack, gram, depth, (order[pivot], order[i], order[j]))
        return
    for j in range(0, i, WIDTH):
        hits = bits(_excess(panels, i, j) > 0) & ((1 << min(i - j, WIDTH)) - 1)
        while hits:
            trio = order[pivot], order[i], order[j + lowest_bit(hits)]
            _look(referee, stack, gram, depth, trio)
            hits &= hits - 1


@inline
def _is_clear(panels: Panels, pivot: int) -> bool:
    """Whether no pair wins with the pivot. This is where the search spends its time."""
    worst = spread(np.float32(0))
    for j in range(0, pivot, WIDTH):
        for i in range(j, pivot, 2):
            worst = maximum(maximum(_excess(panels, i, j), _excess(panels, i + 1, j)), worst)
    return bits(worst > 0) == 0


@step
def _give_up(stack: Stack, order: Ints, depth: int, pivot: int) -> None:
    """Put the node back as it was before its queue, less the pivots that are done."""
    stack.nodes[depth] = stack.nodes[-1]
    stack.nodes[depth].stuck, stack.nodes[depth].hot = order[pivot], -1
    for j in order[: pivot + 1]:
        stack.free[depth, j] = 1


@step
def scan(referee: Referee, stack: Stack, gram: Gram, panels: Panels, depth: int) -> bool:
    """Try every subset of up to three columns that holds a queued one.

    Return whether it got through them all. If not, the budget is spent and the node is open.
    """
    node, tally, m = stack.nodes[depth], stack.tally[0], stack.nodes[depth].listed
    surplus = node.rss - node_cutoff(referee, node, depth, depth + 3)
    tally.work += fill(panels, gram, node, depth, surplus, m, False)
    limit = max(tally.work, tally.budget) + _OVERRUN
    for i in range(m):
        panels.A[i // WIDTH, i, i % WIDTH] = 1 - 2 * MARGIN  # so that no row wins with itself
    for pivot in range(m - 1, m - 1 - node.queued, -1):
        if _set_pivot(panels, pivot) or not _is_clear(panels, pivot):
            tally.work += 0.1 * pivot * (pivot + 100)
            for i in range(pivot):
                _inspect_row(referee, stack, gram, panels, depth, pivot, i)
                if tally.work > limit:
                    _give_up(stack, panels.order, depth, pivot)
                    return False
    node.queued = 0
    return True
