"""Tell which models span the same space, as two of a category's three dummies always do.

Two sets of columns have the same span exactly if they span the same other columns. A column is in
the span if it is orthogonal to all that is orthogonal to the span. One such vector is enough to
ask, if it is generic: the residual of a direction that no data favours.
"""

from typing import NamedTuple

import numpy as np

from ..compiler.jit import Floats, Ints, step
from ..linalg.bit_sets import tag
from ..linalg.columns import Columns, list_columns
from ..linalg.dense import add_scaled, copy_scaled, dot
from ..linalg.dependence import Dependence, is_affordable
from ..linalg.factor import are_clearly_independent
from ..linalg.fit import Fit, fit, load
from .redundancy import generic_direction

# A column that passes by chance does no harm, since models of one span must also fit alike.
_NOISE_MULTIPLE = 10.0


class Spans(NamedTuple):
    """One thread's room for `span_key`."""

    work: Fit
    direction: Floats
    residual: Floats

    @classmethod
    def allocate(cls, data: Columns, groups: int) -> "Spans":
        """Make room for models of up to so many groups."""
        rows = data.A.shape[1]
        return cls(
            work=Fit.allocate(data, groups),
            direction=generic_direction(rows),
            residual=np.empty(rows),
        )


def may_repeat_spans(data: Columns) -> bool:
    """Whether two models may span the same space. Under a ridge, no columns are dependent."""
    columns, rows = data.A[:-1].shape
    if columns == 0 or data.penalty.any():
        return False
    if rows < columns or not is_affordable(data):
        return True
    A = data.A[:-1]
    if are_clearly_independent(A @ A.T, data.noise[:-1]):
        return False
    return len(Dependence.of(data).spares) > 0


@step
def span_key(data: Columns, spans: Spans, groups: Ints) -> int:
    """Return a hash of the columns that some groups span, together with those that are fixed."""
    work = spans.work
    response = len(data.A) - 1
    count = list_columns(data.starts, groups, work.columns)
    load(data, work, count, response)
    copy_scaled(spans.direction, 1.0, work.W[count])
    _, rank = fit(data, work, count, None)

    residual = spans.residual
    copy_scaled(spans.direction, 1.0, residual)
    slack = 0.0
    for i in range(rank):
        add_scaled(data.A[work.columns[i]], -work.coef[i], residual)
        slack += abs(work.coef[i]) * data.noise[work.columns[i]]

    key = 0
    for j in range(response):
        if abs(dot(data.A[j], residual)) <= _NOISE_MULTIPLE * (data.noise[j] + slack):
            key += tag(j)
    return key
