"""The full-model bound: no subset fits better than all the columns that are not yet excluded.

Let ``H = inv(G)`` and ``beta = H b``. Excluding column ``j`` raises the bound by its *drop cost*,
``beta[j]**2 / H[j, j]``, and is one step of Cholesky elimination on ``H``. Each such step adds a
row to ``V``, and the current matrix is ``H - V' diag(sign[0]) V``. Including a column changes
nothing here.

There is a second argument. A subset of ``m`` free columns must leave out one of the ``m + 1``
that cost most to drop. All this takes so little work that it is always on, and the drop costs also
choose the column to branch on.

The diagonal of ``H`` arrives raised by more than the rounding error of these steps, so drop costs
err low.

Where columns are dependent, ``H`` is the inverse for a basis, and each row of ``null`` is a
relation: a combination of columns that sums to zero. Dropping a column that takes part in a
relation costs nothing, since a spare column takes its place in the basis. If the
relation holds only up to a remainder, a hidden column is dropped too (see `linalg.hidden`).
"""

import math
from typing import NamedTuple

import numpy as np

from ...compiler.jit import Floats, Ints, Record, Singles, inline, record, step
from ...compiler.lanes import WIDTH, aligned, bits, count_bits, load, maximum, narrow, store
from ...linalg.dense import add_scaled, copy_scaled, current_row
from ...linalg.hidden import NO_HIDDEN
from ...linalg.inverse import LEAST_DIAGONAL, FullFit
from ..node.gram import Root
from ..node.stack import NONE, Stack, spend

# Each drop makes the next one take more work, so after this many the bound is left as it is.
MOST_DROPS = 256
_ROWS_PER_EXCHANGE = 2  # of `V`, where a spare column takes the place of the dropped one
# An exchange with larger multipliers than this is not worth its rounding error.
_LARGEST_MULTIPLIER = 1e4
_CANCELLED = 1e-14  # what is left of two numbers that cancel, relative to their size
_DROPPED = math.inf  # the diagonal entry of a dropped column, which makes its drop cost 0
_NO_COLUMNS = np.empty(0, np.int64)

_LEVEL = record(
    rss=float,  # at most the RSS of all the columns that have not been dropped
    drops=int,  # the rows of `V` that are in use
    spares=int,  # the rows of `null` that are in use
    pending=int,  # a group that is excluded but not yet dropped, or `NONE`
    resting=int,  # whether another bound stands in for this one, here and below
    source=int,  # the level that holds this one's vectors; they are not copied while it rests
)


class FullModel(NamedTuple):
    """The fit of all the columns that are not yet excluded, at each level of one stack."""

    H: Floats  # at the root; empty where the bound is of no use
    hidden: Ints  # for each column, the hidden one that goes with it; empty if there are none
    V: Floats
    sign: Floats  # the sign of each row of `V`, and then a row of scratch
    levels: np.ndarray
    diagonal: Floats  # for each level, the diagonal of the current `H`
    beta: Floats  # for each level
    null: Floats  # for each level
    droppable: Singles  # for each level, 0 at the columns that take part in a relation, else 1
    inflation: float  # the fraction by which the diagonal of `H` has been raised

    @classmethod
    def allocate(cls, root: Root) -> "FullModel":
        """Make the arrays for one stack. `load` then fills its top level."""
        fit = root.full
        H = fit.H if fit.hidden is None else fit.hidden.H
        p = max(root.columns, len(H))
        rows = min(len(H) + len(fit.null), MOST_DROPS) + _ROWS_PER_EXCHANGE
        diagonal, beta = aligned(2, root.levels, p)
        diagonal[:] = 1.0  # the kernels divide by it, padding and all
        return cls(
            H=H,
            hidden=_NO_COLUMNS if fit.hidden is None else fit.hidden.of_column,
            V=aligned(rows, p),
            sign=np.empty((2, rows)),
            levels=np.empty(root.levels, _LEVEL),
            diagonal=diagonal,
            beta=beta,
            null=aligned(root.levels, len(fit.null), p),
            droppable=aligned(root.levels, p, dtype=np.float32),
            inflation=fit.inflation,
        )

    def load(self, fit: FullFit, depth: int) -> None:
        """Put the fit of all columns at a level, with nothing dropped."""
        level = self.levels[depth]
        level["rss"] = fit.rss
        level["drops"] = 0
        level["spares"] = len(fit.null)
        level["pending"] = NONE
        level["resting"] = False
        level["source"] = depth
        p = len(fit.H)
        if p:
            self.diagonal[depth, :p] = fit.H.diagonal()
            self.beta[depth, :p] = fit.beta
            self.droppable[depth] = 1
        if fit.hidden is not None:
            level["rss"] -= fit.hidden.cost
            end = len(fit.hidden.H)
            self.diagonal[depth, :end] = fit.hidden.H.diagonal()
            self.beta[depth, :end] = fit.hidden.beta
        if len(fit.null):
            self.null[depth, :, :p] = fit.null
            self.droppable[depth, :p] = ~fit.null.any(axis=0)


@inline
def is_on(full: FullModel, depth: int) -> bool:
    """Return whether there is an ``H``, and no other bound stands in for it at this level."""
    return len(full.H) > 0 and not full.levels[depth].resting


@inline
def has_spare(full: FullModel, stack: Stack, depth: int) -> bool:
    """Return whether a free column takes part in a relation."""
    if full.levels[depth].spares == 0:
        return False
    found = 0
    for i in range(0, stack.free.shape[1], WIDTH):
        # Both hold 0 or 1, so this finds the columns that are free and not droppable.
        found |= bits(load(stack.free, (depth, i)) > load(full.droppable, (depth, i)))
    return found != 0


@step
def _fetch(full: FullModel, depth: int) -> None:
    """Give a level its own copy of the vectors, from the level that holds them."""
    diagonal = full.diagonal
    beta = full.beta
    null = full.null
    droppable = full.droppable
    level = full.levels[depth]
    source = level.source
    level.source = depth
    for i in range(0, beta.shape[1], WIDTH):
        store(diagonal, (depth, i), load(diagonal, (source, i)))
        store(beta, (depth, i), load(beta, (source, i)))
        store(droppable, (depth, i), load(droppable, (source, i)))
        for spare in range(level.spares):
            store(null, (depth, spare, i), load(null, (source, spare, i)))


@inline
def inherit(full: FullModel, depth: int) -> None:
    """Give a new child the full model of its parent."""
    full.levels[depth] = full.levels[depth - 1]
    if is_on(full, depth):
        _fetch(full, depth)


@inline
def drop_cost(full: FullModel, depth: int, j: int) -> float:
    """Return by how much dropping column ``j`` would raise the bound."""
    return full.droppable[depth, j] * full.beta[depth, j] ** 2 / full.diagonal[depth, j]


@inline
def drop_work(full: FullModel, depth: int) -> float:
    """Estimate the work of dropping one more column."""
    return 200 + full.V.shape[1] * (1 + 0.1 * full.levels[depth].drops)


@inline
def count_costly(full: FullModel, free: Singles, depth: int, cost: float) -> int:
    """Count the free columns whose drop cost is at least ``cost``."""
    count = 0
    for i in range(0, len(free), WIDTH):
        beta = load(full.beta, (depth, i))
        diagonal = load(full.diagonal, (depth, i))
        eligible = load(free, i) * load(full.droppable, (depth, i)) > 0
        count += count_bits(bits(beta * beta >= cost * diagonal) & bits(eligible))
    return count


@inline
def score_drop_costs(full: FullModel, free: Singles, depth: int, score: Singles) -> None:
    """Score each free column by what it would cost to drop if no spare could take its place.

    Without ``H``, ``beta`` is zero and so is every score.
    """
    for i in range(0, len(free), WIDTH):
        beta = load(full.beta, (depth, i))
        diagonal = load(full.diagonal, (depth, i))
        store(score, i, load(free, i) * (narrow(beta * beta) / narrow(diagonal)))


@step
def _use_spare(null: Floats, spares: int, droppable: Singles, j: int) -> bool:
    """Clear column ``j`` from every relation but the last, and scale that one to 1 there.

    This is a step of Gaussian elimination with partial pivoting. Afterwards ``droppable`` describes
    the relations before the last. Return `False`, and change nothing, if the pivot is too small.
    """
    best = 0
    for spare in range(spares):
        if abs(null[spare, j]) > abs(null[best, j]):
            best = spare
    pivot = null[best, j]
    for value in null[best]:
        if abs(value) > _LARGEST_MULTIPLIER * abs(pivot):
            return False

    last = spares - 1
    for i in range(null.shape[1]):
        scaled = null[best, i] / pivot
        null[best, i] = null[last, i]
        null[last, i] = scaled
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
    """Take column ``j`` out of the full model, unless that is too costly or too inexact.

    To leave a column in is always safe. With ``v = H[j] / sqrt(H[j, j])``, a plain drop takes
    ``v v'`` off ``H``. If the column takes part in a relation ``a``, with ``a[j] = 1``, a spare
    takes its place. That also adds ``w w'``, where ``w = sqrt(H[j, j]) a - v``, and keeps the RSS.
    """
    V = full.V
    sign = full.sign
    diagonal = full.diagonal
    beta = full.beta
    level = full.levels[depth]
    row = level.drops
    if row + _ROWS_PER_EXCHANGE > len(V) or diagonal[depth, j] == _DROPPED:
        return
    exchange = full.droppable[depth, j] == 0
    if exchange and not _use_spare(full.null[depth], level.spares, full.droppable[depth], j):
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
        a = full.null[depth, level.spares]
        w = V[row + 1]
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
def _hidden_column(full: FullModel, depth: int, j: int) -> int:
    """Return the hidden column that has yet to go with column ``j``, or `NO_HIDDEN`."""
    if len(full.hidden) == 0 or full.hidden[j] == NO_HIDDEN:
        return NO_HIDDEN
    if full.diagonal[depth, full.hidden[j]] == _DROPPED:
        return NO_HIDDEN
    return full.hidden[j]


@inline
def remainder_cost(full: FullModel, depth: int, j: int) -> float:
    """Return the drop cost of the hidden column that goes with column ``j``, or else 0."""
    hidden = _hidden_column(full, depth, j)
    return 0.0 if hidden == NO_HIDDEN else drop_cost(full, depth, hidden)


@inline
def drop_group(full: FullModel, stack: Stack, depth: int, j: int) -> None:
    """Take the group that starts at column ``j`` out of the full model, if there is one."""
    has_inverse = len(full.H) > 0
    if has_inverse:
        for column in range(j, j + stack.width[j]):
            _drop(full, depth, column)
            spend(stack, drop_work(full, depth))
            hidden = _hidden_column(full, depth, column)
            if hidden != NO_HIDDEN:
                _drop(full, depth, hidden)
                spend(stack, drop_work(full, depth))


@step
def catch_up(full: FullModel, stack: Stack, depth: int) -> None:
    """Drop the groups that other bounds have excluded, or that went while this one rested."""
    _fetch(full, depth)
    for j in range(len(stack.group)):
        starts_decided_group = stack.width[j] > 0 and not stack.free[depth, j]
        if starts_decided_group and full.diagonal[depth, j] != _DROPPED:
            included = False
            for group in stack.chosen[:depth]:
                if group == stack.group[j]:
                    included = True
            if not included:
                drop_group(full, stack, depth, j)


@inline
def note_exclusion(full: FullModel, node: Record, depth: int, j: int) -> None:
    """Raise the bound for an excluded group, but put off its drop, which may never be needed."""
    if is_on(full, depth):
        full.levels[depth].pending = j
        node.bound = max(node.bound, full.levels[depth].rss + drop_cost(full, depth, j))


@inline
def tighten(full: FullModel, stack: Stack, depth: int, cutoff: float) -> None:
    """Make the drop that was put off, and raise the node's bound by both arguments."""
    if not is_on(full, depth):
        return
    node = stack.nodes[depth]
    level = full.levels[depth]
    if level.pending != NONE:
        drop_group(full, stack, depth, level.pending)
        level.pending = NONE
    node.bound = max(node.bound, level.rss)
    # A model that beats the cutoff must hold every one of these columns.
    essential = count_costly(full, stack.free[depth], depth, cutoff - level.rss)
    if essential > node.high - depth:
        node.bound = max(node.bound, cutoff)
