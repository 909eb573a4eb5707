"""From a call's arguments to a `Problem`, and to what its criteria need to know."""

from typing import Any

from ..containers.lazy import computing_on
from ..inputs import table
from ..inputs.constraints import Constraints, resolve
from ..inputs.model import Model
from ..inputs.survival import by_risk
from ..inputs.weights import mean_weight
from ..linalg.dependence import Dependence
from ..linalg.fit import PERFECT
from ..problem.build import build
from ..problem.problem import Problem
from ..problem.reduce import Reduced, reduce
from ..results.aliases import Dispersion
from ..results.criteria import Criteria
from ..runtime import checks
from ..runtime.clock import Clock
from .options import Options

_NOISE_MULTIPLE = 8  # a residual within so many times the response's noise is a perfect fit
# A proof pays twice for an error in the objectives, so this leaves the search half of `gap_tol`.
_ERROR_FRACTION = 0.25
_MOST_ERROR = 2.5e-10  # so that a wide `gap_tol` costs the coefficients no digits


def read(
    X: Any, y: Any, k: int | None, model: Model, executor: Any = None
) -> tuple[table.Table, Constraints]:
    """Read the user's data, and work out which of its columns the options speak of."""
    with computing_on(executor):
        data = table.read(X, y, model)
    return data, resolve(model, data.schema, k)


def affordable_error(options: Options) -> float:
    """The relative error in every objective that a `Run` with these options can pay for."""
    if options.checkpoint is not None:
        return 0.0  # the search that wrote the file may have used all of the tolerance
    return min(_ERROR_FRACTION * options.gap_tol, _MOST_ERROR)


def make_problem(
    data: table.Table,
    constraints: Constraints,
    model: Model,
    clock: Clock | None = None,
    executor: Any = None,
    threads: int = 1,
    allowed_error: float = 0.0,
    reduced: Reduced | None = None,
) -> Problem:
    """Reduce and scale the data into the problem that the search works on.

    Tall data is read faster if its objectives may be wrong by the fraction ``allowed_error``.
    A caller that has ``reduced`` the data already passes that.
    """
    if clock is None:
        clock = Clock()
    is_least_squares = model.distribution.is_least_squares
    n_rows = data.n_rows
    if data.survival is not None:
        with computing_on(executor):
            data = by_risk(data)
    y = data.y
    if is_least_squares and data.offset is not None:
        y = y - data.offset
    if not is_least_squares or model.max_correlation is not None:
        allowed_error = 0.0  # its bound speaks only of sums of squared residuals
    with computing_on(executor):
        if reduced is None:
            reduced = reduce(
                data.X,
                y[:, None],
                data.fitting_weights,
                model.is_centred,
                threads,
                clock,
                model.ridge > 0,
                allowed_error,
            )
        problem = build(reduced, constraints, data.schema, model, n_rows).limited()
        if is_least_squares:
            return problem
        # The import is here so that least squares does not wait for it.
        from ..likelihood.problem import with_likelihood

        return with_likelihood(problem.compressed(clock), data)


def check_dispersion(dispersion: Any, model: Model) -> Dispersion:
    """Return the option ``dispersion`` in its plain type, or refuse it."""
    if dispersion is None:
        return None
    if not model.distribution.has_dispersion:
        raise ValueError(
            "dispersion is for counts and proportions, with family='poisson' or 'binomial', "
            f"and not for family={model.family!r}"
        )
    if isinstance(dispersion, str):
        if dispersion != "pearson":
            raise ValueError(f"dispersion must be a number or 'pearson', not {dispersion!r}")
        return "pearson"
    if checks.real("dispersion", dispersion) <= 0:
        raise ValueError(f"dispersion must be more than 0, not {dispersion!r}")
    return float(dispersion)


def make_criteria(
    data: table.Table, problem: Problem, with_variance: bool, dispersion: Dispersion = None
) -> Criteria:
    """Gather what the criteria need. The variance is only for Cp, and costs a full fit."""
    model = problem.model
    rows, log_weights = data.sample_size(model.weight_type)
    saturated = getattr(problem, "saturated", None)  # only a likelihood has it
    variance = None
    if with_variance and saturated is None:
        variance = _noise_variance(problem, rows)
    if dispersion == "pearson":
        from ..likelihood.dispersion import pearson_dispersion

        dispersion = pearson_dispersion(problem, rows)
    return Criteria(
        rows=rows,
        columns=data.schema.width,
        intercept=model.fit_intercept,
        unit=problem.unit,
        log_weights=log_weights,
        variance=variance,
        total=problem.total,
        saturated=saturated,
        mean_weight=mean_weight(data, model.distribution),
        weight_type=model.weight_type,
        dispersion=dispersion,
        floor=problem.floor,
    )


def _noise_variance(problem: Problem, rows: float) -> float | None:
    """Return the full model's objective over its residual degrees of freedom, if it has any."""
    data = problem.data
    if problem.has_sum:  # the last coordinate states the sum, and is no row of the data
        data = data._replace(A=data.A[:, :-1])
    y = data.A[-1]
    rank = 0
    rss = float(y @ y)
    has_columns = len(data.A) > 1
    if has_columns:
        dependence = Dependence.of(data)
        rank = dependence.factor.rank
        rss = dependence.rss(y)

    residual_df = rows - rank - problem.model.fit_intercept
    if residual_df <= 0:
        return None
    if rss <= (_NOISE_MULTIPLE * data.noise[-1]) ** 2:
        rss = PERFECT
    return rss / residual_df
