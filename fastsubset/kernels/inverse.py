"""The full-model bound: no subset fits better than all the columns not yet excluded.

With ``H = inv(G)`` and ``beta = H b``, excluding column ``j`` raises that bound by its *drop
cost* ``beta[j]**2 / H[j, j]``, and is one step of Cholesky elimination on ``H``. The current
matrix is ``H - V' diag(sign[0]) V``. Including a column changes nothing here.

The diagonal of ``H`` arrives raised by more than the rounding error of these steps, so drop
costs err low. Where columns are dependent, ``H`` is that of a basis, and each row of ``null``
is a combination that sums to zero. Dropping a column that takes part in one costs nothing:
a spare column takes its place.
"""

import math
from typing import NamedTuple

from .dense import add_scaled, copy_scaled, current_row
from .jit import Floats, Record, Singles, inline, step
from .lanes import WIDTH, bits, count_bits, load, maximum, narrow, store

# An exchange with larger multipliers than this is not worth its rounding error.
_LARGEST_MULTIPLIER = 1e4
# What is left of two numbers that cancel, relative to their size.
_CANCELLED = 1e-14
LEAST_DIAGONAL = 1e-30
"""Stands for the zero that a spare column has on the diagonal of ``H``."""


class Inverse(NamedTuple):
    H: Floats
    """Empty where the bound is of no use."""
    V: Floats
    sign: Floats
    diagonal: Floats
    beta: Floats
    null: Floats
    droppable: Singles
    """For each level, 0 at columns that take part in a dependency, else 1."""
    inflation: float


@inline
def inherit(inverse: Inverse, node: Record, depth: int) -> None:
    """Copy level ``depth - 1`` to level ``depth``."""
    diagonal, beta = inverse.diagonal, inverse.beta
    null, droppable = inverse.null, inverse.droppable
    for i in range(0, beta.shape[1], WIDTH):
        store(diagonal, (depth, i), load(diagonal, (depth - 1, i)))
        store(beta, (depth, i), load(beta, (depth - 1, i)))
        store(droppable, (depth, i), load(droppable, (depth - 1, i)))
        for spare in range(node.spares):
            store(null, (depth, spare, i), load(null, (depth - 1, spare, i)))


@inline
def drop_cost(inverse: Inverse, depth: int, j: int) -> float:
    return inverse.droppable[depth, j] * inverse.beta[depth, j] ** 2 / inverse.diagonal[depth, j]


@inline
def drop_work(inverse: Inverse, node: Record) -> float:
    return 200 + inverse.V.shape[1] * (1 + 0.1 * node.drops)


@inline
def count_costly(inverse: Inverse, free: Singles, depth: int, cost: float) -> int:
    """The number of free columns whose drop cost is at least ``cost``."""
    count = 0
    for i in range(0, len(free), WIDTH):
        beta, diagonal = load(inverse.beta, (depth, i)), load(inverse.diagonal, (depth, i))
        counts = load(free, i) * load(inverse.droppable, (depth, i)) > 0
        count += count_bits(bits(beta * beta >= cost * diagonal) & bits(counts))
    return count


@inline
def score_drop_costs(inverse: Inverse, free: Singles, depth: int, score: Singles) -> None:
    """Score each free column by what it would cost to drop if it had no spare.

    Without ``H``, ``beta`` is zero and so is every score.
    """
    for i in range(0, len(free), WIDTH):
        beta, diagonal = load(inverse.beta, (depth, i)), load(inverse.diagonal, (depth, i))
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
def drop(inverse: Inverse, node: Record, depth: int, j: int) -> None:
    """Take column ``j`` out of the full model. To leave it in is always safe."""
    V, sign, diagonal, beta = inverse.V, inverse.sign, inverse.diagonal, inverse.beta
    null, droppable = inverse.null, inverse.droppable
    row, exchange = node.drops, droppable[depth, j] == 0
    if row + 2 > len(V):
        return
    if exchange and not _use_spare(null[depth], node.spares, droppable[depth], j):
        return
    root = math.sqrt(diagonal[depth, j])
    factor = 1 / root
    along = beta[depth, j] * factor
    current_row(inverse.H, j, V, sign, row)
    for i in range(0, V.shape[1], WIDTH):
        v = load(V, (row, i)) * factor
        store(V, (row, i), v)
        store(diagonal, (depth, i), maximum(load(diagonal, (depth, i)) - v * v, LEAST_DIAGONAL))
        store(beta, (depth, i), load(beta, (depth, i)) - v * along)
    sign[0, row] = 1.0
    node.drops += 1
    if exchange:
        node.spares -= 1
        a, w = null[depth, node.spares], V[row + 1]
        copy_scaled(a, root, w)
        add_scaled(V[row], -1.0, w)
        add_scaled(w, -along, beta[depth])
        for i in range(len(w)):
            diagonal[depth, i] += w[i] ** 2 + inverse.inflation * (a[i] * root) ** 2
        sign[0, row + 1] = -1.0
        node.drops += 1
    else:
        node.full += along * along
    diagonal[depth, j] = 1.0  # nothing reads it again, but it must not turn a score into NaN
