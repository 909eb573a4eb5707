"""`path`: the best model of every size."""

from dataclasses import replace
from typing import Any

from ..linalg.factor import factorise
from ..results.path import Path
from ..runtime import checks
from ..runtime.clock import Clock
from .prepare import make_criteria, make_problem, read, require_room, split_keywords
from .run import Run, make_goal

# With more columns than this, the fit of them all that Cp needs would hold up a short path.
_CP_COLUMNS = 1000


def path(X: Any, y: Any, k_max: int | None = None, **options: Any) -> Path:
    """Find the best model of each size up to ``k_max``, in one search.

    ``k_max`` is by default the number of columns (or groups), or of rows if that is less. The
    options are those of `solve`. Limits apply to the whole call, and the cheap sizes go first.
    """
    model, settings = split_keywords("path", options)
    clock = Clock(settings.time_limit)
    k_max = None if k_max is None else checks.integer("k_max", k_max)
    data, constraints = read(X, y, k_max, model, settings.executor)
    if k_max is None:
        k_max = constraints.count - len(constraints.excluded)
        dependent = model.ridge or set(model.rules) - {"nonnegative"}  # such columns may then help
        k_max = k_max if dependent else max(min(k_max, len(data.y)), len(constraints.included))
    require_room(len(data.y), constraints, k_max, model, settings, min(k_max, constraints.count))
    problem = make_problem(
        data, constraints, model, clock, settings.executor, settings.n_jobs
    ).compressed(clock)
    goal, columns = make_goal(problem, k_max, settings, clock), problem.data
    p, grouped = len(columns.A) - 1, len(columns.A) - 1 > columns.starts[0] + columns.group_count
    rank = p
    if p and not model.ridge and (settings.n_best > 1 or (grouped and p <= _CP_COLUMNS)):
        rank = factorise(columns.A[:-1].T.copy("F"), columns.noise[:-1]).rank
    # A few dependent groups may span all that many others do. Single columns cannot.
    extends = problem.is_conic and (not grouped or rank == p <= _CP_COLUMNS)
    goal = replace(goal, every_size=True, extends=extends)
    if settings.n_best > 1 and problem.is_conic:  # sizes past the rank have no models to list
        goal = replace(goal, k=min(goal.k, rank))
    criteria = make_criteria(data, problem, with_variance=p <= _CP_COLUMNS)

    run = Run(problem, goal, settings, clock)
    run.open_checkpoint(data, function="path", k=k_max)
    run.execute()
    results = [run.result(size) for size in goal.sizes]
    best = (run.frontier.incumbents.ranking(size, 1)[0] for size in goal.sizes)
    fits = tuple((incumbent.objective, incumbent.df) for incumbent in best)
    answer = Path(range(problem.forced + goal.sizes[0], k_max + 1), tuple(results), fits, criteria)
    return run.conclude(answer, results)
