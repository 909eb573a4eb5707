"""The full-model bound: no subset fits better than all the columns not yet excluded.

With ``H = inv(G)`` and ``beta = H b``, excluding column ``j`` raises that bound by its *drop
cost* ``beta[j]**2 / H[j, j]``, and is one step of Cholesky elimination on ``H``. The current
matrix is ``H - V' diag(sign[0]) V``. Including a column changes nothing here.

And a subset of ``m`` free columns must leave out one of the ``m + 1`` costliest to drop. This
costs so little that it is always on, and it chooses the column to branch on.

The diagonal of ``H`` arrives raised by more than the rounding error of these steps, so drop
costs err low. Where columns are dependent, ``H`` is that of a basis, and each row of ``null``
is a combination that sums to zero. Dropping a column that takes part in one costs nothing:
a spare column takes its place.
"""

import math
from typing import NamedTuple

import numpy as np

from ...compiler.jit import Floats, Record, Singles, inline, record, step
from ...compiler.lanes import WIDTH, aligned, bits, count_bits, load, maximum, narrow, store
from ...linalg.dense import add_scaled, copy_scaled, current_row
from ...linalg.inverse import LEAST_DIAGONAL, FullFit
from ..node.gram import Root
from ..node.stack import NONE, Stack, spend

# An exchange with larger multipliers than this is not worth its rounding error.
_LARGEST_MULTIPLIER = 1e4
_CANCELLED = 1e-14  # what is left of two numbers that cancel, relative to their size

# Each drop makes the next cost more, and after this many the bound is left as it is.
MOST_DROPS = 256
_DROPPED = math.inf  # on the diagonal, so that the drop cost is 0
# Dependent sets are decided first only if that ends in at most this many subtrees of full rank.
_MOST_LEAVES = 3e4

_LEVEL = record(
    rss=float,  # at most that of every column not dropped
    drops=int,  # rows in use of `V`
    spares=int,  # rows in use of `null`
    pending=int,  # a group that is excluded but not yet dropped
    resting=int,  # whether another bound stands in for it, here and below
    source=int,  # the level that has its vectors, which are not copied while it rests
)


class FullModel(NamedTuple):
    H: Floats  # empty where the bound is of no use
    V: Floats
    sign: Floats
    levels: np.ndarray
    diagonal: Floats
    beta: Floats
    null: Floats
    droppable: Singles  # for each level, 0 at columns that take part in a dependency, else 1
    inflation: float
    resolves: bool  # whether to branch on dependent columns first

    @classmethod
    def allocate(cls, root: Root) -> "FullModel":
        fit, levels, p = root.full, root.levels, root.columns
        drops = min(len(fit.H) + len(fit.null), MOST_DROPS) + 2
        diagonal, beta = aligned(2, levels, p)
        diagonal[:] = 1.0  # it is divided by, padding and all
        resolves = math.prod(np.count_nonzero(fit.null, axis=1).tolist()) <= _MOST_LEAVES
        return cls(
            fit.H, aligned(drops, p), np.empty((2, drops)), np.empty(levels, _LEVEL),
            diagonal, beta, aligned(levels, len(fit.null), p), aligned(levels, p, dtype=np.float32),
            fit.inflation, resolves,
        )  # fmt: skip

    def load(self, fit: FullFit, depth: int) -> None:
        self.levels[depth], p = (fit.rss, 0, len(fit.null), NONE, False, depth), len(fit.H)
        if p:
            self.diagonal[depth, :p], self.beta[depth, :p] = fit.H.diagonal(), fit.beta
            self.droppable[depth] = 1
        if len(fit.null):
            self.null[depth, :, :p], self.droppable[depth, :p] = fit.null, ~fit.null.any(axis=0)


@inline
def is_on(full: FullModel, depth: int) -> bool:
    return len(full.H) > 0 and not full.levels[depth].resting


@inline
def has_spare(full: FullModel, stack: Stack, depth: int) -> bool:
    """Whether a free column takes part in a dependency."""
    found = 0
    for i in range(0, stack.free.shape[1] * (full.levels[depth].spares > 0), WIDTH):
        found |= bits(load(stack.free, (depth, i)) > load(full.droppable, (depth, i)))
    return found != 0


@step
def dependent_column(full: FullModel, free: Singles, depth: int) -> int:
    """A column to branch on if that soon leads to full rank, and so to the strong bounds.

    No useful model holds a whole dependent set, so each child along it leaves one column out.
    Leaving out the one with the largest part in it leaves the others best conditioned.
    """
    null, best, widest = full.null[depth], NONE, 0.0
    for spare in range(full.levels[depth].spares * full.resolves):
        top, largest, total = NONE, 0.0, 0.0
        for j in range(len(free)):
            part = free[j] * null[spare, j] ** 2
            total += part
            if part > largest:
                top, largest = j, part
        if top != NONE and total / largest > widest:
            best, widest = top, total / largest
    return best


@step
def _fetch(full: FullModel, depth: int) -> None:
    """Give a level vectors of its own."""
    diagonal, beta, null, droppable = full.diagonal, full.beta, full.null, full.droppable
    level, source = full.levels[depth], full.levels[depth].source
    level.source = depth
    for i in range(0, beta.shape[1], WIDTH):
        store(diagonal, (depth, i), load(diagonal, (source, i)))
        store(beta, (depth, i), load(beta, (source, i)))
        store(droppable, (depth, i), load(droppable, (source, i)))
        for spare in range(level.spares):
            store(null, (depth, spare, i), load(null, (source, spare, i)))


@inline
def inherit(full: FullModel, depth: int) -> None:
    full.levels[depth] = full.levels[depth - 1]
    if is_on(full, depth):
        _fetch(full, depth)


@inline
def drop_cost(full: FullModel, depth: int, j: int) -> float:
    return full.droppable[depth, j] * full.beta[depth, j] ** 2 / full.diagonal[depth, j]


@inline
def drop_work(full: FullModel, depth: int) -> float:
    return 200 + full.V.shape[1] * (1 + 0.1 * full.levels[depth].drops)


@inline
def count_costly(full: FullModel, free: Singles, depth: int, cost: float) -> int:
    """The number of free columns whose drop cost is at least ``cost``."""
    count = 0
    for i in range(0, len(free), WIDTH):
        beta, diagonal = load(full.beta, (depth, i)), load(full.diagonal, (depth, i))
        counts = load(free, i) * load(full.droppable, (depth, i)) > 0
        count += count_bits(bits(beta * beta >= cost * diagonal) & bits(counts))
    return count


@inline
def score_drop_costs(full: FullModel, free: Singles, depth: int, score: Singles) -> None:
    """Score each free column by what it would cost to drop if it had no spare.

    Without ``H``, ``beta`` is zero and so is every score.
    """
    for i in range(0, len(free), WIDTH):
        beta, diagonal = load(full.beta, (depth, i)), load(full.diagonal, (depth, i))
        store(score, i, load(free, i) * (narrow(beta * beta) / narrow(diagonal)))


@step
def _use_spare(null: Floats, spares: int, droppable: Singles, j: int) -> bool:
    """Clear column ``j`` from all but the last null vector, and scale that to 1 there."""
    best, last = 0, spares - 1
    for spare in range(spares):
        if abs(null[spare, j]) > abs(null[best, j]):
            best = spare
    pivot = null[best, j]
    for value in null[best]:
        if abs(value) > _LARGEST_MULTIPLIER * abs(pivot):
            return False
    for i in range(null.shape[1]):
        null[best, i], null[last, i] = null[last, i], null[best, i] / pivot
        droppable[i] = 1
    for spare in range(last):
        factor = null[spare, j]
        for i in range(null.shape[1]):
            value = null[spare, i] - factor * null[last, i]
            null[spare, i] = value if abs(value) > _CANCELLED * abs(null[spare, i]) else 0.0
            if null[spare, i] != 0:
                droppable[i] = 0
    return True


@step
def _drop(full: FullModel, depth: int, j: int) -> None:
    """Take column ``j`` out of the full model. To leave it in is always safe."""
    V, sign, diagonal, beta = full.V, full.sign, full.diagonal, full.beta
    null, droppable = full.null, full.droppable
    level = full.levels[depth]
    row, exchange = level.drops, droppable[depth, j] == 0
    if row + 2 > len(V) or diagonal[depth, j] == _DROPPED:
        return
    if exchange and not _use_spare(null[depth], level.spares, droppable[depth], j):
        return
    root = math.sqrt(diagonal[depth, j])
    factor = 1 / root
    along = beta[depth, j] * factor
    current_row(full.H, j, V, sign, row)
    for i in range(0, V.shape[1], WIDTH):
        v = load(V, (row, i)) * factor
        store(V, (row, i), v)
        store(diagonal, (depth, i), maximum(load(diagonal, (depth, i)) - v * v, LEAST_DIAGONAL))
        store(beta, (depth, i), load(beta, (depth, i)) - v * along)
    sign[0, row] = 1.0
    level.drops += 1
    if exchange:
        level.spares -= 1
        a, w = null[depth, level.spares], V[row + 1]
        copy_scaled(a, root, w)
        add_scaled(V[row], -1.0, w)
        add_scaled(w, -along, beta[depth])
        for i in range(len(w)):
            diagonal[depth, i] += w[i] ** 2 + full.inflation * (a[i] * root) ** 2
        sign[0, row + 1] = -1.0
        level.drops += 1
    else:
        level.rss += along * along
    diagonal[depth, j] = _DROPPED


@inline
def drop_group(full: FullModel, stack: Stack, depth: int, j: int) -> None:
    for column in range(j, j + stack.width[j] * (len(full.H) > 0)):
        _drop(full, depth, column)
        spend(stack, drop_work(full, depth))


@step
def catch_up(full: FullModel, stack: Stack, depth: int) -> None:
    """Drop the columns that other bounds have excluded, or that were excluded while it rested."""
    _fetch(full, depth)
    for j in range(len(stack.group)):
        if stack.width[j] and not stack.free[depth, j] and full.diagonal[depth, j] != _DROPPED:
            included = False
            for group in stack.chosen[:depth]:
                included |= group == stack.group[j]
            if not included:
                drop_group(full, stack, depth, j)


@inline
def note_exclusion(full: FullModel, node: Record, depth: int, j: int) -> None:
    """Raise the bound at once, and put off the drop itself, which may never be needed."""
    if is_on(full, depth):
        full.levels[depth].pending = j
        node.bound = max(node.bound, full.levels[depth].rss + drop_cost(full, depth, j))


@inline
def tighten(full: FullModel, stack: Stack, depth: int, cutoff: float) -> None:
    node, level = stack.nodes[depth], full.levels[depth]
    if is_on(full, depth):
        if level.pending != NONE:
            drop_group(full, stack, depth, level.pending)
            level.pending = NONE
        node.bound = max(node.bound, level.rss)
        if count_costly(full, stack.free[depth], depth, cutoff - level.rss) > node.high - depth:
            node.bound = max(node.bound, cutoff)
