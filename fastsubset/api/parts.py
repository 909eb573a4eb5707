"""Put a `Batch` together from the parts in which `solve_many` solves its targets."""

from typing import NamedTuple

import numpy as np

from ..compiler.jit import Floats, Ints
from ..containers.schema import Schema
from ..least_squares.many import Targets
from ..linalg.fit import PERFECT
from ..problem.problem import Problem
from ..problem.reduce import Reduced
from ..results.batch import Batch
from ..results.result import Result
from ..runtime.clock import Clock
from ..runtime.status import Status

# The fields that a `Result` has for one target, and a `Batch` for each.
_RESULT_FIELDS = "coef", "intercept", "rss", "objective", "r2", "lower_bound", "gap", "nodes"


class Part(NamedTuple):
    """The answers for some of the targets."""

    numbers: Ints  # which columns of Y they are
    arrays: dict[str, np.ndarray]  # the arrays of a `Batch` of only these targets
    own_results: dict[int, Result]  # by number, for those that needed a search of their own


def part_without_rows(numbers: Ints, width: int) -> Part:
    """Make the part for the empty targets. Their intercept makes their predictions NaN."""
    count = len(numbers)
    arrays: dict[str, np.ndarray] = {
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
    return Part(numbers=numbers, arrays=arrays, own_results={})


def arrays_from_outcomes(
    problem: Problem, responses: Reduced, targets: Targets, proven_gap: float
) -> dict[str, np.ndarray]:
    """Turn what the compiled loop found into the arrays of a `Batch`, in the user's units.

    ``problem`` is under its limits, and ``responses`` are the targets before them. The loop works
    on targets of unit length. A target that it proved has the gap ``proven_gap``, and any other has
    no lower bound.
    """
    data = problem.data
    outcomes = targets.outcomes
    count = len(targets.Y)
    lengths = targets.lengths

    coef_of_searched = targets.coef * lengths[:, None] / problem.lengths[:-1]
    coef = np.zeros((count, problem.schema.width))
    coef[:, problem.columns] = coef_of_searched
    if problem.constraints.limits is not None:
        coef = problem.constraints.limits.snap(coef)

    rows = responses.A.shape[1]  # which leaves out the row of a sum
    residuals = targets.Y[:, :rows] - targets.coef @ data.A[:-1, :rows]
    relative_rss = np.square(residuals).sum(axis=1)
    rss = relative_rss * lengths**2
    relative_penalty = np.square(targets.coef) @ data.penalty[:-1]
    objective = (relative_rss + relative_penalty) * lengths**2

    gap = np.where(outcomes["proven"], proven_gap, 1.0)
    lower_bound = objective * (1 - gap)
    is_perfect = outcomes["objective"] <= PERFECT
    gap[is_perfect] = 0.0
    lower_bound[is_perfect] = 0.0
    return {
        "coef": coef,
        "intercept": responses.means - coef_of_searched @ problem.means[:-1],
        "rss": rss,
        "objective": objective,
        "r2": _r2(rss, responses.lengths**2, is_perfect),
        "lower_bound": lower_bound,
        "gap": gap,
        "n_rows": np.full(count, problem.n_rows),
        "nodes": outcomes["nodes"].copy(),
        "_chosen": _chosen_columns(problem, targets),
    }


def _r2(rss: Floats, totals: Floats, is_perfect: np.ndarray) -> Floats:
    """Return each target's R². That of a target of zeros is 1 if its fit is perfect, and else 0."""
    r2 = np.where(is_perfect | (rss == 0), 1.0, 0.0)
    varies = totals > 0
    with np.errstate(over="ignore"):  # a sum may force a fit that is far longer than its target
        r2[varies] = 1 - rss[varies] / totals[varies]
    return r2


def _chosen_columns(problem: Problem, targets: Targets) -> np.ndarray:
    """Return a mask of each target's support, over the user's columns."""
    constraints = problem.constraints
    count, k = targets.groups.shape
    # A model's groups are the first `size` entries of its row.
    rows, places = np.nonzero(np.arange(k) < targets.outcomes["size"][:, None])
    chosen_groups = np.zeros((count, constraints.count), bool)
    chosen_groups[rows, problem.groups[targets.groups[rows, places]]] = True
    chosen_groups[:, constraints.included] = True
    return chosen_groups[:, constraints.group_of]


def assemble(
    parts: list[Part], schema: Schema, gap_tol: float, unproven_status: Status, clock: Clock
) -> Batch:
    """Merge the parts into a `Batch`, with the targets in the order of ``Y``."""
    order = np.concatenate([part.numbers for part in parts]).argsort()
    arrays = {}
    for name in parts[0].arrays:
        arrays[name] = np.concatenate([part.arrays[name] for part in parts])[order]

    own_results: dict[int, Result] = {}
    for part in parts:
        own_results |= part.own_results
    for j, result in own_results.items():
        for name in _RESULT_FIELDS:
            arrays[name][j] = getattr(result, name)
        arrays["_chosen"][j] = np.isin(np.arange(schema.width), result.support)

    def status(j: int) -> Status:
        if j in own_results:
            return own_results[j].status
        if arrays["n_rows"][j] == 0:
            return Status.FEASIBLE  # there is no model to prove, and no limit is to blame
        return Status.OPTIMAL if arrays["gap"][j] <= gap_tol else unproven_status

    return Batch(
        **arrays,
        status=tuple(status(j) for j in range(len(order))),
        time=clock.elapsed,
        _schema=schema,
        _alternatives={j: result.alternatives for j, result in own_results.items()},
        _remaining_times={j: result.remaining_time for j, result in own_results.items()},
    )
