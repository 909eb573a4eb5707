"""A symmetric matrix under updates of rank one, which is never formed.

An anchor leaves a matrix ``M`` on its level. Each update subtracts ``weight * outer(u, u)`` from
it, where ``u`` comes from one of its rows. Only those vectors are kept, each with a link to the one
before, and a node knows the last of its own. So an update costs one row of the matrix, a child
copies two vectors, and backtracking costs nothing.

Beside its diagonal, each level has a vector ``right`` that follows the updates, and a distance.
"""

from typing import NamedTuple

import numpy as np

from ...compiler.jit import Floats, Ints, inline, record, step
from ...compiler.lanes import NUMBERS, WIDTH, aligned, load, splat, spread, store, total, where
from ...linalg.sweep import HEAD
from ..fit.design import NONE

_STATE = record(
    distance=float,
    rounding=float,  # the relative error beyond the anchor's; forward, also that of a pivot
    last=int,  # the number of the node's last update, or `NONE`
    top=int,  # that of the first one that neither this node nor any above it has used
)


class Updates(NamedTuple):
    """The matrices of one stack."""

    matrices: Floats  # for each level that has made an anchor
    states: np.ndarray  # for each level
    right: Floats
    diagonal: Floats
    vectors: Floats  # for each update
    weights: Floats
    previous: Ints

    @classmethod
    def allocate(cls, levels: int, size: int, most: int) -> "Updates":
        """Make room for ``most`` updates, on the way to any node."""
        return cls(
            matrices=aligned(levels, size, size),
            states=np.zeros(levels, _STATE),
            right=aligned(levels, size),
            diagonal=aligned(levels, size),
            vectors=aligned(most, size),
            weights=np.empty(most),
            previous=np.empty(most, np.int64),
        )


@step
def begin(updates: Updates, level: int, T: Floats, count: int, sign: float) -> None:
    """Give a level the matrix of a tableau, times ``sign``, with no updates."""
    for k in range(count):
        for j in range(0, count, WIDTH):
            is_place = count - j > load(NUMBERS, 0)
            entries = where(is_place, sign * load(T, (HEAD + k, j)), 0.0)
            store(updates.matrices, (level, k, j), entries)
    updates.states[level].last = NONE


@step
def clear_place(updates: Updates, level: int, count: int, k: int) -> None:
    """Put zeros in one row and column of a level's own matrix."""
    for j in range(count):
        updates.matrices[level, k, j] = 0.0
        updates.matrices[level, j, k] = 0.0


@step
def read_diagonal(updates: Updates, level: int, count: int) -> None:
    """Start a level's diagonal from its own matrix, and clear its ``right``."""
    for j in range(0, count, WIDTH):
        store(updates.diagonal, (level, j), 0.0)
        store(updates.right, (level, j), 0.0)
    for k in range(count):
        updates.diagonal[level, k] = updates.matrices[level, k, k]


@inline
def hand_down(updates: Updates, level: int, count: int) -> None:
    """Copy a level to the next."""
    updates.states[level + 1] = updates.states[level]
    for j in range(0, count, WIDTH):
        store(updates.right, (level + 1, j), load(updates.right, (level, j)))
        store(updates.diagonal, (level + 1, j), load(updates.diagonal, (level, j)))


@step
def fetch_row(updates: Updates, level: int, owner: int, count: int, k: int) -> None:
    """Work out row ``k`` of a level's matrix, in the vector of its next update.

    ``owner`` is the level of the matrix from which it started.
    """
    state = updates.states[level]
    vectors = updates.vectors
    for j in range(0, count, WIDTH):
        row = load(updates.matrices, (owner, k, j))
        t = state.last
        while t != NONE:
            at = np.uint64(t)  # unsigned, to skip the tests for wrapping
            row = row - updates.weights[at] * vectors[at, np.uint64(k)] * load(vectors, (t, j))
            t = updates.previous[at]
        store(vectors, (state.top, j), row)


@step
def subtract(updates: Updates, level: int, count: int, weight: float, along: float) -> None:
    """Make the next update, whose vector is ready. ``right`` loses ``along`` times that vector."""
    state = updates.states[level]
    t = state.top
    for j in range(0, count, WIDTH):
        u = load(updates.vectors, (t, j))
        store(updates.right, (level, j), load(updates.right, (level, j)) - along * u)
        store(updates.diagonal, (level, j), load(updates.diagonal, (level, j)) - weight * u * u)
    updates.weights[t] = weight
    updates.previous[t] = state.last
    state.last = t
    state.top = t + 1


@step
def multiply(updates: Updates, level: int, owner: int, count: int, x: Floats, out: Floats) -> None:
    """Put in ``out`` a level's matrix times ``x``, which has zeros in its padding."""
    for j in range(0, count, WIDTH):
        result = spread(0.0)
        for k in range(count):
            result = result + splat(x, k) * load(updates.matrices, (owner, k, j))
        store(out, j, result)
    t = updates.states[level].last
    while t != NONE:
        terms = spread(0.0)
        for j in range(0, count, WIDTH):
            terms = terms + load(updates.vectors, (t, j)) * load(x, j)
        factor = updates.weights[t] * total(terms)
        for j in range(0, count, WIDTH):
            store(out, j, load(out, j) - factor * load(updates.vectors, (t, j)))
        t = updates.previous[t]
