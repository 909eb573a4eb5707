"""Work out the objective of two or three columns at a node from the columns themselves.

Their inner products have too few digits where they are nearly dependent, as ``a``, ``b`` and
``a + b`` are. Modified Gram-Schmidt, like a fit, is exact for columns that have been moved within
their noise. So it needs no margin and no decision on rank, and costs far less than an offer.
"""

import math

from ...compiler.jit import Floats, Ints, inline, step
from ...linalg.dense import add_scaled, dot
from .node import Matrix


@inline
def retest_work(length: int) -> float:
    """The work of one retest of columns of this length."""
    return 100 + 2.5 * length


@step
def objective(matrix: Matrix, groups: Ints, W: Floats) -> float:
    """Return the objective, without limits, of the node's model with these groups added.

    ``W`` is scratch. It has a row for each group and one for the residual. Each row is longer than
    a column by one observation for each group's ridge.
    """
    count = len(groups)
    length = matrix.Z.shape[1]
    for i in range(count):
        column = matrix.Z[groups[i]]
        for t in range(length):
            W[i, t] = column[t]
        for t in range(length, W.shape[1]):
            W[i, t] = 0.0
        W[i, length + i] = math.sqrt(matrix.penalty[groups[i]])
    residual = W[count]
    for t in range(len(residual)):
        residual[t] = 0.0
    residual[0] = matrix.residual

    for i in range(count):
        squared_length = dot(W[i], W[i])
        if squared_length > 0:
            for later in range(i + 1, count + 1):
                add_scaled(W[i], -dot(W[i], W[later]) / squared_length, W[later])
    return dot(residual, residual)
