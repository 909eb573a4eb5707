"""The objective at some coefficients, and its gradient and Hessian there.

The family gives each row's residual ``r`` and variance. With ``c`` for the curvature that stands
for that variance, half of the objective has

    the downhill gradient    X r - penalty * coef,
    the Hessian              X diag(c) X' + diag(penalty).

Where the family couples its rows, the Hessian has its centred columns in the place of ``X``.
"""

from ...compiler import lanes
from ...compiler.jit import Floats, inline, step
from ...compiler.lanes import WIDTH, load, spread, store, where
from ...compiler.late import call_at
from ...linalg.dense import copy_scaled
from ...linalg.passes import add_combination, products
from ...linalg.sweep import HEAD, LEAST, RIGHT
from ...linalg.weighted_gram import fill_lower_triangle
from .workspace import Fit

LEAST_PIVOT = 1e-11  # relative to its diagonal entry; below it the Hessian has too few digits
_ROUNDING_IN_NOISE = 0.1  # what is left of a column is rounding if it is this fraction of its noise
# Multiplications for each row.
_CURVATURE_WORK = 3
_CENTRING_WORK = 12


@inline
def pass_work(fit: Fit, multiplications: float) -> float:
    """Estimate the work of so many multiplications for each row."""
    return (len(fit.rows.y) + 4 * WIDTH) * 0.13 * multiplications


@inline
def hessian_work(fit: Fit, count: int) -> float:
    """Estimate the work of the Hessian of so many columns."""
    centring = _CENTRING_WORK if fit.is_coupled else 0
    return pass_work(fit, count * (2 + centring + 0.37 * count))


@step
def combine(fit: Fit, coef: Floats, count: int) -> None:
    """Put the fit's columns, times these coefficients, in ``fit.rows.linear``."""
    add_combination(fit.X, fit.columns, count, coef, fit.coef[:0], fit.rows.linear)


@step
def evaluate(fit: Fit, coef: Floats, count: int) -> float:
    """Return the objective at ``coef``, and leave each row's derivatives in ``fit.rows``."""
    combine(fit, coef, count)
    fit.state[0].work += pass_work(fit, count)
    return evaluate_combined(fit, coef, count)


@step
def evaluate_combined(fit: Fit, coef: Floats, count: int) -> float:
    """Do what `evaluate` does, where ``fit.rows.linear`` has the combination already."""
    multiplications = call_at(fit.evaluate[0], fit.rows, fit.evaluate[1], 0, 0, 0.0)
    fit.state[0].work += pass_work(fit, multiplications)
    value = fit.rows.totals[0].deviance
    for k in range(count):
        value += fit.penalty[fit.columns[k]] * coef[k] ** 2
    return value


@step
def choose_curvature(fit: Fit, ignorable: float) -> None:
    """Give each row its variance as its curvature in the Hessian.

    A row that can be separated is ignored if its deviance is below ``ignorable``. It then has no
    residual and no curvature.
    """
    rows = fit.rows
    if fit.is_coupled:
        multiplications = call_at(fit.ignore[0], rows, fit.ignore[1], 0, 0, ignorable)
        copy_scaled(rows.variance, 1.0, rows.curvature)
        fit.state[0].ignored = rows.totals[0].ignored
        fit.state[0].work += pass_work(fit, multiplications)
        return

    zero = spread(0.0)
    ignored_deviance = zero
    for i in range(0, len(rows.y), WIDTH):
        ceiling = load(rows.ceiling, i)
        is_ignored = ignorable > ceiling
        ignored_deviance = ignored_deviance + where(is_ignored, ceiling, 0.0)
        store(rows.residual, i, where(is_ignored, zero, load(rows.residual, i)))
        store(rows.curvature, i, where(is_ignored, zero, load(rows.variance, i)))
    fit.state[0].ignored = lanes.total(ignored_deviance)
    fit.state[0].work += pass_work(fit, _CURVATURE_WORK)


@step
def centre(fit: Fit, column: Floats, centred: Floats) -> None:
    """Have a family that couples its rows centre a column, at the last `evaluate`."""
    rows = fit.rows
    copy_scaled(column, 1.0, rows.column)
    call_at(fit.centre[0], rows, fit.centre[1], 0, 0, 0.0)
    copy_scaled(rows.column, 1.0, centred)


@step
def differentiate(fit: Fit, count: int) -> None:
    """Fill in the system at the last `evaluate`."""
    system = fit.system
    X = fit.X
    columns = fit.columns
    if fit.is_coupled:
        for k in range(count):
            centre(fit, fit.X[fit.columns[k]], fit.centred[k])
        X = fit.centred
        columns = fit.places
    fill_lower_triangle(X, columns, count, fit.rows.curvature, fit.scaled, system[HEAD:])
    largest_variance = fit.rows.totals[0].largest_variance
    products(fit.X, fit.columns, count, fit.rows.residual, system[RIGHT])
    for k in range(count):
        column = fit.columns[k]
        for j in range(k):
            system[HEAD + j, k] = system[HEAD + k, j]
        system[HEAD + k, k] += fit.penalty[column]
        system[RIGHT, k] -= fit.penalty[column] * fit.coef[k]
        rounding = largest_variance * (_ROUNDING_IN_NOISE * fit.noise[column]) ** 2
        system[LEAST, k] = max(LEAST_PIVOT * system[HEAD + k, k], rounding)
    fit.state[0].work += hessian_work(fit, count)
