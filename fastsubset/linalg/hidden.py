"""Hidden columns, by which the full model gives up a remainder once no model can reach it.

`remainders` lets every model have the remainders of rounded totals. But a model gets one only by
holding all the columns of its relation, with huge coefficients that cancel.

Write a model's coefficients as ``x = b + c @ relations``, where ``b`` is zero at the spare columns.
It then fits ``b`` on the basis and ``c`` on the remainders. If it lacks column ``j``, then
``c @ relations[:, j] = -b[j]``. That is of ordinary size, while the remainders are tiny. So a
combination ``z`` of the coefficients of the remainders, taken at unit length, is all but zero.

Say that ``|z| <= most``. Adding ``(z**2 - most**2) / slack`` to the objective cannot raise it, for
any positive ``slack``. To add the first term is to drop a column that has the coefficient ``z``,
with ``slack`` added to its diagonal entry of the inverse. The second term is taken off the RSS from
the start. The slack is also far more than rounding can take from that entry.
"""

from typing import NamedTuple

import numpy as np

from ..compiler.jit import Floats, Ints
from .columns import Columns
from .remainders import Exact

NO_HIDDEN = -1
_LEAST_SLACK = 1e-6  # the diagonal entries that it is added to are near 1
_LEAST_SINGULAR = 1e-2  # of the remainders at unit length, if they are to be told apart
# A hidden column may cost at most this fraction of what all remainders explain.
_MOST_COST = 1e-2


class Hidden(NamedTuple):
    """The inverse and the coefficients of the full model, with its hidden columns last."""

    H: Floats
    beta: Floats
    of_column: Ints  # for each column, the hidden one that goes with it, or `NO_HIDDEN`
    cost: float  # by how much the RSS must be lowered


def _combinations(exact: Exact, lengths: Floats, most_coef: Floats) -> tuple[Floats, Floats, Ints]:
    """Return the weights of each ``z``, the most that it can be, and the ``z`` of each column.

    The columns that take part in just one relation share the ``z`` of that relation.
    """
    weights = exact.relations[exact.is_inexact].T / lengths
    counts = np.count_nonzero(weights, axis=1)
    # An exact relation can make up for a missing column with no remainder at all.
    counts[exact.relations[~exact.is_inexact].any(axis=0)] = 0
    single = np.flatnonzero(counts == 1)
    shared = np.flatnonzero(counts > 1)
    norms = np.linalg.norm(weights, axis=1)

    of_column = np.full(len(weights), NO_HIDDEN)
    of_column[single] = np.abs(weights[single]).argmax(axis=1)
    of_column[shared] = len(lengths) + np.arange(len(shared))
    combinations = np.vstack([np.eye(len(lengths)), weights[shared] / norms[shared, None]])
    most = np.zeros(len(combinations))
    related = counts > 0
    np.maximum.at(most, of_column[related], most_coef[related] / norms[related])
    return combinations, most, of_column


def add_hidden(
    data: Columns, exact: Exact, H: Floats, beta: Floats, inflation: float, explained: float
) -> Hidden | None:
    """Extend the fit of ``exact.data`` by hidden columns, or return `None` if none is of use.

    ``inflation`` is the relative error of ``H``, and the remainders lower the RSS by ``explained``.
    """
    remainders = (exact.relations @ data.A[:-1])[exact.is_inexact]
    if len(remainders) == 0 or explained <= 0:
        return None
    lengths = np.linalg.norm(remainders, axis=1)
    left, singular, right = np.linalg.svd(remainders / lengths[:, None], full_matrices=False)
    if singular[-1] < _LEAST_SINGULAR:
        return None

    # No fit is longer than the response, which limits each of its coefficients on the basis.
    most_coef = np.sqrt(H.diagonal()) * np.linalg.norm(data.A[-1])
    combinations, most, of_column = _combinations(exact, lengths, 2 * most_coef)

    # Each `z` is the regression of the response on the remainders, less that of the basis times b.
    factor = combinations @ left / singular
    regressions = factor @ right @ data.A.T
    on_columns = regressions[:, :-1]
    z = regressions[:, -1] - on_columns @ beta
    cross = -on_columns @ H
    corner = factor @ factor.T - cross @ on_columns.T
    corner = (corner + corner.T) / 2

    # The sums above may cancel, so their errors go by the magnitudes of their terms.
    magnitudes = np.abs(on_columns) @ np.sqrt(H.diagonal()) + np.linalg.norm(factor, axis=1)
    most += inflation * magnitudes * np.linalg.norm(data.A[-1])
    # A drop misses about `slack * explained`, and this slack makes the cost the same as that.
    slack = np.maximum(most / np.sqrt(explained), _LEAST_SLACK)
    corner += np.diag(slack + len(corner) * inflation * magnitudes**2)

    costs = most**2 / slack
    is_affordable = costs < _MOST_COST * explained
    if not is_affordable.any():
        return None
    is_used = (of_column != NO_HIDDEN) & is_affordable[of_column]
    return Hidden(
        H=np.block([[H, cross.T], [cross, corner]]),
        beta=np.concatenate([beta, z]),
        of_column=np.where(is_used, len(H) + of_column, NO_HIDDEN),
        cost=float(costs[is_affordable].sum()),
    )
