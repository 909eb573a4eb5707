"""`select`: the best model of any size, under a criterion.

Every criterion ranks models as ``scale[df] * objective + price[df]`` does, where ``df`` counts the
independent columns. The search prunes on that score.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ..driver.incumbents import Goal
from ..families.listing import FamilyName
from ..linalg.columns import Columns, most_columns
from ..results.aliases import (
    BoundName,
    Caps,
    Client,
    CoefBounds,
    ColumnSet,
    Criterion,
    FilePath,
    Groups,
    Matrix,
    Method,
    Missing,
    Requirements,
    Response,
    Seed,
    WeightType,
)
from ..results.criteria import check_criterion
from ..results.result import Result
from ..rules.limits import worst_objective
from ..runtime.clock import Clock
from .docstrings import copy_parameters
from .memory import require_room
from .options import check_optional_integer, explain_unknown_keywords, split_arguments
from .prepare import affordable_error, make_criteria, make_problem, read
from .run import Run, make_goal
from .solve import solve


@explain_unknown_keywords
@copy_parameters(solve)
def select(
    X: Matrix,
    y: Response,
    criterion: Criterion = "bic",
    k_max: int | None = None,
    *,
    family: FamilyName = "gaussian",
    offset: ArrayLike | None = None,
    exposure: ArrayLike | None = None,
    fit_intercept: bool = False,
    ridge: float = 0.0,
    sample_weight: ArrayLike | None = None,
    include: ColumnSet = (),
    exclude: ColumnSet = (),
    groups: Groups | None = None,
    nonnegative: bool = False,
    requires: Requirements | None = None,
    at_most: Caps | None = (),
    max_correlation: float | None = None,
    coef_bounds: CoefBounds | None = None,
    coef_sum: float | None = None,
    missing: Missing = "raise",
    weight_type: WeightType = "auto",
    method: Method = "exact",
    bound: BoundName = "auto",
    n_best: int = 1,
    warm_start: Result | ColumnSet | None = None,
    time_limit: float | None = 60.0,
    node_limit: int | None = None,
    gap_tol: float = 1e-9,
    n_jobs: int | None = None,
    executor: Client | None = None,
    checkpoint: FilePath | None = None,
    seed: Seed = 0,
    progress: bool | Literal["auto"] = "auto",
    callback: Callable[[Result], object] | None = None,
) -> Result:
    """Find the model that is best under a criterion, among all of at most ``k_max`` columns.

    It takes the options of `solve`, and warns and raises as that does. The search prunes on the
    criterion itself, so it never solves the sizes that cannot win.

    Parameters
    ----------
    criterion : {"aic", "aicc", "bic", "ebic", "cp", "adjr2"} or float, default "bic"
        What chooses the size. A number is a price on the objective for each column. ``"cp"`` and
        ``"adjr2"`` are only for least squares.
    k_max : int, optional
        The largest size to consider. With ``p >= n - 1`` it must be given, unless the criterion is
        Cp or a price, since the best model would interpolate the data.

    Returns
    -------
    Result
        The best model, with the value of the criterion as ``criterion``. Its ``lower_bound`` is
        the objective at which a model of its size would reach the proven best value of the
        criterion. So ``"optimal"`` means that no model of any size scores better.

    See Also
    --------
    path : The best model of every size.

    Examples
    --------
    >>> import fastsubset
    >>> from fastsubset.datasets import make_gaussian
    >>> X, y = make_gaussian(200, 12, 3)
    >>> fastsubset.select(X, y, "ebic", fit_intercept=True).names
    ('x0', 'x4', 'x8')

    Here a column must lower the RSS by 1,000, and none does:

    >>> fastsubset.select(X, y, 1000.0).names
    ()
    """
    model, options = split_arguments(locals())
    clock = Clock(options.time_limit)
    criterion = check_criterion(criterion, model.distribution.is_least_squares)
    k_max = check_optional_integer("k_max", k_max)
    data, constraints = read(X, y, k_max, model, options.executor)
    n, _ = data.sample_size(model.weight_type)
    p = constraints.allowed_count
    rewards_interpolation = isinstance(criterion, str) and criterion != "cp"
    if k_max is None and rewards_interpolation and p >= n - 1:
        raise ValueError(
            f"With {p} columns and {n:g} rows, {criterion!r} would choose a model that "
            "interpolates the data. Pass k_max, or a price for each column as the criterion."
        )
    k = constraints.count if k_max is None else k_max
    require_room(len(data.y), constraints, k, model, options)
    # Under a price, a rival's objective and so its error may be far larger than the winner's.
    has_price = criterion == "cp" or not isinstance(criterion, str)
    error = 0.0 if has_price else affordable_error(options)
    problem = make_problem(data, constraints, model, clock, options.executor, options.n_jobs, error)
    problem = problem.compressed(clock)
    criteria = make_criteria(data, problem, with_variance=criterion == "cp")
    if criterion == "cp" and criteria.variance is None:
        raise ValueError(
            f"With {p} columns and {n:g} rows, Cp has no residual degrees of freedom to estimate "
            "the noise from. Pass criterion='bic' or 'ebic' with k_max, or a price for each column."
        )

    worst = worst_objective(problem.data)
    scale, price = criteria.scoring(criterion, len(problem.data.A) + 1, worst)
    goal = replace(make_goal(problem, k, options, clock), scale=scale, price=price)
    goal = _without_unaffordable_sizes(goal, problem.data)
    run = Run(problem, goal, options, clock, partial(criteria.value, criterion), sample_size=n)
    run.open_checkpoint(data, function="select", k=k, criterion=criterion)
    run.execute()

    result = run.result(goal.k)
    has_only_included = len(result.support) <= len(problem.support(()))
    criteria.check_weights(criterion, model_is_empty=has_only_included)
    return run.conclude(result, [result])


def _without_unaffordable_sizes(goal: Goal, data: Columns) -> Goal:
    """Leave out the sizes whose price alone is more than the score of the least model."""
    assert goal.scale is not None and goal.price is not None
    if goal.n_best > 1:  # a runner-up may score worse than the least model
        return goal
    df = data.starts[0] + most_columns(data, len(goal.least))
    score = worst_objective(data) * goal.scale[: df + 1].max() + goal.price[: df + 1].max()
    affordable = int(np.flatnonzero(goal.price <= score)[-1])
    return goal if affordable >= goal.k else replace(goal, k=affordable)
