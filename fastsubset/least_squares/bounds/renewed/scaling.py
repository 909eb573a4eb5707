"""Scale a node's columns so that its inverse is below the identity, and by as little as can be.

This is how the renewed bound splits a diagonal off the Gram matrix. It looks for an *excess* ``e``
such that ``diag(H) + e``, as a diagonal matrix, is above ``H``, and then divides each column by the
root of that sum.

The best excess minimises a weighted sum of the logarithms of ``diag(H) + e``. That is the dual of a
semidefinite program whose solution has low rank, and the rows `ROOTS` hold a factor of it. A few
power steps from the parent's roots come near it. A Cholesky factorisation then raises the excess
where it must, and so makes it a proof.
"""

from typing import NamedTuple

import numpy as np

from ....compiler import lanes
from ....compiler.jit import Singles, inline, step
from ....compiler.lanes import WIDTH, aligned, load, store
from ....linalg.square import SINGLE_ROUNDOFF, dominate, rescale, times_four
from .inverse import (
    ADDED,
    BETA,
    DIAGONAL,
    DUAL,
    FRACTION,
    RANK,
    ROOTS,
    SCALE,
    Inverse,
    allow_for_rounding,
    matrix,
    pass_work,
)

_SLACK = 3e-3  # left below the identity, for the rounding of the steps until the next renewal
_LEAST_WEIGHT = 0.04  # for columns that are surely in or out here, but may not be further down
# These two leave the diagonal about 3% from its best, and other values tried left it further.
_HEADROOM = 1.02
_PIVOT_WEIGHT = 4.0
_TINY = 1e-12  # keeps the roots of an orthogonal column from vanishing

# The rows of the scratch.
_EXCESS = 0
_WEIGHTS = 1  # for `dominate`
_FACTORS = 2  # by which the columns are scaled
_PRODUCTS = 3  # the first of `RANK` rows, of the roots times the matrix


class Scaling(NamedTuple):
    """The scratch of `renew`."""

    rows: Singles
    cholesky: Singles  # room for the factor that `dominate` makes

    @classmethod
    def allocate(cls, columns: int) -> "Scaling":
        stride = lanes.padded(columns)
        return cls(
            rows=aligned(_PRODUCTS + RANK, stride, dtype=np.float32),
            cholesky=aligned((stride + 1) * stride, dtype=np.float32),
        )


@inline
def _renewal_work(size: int, steps: int) -> float:
    """Estimate the work of `renew`."""
    return pass_work(size) * (3.0 * steps + 0.15 * size + 5)


@step
def _power_step(inverse: Inverse, scratch: Singles, depth: int) -> None:
    """Improve the roots by one product with ``H``, and write the excess that they suggest.

    Each column's root turns towards the sum of the others, weighted by its row of ``H``. The root's
    new length solves ``length * (length + norm) = weight``, where ``norm`` is that of the sum.
    """
    M = matrix(inverse, depth)
    vectors = inverse.vectors[depth]
    roots = vectors[ROOTS:]
    products = scratch[_PRODUCTS:]
    for j in range(0, M.size, WIDTH):
        for row in range(0, RANK, 4):
            times_four(M, roots, row, j, products)

    for j in range(0, M.size, WIDTH):
        diagonal = load(vectors, (DIAGONAL, j))
        own_term = diagonal * (1 - _SLACK) - load(vectors, (ADDED, j))
        squares = lanes.zeros(roots)
        for row in range(RANK):
            others = load(products, (row, j)) - own_term * load(roots, (row, j))
            store(products, (row, j), others)
            squares = squares + others * others
        norm = lanes.sqrt(squares / diagonal) + _TINY

        # The bound depends most on the columns that the relaxation leaves undecided.
        fraction = load(vectors, (FRACTION, j))
        weight = fraction * (1 - fraction) + _LEAST_WEIGHT
        length = 2 * weight / (norm + lanes.sqrt(norm * norm + 4 * weight))
        excess = diagonal * (norm / length * _HEADROOM + _SLACK)
        store(scratch, (_EXCESS, j), excess)
        store(scratch, (_WEIGHTS, j), _PIVOT_WEIGHT / (diagonal + excess))
        factor = length / (norm * diagonal)
        for row in range(RANK):
            store(roots, (row, j), load(products, (row, j)) * factor)


@step
def renew(inverse: Inverse, scaling: Scaling, depth: int, steps: int) -> float:
    """Scale a level anew after so many power steps, and return the work."""
    M = matrix(inverse, depth)
    level = inverse.levels[depth]
    vectors = inverse.vectors[depth]
    excess = scaling.rows[_EXCESS]
    factors = scaling.rows[_FACTORS]
    for _ in range(steps):
        _power_step(inverse, scaling.rows, depth)
    dominate(M, excess, scaling.rows[_WEIGHTS], scaling.cholesky)

    cholesky_error = (M.size + 8) ** 2 * SINGLE_ROUNDOFF
    margin = 1 + _SLACK + cholesky_error
    for j in range(0, M.size, WIDTH):
        factor = 1 / lanes.sqrt((load(vectors, (DIAGONAL, j)) + load(excess, j)) * margin)
        store(factors, j, factor)
        store(vectors, (BETA, j), load(vectors, (BETA, j)) * factor)
        # `DIAGONAL`, `ADDED` and `SCALE` are squares. The dual vector and the roots multiply `H`.
        for row in range(DIAGONAL, SCALE + 1):
            store(vectors, (row, j), load(vectors, (row, j)) * (factor * factor))
        for row in range(DUAL, ROOTS + RANK):
            store(vectors, (row, j), load(vectors, (row, j)) * (1 / factor))
    rescale(M, factors)
    level.slack = _SLACK / margin
    level.age = 0
    allow_for_rounding(inverse, depth)
    return _renewal_work(M.size, steps)
