"""`path`: the best model of every size."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Literal

from numpy.typing import ArrayLike

from ..driver.incumbents import Goal
from ..families.listing import FamilyName
from ..inputs.constraints import Constraints
from ..inputs.model import Model
from ..linalg.factor import factorise
from ..problem.problem import Problem
from ..results.aliases import (
    BoundName,
    Caps,
    Client,
    CoefBounds,
    ColumnSet,
    Dispersion,
    FilePath,
    Groups,
    Labels,
    Matrix,
    Method,
    Missing,
    Requirements,
    Response,
    Seed,
    Ties,
    WeightType,
)
from ..results.path import Path
from ..results.result import Result
from ..runtime.clock import Clock
from .docstrings import copy_parameters
from .memory import require_room
from .options import check_optional_integer, explain_unknown_keywords, split_arguments
from .prepare import affordable_error, check_dispersion, make_criteria, make_problem, read
from .run import Run, make_goal
from .select import select

# With more columns than this, a fit of them all (for Cp or the rank) would hold up a short path.
_FULL_FIT_COLUMNS = 1000


@explain_unknown_keywords
@copy_parameters(select)
def path(
    X: Matrix,
    y: Response,
    k_max: int | None = None,
    *,
    dispersion: Dispersion = None,
    family: FamilyName = "gaussian",
    offset: ArrayLike | None = None,
    exposure: ArrayLike | None = None,
    strata: Labels | None = None,
    ties: Ties = "efron",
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
) -> Path:
    """Find the best model of each size up to ``k_max``, in one search.

    It takes the options of `solve`, and warns and raises as that does. Limits apply to the whole
    call, and the cheap sizes go first.

    Parameters
    ----------
    k_max : int, optional
        The largest size. By default it is the number of columns (or groups), or of rows if that
        is less.

    Returns
    -------
    Path
        A `Result` for each size, with its own status and gap.

    See Also
    --------
    select : Only the model that is best under a criterion, which is faster.

    Examples
    --------
    >>> import fastsubset
    >>> from fastsubset.datasets import make_gaussian
    >>> X, y = make_gaussian(100, 12, 3)
    >>> models = fastsubset.path(X, y, 5, fit_intercept=True)
    >>> models.sizes
    range(0, 6)
    >>> models[3].names
    ('x0', 'x4', 'x8')
    """
    model, options = split_arguments(locals())
    clock = Clock(options.time_limit)
    k_max = check_optional_integer("k_max", k_max)
    dispersion = check_dispersion(dispersion, model)
    data, constraints = read(X, y, k_max, model, options.executor)
    rows = len(data.y)
    if k_max is None:
        k_max = _default_k_max(rows, constraints, model)
    require_room(rows, constraints, k_max, model, options, lists=min(k_max, constraints.count))
    error = affordable_error(options)
    problem = make_problem(data, constraints, model, clock, options.executor, options.n_jobs, error)
    problem = problem.compressed(clock)
    goal = _for_every_size(make_goal(problem, k_max, options, clock), problem)
    column_count = len(problem.data.A) - 1
    criteria = make_criteria(data, problem, column_count <= _FULL_FIT_COLUMNS, dispersion)

    run = Run(problem, goal, options, clock)
    run.open_checkpoint(data, function="path", k=k_max)
    run.execute()

    results = [run.result(size) for size in goal.sizes]
    incumbents = [run.frontier.incumbents.best(size) for size in goal.sizes]
    answer = Path(
        sizes=range(problem.included_count + goal.sizes[0], k_max + 1),
        _results=tuple(results),
        _fits=tuple((incumbent.objective, incumbent.df) for incumbent in incumbents),
        _criteria=criteria,
    )
    return run.conclude(answer, results)


def _default_k_max(rows: int, constraints: Constraints, model: Model) -> int:
    """Return the largest size at which one more group could still help."""
    allowed = constraints.count - len(constraints.excluded)
    has_other_rules = any(name != "nonnegative" for name in model.rules)
    if model.ridge or has_other_rules:  # then a column can help even if it depends on the others
        return allowed
    return max(min(allowed, rows), len(constraints.included))


def _for_every_size(goal: Goal, problem: Problem) -> Goal:
    """Turn the goal for the largest size into one for all sizes up to it."""
    data = problem.data
    p = len(data.A) - 1
    has_wide_groups = p > data.starts[0] + data.group_count
    can_fit_all = p <= _FULL_FIT_COLUMNS
    lists_runners_up = goal.n_best > 1

    rank = p
    needs_rank = lists_runners_up or (has_wide_groups and can_fit_all)
    if needs_rank and p > 0 and not problem.model.ridge:
        rank = factorise(data.A[:-1].T.copy("F"), data.noise[:-1]).rank

    # A few dependent groups may span all that many others do. Single columns cannot.
    may_have_dependent_groups = has_wide_groups and (rank < p or not can_fit_all)
    extends = problem.is_conic and not may_have_dependent_groups
    k = goal.k
    if lists_runners_up and problem.is_conic:  # sizes past the rank have no models to list
        k = min(k, rank)
    return replace(goal, k=k, every_size=True, extends=extends)
