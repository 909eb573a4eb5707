"""Backward elimination, as Gram-Schmidt on the dual basis.

If the support is ``Q R`` and ``z = Q'y``, then row ``j`` of ``W = inv(R)`` is orthogonal to
every member but the ``j``-th. Dropping that member costs ``(W[j] @ z)**2 / |W[j]|**2``, and
projecting ``W[j]`` out of the other rows leaves the dual basis of what remains.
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
    """Fill row ``j`` of ``W``, given the rows below it. The last row of ``W`` is ``z``."""
    size, u = basis.state[0].size, basis.U[j]
    for i in range(W.shape[1]):
        W[j, i] = (i == j) / u[basis.support[j]]
    for t in range(j + 1, size):
        add_scaled(W[t], -u[basis.support[t]] / u[basis.support[j]], W[j])
    W[-1, j] = u[-1]


@kernel
def eliminate(W: Floats, support: Ints, size: int) -> None:
    """Drop the cheapest of ``support[:size]``, by moving it to place ``size - 1``."""
    best, least, last = 0, math.inf, size - 1
    for j in range(size):
        cost = dot(W[j], W[-1]) ** 2 / dot(W[j], W[j])
        if cost < least:
            best, least = j, cost
    support[best], support[last] = support[last], support[best]
    for i in range(W.shape[1]):
        W[best, i], W[last, i] = W[last, i], W[best, i]
    length = dot(W[last], W[last])
    for j in range(last):
        for _ in range(2):
            add_scaled(W[last], -dot(W[last], W[j]) / length, W[j])


def prune(context: Context, basis: Basis, sizes: Sequence[int]) -> Ints:
    """Drop the cheapest column until the least of ``sizes`` is reached, offering each of them."""
    support = basis.members.copy()
    W = np.empty((len(support) + 1, len(support)))
    for row in reversed(range(len(support))):
        invert_row(basis, W, row)
        context.check_after_fit(len(support))
    for size in range(len(support), min(sizes[0], len(support)) - 1, -1):
        if size <= sizes[-1]:
            context.offer_columns(support[:size])
        if size > sizes[0]:
            eliminate(W, support, size)
            context.check_after_fit(size)
    return support[: sizes[0]]


def backward(context: Context) -> None:
    """With more columns than their rank, it starts from the basis that forward selection picks."""
    data = context.free.data
    p, rows = len(data.A) - 1, data.A.shape[1]
    basis = climb(context, p if data.penalty.any() else min(p, rows))
    try:
        prune(context, basis, context.sizes)
    except BaseException:
        context.offer_columns(basis.members[: context.k])
        raise
