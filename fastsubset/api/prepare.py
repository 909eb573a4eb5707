"""From a call's arguments to a `Problem`, refusing early what is too large."""

from typing import Any

import numpy as np

from ..containers.lazy import computing_on
from ..inputs import table
from ..inputs.constraints import Constraints, resolve
from ..inputs.model import Model
from ..inputs.weights import mean_weight
from ..linalg.factor import factorise, with_ridge_rows
from ..linalg.fit import PERFECT
from ..problem.build import build
from ..problem.problem import Problem
from ..problem.reduce import reduce
from ..results.criteria import Criteria
from ..runtime.clock import Clock
from ..runtime.machine import require_memory
from .options import Options

SDP_BYTES = 120.0  # for each entry of a square matrix, what the semidefinite solver holds at once


def _tree_bytes(columns: int, k: int, threads: int, inverse: bool) -> float:
    """``G``, ``H`` and a copy to factor; and for each thread, panels and a stack."""
    squares = (k > 1) * (8.0 + 16 * inverse) + (k > 2) * 4 * threads
    return columns**2 * squares + 80.0 * (k + 2) * columns * threads


def require_room(
    rows: int, constraints: Constraints, k: int, model: Model, options: Options, lists: int = 1
) -> None:
    """Refuse a search whose matrices would pass the memory limit."""
    p = constraints.allowed
    width = int(np.bincount(constraints.group_of).max(initial=1)) if constraints.grouped else 1
    k = min(k * width, p, p if model.ridge else rows)
    size = 0.0
    if options.method in ("primal", "gaussian") or options.bound == "sdp":
        size = SDP_BYTES * p * p
    elif not model.distribution.is_least_squares:
        size = 32.0 * (p if options.method == "backward" and p <= rows else k) ** 2 * options.n_jobs
    elif options.method == "exact":
        size = _tree_bytes(p, k, options.n_jobs, inverse=rows >= 0.75 * p)
    elif options.method == "backward":
        size = 24.0 * p * (p if model.ridge else min(rows, p))
    require_memory(
        size,
        f"method={options.method!r} on {p:,} columns",
        "Use method='tabu', 'forward', 'swap' or 'bernoulli', which need no square matrix",
    )
    size = options.n_best * lists * (8.0 * (k + 4) * (2 * options.n_jobs + 1) + 8.0 * p + 1000)
    require_memory(size, f"Keeping n_best={options.n_best:,} models", "Ask for fewer")


def read(
    X: Any, y: Any, k: int | None, model: Model, executor: Any = None
) -> tuple[table.Table, Constraints]:
    with computing_on(executor):
        data = table.read(X, y, model)
    return data, resolve(model, data.schema, k)


def make_problem(
    data: table.Table,
    constraints: Constraints,
    model: Model,
    clock: Clock | None = None,
    executor: Any = None,
    threads: int = 1,
) -> Problem:
    clock = clock or Clock()
    gaussian = model.distribution.is_least_squares
    y = data.y - data.offset if gaussian and data.offset is not None else data.y
    with computing_on(executor):
        reduced = reduce(
            data.X, y[:, None], data.fitting_weights, model.fit_intercept, threads, clock
        )
        problem = build(reduced, constraints, data.schema, model, data.n_rows).limited()
        if gaussian:
            return problem
        from ..likelihood.problem import with_likelihood

        return with_likelihood(problem.compressed(clock), data)


def make_criteria(data: table.Table, problem: Problem, with_variance: bool) -> Criteria:
    rows, log_weights = data.sample_size(problem.model.weight_type)
    intercept = problem.model.fit_intercept
    variance, columns, saturated = None, problem.data, getattr(problem, "saturated", None)
    if with_variance and saturated is None:
        columns = columns._replace(A=columns.A[:, :-1]) if problem.has_sum else columns
        p, rank, y = len(columns.A) - 1, 0, columns.A[-1]
        if p:
            factor = factorise(with_ridge_rows(columns, np.arange(p)), columns.noise[:-1])
            rank, y = factor.rank, factor.rotate_vector(y)
        if rows > rank + intercept:
            rss = float(y[rank:] @ y[rank:])
            rss = rss if rss > (8 * columns.noise[-1]) ** 2 else PERFECT
            variance = rss / (rows - rank - intercept)
    figures = problem.unit, log_weights, variance, problem.total, saturated
    return Criteria(
        rows,
        data.schema.width,
        intercept,
        *figures,
        mean_weight=mean_weight(data, problem.model.distribution),
        weight_type=problem.model.weight_type,
    )
