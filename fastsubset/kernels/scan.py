"""The last three levels of the tree, as one vectorised pass over pairs.

Take ``A`` from `panels`, a pivot ``l``, ``u = A[l]`` and ``d = 1 - u**2``. The triple
``(l, i, j)`` beats the cutoff when ``(A[i, j] - u[i] * u[j])**2 > d[i] * d[j]`` or a ``d`` is
negative. That test has no division and no branch. It runs in single precision with a margin;
what it lets through is tested again in double precision, and then settled by a fit.
"""

import numpy as np

from .gram import Gram
from .jit import Ints, inline, step
from .lanes import WIDTH, Lanes, bits, load, lowest_bit, maximum, splat, spread, store, where
from .panels import Panels, fill
from .referee import Referee, Trio, is_dependent, judge, node_cutoff
from .stack import Stack

MARGIN = np.float32(1e-6)
"""Taken off each ``d``: over twice the worst that single precision does to the test."""
_OUT = np.float32(1e30)  # a `d` that no pair can reach
# How far a scan may overrun the budget, as it does when very many subsets need a fit.
_OVERRUN = 5e7

_POSITIONS = np.arange(WIDTH, dtype=np.float32)


@inline
def pivot_cost(columns: int) -> float:
    return 60 + 0.04 * columns * (columns + 2 * WIDTH)


@step
def _look(referee: Referee, stack: Stack, gram: Gram, depth: int, trio: Trio) -> bool:
    """Test two or three columns by Cholesky in double precision, and fit them if they may win.

    Return whether a larger model that holds them may be of interest.
    """
    node, (h, i, last) = stack.nodes[depth], trio
    j = max(last, 0)
    stack.tally[0].work += 60
    hi, hj, ij = gram.G[h, i], gram.G[h, j], gram.G[i, j]
    for t in range(node.pivots):
        u = gram.U[t]
        hi, hj, ij = hi - u[h] * u[i], hj - u[h] * u[j], ij - u[i] * u[j]
    d, b = gram.diagonal[depth], gram.b[depth]
    di, bi, ij = d[i] - hi * hi / d[h], b[i] - hi * b[h] / d[h], ij - hi * hj / d[h]
    gain, least = b[h] ** 2 / d[h] + bi * bi / di, di
    if last >= 0 and di > 0:
        dj, bj = d[j] - hj * hj / d[h] - ij * ij / di, b[j] - hj * b[h] / d[h] - ij * bi / di
        gain, least = gain + bj * bj / dj, min(di, dj)
    if least > 0 and gain < node.rss - node_cutoff(referee, node, depth, depth + 3):
        return True
    suspect = least <= gram.least_pivot and not referee.data.nonnegative
    if suspect and is_dependent(referee, stack, depth, trio, gram.origin[i if last < 0 else last]):
        return False
    return judge(referee, stack, depth, trio)


@inline
def _set_pivot(panels: Panels, pivot: int) -> bool:
    """Fill ``u`` and ``d``; return whether some ``d`` before the pivot is not positive."""
    A, u, d = panels.A, panels.u, panels.d
    failures = 0
    for j in range(0, pivot + 1, WIDTH):
        row = load(A, (j // WIDTH, pivot, 0))
        rest = (1 - MARGIN) - row * row
        store(u, j, row)
        rest = where(pivot - j > load(_POSITIONS, 0), rest, _OUT)
        store(d, j, where(rest > 0, rest, _OUT))
        failures |= bits(0 >= rest)
    return failures != 0


@inline
def _excess(panels: Panels, i: int, j: int) -> Lanes:
    """Positive where row ``i`` wins with one of the columns from ``j`` on."""
    A, u, d = panels.A, panels.u, panels.d
    entry = load(A, (j // WIDTH, i, 0)) - splat(u, i) * load(u, j)
    return entry * entry - splat(d, i) * load(d, j)


@inline
def _is_clear(panels: Panels, pivot: int, j: int) -> bool:
    """Whether no pair in one panel wins with the pivot. The search spends its time here."""
    worst = spread(np.float32(0))
    for i in range(j, pivot, 4):
        first = maximum(_excess(panels, i, j), _excess(panels, i + 1, j))
        second = maximum(_excess(panels, i + 2, j), _excess(panels, i + 3, j))
        worst = maximum(maximum(first, second), worst)
    return bits(worst > 0) == 0


@step
def _inspect_panel(
    referee: Referee, stack: Stack, gram: Gram, panels: Panels, depth: int, pivot: int, j: int
) -> None:
    order = panels.order
    for i in range(j + 1, pivot):
        hits = bits(_excess(panels, i, j) > 0) & ((1 << min(i - j, WIDTH)) - 1)
        while hits:
            trio = order[pivot], order[i], order[j + lowest_bit(hits)]
            _look(referee, stack, gram, depth, trio)
            hits &= hits - 1


@step
def _inspect_pairs(
    referee: Referee, stack: Stack, gram: Gram, panels: Panels, depth: int, pivot: int, j: int
) -> None:
    """Deal with the columns of one panel that may win with the pivot alone."""
    order, d = panels.order, panels.d
    for i in range(j, min(j + WIDTH, pivot)):
        pair = order[pivot], order[i], -1
        if d[i] == _OUT and _look(referee, stack, gram, depth, pair):
            for other in range(pivot):
                if other < i or d[other] != _OUT:
                    _look(referee, stack, gram, depth, (order[pivot], order[i], order[other]))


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
        pairs = _set_pivot(panels, pivot)
        for j in range(0, pivot, WIDTH):
            if pairs:
                _inspect_pairs(referee, stack, gram, panels, depth, pivot, j)
            if not _is_clear(panels, pivot, j):
                _inspect_panel(referee, stack, gram, panels, depth, pivot, j)
            if tally.work > limit:
                _give_up(stack, panels.order, depth, pivot)
                return False
    node.queued = 0
    return True
