"""Least squares within bounds on the coefficients, and with a given weighted sum of them.

`linalg.fit` handles the bounds. The sum is met by eliminating one coefficient, the *pivot*, and
fitting the rest within their bounds. If that leaves the pivot past one of its own, then by
convexity some best fit has it at that bound. So it is held there, and another takes its place.

Throughout, a model has the columns ``work.columns[:count]``. The first ``free`` of them are still
to be fitted, and each other column ``j`` has the coefficient ``held[j]``.
"""

from ..compiler.jit import Floats, inline, step
from ..linalg.columns import HIGH, LOW, SUM, Columns
from ..linalg.dense import add_scaled, dot
from ..linalg.fit import Fit, exchange, fit, load

UNMET = 1.0
"""Added to the objective of columns that cannot reach the sum, so that heuristics head for it."""
SUM_TOLERANCE = 1e-13
"""The fraction of a sum by which rounding may miss it: ten times 0.1 is not 1."""
_ROUNDING = 2e-15  # what is left of a sum whose terms cancel, relative to their magnitudes
# A pivot with less than this fraction of the sum may be rounding, which only a fit can tell.
_SUSPECT_FRACTION = 1e-6
_LONGEST_RESIDUAL = 1e100  # keeps its square finite, with room for the factors of a criterion
# How far a large coefficient may outweigh a clean column, as a pivot. It is seldom at a bound.
_LARGE_PREFERENCE = 2.0


@inline
def _has_sum(data: Columns) -> bool:
    return data.limits[SUM, 0] != 0


@step
def _set_aside(work: Fit, row: int, coef: float) -> None:
    """Take ``coef`` times a row off the response, which is the next row, and exchange the two."""
    add_scaled(work.W[row], -coef, work.W[row + 1])
    exchange(work, row, row + 1)


@step
def _load_free(data: Columns, work: Fit, held: Floats, count: int, free: int) -> float:
    """Load the free columns, and the response less the held ones; return the sum still to meet."""
    missing = data.limits[SUM, -1]
    load(data, work, count, len(data.A) - 1)
    for i in range(count - 1, free - 1, -1):
        j = work.columns[i]
        missing -= data.limits[SUM, j] * held[j]
        _set_aside(work, i, held[j])
    return missing


@step
def _fit_free(data: Columns, work: Fit, held: Floats, count: int, free: int) -> float:
    """Fit the free columns, put their coefficients in ``held``, and return the objective."""
    for j in work.columns[:free]:
        held[j] = 0.0
    objective, rank = fit(data, work, free, held)
    for i in range(rank):
        held[work.columns[i]] += work.coef[i]
    # The response is listed between the free and the held columns. Close that gap.
    for i in range(free, count):
        work.columns[i] = work.columns[i + 1]
    return objective


@step
def _choose_pivot(data: Columns, work: Fit, held: Floats, free: int) -> None:
    """Choose a pivot among the free columns, and move it to their last place.

    The cleaner it is, the less noise it passes on to the others. A column is also preferred if
    its latest coefficient is inside its bounds and makes a large term of the sum.
    """
    limits = data.limits
    columns = work.columns
    largest_term = 0.0
    for j in columns[:free]:
        largest_term = max(largest_term, abs(limits[SUM, j] * held[j]))

    best = 0
    best_merit = 0.0
    for i in range(free):
        j = columns[i]
        is_inside = limits[LOW, j] < held[j] < limits[HIGH, j]
        relative_term = 0.0
        if is_inside and largest_term > 0:
            relative_term = abs(limits[SUM, j] * held[j]) / largest_term
        merit = limits[SUM, j] / data.noise[j] * (1 + _LARGE_PREFERENCE * relative_term)
        if merit > best_merit:
            best = i
            best_merit = merit
    columns[best], columns[free - 1] = columns[free - 1], columns[best]


@step
def _fit_sum(data: Columns, work: Fit, held: Floats, count: int) -> float:
    """Fit columns that can reach the sum, with coefficients in ``held``; return the objective."""
    weights = data.limits[SUM]
    free = count
    retried = False
    while True:
        _choose_pivot(data, work, held, free)
        missing = _load_free(data, work, held, count, free)
        others = free - 1  # the number of other free columns, and so the pivot's row
        pivot = work.columns[others]

        # Substitute for the pivot's coefficient what the sum makes it, and fit the others.
        for i in range(others):
            add_scaled(work.W[others], -weights[work.columns[i]] / weights[pivot], work.W[i])
        _set_aside(work, others, missing / weights[pivot])
        objective = _fit_free(data, work, held, count, others)

        # The pivot supplies what is still missing, as far as its bounds allow.
        magnitude = abs(weights[-1])
        for j in work.columns[:others]:
            missing -= weights[j] * held[j]
            magnitude += abs(weights[j] * held[j])
        rounding = _ROUNDING * magnitude
        wanted = missing / weights[pivot] if abs(missing) > rounding else 0.0
        held[pivot] = min(max(wanted, data.limits[LOW, pivot]), data.limits[HIGH, pivot])

        is_past_bound = abs(wanted - held[pivot]) * weights[pivot] > rounding
        is_suspect = 0 < abs(held[pivot]) * weights[pivot] < _SUSPECT_FRACTION * magnitude
        if is_past_bound and others > 0:
            free -= 1
        elif is_suspect and not retried:
            retried = True  # the next pivot is a larger one, so this column gets fitted
        else:
            return objective


@step
def _hold_if_short(data: Columns, work: Fit, held: Floats, count: int) -> bool:
    """Return whether the columns fall short of the sum even at their bounds.

    If they do, they are held at those bounds. Otherwise ``held`` is set to zero.
    """
    total = data.limits[SUM, -1]
    side = HIGH if total > 0 else LOW
    reach = 0.0
    for j in work.columns[:count]:
        reach += data.limits[SUM, j] * abs(data.limits[side, j])
    is_short = reach < abs(total) * (1 - SUM_TOLERANCE)
    for j in work.columns[:count]:
        held[j] = data.limits[side, j] if is_short else 0.0
    return is_short


@step
def fit_within(data: Columns, work: Fit, held: Floats, count: int) -> tuple[float, int]:
    """Fit the response on ``work.columns[:count]``, and leave ``work`` as `fit` does.

    Return the objective and the number of nonzero coefficients, which is -1 if the sum is `UNMET`.
    """
    has_sum = _has_sum(data)
    if has_sum and _hold_if_short(data, work, held, count):
        _load_free(data, work, held, count, 0)
        residual = work.W[0]
        return UNMET + dot(residual, residual), -1

    if has_sum and count > 0:
        objective = _fit_sum(data, work, held, count)
    else:
        _load_free(data, work, held, count, count)
        objective = _fit_free(data, work, held, count, count)

    used = 0
    for j in work.columns[:count]:
        if held[j] != 0:
            work.columns[used] = j
            work.coef[used] = held[j]
            used += 1
    return objective, used


def worst_objective(data: Columns) -> float:
    """Return an objective that no fit within the limits passes.

    Without a sum, zero coefficients give 1. Columns that can reach a sum can do so with
    coefficients of one sign, whose magnitudes add up to at most the sum over the least weight.
    """
    if data.limits.size == 0 or data.limits[SUM, -1] == 0:
        return 1.0
    least_weight = data.limits[SUM, :-1].min(initial=1)
    longest_residual = 1 + abs(data.limits[SUM, -1]) / least_weight
    return float(min(longest_residual, _LONGEST_RESIDUAL)) ** 2
