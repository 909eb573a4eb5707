"""Build a `Problem` from reduced data: choose its columns, and add the ridge and the rules.

A ridge is the same as one more row of data for each column, with ``sqrt(ridge)`` in that column and
0 in the response. The rows are never made, but they count in each column's length. So a scaled
column has ``|A[j]|**2 + penalty[j] == 1``.
"""

import math

import numpy as np

from ..compiler.jit import Floats
from ..containers.schema import Schema
from ..inputs.constraints import Constraints
from ..inputs.model import Model
from ..linalg.columns import Columns, group_starts
from .correlated import keep_apart
from .problem import ORDINARY_NOISE, Problem, require_measurable
from .reduce import Reduced
from .useful import useful_columns


def _add_ridge(ridge: float, A: Floats, lengths: Floats, noise: Floats, penalty: Floats) -> None:
    """Rescale the columns in place so that their lengths include the ridge, and set ``penalty``."""
    root = math.sqrt(ridge)
    longer = np.hypot(lengths[:-1], root)
    shrink = lengths[:-1] / longer
    A[:-1] *= shrink[:, None]
    noise[:-1] *= shrink
    penalty[:-1] = (root / longer) ** 2
    lengths[:-1] = longer


def build(
    reduced: Reduced,
    constraints: Constraints,
    schema: Schema,
    model: Model,
    n_rows: int | None = None,
) -> Problem:
    """Build the problem whose response is the last row of ``reduced``.

    The arrays of ``reduced`` are taken over, and may be changed. The limits on the coefficients are
    not yet in force: `Problem.limited` adds them.
    """
    require_measurable("y", reduced.lengths[-1:])
    has_noisy_column = bool(reduced.noise[:-1].max(initial=0) > ORDINARY_NOISE)
    if model.max_correlation is not None:
        constraints = keep_apart(reduced, constraints, schema, model.max_correlation)
    columns, fixed, copies = useful_columns(reduced, constraints, model)
    # The first of some copies is kept, unless a later one is much cleaner.
    gave_way = any(copy < kept for copy, kept in copies.items())

    response = len(reduced.A) - 1
    keeps_all_in_order = len(columns) == response and fixed == 0 and not constraints.grouped
    rows = slice(None) if keeps_all_in_order else np.append(columns, response)  # a slice is no copy
    A = reduced.A[rows]
    lengths = reduced.lengths[rows]
    noise = reduced.noise[rows]
    penalty = np.zeros(len(A))
    if model.ridge:
        _add_ridge(model.ridge, A, lengths, noise, penalty)

    group_of = constraints.group_of[columns]
    if constraints.grouped:
        starts = fixed + group_starts(group_of[fixed:])
    else:
        starts = np.arange(fixed, len(A))
    groups = group_of[starts[:-1]]
    data = Columns(A=A, penalty=penalty, noise=noise, starts=starts)

    if constraints.rules is not None:
        fixed_groups = len(set(group_of[:fixed]))
        packed = constraints.rules.packed(groups, constraints.included, fixed_groups)
        data = data._replace(ruled=True, rules=packed)
    if constraints.rules is not None or constraints.limits is not None:
        # These may keep a column of zeros, for which any scale will do.
        column_lengths = lengths[:-1]
        column_lengths[column_lengths == 0] = 1.0

    return Problem(
        data=data,
        columns=columns,
        groups=groups,
        means=reduced.means[rows],
        lengths=lengths,
        constraints=constraints,
        schema=schema,
        model=model,
        noisy=has_noisy_column or gave_way,
        n_rows=n_rows,
        total=float(lengths[-1] ** 2),
        error=reduced.error,
        copies=copies,
    )
