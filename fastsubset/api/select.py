"""`select`: the best model of any size, under a criterion."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..driver.incumbents import Goal
from ..linalg.columns import Columns, most_columns
from ..results.criteria import Criterion, check_criterion
from ..results.result import Result
from ..rules.limits import worst_objective
from ..runtime import checks
from ..runtime.clock import Clock
from .prepare import make_criteria, make_problem, read, require_room, split_keywords
from .run import Run, make_goal


def _within_budget(goal: Goal, data: Columns) -> Goal:
    """Without the sizes whose price alone is more than the score of the least model."""
    assert goal.scale is not None and goal.price is not None
    if goal.n_best > 1:
        return goal
    df = data.starts[0] + most_columns(data, len(goal.least))
    score = worst_objective(data) * goal.scale[: df + 1].max() + goal.price[: df + 1].max()
    affordable = int(np.flatnonzero(goal.price <= score)[-1])
    return replace(goal, k=min(goal.k, affordable))


def select(
    X: Any, y: Any, criterion: Criterion = "bic", k_max: int | None = None, **options: Any
) -> Result:
    """Find the model that is best under a criterion, among all of at most ``k_max`` columns.

    ``criterion`` is ``"aic"``, ``"aicc"``, ``"bic"``, ``"ebic"``, ``"cp"``, ``"adjr2"``, or a
    number: a price on the objective for each column. The options are those of `solve`. The result's
    ``lower_bound`` is the objective at which a model of its size would reach the proven best
    value of the criterion, so ``"optimal"`` means that no model of any size scores better.
    """
    model, settings = split_keywords("select", options)
    clock, criterion = (
        Clock(settings.time_limit),
        check_criterion(criterion, model.distribution.is_least_squares),
    )
    k_max = None if k_max is None else checks.integer("k_max", k_max)
    data, constraints = read(X, y, k_max, model, settings.executor)
    n = data.sample_size(model.weight_type)[0]
    p = constraints.allowed
    if k_max is None and isinstance(criterion, str) and criterion != "cp" and p >= n - 1:
        raise ValueError(
            f"With {p} columns and {n:g} rows, {criterion!r} would choose a model that "
            "interpolates the data. Pass k_max, or a price for each column as the criterion."
        )
    k = constraints.count if k_max is None else k_max
    require_room(len(data.y), constraints, k, model, settings)
    problem = make_problem(
        data, constraints, model, clock, settings.executor, settings.n_jobs
    ).compressed(clock)
    criteria = make_criteria(data, problem, with_variance=criterion == "cp")
    if criterion == "cp" and criteria.variance is None:
        raise ValueError(
            f"With {p} columns and {n:g} rows, Cp has no residual degrees of freedom to estimate "
            "the noise from. Pass criterion='bic' or 'ebic' with k_max, or a price for each column."
        )

    scale, price = criteria.scoring(
        criterion, len(problem.data.A) + 1, worst_objective(problem.data)
    )
    goal = replace(make_goal(problem, k, settings, clock), scale=scale, price=price)
    goal = _within_budget(goal, problem.data)
    run = Run(problem, goal, settings, clock, partial(criteria.value, criterion), n)
    run.open_checkpoint(data, function="select", k=k, criterion=criterion)
    run.execute()
    result = run.result(goal.k)
    is_empty = len(result.support) <= len(problem.support(()))
    criteria.check_weights(criterion, is_empty)
    return run.conclude(result, [result])
