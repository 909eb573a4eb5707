"""Backward elimination, as Gram-Schmidt on the dual basis.

Let the support's columns be ``Q R``, and ``z = Q'y``. Row ``j`` of ``W = inv(R)`` is orthogonal to
every member but the ``j``-th. Dropping that member costs ``(W[j] @ z)**2 / |W[j]|**2``, and
projecting ``W[j]`` out of the other rows leaves the dual basis of what remains.

The array ``W`` has one more row than the support has members. That last row holds ``z``.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..compiler.jit import Floats, Ints, kernel
from ..linalg.basis import Basis
from ..linalg.dense import add_scaled, dot
from .context import Context
from .forward import climb


@kernel
def invert_row(basis: Basis, W: Floats, j: int) -> None:
    """Fill row ``j`` of ``W`` from the rows below it, and entry ``j`` of ``z``."""
    u = basis.U[j]  # R[j, t] is u[support[t]]
    diagonal = u[basis.support[j]]
    for i in range(W.shape[1]):
        W[j, i] = 0.0
    W[j, j] = 1 / diagonal
    for t in range(j + 1, basis.state[0].size):
        add_scaled(W[t], -u[basis.support[t]] / diagonal, W[j])
    W[-1, j] = u[-1]


@kernel
def eliminate(W: Floats, support: Ints, size: int) -> None:
    """Drop the cheapest of ``support[:size]``, by moving it to place ``size - 1``."""
    z = W[-1]
    cheapest = 0
    least_cost = math.inf
    for j in range(size):
        cost = dot(W[j], z) ** 2 / dot(W[j], W[j])
        if cost < least_cost:
            cheapest = j
            least_cost = cost

    last = size - 1
    support[cheapest], support[last] = support[last], support[cheapest]
    for i in range(W.shape[1]):
        W[cheapest, i], W[last, i] = W[last, i], W[cheapest, i]

    dropped = W[last]
    squared_length = dot(dropped, dropped)
    for j in range(last):
        for _ in range(2):  # the second pass removes the rounding of the first
            add_scaled(dropped, -dot(dropped, W[j]) / squared_length, W[j])


def prune(context: Context, basis: Basis, sizes: Sequence[int]) -> Ints:
    """Drop the cheapest column until the least of ``sizes`` is reached, and return those left.

    On the way, the model of each of the ``sizes`` is offered.
    """
    smallest = sizes[0]
    largest = sizes[-1]
    support = basis.members.copy()
    count = len(support)
    W = np.empty((count + 1, count))
    for row in reversed(range(count)):
        invert_row(basis, W, row)
        context.check_after_fit(count)

    for size in range(count, min(smallest, count) - 1, -1):
        if size <= largest:
            context.offer_columns(support[:size])
        if size > smallest:
            eliminate(W, support, size)
            context.check_after_fit(size)
    return support[:smallest]


def backward(context: Context) -> None:
    """Run backward elimination, from all columns.

    With more columns than their rank, it starts from the basis that forward selection picks.
    """
    data = context.projected.data
    columns = len(data.A) - 1
    rows = data.A.shape[1]
    most_independent = columns if data.penalty.any() else min(columns, rows)
    basis = climb(context, most_independent)
    try:
        prune(context, basis, context.sizes)
    except BaseException:
        # It was stopped, perhaps before any model was small enough. Forward selection stands in.
        context.offer_columns(basis.members[: context.k])
        raise
