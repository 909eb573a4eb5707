"""Estimate the memory that a search needs, and refuse it before the data is read if it is too much.

The estimates are in bytes. ``p`` counts the columns that may enter, and ``k`` those of a model.
"""

import numpy as np

from ..inputs.constraints import Constraints
from ..inputs.model import Model
from ..runtime.machine import require_memory
from .options import Options

_DOUBLE = 8.0
_SINGLE = 4.0
# What each of these holds at once, for each entry of its square matrix.
SDP_BYTES = 15 * _DOUBLE
_NEWTON_BYTES = 4 * _DOUBLE
_BACKWARD_BYTES = 3 * _DOUBLE
_STACK_BYTES = 10 * _DOUBLE  # for each column, at each level of a thread's stack
_RESULT_BYTES = 1000  # the Python objects of one result
_ROWS_FOR_INVERSE = 0.75  # with fewer rows for each column, the tree does not invert X'X


def require_room(
    rows: int, constraints: Constraints, k: int, model: Model, options: Options, lists: int = 1
) -> None:
    """Refuse a search whose matrices would pass the memory limit.

    Here ``k`` counts groups. The call keeps ``lists`` lists of ``n_best`` models.
    """
    p = constraints.allowed_count
    widest_group = 1
    if constraints.grouped:
        widest_group = int(np.bincount(constraints.group_of).max(initial=1))
    largest_rank = p if model.ridge else min(rows, p)
    k = min(k * widest_group, largest_rank)

    require_memory(
        _search_bytes(rows, p, k, largest_rank, model, options),
        f"method={options.method!r} on {p:,} columns",
        "Use method='tabu', 'forward', 'swap' or 'bernoulli', which need no square matrix",
    )
    require_memory(
        options.n_best * lists * _model_bytes(p, k, options.n_jobs),
        f"Keeping n_best={options.n_best:,} models",
        "Ask for fewer",
    )


def _search_bytes(
    rows: int, p: int, k: int, largest_rank: int, model: Model, options: Options
) -> float:
    """Estimate the square matrices of the method. Those that need none count as nothing."""
    if options.method in ("primal", "gaussian") or options.bound == "sdp":
        return SDP_BYTES * p * p
    if not model.distribution.is_least_squares:
        fits_all_columns = options.method == "backward" and p <= rows
        largest_fit = p if fits_all_columns else k
        return _NEWTON_BYTES * largest_fit**2 * options.n_jobs
    if options.method == "exact":
        return _tree_bytes(p, k, options.n_jobs, has_inverse=rows >= _ROWS_FOR_INVERSE * p)
    if options.method == "backward":
        return _BACKWARD_BYTES * p * largest_rank
    return 0.0


def _tree_bytes(p: int, k: int, threads: int, has_inverse: bool) -> float:
    """Estimate the tree search of least squares."""
    for_each_entry = 0.0
    if k > 1:
        for_each_entry += _DOUBLE  # the Gram matrix
        if has_inverse:
            for_each_entry += 2 * _DOUBLE  # its inverse, and a copy to factor
    if k > 2:
        for_each_entry += _SINGLE * threads  # the scan matrices
    stacks = _STACK_BYTES * (k + 2) * p * threads
    return for_each_entry * p**2 + stacks


def _model_bytes(p: int, k: int, threads: int) -> float:
    """Estimate one model that is kept: its entry in every copy of the pool, and its result."""
    pools = 2 * threads + 1
    return _DOUBLE * (k + 4) * pools + _DOUBLE * p + _RESULT_BYTES
