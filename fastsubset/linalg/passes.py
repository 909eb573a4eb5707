"""Passes over the rows of some columns: a matrix times a vector, and its transpose times one.

``X`` has a column of the data in each padded row, and ``columns[:count]`` says which take part.
Both passes read four columns side by side. Fewer would leave the processor waiting for each sum,
and with many more it would not fetch them ahead. The last column fills up a group that is short.
"""

import numpy as np

from ..compiler import lanes
from ..compiler.jit import Floats, Ints, inline, step
from ..compiler.lanes import WIDTH, load, store, zeros

_GROUP = 4


@inline
def _group(X: np.ndarray, columns: Ints, count: int, first: int) -> tuple[np.ndarray, ...]:
    """Return the four columns from place ``first`` on."""
    last = count - 1
    return (
        X[columns[first]],
        X[columns[min(first + 1, last)]],
        X[columns[min(first + 2, last)]],
        X[columns[min(first + 3, last)]],
    )


@inline
def _coef_or_zero(coef: Floats, count: int, k: int) -> float:
    return coef[k] if k < count else 0.0


@step
def add_combination(
    X: np.ndarray, columns: Ints, count: int, coef: Floats, start: np.ndarray, out: np.ndarray
) -> None:
    """Set ``out`` to ``start`` plus the columns times ``coef``, in the precision of ``X``.

    An empty ``start`` stands for zeros.
    """
    if count == 0:
        for i in range(0, len(out), WIDTH):
            store(out, i, load(start, i) if len(start) else zeros(out))
    for first in range(0, count, _GROUP):
        w, x, y, z = _group(X, columns, count, first)
        a = coef[first]
        b = _coef_or_zero(coef, count, first + 1)
        c = _coef_or_zero(coef, count, first + 2)
        d = _coef_or_zero(coef, count, first + 3)
        so_far = out if first else start
        for i in range(0, len(out), WIDTH):
            terms = a * load(w, i) + b * load(x, i) + c * load(y, i) + d * load(z, i)
            store(out, i, load(so_far, i) + terms if len(so_far) else terms)


@step
def products(X: np.ndarray, columns: Ints, count: int, vector: np.ndarray, out: Floats) -> None:
    """Put the inner product of each column with ``vector`` in ``out``, in the precision of X."""
    for first in range(0, count, _GROUP):
        w, x, y, z = _group(X, columns, count, first)
        with_w = with_x = with_y = with_z = zeros(vector)
        for i in range(0, len(vector), WIDTH):
            entries = load(vector, i)
            with_w = with_w + entries * load(w, i)
            with_x = with_x + entries * load(x, i)
            with_y = with_y + entries * load(y, i)
            with_z = with_z + entries * load(z, i)
        last = count - 1
        out[min(first + 3, last)] = lanes.total(with_z)
        out[min(first + 2, last)] = lanes.total(with_y)
        out[min(first + 1, last)] = lanes.total(with_x)
        out[first] = lanes.total(with_w)
