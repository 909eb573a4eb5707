"""The fit of a node's included groups, from which a scan bounds each model with one more column.

It has arrays of its own, since the models that it cannot rule out need the workspace for their
fits.
"""

from typing import NamedTuple

import numpy as np

from ...compiler.jit import Floats, Ints, record
from ...compiler.lanes import aligned

_STATE = record(
    size=int,  # the number of its groups, or `NONE` if the node that it was made for is gone
    count=int,  # of its columns
    value=float,  # at most its objective, without the rows that are ignored
    rounding=float,  # the most that rounding has moved its predictors
    bound=float,
)


class Base(NamedTuple):
    """A fit, with what it takes to add a column to it."""

    state: np.ndarray
    columns: Ints  # with room for the further one
    coef: Floats
    step: Floats  # the Newton step that the fit has not taken
    hessian: Floats
    inverse: Floats  # with zeros for dependent columns
    # Over the rows:
    residual: Floats
    variance: Floats  # 0 for a row that is ignored
    proportion: Floats
    change: Floats  # of the predictors, by that step
    small: Floats  # scratch

    @classmethod
    def allocate(cls, size: int, rows: int) -> "Base":
        over_rows = aligned(4, rows)
        return cls(
            state=np.zeros(1, _STATE),
            columns=np.empty(size + 1, np.int64),
            coef=aligned(size + 1),
            step=aligned(size + 1),
            hessian=aligned(size, size + 1),
            inverse=aligned(size, size + 1),
            residual=over_rows[0],
            variance=over_rows[1],
            proportion=over_rows[2],
            change=over_rows[3],
            small=aligned(4, size + 1),
        )
