"""A fit from which every addition, removal and swap can be priced at once: Goodnight's sweep.

With ``H = inv(G[S, S])``, the row of ``T`` for a member of ``S`` holds its row of ``H`` at the
members, and of ``H G[S, :]`` elsewhere. So the response's column holds the coefficients. Outside
``S``, ``c`` is each column's product with the residual and ``d`` its squared distance from ``S``.
It works on the Gram matrix and its errors add up, so it only proposes models.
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

_WHOLE_GRAM = 2500  # up to this many columns all of it is formed, in 50 MB
_CACHE_BYTES = 2e7  # past that, each tableau keeps so much of it
# By the bytes of a number, what rounding may leave of the squared length of a spanned column.
_LEAST_DISTANCE = {4: 1e-4, 8: 1e-12}
# Single precision is twice as fast, and will do for many columns that are this far from parallel.
_MANY = 200
_APART = 0.95


class Tableau(NamedTuple):
    T: Floats
    c: Floats
    d: Floats
    members: Ints
    slot: Ints  # for each column, its row of `T`, or -1
    member_rows: Floats  # of the Gram matrix
    cache: Floats  # further rows of it; the last is the response's
    cached: Ints
    state: np.ndarray
    least_distance: float

    @classmethod
    def allocate(cls, data: Columns, capacity: int, G: Floats | None) -> "Tableau":
        """``G`` is from `whole_gram`, and is only read."""
        width, cached = len(data.A), np.arange(len(data.A))
        if G is None:
            G = aligned(int(_CACHE_BYTES / 8 / width) + 2, width)
            cached = np.full(len(G), -1)
        T, member_rows = aligned(2, capacity + 1, width, dtype=G.dtype.type)
        c, d = aligned(2, width, dtype=G.dtype.type)
        members, slot = np.empty(capacity + 1, np.int64), np.empty(width, np.int64)
        state = np.zeros(1, record(size=int, work=float))
        return cls(
            T, c, d, members, slot, member_rows, G, cached, state, _LEAST_DISTANCE[G.itemsize]
        )


def whole_gram(data: Columns, rough: bool, pause: Pause) -> Floats | None:
    """With the response last; `None` if it is too large. ``rough`` allows single precision."""
    if (p := len(data.A) - 1) > _WHOLE_GRAM:
        return None
    G, b, yy = gram(data, pause)
    single = rough and p >= _MANY and np.count_nonzero(np.abs(G) > _APART) <= p
    whole = aligned(p + 1, p + 1, dtype=np.float32 if single else np.float64)
    whole[:p, :p], whole[:p, p], whole[p, :p], whole[p, p] = G, b, b, yy
    return whole


@inline
def sweep_work(tableau: Tableau) -> float:
    """Of one pass over ``T``."""
    return 40 + (tableau.state[0].size + 2) * (6 + 0.016 * tableau.c.nbytes)


@step
def _gram_row(data: Columns, tableau: Tableau, j: int) -> int:
    """Bring row ``j`` of the Gram matrix into the cache; return its place there."""
    last = len(tableau.cached) - 1
    place = last if j == len(data.A) - 1 else j % last
    if tableau.cached[place] != j:
        tableau.cached[place] = j
        for i in range(len(data.A)):
            tableau.cache[place, i] = dot(data.A[j], data.A[i])
        tableau.cache[place, j] += data.penalty[j]
        tableau.state[0].work += len(data.A) * (10 + 0.2 * data.A.shape[1])
    return place


@step
def clear(data: Columns, tableau: Tableau) -> None:
    tableau.state[0].size = 0
    copy_scaled(tableau.cache[_gram_row(data, tableau, len(data.A) - 1)], 1.0, tableau.c)
    for j in range(len(data.A)):
        tableau.d[j], tableau.slot[j] = 1.0, -1


@inline
def _subtract(T: Floats, source: int, multiple: float, target: int) -> None:
    for i in range(0, T.shape[1], WIDTH):
        store(T, (target, i), load(T, (target, i)) - multiple * load(T, (source, i)))


@step
def _pivot(tableau: Tableau, row: int, j: int, factor: float, along: float) -> None:
    """Take multiples of one row from those before it, so as to clear their column ``j``.

    They are left with the multiples, negated. ``factor`` is 1 over the pivot, and ``along`` says
    which way, and how far, the residual moves.
    """
    T, c, d = tableau.T, tableau.c, tableau.d
    for s in range(row):
        multiple = T[s, j] * factor
        _subtract(T, row, multiple, s)
        T[s, j] = -multiple
    moved = math.copysign(factor, 1.0 if tableau.slot[j] < 0 else -1.0)
    for i in range(0, len(c), WIDTH):
        r = load(T, (row, i))
        store(c, i, load(c, i) - r * (along * moved))
        store(d, i, load(d, i) - r * r * moved)
    tableau.state[0].work += sweep_work(tableau)


@step
def add(data: Columns, tableau: Tableau, j: int) -> None:
    T, members, state = tableau.T, tableau.members, tableau.state[0]
    size, factor, place = state.size, 1 / tableau.d[j], _gram_row(data, tableau, j)
    g = tableau.member_rows[size]
    copy_scaled(tableau.cache[place], 1.0, g)
    copy_scaled(g, 1.0, T[size])
    for s in range(size):
        _subtract(T, s, g[members[s]], size)
    for s in range(size):
        T[size, members[s]] = -T[s, j]
    T[size, j] = 1.0
    _pivot(tableau, size, j, factor, tableau.c[j])
    copy_scaled(T[size], factor, T[size])
    members[size], tableau.slot[j], state.size = j, size, size + 1
    state.work += sweep_work(tableau)


@step
def remove(tableau: Tableau, j: int) -> None:
    T, rows, members, state = tableau.T, tableau.member_rows, tableau.members, tableau.state[0]
    slot, last = tableau.slot[j], state.size - 1
    for i in range(0, T.shape[1], WIDTH):
        leaving = load(T, (slot, i))
        store(T, (slot, i), load(T, (last, i)))
        store(T, (last, i), leaving)
        store(rows, (slot, i), load(rows, (last, i)))
    members[slot], tableau.slot[members[last]] = members[last], slot
    factor, coefficient = 1 / T[last, j], T[last, len(tableau.slot) - 1]
    _pivot(tableau, last, j, factor, coefficient)
    tableau.c[j], tableau.d[j], tableau.slot[j], state.size = coefficient * factor, factor, -1, last
