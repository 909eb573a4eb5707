"""Include a column that the included ones nearly span, such as the last part of a rounded total.

The Gram matrix has no digits for the pivot of such a column. But take a combination of included
columns off it, on the data itself. What is left, the *remainder*, spans the same space with them,
so it can be eliminated in the column's place. If the combination is close to the regression on
them, the remainder at unit length has a pivot near 1.

The combination need not be accurate. Forming it moves the column by a few roundings of each term,
which the noise of those terms allows. The remainder is then a column like any other: its products
are taken on the data, and its diagonal entry is lowered by the shift of `gram`. So the RSS is still
a lower bound.

A remainder can stand in for any one of its *members*, the columns that it was made from, once all
the others are included. The same few turn up again and again, so a table keeps the latest.
"""

import math
from typing import NamedTuple

import numpy as np

from ...compiler.jit import Floats, Ints, Record, inline, step
from ...linalg.dense import add_scaled, copy_scaled, dot
from .gram import Gram, Root, eliminate, include_work
from .stack import NONE, Stack, spend

_MOST_REMAINDERS = 64
_PASSES = 2  # the second takes off what the errors of the first have left
_LEAST_COEFFICIENT = 1e-6  # a column with a smaller one is not taken to be a member
_LEAST_PIVOT = 1e-2  # a remainder with a smaller one is itself nearly spanned
_CLEAR = 2.0  # a remainder must be further from the other pivots than so many times its noise


class Remainders(NamedTuple):
    """The table of remainders. A new one replaces the oldest."""

    vectors: Floats  # each at unit length
    products: Floats  # of each with every column, and last with the response
    noise: Floats
    is_member: np.ndarray  # for each remainder and column
    sizes: Ints  # the number of members of each; 0 in an unused row
    formed: Ints  # one number: how many there have been


class Near(NamedTuple):
    """What it takes to include remainders on one stack."""

    A: Floats  # the data, with the response last; empty where no remainders are to be formed
    column_noise: Floats
    shift: float
    table: Remainders
    # These three have a row for each pivot of the Gram matrix, which is used if it is a remainder.
    vectors: Floats
    noise: Floats
    L: Floats  # of the lower Cholesky factor of the pivots
    coef: Floats  # scratch

    @classmethod
    def allocate(cls, root: Root) -> "Near":
        """Remainders serve where columns take part in relations, and there is no ridge."""
        data = root.data
        applies = root.has_relations and not data.penalty.any()
        pivots = root.pivots + 1 if applies else 0
        kept = _MOST_REMAINDERS if applies else 0
        columns, rows = data.A.shape
        table = Remainders(
            vectors=np.empty((kept, rows)),
            products=np.empty((kept, columns)),
            noise=np.empty(kept),
            is_member=np.zeros((kept, columns), np.int8),
            sizes=np.zeros(kept, np.int64),
            formed=np.zeros(1, np.int64),
        )
        return cls(
            A=data.A if applies else np.empty((0, 0)),
            column_noise=data.noise,
            shift=root.shift,
            table=table,
            vectors=np.empty((pivots, rows)),
            noise=np.empty(pivots),
            L=np.empty((pivots, pivots)),
            coef=np.empty(pivots),
        )


@inline
def forms_remainders(near: Near) -> bool:
    """Whether `include_remainder` can succeed on this stack."""
    return len(near.A) > 0


@inline
def _projecting_work(near: Near, pivots: int) -> float:
    """The work of `_project`, with that of finding the remainder in the table."""
    return 150 + pivots * (15 + 0.15 * len(near.A))


@inline
def _pass_work(near: Near, pivots: int) -> float:
    """The work of one pass of `_form`."""
    on_data = (len(near.A) + pivots) * (6 + 0.2 * near.A.shape[1])
    return on_data + pivots**2 + _projecting_work(near, pivots)


@inline
def _coordinate(near: Near, gram: Gram, row: int, t: int) -> float:
    """Return entry ``(row, t)`` of the lower Cholesky factor of the pivots."""
    if gram.is_remainder[row]:
        return near.L[row, t]
    return gram.U[t, gram.pivot_columns[row]]


@step
def _recall(table: Remainders, gram: Gram, row: int, j: int) -> int:
    """Return a remainder made from column ``j`` and those of the earlier pivots, or `NONE`."""
    for entry in range(min(table.formed[0], _MOST_REMAINDERS)):
        if table.is_member[entry, j]:
            found = 1
            for t in range(row):
                found += table.is_member[entry, gram.pivot_columns[t]]
            if found == table.sizes[entry]:
                return entry
    return NONE


@step
def _project(near: Near, gram: Gram, row: int, entry: int) -> float:
    """Project the earlier pivots out of a remainder, and return its pivot.

    This leaves its coordinates in a row of ``L``, and its products in that row of ``U``.
    """
    table = near.table
    products = gram.U[row]
    copy_scaled(table.products[entry, :-1], 1.0, products)
    pivot = 1 - near.shift
    for t in range(row):
        if gram.is_remainder[t]:
            product = dot(near.vectors[t], table.vectors[entry])
            product -= dot(near.L[t, :t], near.L[row])
        else:
            product = products[gram.pivot_columns[t]]
        coordinate = product / _coordinate(near, gram, t, t)
        near.L[row, t] = coordinate
        add_scaled(gram.U[t], -coordinate, products)
        pivot -= coordinate**2
    return pivot


@step
def _regress(near: Near, gram: Gram, row: int) -> None:
    """Turn the coordinates in a row of ``L`` into coefficients on the earlier pivots."""
    # If a loop reads a record's array only under a condition, Numba 0.61 makes invalid vector code.
    coef = near.coef
    for t in range(row):
        coef[t] = near.L[row, t]
    for t in range(row - 1, -1, -1):
        coef[t] /= _coordinate(near, gram, t, t)
        if gram.is_remainder[t]:
            add_scaled(near.L[t, :t], -coef[t], coef)
        else:
            column = gram.pivot_columns[t]
            for earlier in range(t):
                coef[earlier] -= gram.U[earlier, column] * coef[t]


@step
def _form(near: Near, gram: Gram, stack: Stack, row: int, j: int) -> int:
    """Enter a remainder of column ``j`` in the table, and return its row there.

    Return `NONE` if it is no more than noise.
    """
    table = near.table
    entry = table.formed[0] % _MOST_REMAINDERS
    vector = table.vectors[entry]
    is_member = table.is_member[entry]
    table.sizes[entry] = 0
    for i in range(len(is_member)):
        is_member[i] = 0
    is_member[j] = 1
    size = 1
    noise = near.column_noise[j]
    copy_scaled(near.A[j], 1.0, vector)
    for t in range(row):
        near.L[row, t] = gram.U[t, j]

    for passes in range(_PASSES):
        spend(stack, _pass_work(near, row))
        if passes > 0:
            _project(near, gram, row, entry)
        _regress(near, gram, row)
        for t in range(row):
            if gram.is_remainder[t]:
                continue
            column = gram.pivot_columns[t]
            if passes == 0 and abs(near.coef[t]) > _LEAST_COEFFICIENT:
                is_member[column] = 1
                size += 1
            if is_member[column]:
                add_scaled(near.A[column], -near.coef[t], vector)
                noise += abs(near.coef[t]) * near.column_noise[column]

        length = math.sqrt(dot(vector, vector))
        if not length > _CLEAR * noise:  # a NaN fails too
            return NONE
        copy_scaled(vector, 1 / length, vector)
        noise /= length
        for i in range(len(near.A)):
            table.products[entry, i] = dot(near.A[i], vector)

    table.noise[entry] = noise
    table.sizes[entry] = size
    table.formed[0] += 1
    return entry


@step
def include_remainder(
    near: Near, gram: Gram, stack: Stack, node: Record, source: int, depth: int, j: int
) -> bool:
    """Do as `gram.include` does, with a remainder of column ``j`` in its place.

    Return `False`, and leave the node as it is, if no remainder is clear of the included columns.
    """
    if not forms_remainders(near):
        return False
    table = near.table
    row = node.pivots
    entry = _recall(table, gram, row, j)
    if entry == NONE:
        entry = _form(near, gram, stack, row, j)
    if entry == NONE:
        return False

    spend(stack, _projecting_work(near, row) + include_work(gram, node))
    pivot = _project(near, gram, row, entry)
    noise = table.noise[entry]
    with_residual = table.products[entry, -1]
    earlier_noise = near.noise  # read here for the same reason as in `_regress`
    for t in range(row):
        with_residual -= near.L[row, t] * gram.along[t]
        if gram.is_remainder[t]:
            noise += abs(near.L[row, t]) / near.L[t, t] * earlier_noise[t]
    if not pivot > max(_LEAST_PIVOT, (_CLEAR * noise) ** 2):
        return False

    root = math.sqrt(pivot)
    copy_scaled(table.vectors[entry], 1.0, near.vectors[row])
    near.noise[row] = noise
    near.L[row, row] = root
    gram.pivot_columns[row] = j
    gram.is_remainder[row] = True
    eliminate(gram, node, source, depth, 1 / root, with_residual / root)
    return True
