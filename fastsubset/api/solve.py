"""`solve`: the best model with at most ``k`` columns."""

import os
from collections.abc import Callable
from typing import Any

import numpy as np

from ..inputs.table import Table
from ..problem.problem import Problem
from ..results.result import Result
from ..runtime import checks
from ..runtime.clock import Clock
from .options import Options
from .prepare import make_problem, read, require_room, split_keywords
from .run import Run, make_goal


def solve(
    X: Any,
    y: Any,
    k: int,
    *,
    family: str = "gaussian",
    offset: Any = None,
    exposure: Any = None,
    fit_intercept: bool = False,
    ridge: float = 0.0,
    sample_weight: Any = None,
    include: Any = (),
    exclude: Any = (),
    groups: Any = None,
    nonnegative: bool = False,
    requires: Any = None,
    at_most: Any = (),
    max_correlation: float | None = None,
    coef_bounds: Any = None,
    coef_sum: float | None = None,
    missing: str = "raise",
    weight_type: str = "auto",
    method: str = "exact",
    bound: str = "auto",
    n_best: int = 1,
    warm_start: Any = None,
    time_limit: float | None = 60.0,
    node_limit: int | None = None,
    gap_tol: float = 1e-9,
    n_jobs: int | None = None,
    executor: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    seed: "int | np.random.Generator | np.random.RandomState | None" = 0,
    progress: bool | str = "auto",
    callback: Callable[[Result], object] | None = None,
) -> Result:
    """Find the best model with at most ``k`` nonzero coefficients, and prove it best.

    The objective is ``sum(sample_weight * (y - X @ coef - intercept)**2) + ridge * sum(coef**2)``.
    In another family, the deviance takes the place of the first sum.

    Args:
        X: An array, a sparse matrix, a data frame or a model matrix.
        y: The response. A binomial one may be booleans, two labels, proportions, or two columns
            of successes and failures. Of two labels the second counts as 1, in the order of a
            categorical type or else in sorted order.
        k: The most columns, or groups, that the model may have.
        family: ``"gaussian"``, ``"binomial"`` with the logit link, or ``"poisson"`` with the log.
        offset: Added to the linear predictor; one for each row, or for all.
        exposure: For counts, an offset of its logarithm. A row with no exposure is left out, and
            must have no event.
        fit_intercept: Add an intercept, which is not penalised and does not count toward ``k``.
        ridge: The penalty on the squared coefficients, in the units of ``X``.
        sample_weight: One for each row, or for all. An integer repeats the row, and zero drops it.
        include: Indices, names or a mask of columns that must be in. They count toward ``k``.
        exclude: Likewise, columns that must be out. Their values are not checked.
        groups: A label for each column, or by name. A group enters whole, and ``k`` counts groups.
        nonnegative: Require ``coef >= 0``, as ``coef_bounds=(0, inf)`` does.
        requires: For some columns, those that each may only enter with; or ``"hierarchy"``.
        at_most: Pairs of a count and some columns, of which no more than that may enter.
        max_correlation: The largest absolute correlation of two chosen columns.
        coef_bounds: ``(low, high)``, around 0. Each is a number, or has one for each column. Or a
            list with a pair for each column, with `None` for no limit; or a
            ``scipy.optimize.Bounds``. With two columns, two pairs mean ``(lows, highs)``.
        coef_sum: What the coefficients must sum to.
        missing: ``"drop"`` leaves out the rows that lack ``y``, a weight or a column not excluded.
        weight_type: Whether a criterion takes weights as ``"frequency"`` or as ``"precision"``.
            ``"auto"`` is the first if they are all whole numbers.
        method: ``"exact"``, or a heuristic: ``"tabu"``, ``"forward"``, ``"backward"``,
            ``"swap"``, ``"primal"``, ``"gaussian"`` or ``"bernoulli"``.
        bound: ``"auto"``, or ``"sdp"`` for the semidefinite relaxation at every node.
        n_best: How many models to find. The runners-up are in ``Result.alternatives``.
        warm_start: A support or a `Result` to start from.
        time_limit: Seconds for the whole call, compilation aside; `None` for no limit.
        node_limit: The most nodes to search.
        gap_tol: The relative gap that counts as proven.
        n_jobs: Threads; `None` or -1 is every usable core, and -2 all but one.
        executor: A ``dask.distributed.Client`` to search on.
        checkpoint: A file to save the search to, and to resume it from.
        seed: For the randomised methods. `None` draws from NumPy's global state.
        progress: Show a bar; ``"auto"`` does after two seconds in a terminal or notebook.
        callback: Called with a `Result` as the bounds move, and else once a second. A true
            value stops the search.

    Warns:
        NotProvenWarning: If a limit ends the search before the model is proven.
        SeparationWarning: If no finite coefficients are best for the chosen columns.

    Raises:
        Interrupted: On Ctrl-C. Its ``result`` is the best model so far.
    """
    keywords = {name: value for name, value in locals().items() if name not in ("X", "y", "k")}
    model, options = split_keywords("solve", keywords)
    clock, k = Clock(options.time_limit), checks.integer("k", k)
    data, constraints = read(X, y, k, model, options.executor)
    require_room(len(data.y), constraints, k, model, options)
    problem = make_problem(data, constraints, model, clock, options.executor, options.n_jobs)
    return solve_problem(data, problem, k, options, clock, function="solve")


def solve_problem(
    data: Table, problem: Problem, k: int, options: Options, clock: Clock, **call: Any
) -> Result:
    goal = make_goal(problem, k, options, clock)
    run = Run(problem, goal, options, clock)
    run.open_checkpoint(data, k=k, **call)
    run.execute()
    result = run.result(goal.k)
    return run.conclude(result, [result])
