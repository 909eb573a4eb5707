"""`solve_many`: one dictionary, many targets."""

from __future__ import annotations

import sys
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ..compiler.jit import Floats, Ints
from ..containers.arrays import as_matrix, dense
from ..containers.kinds import column_names
from ..containers.lazy import computing_on
from ..containers.naming import Finder
from ..containers.schema import Schema, Source
from ..driver.incumbents import Goal, usable_gap
from ..inputs import table
from ..inputs.constraints import resolve
from ..inputs.model import Model
from ..inputs.table import Table
from ..least_squares.many import OUTCOME, Targets, solve_all
from ..linalg.fit import PERFECT
from ..problem.build import build
from ..problem.problem import Problem, require_measurable
from ..problem.reduce import Reduced, reduce
from ..results.aliases import (
    BoundName,
    Caps,
    Client,
    CoefBounds,
    ColumnSet,
    FamilyName,
    FilePath,
    Groups,
    Matrix,
    Method,
    Missing,
    Requirements,
    Seed,
    WeightType,
)
from ..results.batch import Batch
from ..results.result import Result
from ..runtime import checks
from ..runtime.clock import Clock
from ..runtime.machine import require_memory
from ..runtime.status import Ending, Status
from .docstrings import copy_parameters
from .options import Options, explain_unknown_keywords, split_arguments
from .prepare import require_room
from .run import Run, make_goal
from .solve import solve

_FIGURES = "coef", "intercept", "rss", "objective", "r2", "lower_bound", "gap", "nodes"


def _read_targets(name: str, Y: Any, shape: tuple[int, int]) -> Floats:
    Y = as_matrix(name, Y)
    if Y.shape[0] != shape[0] or Y.shape[1] == 0:
        raise ValueError(
            "Y must have a row for each row of X and a column for each target, "
            f"but X has shape {shape} and Y has shape {Y.shape}"
        )
    size = 32.0 * Y.shape[1] * (shape[0] + shape[1])
    require_memory(size, f"Solving for {Y.shape[1]:,} targets", "Pass fewer at a time")
    return dense(Y)


def _read_sizes(k: Any, names: list[Hashable] | None, count: int) -> Ints:
    if isinstance(k, str) or not np.iterable(k):
        return np.full(count, min(checks.integer("k", k), sys.maxsize))
    targets = Schema(count) if names is None else Schema.of(map(Source, names))
    named = Finder(targets).by_name("k", k)
    sizes = list(k) if named is None else [named[j] for j in sorted(named)]
    if len(sizes) != count:
        raise ValueError(f"k has {len(sizes)} sizes, but Y has {count} targets")
    return np.array([min(checks.integer("k", size), sys.maxsize) for size in sizes])


def _read_table(X: Any, Y: Any, model: Model) -> Table:
    """As `table.read`, which would refuse a ``Y`` in which every target is empty."""
    all_empty = False

    def read_targets(name: str, Y: Any, shape: tuple[int, int]) -> Floats:
        nonlocal all_empty
        targets = _read_targets(name, Y, shape)
        all_empty = model.missing == "drop" and bool(np.isnan(targets).all())
        return np.zeros(targets.shape) if all_empty else targets

    data = table.read(X, Y, model, read_targets, "Y")
    return replace(data, y=np.full(data.y.shape, np.nan)) if all_empty else data


def _find_empty(data: Table) -> np.ndarray:
    """A mask of the targets that have no value in any row of positive weight."""
    usable = ~np.isnan(data.y)
    if data.weights is not None:
        usable &= data.weights[:, None] > 0
    return np.count_nonzero(usable, axis=0) == 0


def _by_rows(data: Table, empty: np.ndarray) -> Iterator[tuple[Ints, Table]]:
    """The targets that lack the same rows, with the rows that they have; but no empty target."""
    gaps = np.isnan(data.y)
    if not gaps.any():
        yield np.arange(data.y.shape[1]), data
        return
    patterns, pattern_of = np.unique(gaps, axis=1, return_inverse=True)
    for number, pattern in enumerate(patterns.T):
        targets = np.flatnonzero(pattern_of == number)
        if not empty[targets[0]]:
            yield targets, replace(data, y=data.y[:, targets]).take(np.flatnonzero(~pattern))


def _figures_without_rows(count: int, width: int) -> dict[str, Any]:
    """The arrays of a `Batch` for empty targets. The intercept makes their predictions NaN."""
    return {
        "coef": np.zeros((count, width)),
        "intercept": np.full(count, np.nan),
        "rss": np.zeros(count),
        "objective": np.zeros(count),
        "r2": np.full(count, np.nan),
        "lower_bound": np.zeros(count),
        "gap": np.zeros(count),
        "n_rows": np.zeros(count, np.int64),
        "nodes": np.zeros(count, np.int64),
        "_chosen": np.zeros((count, width), bool),
    }


def _fits_one_kernel(problem: Problem, goal: Goal, options: Options) -> bool:
    plain = options.method == "exact" and options.bound == "auto" and options.n_best == 1
    watched = options.callback or options.executor or options.node_limit is not None
    limits = problem.constraints.limits  # but for signs, they scale with each target
    shared = problem.data.starts[0] == 0 and (limits is None or limits.is_cone)
    return plain and shared and not watched and goal.k > 0


def _figures(problem: Problem, responses: Reduced, targets: Targets, gap: float) -> dict[str, Any]:
    """The arrays of a `Batch`, in the user's units."""
    count, outcomes, data = len(targets.Y), targets.outcomes, problem.data
    lengths, means = responses.lengths, responses.means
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
        "n_rows": np.full(count, problem.n_rows),
        "nodes": outcomes["nodes"].copy(), "_chosen": chosen[:, problem.constraints.group_of],
    }  # fmt: skip


def _solve_size(
    problem: Problem, responses: Reduced, k: int, settings: Options, clock: Clock, ending: Ending
) -> tuple[dict[str, Any], dict[int, Result]]:
    """The arrays of a `Batch`, and the results of the targets that needed a search of their own."""
    goal, count = make_goal(problem.limited(), k, settings, clock), len(responses.A)
    outcomes = np.zeros(count, OUTCOME)
    outcomes["objective"] = 1.0
    coef, groups = np.zeros((count, len(problem.columns))), np.zeros((count, goal.k), np.int64)
    targets = Targets(responses.A, responses.noise, outcomes, groups, coef)
    apart: dict[int, Result] = {}
    with ending:
        if ending.status in (Status.TIME_LIMIT, Status.INTERRUPTED):
            return _figures(problem, responses, targets, usable_gap(goal.gap_tol)), apart
        if _fits_one_kernel(problem, goal, settings):
            solve_all(problem.limited().data, targets, goal, settings.n_jobs, clock)
        for j in np.flatnonzero(outcomes["proven"] == 0).tolist():
            run = Run(problem.retargeted(responses, j).limited(), goal, settings, clock)
            run.frontier.incumbents.offer(groups[j, : outcomes[j]["size"]])
            run.ending = ending
            run.execute()
            apart[j] = run.result(goal.k)
            if ending.status is Status.INTERRUPTED:
                break
            clock.check()
    return _figures(problem, responses, targets, usable_gap(goal.gap_tol)), apart


def _assemble(
    parts: list[tuple[Ints, dict[str, Any], dict[int, Result]]], gap_tol: float, ending: Ending
) -> dict[str, Any]:
    """The fields of a `Batch`, from parts that each begin with the numbers of their targets."""
    order = np.concatenate([numbers for numbers, _, _ in parts]).argsort()
    fields = {
        name: np.concatenate([part[1][name] for part in parts])[order] for name in parts[0][1]
    }
    apart = {int(numbers[j]): r for numbers, _, results in parts for j, r in results.items()}
    for j, result in apart.items():
        for name in _FIGURES:
            fields[name][j] = getattr(result, name)
        fields["_chosen"][j] = np.isin(np.arange(len(result.coef)), result.support)

    def status(j: int) -> Status:
        if j in apart:
            return apart[j].status
        if fields["n_rows"][j] == 0:
            return Status.FEASIBLE  # there is no model to prove, and no limit is to blame
        return Status.OPTIMAL if fields["gap"][j] <= gap_tol else ending.status

    return fields | {
        "status": tuple(map(status, range(len(order)))),
        "_alternatives": {j: result.alternatives for j, result in apart.items()},
        "_remaining_times": {j: result.remaining_time for j, result in apart.items()},
    }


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
    model, settings = split_arguments(locals() | {"progress": False})
    model.require_least_squares("solve_many")
    if settings.checkpoint is not None:
        raise ValueError("solve_many cannot honour checkpoint; solve the targets in batches")
    clock = Clock(settings.time_limit)
    ending = Ending()
    parts: list[tuple[Ints, dict[str, Any], dict[int, Result]]] = []
    with computing_on(settings.executor):
        whole = _read_table(X, Y, model)
        sizes, p = _read_sizes(k, column_names(Y), whole.y.shape[1]), whole.schema.width
        constraints = resolve(model, whole.schema, int(sizes.min()))
        require_room(len(whole.y), constraints, int(sizes.max()), model, settings)
        empty = _find_empty(whole)
        parts.append((np.flatnonzero(empty), _figures_without_rows(int(empty.sum()), p), {}))
        for numbers, data in _by_rows(whole, empty):
            reduced = reduce(
                data.X, data.y, data.weights, model.fit_intercept, settings.n_jobs, clock
            )
            require_measurable("Y", reduced.lengths[p:])
            problem = build(
                reduced.take(slice(p + 1)), constraints, data.schema, model, data.n_rows
            )
            for size in np.unique(sizes[numbers]).tolist():
                alike = np.flatnonzero(sizes[numbers] == size)
                solved = _solve_size(
                    problem, reduced.take(p + alike), size, settings, clock, ending
                )
                parts.append((numbers[alike], *solved))
    batch = Batch(
        **_assemble(parts, settings.gap_tol, ending), time=clock.elapsed, _schema=whole.schema
    )
    if Status.NODE_LIMIT in batch.status and ending.status is Status.FEASIBLE:
        ending.status = Status.NODE_LIMIT
    worst = float(batch.gap.max())
    return ending.deliver(batch, "every target's model" if worst > settings.gap_tol else "", worst)
