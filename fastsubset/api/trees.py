"""Choose the trees that search a problem, from its shape and its ridge.

Each family has a tree of its own. That of least squares works on the Gram matrix, or by tiles where
that matrix is too large. A ridge brings in the ridge tree as well. Which of the two is quicker
depends on the ridge and on the signal. So this only decides which one begins, and
`driver.contest` lets the other take over.
"""

import math
from typing import NamedTuple

import numpy as np

from ..driver.contest import Prospect
from ..least_squares.node.stack import SCAN_LEVELS
from ..linalg.columns import Columns, most_columns
from ..problem.problem import Problem
from ..runtime.machine import fits_in_memory, require_memory
from .memory import ROWS_FOR_INVERSE, newton_bytes, tree_bytes

SCANNED_COLUMNS = 2000
"""With more columns, a search of up to three groups is quicker by tiles."""
BOUNDED_COLUMNS = 17_000
"""With more, every bound on the Gram matrix is too long a step for the tree to try."""

WEAKEST_RIDGE = 1e-4
"""Relative to a typical column's squared length. A weaker ridge has never bounded anything."""
_RIDGE_OVER_NOISE = 1e3  # each column's ridge must make it independent, with this margin
_LARGE_GRAM = 1200  # columns; past these the ridge tree may end before the matrices are made

QUICK_ENUMERATION = 5e6
"""If it takes less work to try every model of least squares, there is nothing to choose."""
_MODEL_WORK = 0.1  # of one model in a scan
_MOST_FORECAST_LEVELS = 20


class RidgePlan(NamedTuple):
    """What part the ridge tree plays in a search."""

    leads: bool
    second_setup: float | None  # the work of setting up the tree that does not lead, if it may run
    prospect: Prospect = Prospect.UNKNOWN  # of that tree


NO_RIDGE_TREE = RidgePlan(leads=False, second_setup=None)


def _is_wide(data: Columns) -> bool:
    """Whether there are too few rows for the Gram matrix to have a useful inverse."""
    columns, rows = data.A.shape
    return rows < ROWS_FOR_INVERSE * columns


def uses_gram(data: Columns, k: int, threads: int) -> bool:
    """Whether the search of least squares for up to ``k`` groups holds the Gram matrix."""
    columns, rows = data.A.shape
    is_one_scan = 1 < k <= SCAN_LEVELS and not data.is_grouped
    most_in_gram = SCANNED_COLUMNS if is_one_scan else BOUNDED_COLUMNS
    if _is_wide(data) and k > 1 and columns > most_in_gram:
        return False
    return fits_in_memory(tree_bytes(rows, columns, most_columns(data, k), threads))


def _has_useful_ridge(problem: Problem) -> bool:
    """Whether the ridge tree can search a problem, and may be of use."""
    if not problem.model.ridge or problem.has_sum or problem.data.group_count == 0:
        return False
    penalty = problem.data.penalty[:-1]
    noise = problem.data.noise[:-1]
    are_independent = (np.sqrt(penalty) > _RIDGE_OVER_NOISE * noise).all()
    return bool(are_independent and np.median(penalty) >= WEAKEST_RIDGE)


def _forecast_work(k: int, level_work: float) -> float:
    return min(k, _MOST_FORECAST_LEVELS) * level_work


def plan_least_squares(problem: Problem, k: int, threads: int) -> RidgePlan:
    """Let the ridge tree lead, unless the Gram matrix is cheap and has an inverse to bound with."""
    if not _has_useful_ridge(problem):
        return NO_RIDGE_TREE
    data = problem.data
    columns, rows = data.A.shape
    if not _is_wide(data) and columns <= _LARGE_GRAM:
        return NO_RIDGE_TREE

    gram_work = columns**2 * (6 + 0.03 * rows) if k > 1 else 0.0
    models = math.comb(data.group_count, min(k, data.group_count // 2, _MOST_FORECAST_LEVELS))
    if not data.is_grouped and gram_work + _MODEL_WORK * models < QUICK_ENUMERATION:
        return NO_RIDGE_TREE
    setup = 5.0 * data.A.size
    prospect = Prospect.ENUMERATES
    if uses_gram(data, k, threads):
        setup = gram_work + _forecast_work(k, 1e6 + columns**2)
        if not _is_wide(data):
            prospect = Prospect.FAVOURITE
    return RidgePlan(leads=True, second_setup=setup, prospect=prospect)


def plan_likelihood(problem: Problem, k: int, threads: int) -> RidgePlan:
    """Let the ridge tree lead on a wide table, and challenge on any other.

    Raise if the family's own tree is needed and there is no room for it.
    """
    data = problem.data
    columns, rows = data.A.shape
    own_bytes = newton_bytes(most_columns(data, k), threads)
    if k <= 1 or not _has_useful_ridge(problem):  # a single slot is filled by one scan
        require_memory(own_bytes, f"Fitting up to {k:,} groups", "Ask for fewer")
        return NO_RIDGE_TREE
    if rows >= columns:
        return RidgePlan(leads=False, second_setup=_forecast_work(k, 5e6))
    if not fits_in_memory(own_bytes):
        return RidgePlan(leads=True, second_setup=None)
    setup = _forecast_work(k, 5e6 + 50.0 * data.A.size)
    return RidgePlan(leads=True, second_setup=setup, prospect=Prospect.ENUMERATES)
