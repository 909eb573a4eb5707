"""Least squares within bounds on the coefficients, and with a given sum.

The sum is met by eliminating one coefficient, the *pivot*. The rest are fitted within their bounds.
If that leaves the pivot past one of its own, then by convexity some best fit has it at that bound.
So it is fixed there, and another takes its place.
"""

from ..compiler.jit import Floats, inline, step
from ..linalg.columns import HIGH, LOW, SUM, Columns
from ..linalg.dense import add_scaled, dot
from ..linalg.fit import Fit, exchange, fit, load

UNMET = 1.0
"""Added to the objective of columns that cannot reach the sum, so that heuristics head for it."""
SUM_TOLERANCE = 1e-13  # the share of a sum by which rounding may miss it: ten times 0.1 is not 1
_ROUNDING = 2e-15  # what is left of a sum whose terms cancel, as a share of them
# A pivot with less than this share of the sum may be rounding, which only a fit can tell.
_SUSPECT_SHARE = 1e-6
# How far a large coefficient may outweigh a clean column, as a pivot. It is seldom at a bound.
_LARGE_FIRST = 2.0


@inline
def _has_sum(data: Columns) -> bool:
    return data.limits[SUM, 0] != 0


@step
def _set_aside(work: Fit, i: int, value: float) -> None:
    """Give row ``i`` this coefficient, and its place to the response, which is the next row."""
    add_scaled(work.W[i], -value, work.W[i + 1])
    exchange(work, i, i + 1)


@step
def _load_open(data: Columns, work: Fit, held: Floats, count: int, left: int) -> float:
    """Load the first ``left`` columns, with the others held; return the sum still to be met."""
    rest = data.limits[SUM, -1]
    load(data, work, count, len(data.A) - 1)
    for i in range(count - 1, left - 1, -1):
        rest -= data.limits[SUM, work.columns[i]] * held[work.columns[i]]
        _set_aside(work, i, held[work.columns[i]])
    return rest


@step
def _fit_open(data: Columns, work: Fit, held: Floats, count: int, left: int) -> float:
    """Fit the first ``left`` rows, put their coefficients in ``held``, and return the objective."""
    for j in work.columns[:left]:
        held[j] = 0.0
    objective, rank = fit(data, work, left, held)
    for i in range(rank):
        held[work.columns[i]] += work.coef[i]
    for i in range(left, count):  # the response leaves the list
        work.columns[i] = work.columns[i + 1]
    return objective


@step
def _choose_pivot(data: Columns, work: Fit, held: Floats, left: int) -> None:
    """Move it to the last open place. The cleaner it is, the less noise it passes on."""
    limits, largest, best, most = data.limits, 0.0, 0, 0.0
    for j in work.columns[:left]:
        largest = max(largest, abs(limits[SUM, j] * held[j]))
    for i in range(left):
        j = work.columns[i]
        inside = limits[LOW, j] < held[j] < limits[HIGH, j] and largest > 0
        share = abs(limits[SUM, j] * held[j]) / largest if inside else 0.0
        merit = limits[SUM, j] / data.noise[j] * (1 + _LARGE_FIRST * share)
        if merit > most:
            best, most = i, merit
    work.columns[best], work.columns[left - 1] = work.columns[left - 1], work.columns[best]


@step
def _fit_sum(data: Columns, work: Fit, held: Floats, count: int) -> float:
    weights, left, retried = data.limits[SUM], count, False
    while True:
        _choose_pivot(data, work, held, left)
        rest, pivot = _load_open(data, work, held, count, left), work.columns[left - 1]
        for i in range(left - 1):
            add_scaled(work.W[left - 1], -weights[work.columns[i]] / weights[pivot], work.W[i])
        _set_aside(work, left - 1, rest / weights[pivot])
        objective, size = _fit_open(data, work, held, count, left - 1), abs(weights[-1])
        for j in work.columns[: left - 1]:
            rest, size = rest - weights[j] * held[j], size + abs(weights[j] * held[j])
        value = rest / weights[pivot] * (abs(rest) > _ROUNDING * size)
        held[pivot] = min(max(value, data.limits[LOW, pivot]), data.limits[HIGH, pivot])
        if left > 1 and abs(value - held[pivot]) * weights[pivot] > _ROUNDING * size:
            left -= 1
        elif 0 < abs(held[pivot]) * weights[pivot] < _SUSPECT_SHARE * size and not retried:
            retried = True
        else:
            return objective


@step
def _hold_if_short(data: Columns, work: Fit, held: Floats, count: int) -> bool:
    """Whether the columns fall short of the sum, even when they are held at their bounds."""
    total, reach = data.limits[SUM, -1], 0.0
    side = HIGH if total > 0 else LOW
    for j in work.columns[:count]:
        reach += data.limits[SUM, j] * abs(data.limits[side, j])
    short = reach < abs(total) * (1 - SUM_TOLERANCE)
    for j in work.columns[:count]:
        held[j] = data.limits[side, j] if short else 0.0
    return short


@step
def fit_within(data: Columns, work: Fit, held: Floats, count: int) -> tuple[float, int]:
    """Fit the response on ``work.columns[:count]``, and leave ``work`` as `fit` does.

    Return the objective and the number of nonzero coefficients, which is -1 if the sum is `UNMET`.
    """
    if _has_sum(data) and _hold_if_short(data, work, held, count):
        _load_open(data, work, held, count, 0)
        return UNMET + dot(work.W[0], work.W[0]), -1
    if _has_sum(data) and count:
        objective = _fit_sum(data, work, held, count)
    else:
        _load_open(data, work, held, count, count)
        objective = _fit_open(data, work, held, count, count)
    used = 0
    for j in work.columns[:count]:
        work.columns[used], work.coef[used] = j, held[j]
        used += held[j] != 0
    return objective, used


def worst_objective(data: Columns) -> float:
    """No fit is worse. Columns that can reach the sum can do so with coefficients of one sign."""
    if not data.limits.size or not data.limits[SUM, -1]:
        return 1.0
    return float(1 + abs(data.limits[SUM, -1]) / data.limits[SUM, :-1].min(initial=1)) ** 2
