"""Set up the search for the best models under a criterion, for `select` and `near_best`.

Every criterion ranks models as ``scale[df] * objective + price[df]`` does, where ``df`` counts the
independent columns. The search prunes on that score.
"""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..driver.incumbents import Goal
from ..inputs.model import Model
from ..inputs.table import Table
from ..linalg.columns import Columns, most_columns
from ..problem.problem import Problem
from ..results.aliases import Criterion, Dispersion
from ..results.criteria import Criteria
from ..results.result import Result
from ..rules.limits import worst_objective
from ..runtime.clock import Clock
from .memory import require_room
from .options import Options, check_optional_integer
from .prepare import check_dispersion, make_criteria, make_problem, read
from .run import Run, make_goal


class Selection(NamedTuple):
    """A problem with its criterion, ready to be searched."""

    data: Table
    problem: Problem
    criteria: Criteria
    criterion: Criterion
    k: int  # the most groups, with those that are included
    dispersion: Dispersion  # as the user gave it
    goal: Goal

    def search(self, goal: Goal, options: Options, clock: Clock, **call: Any) -> Run:
        """Run the search. ``call`` identifies the public function in a checkpoint."""
        goal = _without_unaffordable_sizes(goal, self.problem.data)
        criteria = self.criteria
        value = partial(criteria.value, self.criterion)
        run = Run(self.problem, goal, options, clock, value, criteria.rows, criteria.dispersion)
        if self.dispersion is not None:
            call["dispersion"] = self.dispersion
        run.open_checkpoint(self.data, k=self.k, criterion=self.criterion, **call)
        run.execute()
        return run

    def check_weights(self, best: Result) -> None:
        """Warn if the weights may be too small for the criterion."""
        has_only_included = len(best.support) <= len(self.problem.support(()))
        self.criteria.check_weights(self.criterion, model_is_empty=has_only_included)


def prepare_selection(
    X: Any,
    y: Any,
    criterion: Criterion,
    k_max: int | None,
    dispersion: Dispersion,
    model: Model,
    options: Options,
    clock: Clock,
    allowed_error: float = 0.0,
) -> Selection:
    """Read the data, and work out the scores of a criterion that has been checked."""
    k_max = check_optional_integer("k_max", k_max)
    dispersion = check_dispersion(dispersion, model)
    data, constraints = read(X, y, k_max, model, options.executor)
    n, _ = data.sample_size(model.weight_type)
    p = constraints.allowed_count
    rewards_interpolation = isinstance(criterion, str) and criterion != "cp"
    if k_max is None and rewards_interpolation and p >= n - 1:
        raise ValueError(
            f"With {p} columns and {n:g} {data.sample_unit}, {criterion!r} would choose a model "
            "that interpolates the data. Pass k_max, or a price for each column as the criterion."
        )
    k = constraints.count if k_max is None else k_max
    require_room(len(data.y), constraints, k, model, options)

    executor = options.executor
    problem = make_problem(data, constraints, model, clock, executor, options.n_jobs, allowed_error)
    problem = problem.compressed(clock)
    criteria = make_criteria(data, problem, criterion == "cp", dispersion)
    if criterion == "cp" and criteria.variance is None:
        raise ValueError(
            f"With {p} columns and {n:g} rows, Cp has no residual degrees of freedom to estimate "
            "the noise from. Pass criterion='bic' or 'ebic' with k_max, or a price for each column."
        )

    worst = worst_objective(problem.data)
    scale, price = criteria.scoring(criterion, len(problem.data.A) + 1, worst)
    goal = replace(make_goal(problem, k, options, clock), scale=scale, price=price)
    return Selection(data, problem, criteria, criterion, k, dispersion, goal)


def _without_unaffordable_sizes(goal: Goal, data: Columns) -> Goal:
    """Leave out the sizes whose price alone is too far above the score of the least model."""
    assert goal.scale is not None and goal.price is not None
    df = data.starts[0] + most_columns(data, len(goal.least))
    scaled = worst_objective(data) * float(goal.scale[: df + 1].max())  # the bar may overflow
    bar = scaled + goal.price[: df + 1].max()
    if goal.n_best > 1:  # a runner-up may score worse than the least model
        bar += scaled * (goal.window.factor - 1) + goal.window.addend
    affordable = int(np.flatnonzero(goal.price <= bar)[-1])
    return goal if affordable >= goal.k else replace(goal, k=affordable)
