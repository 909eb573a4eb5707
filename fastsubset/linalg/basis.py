"""A QR factor of a support, kept up to date as columns come and go.

``Q`` is an orthonormal basis of the support and ``U = Q A'``. With the support projected out,
column ``j`` has squared length ``length[j]`` and inner product ``b[j]`` with the response, so
adding it lowers the objective by ``b[j]**2 / length[j]``. Adding a column is one pass over the
data. Removing one is a sweep of Givens rotations. No matrix has a row for every column pair.
"""

import math
from typing import NamedTuple

import numpy as np

from ..compiler.jit import Floats, Ints, record, step
from .columns import Columns
from .dense import add_scaled, copy_scaled, dot, rotate

_STALE = 1e-8  # a squared length that was reached by subtraction has lost half of its digits here
_PRODUCT = 0.5  # the work of one multiplication in a long loop

_STATE = record(begun=int, size=int, unchanged=int, swaps=int, work=float)


class Basis(NamedTuple):
    """A support under construction."""

    Q: Floats
    """Its last row is scratch. Past the data come the ridge rows of the support."""
    U: Floats
    length: Floats
    b: Floats
    support: Ints
    ridge_row: Ints  # where in `Q` each member of the support has its ridge term
    state: np.ndarray

    @classmethod
    def allocate(cls, data: Columns, capacity: int) -> "Basis":
        columns, rows = data.A.shape
        return cls(
            np.empty((capacity + 1, rows + capacity + 1)), np.empty((capacity, columns)),
            np.empty(columns), np.empty(columns), np.empty(capacity, np.int64),
            np.arange(rows, rows + capacity + 1), np.zeros(1, _STATE),
        )  # fmt: skip

    @property
    def members(self) -> Ints:
        return self.support[: self.state[0]["size"]]


@step
def _residual(data: Columns, basis: Basis, j: int, q: Floats) -> float:
    """Put in ``q`` column ``j`` less its projection; return its squared length, 0 if spanned."""
    size = basis.state[0].size
    copy_scaled(data.A[j], 1.0, q)
    q[basis.ridge_row[size]] = math.sqrt(data.penalty[j])
    for _ in range(2):
        for t in range(size):
            add_scaled(basis.Q[t], -dot(basis.Q[t], q), q)
    basis.state[0].work += _PRODUCT * 4 * size * len(q)
    length = dot(q, q)
    return length if length > data.noise[j] ** 2 else 0.0


@step
def _project(data: Columns, basis: Basis, row: int, sign: float) -> None:
    """Project direction ``row`` out of every column, or with a sign of -1 put it back."""
    u, length, b, q = basis.U[row], basis.length, basis.b, basis.Q[-1]
    along = sign * u[-1]
    for j in range(len(u)):
        length[j] -= sign * u[j] * u[j] if length[j] > 0 or sign < 0 else 0.0
        b[j] -= along * u[j]
    for member in basis.support[: basis.state[0].size]:
        length[member] = 0.0
    for j in range(len(u)):
        if length[j] < _STALE and length[j] != 0:
            length[j] = _residual(data, basis, j, q)
            b[j] = dot(data.A[-1], q)


@step
def accept(data: Columns, basis: Basis, j: int) -> None:
    """Make column ``j``, whose rows of ``Q`` and ``U`` are in place, part of the support."""
    state = basis.state[0]
    basis.support[state.size] = j
    state.size += 1
    _project(data, basis, state.size - 1, 1.0)


@step
def add_column(data: Columns, basis: Basis, j: int) -> None:
    size = basis.state[0].size
    q, u = basis.Q[size], basis.U[size]
    length = math.sqrt(_residual(data, basis, j, q))
    if length == 0:
        basis.length[j] = 0.0
        return
    copy_scaled(q, 1 / length, q)
    for i in range(len(u)):
        u[i] = dot(data.A[i], q)
    for member in basis.support[:size]:
        u[member] = 0.0
    u[j] = length
    basis.state[0].work += _PRODUCT * data.A.size
    accept(data, basis, j)


@step
def remove_oldest(data: Columns, basis: Basis) -> int:
    """Remove the first member. Its direction stays in the first unused row of ``Q`` and ``U``."""
    Q, U, support, ridge_row = basis.Q, basis.U, basis.support, basis.ridge_row
    state, oldest = basis.state[0], support[0]
    state.size -= 1
    for i in range(state.size):
        support[i] = support[i + 1]
        ridge_row[i], ridge_row[i + 1] = ridge_row[i + 1], ridge_row[i]
        a, b = U[i, support[i]], U[i + 1, support[i]]
        rotate(Q[i], Q[i + 1], a, b)
        rotate(U[i], U[i + 1], a, b)
        U[i + 1, support[i]] = 0.0
    _project(data, basis, state.size, -1.0)
    state.work += _PRODUCT * 2 * (state.size + 4) * (Q.shape[1] + U.shape[1])
    return oldest


@step
def restart(data: Columns, basis: Basis, support: Ints) -> None:
    """Begin anew from the independent columns of ``support``."""
    state = basis.state[0]
    state.size = state.unchanged = state.swaps = 0
    for j in range(len(data.A)):
        basis.length[j] = dot(data.A[j], data.A[j]) + data.penalty[j]
        basis.b[j] = dot(data.A[j], data.A[-1])
    for j in support:
        add_column(data, basis, j)
