"""`solve_many`: one dictionary, many targets."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..linalg.fit import PERFECT
from ..problem import table
from ..problem.arrays import as_matrix, dense, require_finite
from ..problem.constraints import resolve
from ..problem.lazy import computing_on
from ..problem.problem import Problem, build, require_measurable
from ..problem.reduce import Reduced, reduce
from ..results.batch import Batch
from ..results.result import Result
from ..runtime import checks
from ..runtime.clock import Clock
from ..runtime.machine import require_memory
from ..runtime.status import Ending, Status
from ..search.incumbents import Goal, usable_gap
from ..tree.many import OUTCOME, Targets, solve_all
from .options import Options
from .prepare import require_room, split_keywords
from .run import Run, make_goal

_FIGURES = "coef", "intercept", "rss", "objective", "r2", "lower_bound", "gap", "nodes"


def _read_targets(Y: Any, shape: tuple[int, int]) -> np.ndarray:
    Y = as_matrix("Y", Y)
    if Y.shape[0] != shape[0] or Y.shape[1] == 0:
        raise ValueError(
            "Y must have a row for each row of X and a column for each target, "
            f"but X has shape {shape} and Y has shape {Y.shape}"
        )
    size = 32.0 * Y.shape[1] * (shape[0] + shape[1])
    require_memory(size, f"Solving for {Y.shape[1]:,} targets", "Pass fewer at a time")
    require_finite("Y", Y)
    return dense(Y)


def _fits_one_kernel(problem: Problem, goal: Goal, options: Options) -> bool:
    plain = options.method == "exact" and options.bound == "auto" and options.n_best == 1
    watched = options.callback or options.executor or options.node_limit is not None
    return plain and not watched and goal.k > 0 and problem.data.starts[0] == 0


def _figures(problem: Problem, reduced: Reduced, targets: Targets, gap: float) -> dict[str, Any]:
    """The arrays of a `Batch`, in the user's units."""
    count, outcomes, data = len(targets.Y), targets.outcomes, problem.data
    lengths, means = reduced.lengths[-count:], reduced.means[-count:]
    values = targets.coef * lengths[:, None] / problem.lengths[:-1]
    coef = np.zeros((count, problem.schema.width))
    coef[:, problem.columns] = values
    share = np.square(targets.Y - targets.coef @ data.A[:-1]).sum(axis=1)
    objective = (share + np.square(targets.coef) @ data.penalty[:-1]) * lengths**2
    perfect = outcomes["objective"] <= PERFECT
    gaps = np.where(perfect, 0.0, np.where(outcomes["proven"], gap, 1.0))
    chosen = np.zeros((count, problem.constraints.count), bool)
    rows, places = np.nonzero(np.arange(targets.groups.shape[1]) < outcomes["size"][:, None])
    chosen[rows, problem.groups[targets.groups[rows, places]]] = True
    chosen[:, problem.constraints.included] = True
    return {
        "coef": coef, "intercept": means - values @ problem.means[:-1], "rss": share * lengths**2,
        "objective": objective, "r2": 1 - share,
        "lower_bound": np.where(perfect, 0.0, objective * (1 - gaps)), "gap": gaps,
        "nodes": outcomes["nodes"].copy(), "_chosen": chosen[:, problem.constraints.group_of],
    }  # fmt: skip


def solve_many(X: Any, Y: Any, k: int, **options: Any) -> Batch:
    """`solve` for each column of ``Y``, with the set-up shared and the loop compiled.

    The options are those of `solve`, but for ``checkpoint``. ``time_limit`` is for the whole call
    and ``node_limit`` for each target. A target that the time does not reach gets no columns.
    """
    model, settings = split_keywords("solve_many", options)
    if settings.checkpoint is not None:
        raise ValueError("solve_many cannot honour checkpoint; solve the targets in batches")
    clock, k = Clock(settings.time_limit), checks.integer("k", k)
    table.require_aligned(X=X, Y=Y, sample_weight=model.sample_weight)
    with computing_on(settings.executor):
        X, schema = table.read_features(X, model.fit_intercept)
        Y, constraints = _read_targets(Y, X.shape), resolve(model, schema, k)
        require_room(len(Y), constraints, k, model, settings)
        weights = table.read_weights(model.sample_weight, X.shape)
        reduced = reduce(X, Y, weights, model.fit_intercept, settings.n_jobs)
    p, count = schema.width, Y.shape[1]
    require_measurable("Y", reduced.lengths[p:])
    problem = build(reduced.first(p + 1), constraints, schema, model)
    goal = make_goal(problem, k, settings)

    outcomes = np.zeros(count, OUTCOME)
    outcomes["objective"] = 1.0
    coef, groups = np.zeros((count, len(problem.columns))), np.zeros((count, goal.k), np.int64)
    targets = Targets(reduced.A[p:], reduced.noise[p:], outcomes, groups, coef)
    apart: dict[int, Result] = {}
    with Ending() as ending:
        if _fits_one_kernel(problem, goal, settings):
            solve_all(problem.data, targets, goal, settings.n_jobs, clock)
        for j in np.flatnonzero(outcomes["proven"] == 0).tolist():
            quiet = replace(settings, progress=False)
            run = Run(problem.retargeted(reduced, p + j), goal, quiet, clock)
            run.frontier.incumbents.offer(groups[j, : outcomes[j]["size"]])
            run.ending = ending
            run.execute()
            apart[j] = run.result(goal.k)
            if ending.status is Status.INTERRUPTED:
                break
            clock.check()

    figures = _figures(problem, reduced, targets, usable_gap(goal.gap_tol))
    for j, result in apart.items():
        for name in _FIGURES:
            figures[name][j] = getattr(result, name)
        figures["_chosen"][j] = np.isin(np.arange(p), result.support)
    statuses = tuple(
        apart[j].status if j in apart else Status.OPTIMAL if gap <= goal.gap_tol else ending.status
        for j, gap in enumerate(figures["gap"].tolist())
    )
    if Status.NODE_LIMIT in statuses and ending.status is Status.FEASIBLE:
        ending.status = Status.NODE_LIMIT
    alternatives = {j: result.alternatives for j, result in apart.items()}
    batch = Batch(
        **figures,
        status=statuses,
        time=clock.elapsed,
        _alternatives=alternatives,
        _schema=schema,
        _remaining_times={j: result.remaining_time for j, result in apart.items()},
    )
    worst = float(batch.gap.max())
    return ending.deliver(batch, "every target's model" if worst > goal.gap_tol else "", worst)
