"""A QR factor of a support, kept up to date as columns come and go.

The rows of ``Q`` are an orthonormal basis of the support, and ``U = Q A'`` has every column's
coordinates in that basis. With the support projected out, column ``j`` has squared length
``squared_length[j]`` and inner product ``b[j]`` with the response. Adding it therefore lowers the
objective by ``b[j]**2 / squared_length[j]``.

Adding a column is one pass over the data, and removing one is a sweep of Givens rotations. No
matrix has an entry for every pair of columns, so this also suits very wide data.
"""

import math
from typing import NamedTuple

import numpy as np

from ..compiler.jit import Floats, Ints, record, step
from .columns import Columns
from .dense import add_scaled, copy_scaled, dot, rotate

# A squared length that subtraction has brought below this has lost half of its digits.
_STALE = 1e-8
_PRODUCT_WORK = 0.5  # of one multiplication in a long loop

_STATE = record(
    begun=int,  # whether the factor has been set up
    size=int,  # the number of columns in the support
    unchanged=int,  # members in a row that no swap could improve on
    swaps=int,  # swaps made since the last restart
    work=float,
)


class Basis(NamedTuple):
    """A support under construction. The last entry for "every column" is the response's."""

    Q: Floats
    """Each row has the data's entries and then those of the ridge. The last row is scratch."""
    U: Floats
    squared_length: Floats  # 0 for a column that the support spans
    b: Floats
    support: Ints  # its members, the oldest first
    ridge_row: Ints  # for each member, where in a row of `Q` it has its ridge term
    state: np.ndarray

    @classmethod
    def allocate(cls, data: Columns, capacity: int) -> "Basis":
        """Make room for a support of ``capacity`` columns."""
        columns, rows = data.A.shape
        return cls(
            Q=np.empty((capacity + 1, rows + capacity + 1)),
            U=np.empty((capacity, columns)),
            squared_length=np.empty(columns),
            b=np.empty(columns),
            support=np.empty(capacity, np.int64),
            ridge_row=np.arange(rows, rows + capacity + 1),
            state=np.zeros(1, _STATE),
        )

    @property
    def members(self) -> Ints:
        """The columns in the support, the oldest first."""
        return self.support[: self.state[0]["size"]]

    @property
    def objective(self) -> float:
        """The objective of the fit on the support."""
        return self.squared_length[-1]


@step
def _residual(data: Columns, basis: Basis, j: int, q: Floats) -> float:
    """Put in ``q`` the residual of column ``j`` on the support, and return its squared length.

    That is 0 if the support spans the column to within its noise.
    """
    size = basis.state[0].size
    copy_scaled(data.A[j], 1.0, q)
    q[basis.ridge_row[size]] = math.sqrt(data.penalty[j])
    for _ in range(2):  # the second pass of Gram-Schmidt removes the rounding of the first
        for t in range(size):
            add_scaled(basis.Q[t], -dot(basis.Q[t], q), q)
    basis.state[0].work += _PRODUCT_WORK * 4 * size * len(q)
    squared_length = dot(q, q)
    return squared_length if squared_length > data.noise[j] ** 2 else 0.0


@step
def _project(data: Columns, basis: Basis, row: int, sign: float) -> None:
    """Project direction ``Q[row]`` out of every column, or with a sign of -1 put it back."""
    u = basis.U[row]
    squared_length = basis.squared_length
    b = basis.b
    along = sign * u[-1]
    for j in range(len(u)):
        # A column that is spanned stays so while the support grows.
        changes = squared_length[j] > 0 or sign < 0
        squared_length[j] -= sign * u[j] * u[j] if changes else 0.0
        b[j] -= along * u[j]
    for member in basis.support[: basis.state[0].size]:
        squared_length[member] = 0.0

    # Where subtraction has left too few digits, compute them again from the data.
    q = basis.Q[-1]
    for j in range(len(u)):
        if squared_length[j] < _STALE and squared_length[j] != 0:
            squared_length[j] = _residual(data, basis, j, q)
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
    """Add column ``j`` to the support, unless the support spans it already."""
    size = basis.state[0].size
    q = basis.Q[size]
    length = math.sqrt(_residual(data, basis, j, q))
    if length == 0:
        basis.squared_length[j] = 0.0
        return
    copy_scaled(q, 1 / length, q)

    u = basis.U[size]
    for i in range(len(u)):
        u[i] = dot(data.A[i], q)
    # Those products leave out the ridge terms, which matter only for the support's own columns.
    for member in basis.support[:size]:
        u[member] = 0.0
    u[j] = length
    basis.state[0].work += _PRODUCT_WORK * data.A.size
    accept(data, basis, j)


@step
def remove_oldest(data: Columns, basis: Basis) -> int:
    """Remove the first member of the support, and return it.

    Its direction stays in the first unused row of ``Q`` and ``U``, so `accept` can take it back.
    """
    Q = basis.Q
    U = basis.U
    support = basis.support
    ridge_row = basis.ridge_row
    state = basis.state[0]
    oldest = support[0]
    state.size -= 1
    for i in range(state.size):
        support[i] = support[i + 1]
        ridge_row[i], ridge_row[i + 1] = ridge_row[i + 1], ridge_row[i]
        # Moving up leaves this member with one entry below the diagonal. Rotate it away.
        diagonal = U[i, support[i]]
        below = U[i + 1, support[i]]
        rotate(Q[i], Q[i + 1], diagonal, below)
        rotate(U[i], U[i + 1], diagonal, below)
        U[i + 1, support[i]] = 0.0
    _project(data, basis, state.size, -1.0)
    state.work += _PRODUCT_WORK * 2 * (state.size + 4) * (Q.shape[1] + U.shape[1])
    return oldest


@step
def restart(data: Columns, basis: Basis, support: Ints) -> None:
    """Begin anew from the independent columns of ``support``."""
    state = basis.state[0]
    state.size = 0
    state.unchanged = 0
    state.swaps = 0
    for j in range(len(data.A)):
        basis.squared_length[j] = dot(data.A[j], data.A[j]) + data.penalty[j]
        basis.b[j] = dot(data.A[j], data.A[-1])
    for j in support:
        add_column(data, basis, j)
