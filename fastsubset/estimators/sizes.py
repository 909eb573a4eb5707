"""Cap the sizes that an estimator tries when it is given no ``k_max``."""

import math

from ..api.options import check_time_limit
from ..api.prepare import make_problem
from ..api.run import LEAST_MODEL_SECONDS
from ..inputs.constraints import Constraints, resolve
from ..inputs.model import Model
from ..inputs.table import Table
from ..rules.feasible import least_model

_MOST_SUBSETS = 1e9  # of one size, so that a search of wide data can finish
_ROWS_PER_COLUMN = 4  # of a model of wide data, so that it is far from interpolating


def size_cap(rows: float, columns: int) -> int | None:
    """Compute the largest size that an estimator tries when it is given none.

    Parameters
    ----------
    rows : float
        The number of rows, or the sum of their frequency weights.
    columns : int
        The number of columns, after dummy coding.

    Returns
    -------
    int or None
        ``None`` if ``rows >= 2 * columns + 2``, since every size can then be tried. Otherwise it
        is a quarter of the rows, or the last size that has no more than a billion subsets if that
        is less. It is at least 1.

    Examples
    --------
    >>> from fastsubset.estimators import size_cap
    >>> size_cap(100, 10), size_cap(20, 30), size_cap(100, 1000)
    (None, 5, 3)
    """
    if rows >= 2 * columns + 2:
        return None
    size = 1
    subsets = float(columns)
    while size + 1 <= min(rows / _ROWS_PER_COLUMN, columns):
        subsets *= (columns - size) / (size + 1)
        if subsets > _MOST_SUBSETS:
            break
        size += 1
    return size


def default_k_max(
    data: Table, model: Model, time_limit: float | None, fraction: float = 1.0
) -> int | None:
    """Return the ``k_max`` for a fit on this fraction of the rows.

    It is `size_cap` on top of the included columns, or more if ``coef_sum`` needs more.
    """
    rows, _ = data.sample_size(model.weight_type)
    cap = size_cap(fraction * rows, data.schema.width)
    if cap is None:
        return None
    constraints = resolve(model, data.schema, None)
    least = _least_size(data, constraints, model, check_time_limit(time_limit))
    return max(cap + len(constraints.included), least)


def _least_size(
    data: Table, constraints: Constraints, model: Model, time_limit: float | None
) -> int:
    """Return the least size that can reach ``coef_sum``; 0 without a sum, or if none can."""
    if model.coef_sum is None:
        return 0
    problem = make_problem(data, constraints, model)
    seconds = math.inf if time_limit is None else max(time_limit, LEAST_MODEL_SECONDS)
    groups = least_model(problem.data, seconds)
    if groups is None:
        return 0
    return len(groups) + problem.included_count
