"""Passes over the rows: the objective at some coefficients, and its derivatives there."""

import math

from ...compiler import lanes
from ...compiler.jit import Floats, inline, long_loop, step
from ...compiler.lanes import WIDTH, load, maximum, minimum, splat, spread, store, where
from ...linalg.sweep import HEAD, LEAST, RIGHT
from .design import FARTHEST, Design
from .elementary import exponentials, log1p
from .workspace import BLOCK, CURVATURE, LINEAR, PULL, RATIO, SHARE, TILE, VARIANCE, Fit

LEAST_PIVOT = 1e-11  # as a share of its diagonal entry; below it the Hessian has too few digits
_JUNK = 0.1  # what is left of a column is rounding if it is this share of its noise
_STREAMS = 8  # long columns that are read side by side; the processor does not fetch more ahead


@inline
def pass_work(design: Design, columns: float) -> float:
    """Of so many multiplications for each row."""
    return (len(design.y) + 4 * WIDTH) * 0.13 * columns


@inline
def hessian_work(design: Design, count: int) -> float:
    return pass_work(design, count * (2 + 0.37 * count))


@step
def combine(design: Design, fit: Fit, coef: Floats, count: int) -> None:
    """Put ``X @ coef`` in the row `LINEAR`."""
    span = _STREAMS if len(design.y) > BLOCK else count + 1
    for first in range(0, max(count, 1), span):
        for i in range(0, len(design.y), WIDTH):
            result = load(fit.rows, (LINEAR, i)) if first else spread(0.0)
            for k in range(first, min(first + span, count)):
                result = result + splat(coef, k) * load(design.X, (fit.columns[k], i))
            store(fit.rows, (LINEAR, i), result)


@step
def evaluate(design: Design, fit: Fit, coef: Floats, count: int) -> float:
    """Return the objective, and leave each row's derivatives in ``fit.rows``."""
    combine(design, fit, coef, count)
    loss = largest = spread(0.0)
    for i in range(0, len(design.y), WIDTH):
        d = load(design.offset, i) + load(fit.rows, (LINEAR, i))
        y, weight, share = load(design.y, i), load(design.weight, i), spread(0.0)
        whole, less_one = exponentials(minimum(maximum(d, -FARTHEST), FARTHEST))
        variance, excess = where(y > 0, y * whole, whole), where(y > 0, y * less_one, whole)
        if design.poisson:
            loss = loss + weight * (excess - y * d)
        else:
            loss = loss + weight * (log1p(excess) + maximum(d - FARTHEST, 0.0) - y * d)
            inverse = 1 / (1 + excess)
            share, rest = variance * inverse, (1 - y) * inverse
            variance, excess = share * rest, excess * rest
        store(fit.rows, (VARIANCE, i), weight * variance)
        store(fit.rows, (PULL, i), 0 - weight * excess)
        store(fit.rows, (SHARE, i), share)
        largest = maximum(variance, largest)
    state, value = fit.state[0], 2 * lanes.total(loss)
    state.variance = lanes.largest(largest)
    state.work += pass_work(design, count + (18 if design.poisson else 36))
    for k in range(count):
        value += design.penalty[fit.columns[k]] * coef[k] ** 2
    return value


@step
def choose_curvature(design: Design, fit: Fit, faint: float, given: Floats) -> None:
    """It is the variance, unless another is ``given``.

    A row with ``y = 0``, a deviance below ``faint`` and no given curvature is ignored.
    """
    rows, ignored = fit.rows, spread(0.0)
    for i in range(0, len(design.y), WIDTH):
        pull, rest = load(rows, (PULL, i)), 1 - load(rows, (SHARE, i))
        curvature = load(given, i) if len(given) else spread(0.0)
        most = -2 * pull / rest  # at least the deviance, where y is 0
        idle = faint > where(load(design.y, i) + curvature > 0, spread(math.inf), most)
        ignored, variance = ignored + where(idle, most, 0.0), load(rows, (VARIANCE, i))
        curvature = curvature if len(given) else where(idle, spread(0.0), variance)
        store(rows, (PULL, i), where(idle, spread(0.0), pull))
        store(rows, (CURVATURE, i), curvature)
        store(rows, (RATIO, i), where(curvature > 0, curvature / variance, 0.0))
    fit.state[0].ignored = lanes.total(ignored)
    fit.state[0].work += pass_work(design, 5)


@inline
def product(x: Floats, y: Floats) -> float:
    """Of padded vectors."""
    result = spread(0.0)
    for i in range(0, len(x), WIDTH):
        result = result + load(x, i) * load(y, i)
    return lanes.total(result)


@inline
def gradient(design: Design, fit: Fit, k: int) -> float:
    """Downhill, along the column in place ``k``."""
    column = fit.columns[k]
    return product(design.X[column], fit.rows[PULL]) - design.penalty[column] * fit.coef[k]


@long_loop
def _add_tile(scaled: Floats, x: Floats, y: Floats, z: Floats, H: Floats, j: int) -> None:
    u, v, w = scaled[0], scaled[1], scaled[2]
    ux = uy = uz = vx = vy = vz = wx = wy = wz = 0.0
    for t in range(len(x)):
        ux, uy, uz = ux + u[t] * x[t], uy + u[t] * y[t], uz + u[t] * z[t]
        vx, vy, vz = vx + v[t] * x[t], vy + v[t] * y[t], vz + v[t] * z[t]
        wx, wy, wz = wx + w[t] * x[t], wy + w[t] * y[t], wz + w[t] * z[t]
    for i, sums in enumerate(((ux, uy, uz), (vx, vy, vz), (wx, wy, wz))):
        for k in range(max(-j, 0), TILE):
            H[i, j + k] += sums[k]


@step
def _add_block(design: Design, fit: Fit, first: int, count: int, start: int) -> None:
    """Add some rows of the data to the lower triangle, from its row ``first`` on."""
    X, columns, H, stop = design.X, fit.columns, fit.system[HEAD:], start + BLOCK
    while count > first:
        height = TILE if count - first >= TILE else 1
        count -= height
        for k in range(height):
            x = X[columns[count + k], start:stop]
            for i in range(0, len(x), WIDTH):
                store(fit.scaled, (k, i), load(x, i) * load(fit.rows, (CURVATURE, start + i)))
        if height == 1:
            for j in range(count + 1):
                H[count, j] += product(X[columns[j], start:stop], fit.scaled[0])
            continue
        for j in range(count, -TILE, -TILE):
            x, y = X[columns[max(j, 0)], start:stop], X[columns[max(j + 1, 0)], start:stop]
            _add_tile(fit.scaled, x, y, X[columns[j + 2], start:stop], H[count:], j)


@step
def differentiate(design: Design, fit: Fit, first: int, count: int) -> None:
    """Fill in the system at the last `evaluate`, for the columns from ``first`` on."""
    system, state = fit.system, fit.state[0]
    for k in range(first, count):
        for j in range(0, k + 1, WIDTH):
            store(system, (HEAD + k, j), 0.0)
    for start in range(0, len(design.y), BLOCK):
        _add_block(design, fit, first, count, start)
    for k in range(first, count):
        column = fit.columns[k]
        for j in range(k):
            system[HEAD + j, k] = system[HEAD + k, j]
        system[HEAD + k, k] += design.penalty[column]
        system[RIGHT, k] = gradient(design, fit, k)
        junk = state.variance * (_JUNK * design.noise[column]) ** 2
        system[LEAST, k] = max(LEAST_PIVOT * system[HEAD + k, k], junk)
    state.work += hessian_work(design, count) - hessian_work(design, first)
