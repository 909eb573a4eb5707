"""The objective at some coefficients, and its gradient and Hessian there.

The family gives each row's residual ``r`` and variance. With ``c`` for the curvature that stands
for that variance, half of the objective has

    the downhill gradient    X r - penalty * coef,
    the Hessian              X diag(c) X' + diag(penalty).
"""

import math

from ...compiler import lanes
from ...compiler.jit import Floats, inline, long_loop, step
from ...compiler.lanes import WIDTH, load, splat, spread, store, where
from ...compiler.late import call_at
from ...linalg.sweep import HEAD, LEAST, RIGHT
from .workspace import BLOCK, TILE, Fit

LEAST_PIVOT = 1e-11  # relative to its diagonal entry; below it the Hessian has too few digits
_ROUNDING_IN_NOISE = 0.1  # what is left of a column is rounding if it is this fraction of its noise
_STREAMS = 8  # long columns that are read side by side; the processor does not fetch more ahead
_CURVATURE_WORK = 5  # multiplications for each row


@inline
def pass_work(fit: Fit, multiplications: float) -> float:
    """Estimate the work of so many multiplications for each row."""
    return (len(fit.rows.y) + 4 * WIDTH) * 0.13 * multiplications


@inline
def hessian_work(fit: Fit, count: int) -> float:
    """Estimate the work of the Hessian of so many columns."""
    return pass_work(fit, count * (2 + 0.37 * count))


@step
def combine(fit: Fit, coef: Floats, count: int) -> None:
    """Put the fit's columns, times these coefficients, in ``fit.rows.linear``."""
    linear = fit.rows.linear
    at_once = _STREAMS if len(linear) > BLOCK else count + 1
    for first in range(0, max(count, 1), at_once):  # even with no columns, the zeros are written
        for i in range(0, len(linear), WIDTH):
            result = load(linear, i) if first else spread(0.0)
            for k in range(first, min(first + at_once, count)):
                result = result + splat(coef, k) * load(fit.X, (fit.columns[k], i))
            store(linear, i, result)


@step
def evaluate(fit: Fit, coef: Floats, count: int) -> float:
    """Return the objective at ``coef``, and leave each row's derivatives in ``fit.rows``."""
    combine(fit, coef, count)
    multiplications = call_at(fit.evaluate[0], fit.rows, fit.evaluate[1], 0, 0, 0.0)
    fit.state[0].work += pass_work(fit, count + multiplications)
    value = fit.rows.totals[0].deviance
    for k in range(count):
        value += fit.penalty[fit.columns[k]] * coef[k] ** 2
    return value


@step
def choose_curvature(fit: Fit, ignorable: float, given: Floats) -> None:
    """Give each row its curvature in the Hessian: that ``given``, or its variance if that is empty.

    A row that can be separated is ignored if its deviance is below ``ignorable``, unless it is
    given a curvature. It then has no residual and no curvature.
    """
    rows = fit.rows
    zero = spread(0.0)
    ignored_deviance = zero
    for i in range(0, len(rows.y), WIDTH):
        variance = load(rows.variance, i)
        ceiling = load(rows.ceiling, i)
        if len(given):
            curvature = load(given, i)
            is_ignored = ignorable > where(curvature > 0, spread(math.inf), ceiling)
        else:
            is_ignored = ignorable > ceiling
            curvature = where(is_ignored, zero, variance)
        ignored_deviance = ignored_deviance + where(is_ignored, ceiling, 0.0)
        store(rows.residual, i, where(is_ignored, zero, load(rows.residual, i)))
        store(rows.curvature, i, curvature)
        store(rows.ratio, i, where(curvature > 0, curvature / variance, 0.0))
    fit.state[0].ignored = lanes.total(ignored_deviance)
    fit.state[0].work += pass_work(fit, _CURVATURE_WORK)


@inline
def product(x: Floats, y: Floats) -> float:
    """Return the inner product of two padded vectors."""
    result = spread(0.0)
    for i in range(0, len(x), WIDTH):
        result = result + load(x, i) * load(y, i)
    return lanes.total(result)


@inline
def gradient(fit: Fit, k: int) -> float:
    """Return the downhill gradient along the column in place ``k``."""
    column = fit.columns[k]
    return product(fit.X[column], fit.rows.residual) - fit.penalty[column] * fit.coef[k]


@long_loop
def _add_tile(scaled: Floats, x: Floats, y: Floats, z: Floats, H: Floats, j: int) -> None:
    """Add to ``H[:3, j : j + 3]`` the products of the rows of ``scaled`` with x, y and z.

    Nine sums at once stay in the registers. Those that would fall left of column 0 are dropped.
    """
    u, v, w = scaled[0], scaled[1], scaled[2]
    ux = uy = uz = vx = vy = vz = wx = wy = wz = 0.0
    for t in range(len(x)):
        ux += u[t] * x[t]
        uy += u[t] * y[t]
        uz += u[t] * z[t]
        vx += v[t] * x[t]
        vy += v[t] * y[t]
        vz += v[t] * z[t]
        wx += w[t] * x[t]
        wy += w[t] * y[t]
        wz += w[t] * z[t]
    for i, sums in enumerate(((ux, uy, uz), (vx, vy, vz), (wx, wy, wz))):
        for k in range(max(-j, 0), TILE):
            H[i, j + k] += sums[k]


@step
def _add_block(fit: Fit, first: int, count: int, start: int) -> None:
    """Add a block of the data's rows to the lower triangle of the Hessian, from row ``first`` on.

    It works upwards from the last row of the Hessian, a tile at a time while a tile fits.
    """
    X = fit.X
    columns = fit.columns
    curvature = fit.rows.curvature
    H = fit.system[HEAD:]
    stop = start + BLOCK
    top = count
    while top > first:
        height = TILE if top - first >= TILE else 1
        top -= height
        for k in range(height):
            x = X[columns[top + k], start:stop]
            for i in range(0, len(x), WIDTH):
                store(fit.scaled, (k, i), load(x, i) * load(curvature, start + i))
        if height == 1:
            for j in range(top + 1):
                H[top, j] += product(X[columns[j], start:stop], fit.scaled[0])
        else:
            for j in range(top, -TILE, -TILE):
                x = X[columns[max(j, 0)], start:stop]
                y = X[columns[max(j + 1, 0)], start:stop]
                z = X[columns[j + 2], start:stop]
                _add_tile(fit.scaled, x, y, z, H[top:], j)


@step
def differentiate(fit: Fit, first: int, count: int) -> None:
    """Fill in the system at the last `evaluate`, for the columns from place ``first`` on."""
    system = fit.system
    for k in range(first, count):
        for j in range(0, k + 1, WIDTH):
            store(system, (HEAD + k, j), 0.0)
    for start in range(0, len(fit.rows.y), BLOCK):
        _add_block(fit, first, count, start)
    largest_variance = fit.rows.totals[0].largest_variance
    for k in range(first, count):
        column = fit.columns[k]
        for j in range(k):
            system[HEAD + j, k] = system[HEAD + k, j]
        system[HEAD + k, k] += fit.penalty[column]
        system[RIGHT, k] = gradient(fit, k)
        rounding = largest_variance * (_ROUNDING_IN_NOISE * fit.noise[column]) ** 2
        system[LEAST, k] = max(LEAST_PIVOT * system[HEAD + k, k], rounding)
    fit.state[0].work += hessian_work(fit, count) - hessian_work(fit, first)
