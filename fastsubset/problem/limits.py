"""Put the limits on the coefficients into the scaled data.

A bound scales as its coefficient does, by ``length(x[j]) / length(y)``.

For ``sum(coef) == total``, the data gains a row that has a large ``w`` in every column and
``w * total`` as its response. That adds ``w**2 * (total - sum(coef))**2`` to the objective: nothing
for a model that meets the sum, and much for any other. So every bound that comes from a free fit of
this data is nearly as strong as if it knew of the sum.
"""

from dataclasses import replace

import numpy as np

from ..compiler.jit import Floats
from ..inputs.limits import Limits
from ..linalg.columns import Columns
from ..linalg.standardise import RANK_TOLERANCE
from .reduce import Reduced

# `w` is so many times the length of the median column. A bound then misses only about a thousandth
# of what the sum adds to the objective.
_SUM_WEIGHT = 30.0
# The row also adds to the noise, so the median counts as at most so many times the shortest column.
_MOST_SPREAD = 1e3


def _sum_weight(data: Columns, lengths: Floats) -> float:
    """Choose ``w``. It depends on the columns alone, so all responses can share their new row."""
    varies = data.A[:-1].any(axis=1) | (data.penalty[:-1] > 0)
    varying_lengths = lengths[:-1][varies]
    usual_length = 1.0
    if len(varying_lengths):
        usual_length = min(np.median(varying_lengths), _MOST_SPREAD * varying_lengths.min())
    return float(_SUM_WEIGHT * usual_length)


def _with_row(data: Columns, lengths: Floats, row: Floats) -> tuple[Columns, Floats]:
    """The data with one more row as its last, scaled to unit length again; and its lengths."""
    varies = data.A.any(axis=1) | (data.penalty > 0)
    old_lengths = np.where(varies, lengths, 0.0)  # the length of a column of zeros was a stand-in
    new_lengths = np.hypot(old_lengths, row)
    divisors = np.where(new_lengths > 0, new_lengths, 1.0)
    shrink = old_lengths / divisors
    scaled_row = row / divisors
    longer = data._replace(
        A=np.column_stack([data.A * shrink[:, None], scaled_row]),
        penalty=data.penalty * shrink**2,
        noise=np.maximum(data.noise * shrink, RANK_TOLERANCE * np.abs(scaled_row)),
    )
    return longer, new_lengths


def unit_bounds(lengths: Floats, limits: Limits) -> Floats:
    """The lows and the highs of the scaled coefficients, were the response of length 1."""
    with np.errstate(over="ignore"):  # a bound that overflows is as good as none
        return np.array([limits.low, limits.high]) * lengths[:-1]


def impose(data: Columns, lengths: Floats, limits: Limits) -> tuple[Columns, Floats]:
    """The data under limits that are given for its own columns, and its new lengths."""
    sum_weights = np.zeros(len(lengths))
    if limits.total is not None:
        row = _sum_weight(data, lengths) * np.append(np.ones(len(lengths) - 1), limits.total)
        data, lengths = _with_row(data, lengths, row)
        sum_weights = data.A[:, -1]

    response_length = lengths[-1] if lengths[-1] != 0 else 1.0
    with np.errstate(over="ignore"):
        low, high = unit_bounds(lengths, limits) / response_length
    # The response has no bounds, but it has a place in each row.
    scaled = np.array([np.append(low, 0.0), np.append(high, 0.0), sum_weights])
    return data._replace(nonnegative=not limits.low.any(), ruled=True, limits=scaled), lengths


def with_sum_entry(responses: Reduced, data: Columns, lengths: Floats, total: float) -> Reduced:
    """Give each of many responses its entry in the row of a sum, as `impose` does for one.

    ``data`` and ``lengths`` are those of the columns, before any limits.
    """
    count = len(responses.A)
    alone = Columns(
        A=responses.A,
        penalty=np.zeros(count),
        noise=responses.noise,
        starts=np.arange(count),
    )
    row = np.full(count, _sum_weight(data, lengths) * total)
    longer, new_lengths = _with_row(alone, responses.lengths, row)
    return replace(responses, A=longer.A, noise=longer.noise, lengths=new_lengths)
