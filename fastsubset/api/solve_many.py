"""`solve_many`: the best model for each of many responses, or *targets*, on the same columns.

Targets that lack the same rows share one reduction of the data. Those of them that have the same
``k`` go through one compiled loop. A target that this leaves unproven gets a search of its own.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ..compiler.jit import Floats, Ints
from ..containers.kinds import column_names
from ..containers.lazy import computing_on
from ..driver.incumbents import Goal, usable_gap
from ..families.listing import FamilyName
from ..inputs.constraints import resolve
from ..least_squares.many import OUTCOME, Targets, solve_all
from ..problem.build import build
from ..problem.limits import unit_bounds, with_sum_entry
from ..problem.problem import Problem, require_measurable
from ..problem.reduce import Reduced, reduce
from ..results.aliases import (
    BoundName,
    Caps,
    Client,
    CoefBounds,
    ColumnSet,
    FilePath,
    Groups,
    Labels,
    Matrix,
    Method,
    Missing,
    Requirements,
    Seed,
    Ties,
    WeightType,
)
from ..results.batch import Batch
from ..results.result import Result
from ..runtime.clock import Clock
from ..runtime.status import Ending, Status
from .docstrings import copy_parameters
from .memory import require_room
from .options import Options, explain_unknown_keywords, split_arguments
from .parts import Part, arrays_from_outcomes, assemble, part_without_rows
from .run import Run, make_goal
from .solve import solve
from .targets import by_missing_rows, find_empty, read_sizes, read_table
from .trees import uses_gram


@explain_unknown_keywords
@copy_parameters(solve)
def solve_many(
    X: Matrix,
    Y: Matrix,
    k: int | Iterable[int] | Mapping[Any, int],
    *,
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
) -> Batch:
    """Find the best least-squares model for each column of ``Y``.

    The targets share the set-up, and the loop over them is compiled. It takes the options of
    `solve` but for those that are refused below, and warns and raises as that does.

    Parameters
    ----------
    Y : array_like or data frame
        The targets, with a row for each row of ``X`` and a column for each target.
    k : int, sequence of int or mapping
        The most columns, or groups, that a model may have: one size for all targets, or one for
        each, in order or by name.
    family : {"gaussian"}, default "gaussian"
        Any other family is refused.
    offset : None
        Refused. Subtract it from the targets.
    exposure : None
        Refused, since it is for counts.
    strata : None
        Refused, since it is for Cox models.
    ties : {"efron"}, default "efron"
        Any other rule is refused, since it is for Cox models.
    missing : {"raise", "drop"}, default "raise"
        ``"drop"`` leaves each target its own rows. A target that has none gets no model: its
        ``n_rows`` is 0, it has no columns, and its intercept, ``r2`` and predictions are NaN. Its
        status is ``"feasible"``, since nothing was proven.
    time_limit : float or None, default 60.0
        Seconds for the whole call, compilation aside. ``None`` is no limit. A target that the time
        does not reach gets no columns.
    node_limit : int, optional
        The most nodes to search for each target.
    checkpoint : None
        Refused. Solve the targets in batches instead.
    progress : bool or "auto", default "auto"
        Ignored, since no bar is shown.

    Returns
    -------
    Batch
        Arrays with a row for each target. ``batch[j]`` is the `Result` for ``Y[:, j]``.

    Examples
    --------
    >>> import numpy as np
    >>> import fastsubset
    >>> from fastsubset.datasets import make_gaussian
    >>> X, y = make_gaussian(100, 12, 3)
    >>> Y = np.column_stack([y, X[:, 1] - X[:, 2]])
    >>> [result.names for result in fastsubset.solve_many(X, Y, [3, 2])]
    [('x0', 'x4', 'x8'), ('x1', 'x2')]
    """
    model, options = split_arguments(locals() | {"progress": False})
    model.require_least_squares("solve_many")
    if options.checkpoint is not None:
        raise ValueError("solve_many cannot honour checkpoint; solve the targets in batches")
    clock = Clock(options.time_limit)
    ending = Ending()
    with computing_on(options.executor):
        whole = read_table(X, Y, model)
        p = whole.schema.width
        sizes = read_sizes(k, column_names(Y, warn_if_lost=False), whole.y.shape[1])
        constraints = resolve(model, whole.schema, int(sizes.min()))
        require_room(len(whole.y), constraints, int(sizes.max()), model, options)
        is_empty = find_empty(whole)
        parts = [part_without_rows(np.flatnonzero(is_empty), p)]
        for numbers, data in by_missing_rows(whole, is_empty):
            # The reduced data has the p columns, and then the targets.
            reduced = reduce(
                data.X, data.y, data.weights, model.fit_intercept, options.n_jobs, clock
            )
            require_measurable("Y", reduced.lengths[p:])
            with_first_target = reduced.take(slice(p + 1))
            problem = build(with_first_target, constraints, data.schema, model, data.n_rows)
            for size in np.unique(sizes[numbers]).tolist():
                alike = np.flatnonzero(sizes[numbers] == size)
                responses = reduced.take(p + alike)
                parts.append(
                    _solve_size(problem, responses, numbers[alike], size, options, clock, ending)
                )

    batch = assemble(parts, whole.schema, options.gap_tol, ending.status, clock)
    if Status.NODE_LIMIT in batch.status and ending.status is Status.FEASIBLE:
        ending.status = Status.NODE_LIMIT  # which a later target's search has overwritten
    worst_gap = float(batch.gap.max())
    unproven = "every target's model" if worst_gap > options.gap_tol else ""
    return ending.deliver(batch, unproven, worst_gap)


def _solve_size(
    problem: Problem,
    responses: Reduced,
    numbers: Ints,
    k: int,
    options: Options,
    clock: Clock,
    ending: Ending,
) -> Part:
    """Solve targets that have the same rows and size. ``numbers`` are their places in ``Y``."""
    limited = problem.limited()
    goal = make_goal(limited, k, options, clock)
    scaled = _under_limits(problem, responses)
    count = len(numbers)
    targets = Targets(
        Y=scaled.A,
        noise=scaled.noise,
        lengths=scaled.lengths,
        outcomes=np.zeros(count, OUTCOME),
        groups=np.zeros((count, goal.k), np.int64),
        coef=np.zeros((count, len(problem.columns))),
    )
    targets.outcomes["objective"] = 1.0  # that of the empty model, which every target starts with
    own_results: dict[int, Result] = {}

    def search() -> None:
        if _fits_compiled_loop(problem, goal, options):
            solve_all(limited.data, _bounds(limited), targets, goal, options.n_jobs, clock)
        for j in np.flatnonzero(targets.outcomes["proven"] == 0).tolist():
            run = Run(problem.retargeted(responses, j).limited(), goal, options, clock)
            run.frontier.incumbents.offer(targets.groups[j, : targets.outcomes[j]["size"]])
            run.ending = ending
            run.execute()
            own_results[int(numbers[j])] = run.result(goal.k)
            if ending.status is Status.INTERRUPTED:
                return
            clock.check()

    if ending.status not in (Status.TIME_LIMIT, Status.INTERRUPTED):
        with ending:
            search()
    proven_gap = usable_gap(goal.gap_tol)
    return Part(
        numbers=numbers,
        arrays=arrays_from_outcomes(limited, responses, targets, proven_gap),
        own_results=own_results,
    )


def _under_limits(problem: Problem, responses: Reduced) -> Reduced:
    """Return the responses as `Problem.limited` would leave each of them."""
    limits = problem.constraints.limits
    if limits is None or limits.total is None:
        return responses
    longer = with_sum_entry(responses, problem.data, problem.lengths, limits.total)
    require_measurable("coef_sum times a column of X", longer.lengths)
    return longer


def _bounds(limited: Problem) -> Floats:
    """Return the lows and the highs of the searched columns, for a target of length 1."""
    limits = limited.constraints.limits
    if limits is None:
        return np.empty((2, 0))
    own = limits._replace(low=limits.low[limited.columns], high=limits.high[limited.columns])
    return unit_bounds(limited.lengths, own)


def _fits_compiled_loop(problem: Problem, goal: Goal, options: Options) -> bool:
    """Tell whether the compiled loop over the targets can honour the problem and the options."""
    is_default_search = options.method == "exact" and options.bound == "auto"
    needs_driver = (
        options.n_best > 1
        or options.callback is not None
        or options.executor is not None
        or options.node_limit is not None
    )
    if not is_default_search or needs_driver:
        return False
    if not uses_gram(problem.data, goal.k, options.n_jobs):
        return False
    has_included_columns = problem.data.starts[0] > 0
    return goal.k > 0 and not has_included_columns
