"""A fit from which every addition, removal and swap can be priced at once: Goodnight's sweep.

Let ``G`` be the Gram matrix, ``S`` the members of the fit, and ``H = inv(G[S, S])``. ``T`` has a
row for each member. That holds the member's row of ``H`` at the members' columns, and its row of
``H G[S, :]`` elsewhere. So the response's column of ``T`` holds the coefficients.

For a column outside ``S``, ``c`` is its product with the residual and ``d`` its squared distance
from ``S``. The response's entry of ``c`` is therefore the objective.

The errors of the updates add up, so a tableau only proposes models, and `linalg.fit` judges them.
"""

import math
from typing import NamedTuple

import numpy as np

from ..compiler.jit import Floats, Ints, inline, record, step
from ..compiler.lanes import WIDTH, aligned, load, store
from ..linalg.columns import Columns
from ..linalg.dense import copy_scaled, dot
from ..problem.projection import gram
from ..runtime.clock import Pause

_WHOLE_GRAM = 2500  # up to this many columns the whole Gram matrix is formed, in 50 MB
_CACHE_BYTES = 2e7  # past that, each tableau keeps so much of it
# What rounding may leave of the squared distance of a spanned column, in each precision.
_LEAST_DISTANCE_SINGLE = 1e-4
_LEAST_DISTANCE_DOUBLE = 1e-12
# Single precision is twice as fast. It is used from this many columns on, unless two of them are
# nearly parallel.
_MANY_COLUMNS = 200
_PARALLEL_CORRELATION = 0.95

_STATE = record(
    size=int,  # the number of members
    work=float,
)


class Tableau(NamedTuple):
    """The fit of the response on some columns, in the precision of the Gram matrix."""

    T: Floats
    c: Floats
    d: Floats
    members: Ints  # for each row of `T`, its column
    row_of: Ints  # for each column, its row of `T`, or -1
    member_rows: Floats  # the members' rows of the Gram matrix
    cache: Floats  # further rows of it, or all; the last is the response's
    cached: Ints  # for each row of `cache`, its column, or -1
    state: np.ndarray
    least_distance: float  # a column whose `d` is no larger counts as spanned

    @classmethod
    def allocate(cls, data: Columns, capacity: int, G: Floats | None) -> "Tableau":
        """Make room for ``capacity`` members. ``G`` is from `whole_gram`, and is only read."""
        width = len(data.A)
        if G is None:
            cache = aligned(int(_CACHE_BYTES / 8 / width) + 2, width)
            cached = np.full(len(cache), -1)
        else:
            cache = G
            cached = np.arange(width)
        dtype = cache.dtype.type
        is_single = dtype is np.float32
        T, member_rows = aligned(2, capacity + 1, width, dtype=dtype)
        c, d = aligned(2, width, dtype=dtype)
        return cls(
            T=T,
            c=c,
            d=d,
            members=np.empty(capacity + 1, np.int64),
            row_of=np.empty(width, np.int64),
            member_rows=member_rows,
            cache=cache,
            cached=cached,
            state=np.zeros(1, _STATE),
            least_distance=_LEAST_DISTANCE_SINGLE if is_single else _LEAST_DISTANCE_DOUBLE,
        )


def _suits_single_precision(G: Floats) -> bool:
    """Return whether there are many columns, and no two of them are nearly parallel."""
    if len(G) < _MANY_COLUMNS:
        return False
    large_entries = np.count_nonzero(np.abs(G) > _PARALLEL_CORRELATION)
    return bool(large_entries <= len(G))  # so many are on the diagonal


def whole_gram(data: Columns, rough: bool, pause: Pause) -> Floats | None:
    """Return the Gram matrix with the response last, or `None` if that would be too large.

    ``rough`` allows single precision.
    """
    p = len(data.A) - 1
    if p > _WHOLE_GRAM:
        return None
    G, b, yy = gram(data, pause)
    is_single = rough and _suits_single_precision(G)
    whole = aligned(p + 1, p + 1, dtype=np.float32 if is_single else np.float64)
    whole[:p, :p] = G
    whole[:p, p] = b
    whole[p, :p] = b
    whole[p, p] = yy
    return whole


@inline
def pass_work(tableau: Tableau) -> float:
    """Return the work of one pass over ``T``."""
    return 40 + (tableau.state[0].size + 2) * (6 + 0.016 * tableau.c.nbytes)


@step
def _gram_row(data: Columns, tableau: Tableau, j: int) -> int:
    """Bring row ``j`` of the Gram matrix into the cache, and return its place there."""
    last = len(tableau.cached) - 1
    is_response = j == len(data.A) - 1
    place = last if is_response else j % last
    if tableau.cached[place] != j:
        tableau.cached[place] = j
        for i in range(len(data.A)):
            tableau.cache[place, i] = dot(data.A[j], data.A[i])
        tableau.cache[place, j] += data.penalty[j]
        tableau.state[0].work += len(data.A) * (10 + 0.2 * data.A.shape[1])
    return place


@step
def clear(data: Columns, tableau: Tableau) -> None:
    """Reset the tableau to the fit with no members."""
    tableau.state[0].size = 0
    place = _gram_row(data, tableau, len(data.A) - 1)
    copy_scaled(tableau.cache[place], 1.0, tableau.c)
    for j in range(len(data.A)):
        tableau.d[j] = 1.0
        tableau.row_of[j] = -1


@inline
def _subtract(T: Floats, source: int, multiple: float, target: int) -> None:
    """Subtract a multiple of row ``source`` from row ``target``."""
    for i in range(0, T.shape[1], WIDTH):
        store(T, (target, i), load(T, (target, i)) - multiple * load(T, (source, i)))


@step
def _pivot(tableau: Tableau, row: int, j: int, reciprocal: float, along: float) -> None:
    """Update the rows before ``row``, and ``c`` and ``d``, as its column ``j`` enters or leaves.

    Each earlier row loses the multiple of ``row`` that would clear its column ``j``, and keeps
    that multiple there, negated. ``reciprocal`` is 1 over the pivot. ``along`` is ``c[j]`` for a
    column that enters, and the coefficient of one that leaves.
    """
    T = tableau.T
    c = tableau.c
    d = tableau.d
    for s in range(row):
        multiple = T[s, j] * reciprocal
        _subtract(T, row, multiple, s)
        T[s, j] = -multiple

    is_entering = tableau.row_of[j] < 0
    scale = math.copysign(reciprocal, 1.0 if is_entering else -1.0)
    for i in range(0, len(c), WIDTH):
        t = load(T, (row, i))
        store(c, i, load(c, i) - t * (along * scale))
        store(d, i, load(d, i) - t * t * scale)
    tableau.state[0].work += pass_work(tableau)


@step
def add(data: Columns, tableau: Tableau, j: int) -> None:
    """Make column ``j``, which the members must not span, a member."""
    T = tableau.T
    members = tableau.members
    state = tableau.state[0]
    new = state.size
    reciprocal = 1 / tableau.d[j]
    place = _gram_row(data, tableau, j)
    g = tableau.member_rows[new]
    copy_scaled(tableau.cache[place], 1.0, g)

    # The new row starts as the column's row of G with the members projected out.
    copy_scaled(g, 1.0, T[new])
    for s in range(new):
        _subtract(T, s, g[members[s]], new)
    for s in range(new):
        T[new, members[s]] = -T[s, j]
    T[new, j] = 1.0

    _pivot(tableau, new, j, reciprocal, tableau.c[j])
    copy_scaled(T[new], reciprocal, T[new])
    members[new] = j
    tableau.row_of[j] = new
    state.size += 1
    state.work += pass_work(tableau)


@step
def remove(tableau: Tableau, j: int) -> None:
    """Take the member ``j`` out of the fit."""
    T = tableau.T
    member_rows = tableau.member_rows
    members = tableau.members
    state = tableau.state[0]
    row = tableau.row_of[j]
    last = state.size - 1

    # Exchange its row with the last, so that the rows which stay are the first.
    for i in range(0, T.shape[1], WIDTH):
        leaving = load(T, (row, i))
        store(T, (row, i), load(T, (last, i)))
        store(T, (last, i), leaving)
        store(member_rows, (row, i), load(member_rows, (last, i)))
    moved = members[last]
    members[row] = moved
    tableau.row_of[moved] = row

    response = len(tableau.row_of) - 1
    reciprocal = 1 / T[last, j]
    coef = T[last, response]
    _pivot(tableau, last, j, reciprocal, coef)
    tableau.c[j] = coef * reciprocal
    tableau.d[j] = reciprocal
    tableau.row_of[j] = -1
    state.size = last
