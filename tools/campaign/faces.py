"""The oracle for limits on the coefficients: try each one at zero, at either bound, and free."""

import math

import numba
import numpy as np

from .extended import dot, project_out

_ZERO, _FREE, _LOW, _HIGH = range(4)


@numba.njit(cache=True)
def _solve(
    rows: np.ndarray, noise: np.ndarray, count: int, R: np.ndarray, coef: np.ndarray
) -> float:
    """The residual of row ``count`` on those before it, by Gram-Schmidt; infinite if dependent."""
    for i in range(count):
        squares = dot(rows[i], rows[i])
        if squares <= (0.01 * noise[i]) ** 2:
            return math.inf
        for j in range(i + 1, count + 1):
            R[i, j] = project_out(rows[i], squares, rows[j], rows[j])
    for i in range(count - 1, -1, -1):
        coef[i] = R[i, count] - dot(R[i, i + 1 : count], coef[i + 1 : count])
    return math.sqrt(dot(rows[count], rows[count]))


@numba.njit(cache=True)
def ceiling(
    A: np.ndarray, noise: np.ndarray, bounds: np.ndarray, total: float, columns: np.ndarray,
    whole: bool,
) -> float:  # fmt: skip
    """The least root of the objective plus slack on these columns. ``total`` may be NaN.

    With ``whole``, only fits that use them all are tried, since the others are some subset's.
    """
    m, best, kinds = len(columns), math.inf, 4 - whole
    rows, R, own = np.empty((m + 1, A.shape[1])), np.empty((m, m + 1)), np.empty(m)
    free, coef, held = np.empty(m, np.int64), np.empty(m), np.empty(m)
    for pattern in range(kinds**m):
        count, rest, size, slack, possible = 0, total, abs(total), noise[-1], True
        for i in range(m):
            kind, j = pattern // kinds**i % kinds + whole, columns[i]
            held[i] = bounds[kind - _LOW, j] if kind >= _LOW else 0.0
            possible &= kind < _LOW or 0 < abs(held[i]) < math.inf
            if kind == _FREE:
                free[count], count = j, count + 1
            rest, size, slack = rest - held[i], size + abs(held[i]), slack + abs(held[i]) * noise[j]
        if not possible or (count == 0 and abs(rest) > 1e-14 * size):
            continue
        pivot = count > 0 and not math.isnan(total)
        if pivot:  # the cleanest, which goes last
            place = np.argmin(noise[free[:count]])
            free[place], free[count - 1], count = free[count - 1], free[place], count - 1
        for i in range(count):
            rows[i], own[i] = A[free[i]] - pivot * A[free[count * pivot]], noise[free[i]]
        rows[count] = A[-1] - (rest * A[free[count]] if pivot else 0 * A[-1])
        for i in range(m):
            rows[count] -= held[i] * A[columns[i]]
        value = _solve(rows, own, count, R, coef) + slack
        if pivot:
            coef[count] = rest - coef[:count].sum()
        for i in range(count + pivot):
            within = bounds[0, free[i]] <= coef[i] <= bounds[1, free[i]]
            value += abs(coef[i]) * noise[free[i]] if within else math.inf
        best = min(best, value)
    return best
