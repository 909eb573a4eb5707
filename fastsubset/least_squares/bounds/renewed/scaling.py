"""Scale a node's columns so that its inverse is below the identity, and by as little as can be.

The scaling that maximises a weighted sum of logarithms is the dual of a semidefinite program whose
solution has low rank. A few power steps from the parent's ``ROOTS`` come near it, and a Cholesky
factorisation then makes it a proof.
"""

from typing import NamedTuple

import numpy as np

from ....compiler import lanes
from ....compiler.jit import Singles, inline, step
from ....compiler.lanes import WIDTH, aligned, load, store
from ....linalg.square import EPSILON, dominate, rescale, times_four
from .inverse import (
    ADDED,
    BETA,
    DIAGONAL,
    DUAL,
    RANK,
    ROOTS,
    SCALE,
    SHARE,
    Inverse,
    allow_for_rounding,
    matrix,
    pass_work,
)

_SLACK = 3e-3  # left below the identity, for the rounding of the steps until the next renewal
_LEAST_WEIGHT = 0.04  # for columns that are surely in or out here, but may not be below
# These two leave the diagonal about 3% from its best, and other values tried left it further.
_HEADROOM = 1.02
_PIVOT_WEIGHT = 4.0
_TINY = 1e-12  # keeps the roots of an orthogonal column from vanishing
_EXCESS, _WEIGHTS, _PRODUCTS = range(3)


class Scaling(NamedTuple):
    """It is all scratch."""

    rows: Singles
    factor: Singles

    @classmethod
    def allocate(cls, most: int) -> "Scaling":
        rows = aligned(_PRODUCTS + RANK, most, dtype=np.float32)
        return cls(rows, aligned((most + 1) * most, dtype=np.float32))


@step
def _power_step(inverse: Inverse, scratch: Singles, depth: int) -> None:
    M, vectors = matrix(inverse, depth), inverse.vectors[depth]
    roots, products = vectors[ROOTS:], scratch[_PRODUCTS:]
    for j in range(0, M.size, WIDTH):
        for row in range(0, RANK, 4):
            times_four(M, roots, row, j, products)
    for j in range(0, M.size, WIDTH):
        diagonal, share = load(vectors, (DIAGONAL, j)), load(vectors, (SHARE, j))
        own, squares = diagonal * (1 - _SLACK) - load(vectors, (ADDED, j)), lanes.zeros(roots)
        for row in range(RANK):
            others = load(products, (row, j)) - own * load(roots, (row, j))
            store(products, (row, j), others)
            squares = squares + others * others
        pull, weight = lanes.sqrt(squares / diagonal) + _TINY, share * (1 - share) + _LEAST_WEIGHT
        length = 2 * weight / (pull + lanes.sqrt(pull * pull + 4 * weight))
        excess = diagonal * (pull / length * _HEADROOM + _SLACK)
        store(scratch, (_EXCESS, j), excess)
        store(scratch, (_WEIGHTS, j), _PIVOT_WEIGHT / (diagonal + excess))
        factor = length / (pull * diagonal)
        for row in range(RANK):
            store(roots, (row, j), load(products, (row, j)) * factor)


@step
def renew(inverse: Inverse, scaling: Scaling, depth: int, steps: int) -> float:
    """Return the work."""
    M, level, vectors = matrix(inverse, depth), inverse.levels[depth], inverse.vectors[depth]
    factors = scaling.rows[_EXCESS]
    for _ in range(steps):
        _power_step(inverse, scaling.rows, depth)
    dominate(M, factors, scaling.rows[_WEIGHTS], scaling.factor)
    margin = 1 + _SLACK + (M.size + 8) ** 2 * EPSILON
    for j in range(0, M.size, WIDTH):
        factor = 1 / lanes.sqrt((load(vectors, (DIAGONAL, j)) + load(factors, j)) * margin)
        store(factors, j, factor)
        store(vectors, (BETA, j), load(vectors, (BETA, j)) * factor)
        for row in range(DIAGONAL, SCALE + 1):
            store(vectors, (row, j), load(vectors, (row, j)) * (factor * factor))
        for row in range(DUAL, ROOTS + RANK):
            store(vectors, (row, j), load(vectors, (row, j)) * (1 / factor))
    rescale(M, factors)
    level.slack, level.age = _SLACK / margin, 0
    allow_for_rounding(inverse, depth)
    return _renewal_work(M.size, steps)


@inline
def _renewal_work(size: int, steps: int) -> float:
    return pass_work(size) * (3.0 * steps + 0.15 * size + 5)
