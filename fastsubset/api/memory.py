"""Estimate the memory that a search needs, and refuse it before the data is read if it is too much.

The estimates are in bytes. ``p`` counts the columns that may enter, and ``k`` those of a model.
"""

import numpy as np

from ..driver.incumbents import Goal
from ..inputs.constraints import Constraints
from ..inputs.model import Model
from ..linalg.bit_sets import words_for
from ..linalg.columns import Columns
from ..runtime.machine import require_memory
from .options import Options

_DOUBLE = 8.0
_SINGLE = 4.0
# What each of these holds at once, for each entry of its square matrix.
SDP_BYTES = 15 * _DOUBLE
_NEWTON_BYTES = 4 * _DOUBLE
_BACKWARD_BYTES = 3 * _DOUBLE
_STACK_BYTES = 10 * _DOUBLE  # for each column, at each level of a thread's stack
_COLUMN_BYTES = 250.0  # for each column, in a thread of a search that holds no square matrix
_ENTRY_BYTES = 52  # of a place in the pool, besides its groups
_RESULT_BYTES = 1000  # the Python objects of one result
ROWS_FOR_INVERSE = 0.75
"""With fewer rows for each column, the tree of least squares does not invert ``X'X``."""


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
        _advice(options),
    )
    kept = options.n_best * lists * _model_bytes(p, k, options.n_jobs)
    if options.n_best > 1:
        require_memory(kept, f"Keeping n_best={options.n_best:,} models", "Ask for fewer")
    else:
        require_memory(kept, f"Keeping a model of each of {lists:,} sizes", "Pass a lower k_max")


def require_room_for_set(goal: Goal, data: Columns, threads: int) -> None:
    """Refuse a set of models whose pools would pass the memory limit if they were full."""
    size = goal.n_best * _entry_bytes(data.group_count, threads)
    require_memory(size, f"Keeping up to {goal.n_best - 1:,} models", "Pass a lower max_models")


def _advice(options: Options) -> str:
    if options.method == "exact" and options.bound == "auto":
        return "Pass fewer columns, use fewer threads, or use method='forward' or 'swap'"
    return "Use method='tabu', 'forward', 'swap' or 'bernoulli', which need no square matrix"


def _search_bytes(
    rows: int, p: int, k: int, largest_rank: int, model: Model, options: Options
) -> float:
    """Estimate the least that the method can do with. Little beyond the data counts as nothing."""
    threads = options.n_jobs
    is_exact = options.method == "exact"
    if options.method in ("primal", "gaussian") or options.bound == "sdp":
        return SDP_BYTES * p * p
    if not model.distribution.is_least_squares:
        if is_exact and rows < p:  # `trees` allows for the fits, once it knows which tree runs
            return (2 * _DOUBLE + _SINGLE) * rows * p + _COLUMN_BYTES * p * threads
        fits_all_columns = options.method == "backward" and p <= rows
        return newton_bytes(p if fits_all_columns else k, threads)
    if is_exact:
        return min(tree_bytes(rows, p, k, threads), _tile_bytes(rows, p, threads))
    if options.method == "backward":
        return _BACKWARD_BYTES * p * largest_rank
    return 0.0


def newton_bytes(columns: int, threads: int) -> float:
    """Estimate the fits of a likelihood on so many columns."""
    return _NEWTON_BYTES * columns**2 * threads


def tree_bytes(rows: int, p: int, k: int, threads: int) -> float:
    """Estimate the search of least squares on the Gram matrix."""
    for_each_entry = 0.0
    if k > 1:
        for_each_entry += _DOUBLE  # the Gram matrix
        if rows >= ROWS_FOR_INVERSE * p:
            for_each_entry += 2 * _DOUBLE  # its inverse, and a copy to factor
    if k > 2:
        for_each_entry += _SINGLE * threads  # the scan matrices
    stacks = _STACK_BYTES * (k + 2) * p * threads
    return for_each_entry * p**2 + stacks


def _tile_bytes(rows: int, p: int, threads: int) -> float:
    """Estimate the search by tiles: the data, and a projection of it for each thread."""
    copy = _DOUBLE * min(rows, p) * p  # taller data is replaced with its triangular factor
    return (1 + threads) * copy + _COLUMN_BYTES * p * threads


def _model_bytes(p: int, k: int, threads: int) -> float:
    """Estimate one model that is kept: its entry in every copy of the pool, and its result."""
    return _entry_bytes(p, threads) + _DOUBLE * (p + k) + _RESULT_BYTES


def _entry_bytes(groups: int, threads: int) -> float:
    """Estimate one place in every copy of the pool: the call's, and two for each task."""
    pools = 2 * (threads + 1) + 1
    return (_ENTRY_BYTES + 2 * _DOUBLE * words_for(groups)) * pools
