"""Make nearly dependent columns exactly so, in a way that can only lower the RSS of a fit.

A total that was stored to ten digits differs from the sum of its parts by a tiny *remainder*. The
inverse of the Gram matrix then has entries near 1e20, and their rounding hides every drop cost of
those columns. With the remainders projected out of all columns and the response, the relations are
exact. A fit of that data is the fit with the remainders as further columns, so it is a lower bound.
"""

from typing import NamedTuple

import numpy as np

from ..compiler.jit import Floats
from ..runtime.clock import Pause
from .columns import Columns
from .dependence import Dependence

# A column that is nearer than this to the others leaves too few digits in the inverse.
_NEAR = 1e-5
# It is a rounded total only if all that are not near are so many times further. In a spectrum the
# distances fall steadily, and the last of them carry real signal.
_CLEAR_GAP = 1e3
_DISTINCT = 1e-3  # the least singular value of relations that are clearly independent
_EXACT = 0.3  # a relation holds as it is if its remainder is this fraction of the noise


class Exact(NamedTuple):
    """Data without its remainders, and the relations that then hold."""

    data: Columns
    dependence: Dependence
    relations: Floats
    is_inexact: np.ndarray  # for each relation, whether its remainder was projected out
    plain_rss: float  # of the columns with their remainders left out


def _tolerance(dependence: Dependence) -> float | None:
    """Return a distance that parts the nearly dependent columns from the others, if one does."""
    factor = dependence.factor
    distances = np.sort(np.abs(factor.qr.diagonal()[: factor.rank]))
    is_before_gap = (distances[:-1] < _NEAR) & (distances[1:] > _CLEAR_GAP * distances[:-1])
    if not is_before_gap.any():
        return None
    last = np.flatnonzero(is_before_gap)[-1]
    return float(np.sqrt(distances[last] * distances[last + 1]))


def _shortened(relation: Floats, other: Floats, tolerance: float) -> Floats:
    """Take a multiple of another relation off this one, if that leaves it fewer columns."""
    shared = np.flatnonzero(relation * other)
    trials = relation - np.outer(relation[shared] / other[shared], other)
    sizes = np.abs(trials)
    trials[sizes < tolerance * sizes.max(axis=1, keepdims=True)] = 0.0
    candidates = np.vstack([relation, trials])
    return candidates[np.count_nonzero(candidates, axis=1).argmin()]


def _shorten(relations: Floats, tolerance: float, pause: Pause) -> None:
    """State a total of subtotals by those, and not by their parts.

    The parts would have to cancel when the search combines two relations, and do so only roughly.
    """
    before = relations.size + 1
    while np.count_nonzero(relations) < before:
        before = int(np.count_nonzero(relations))
        for row in range(len(relations)):
            pause()
            # Another relation can shorten this one only if most of its columns are in it.
            members = relations != 0
            in_common = np.count_nonzero(members & members[row], axis=1)
            for other in np.flatnonzero(2 * in_common > members.sum(axis=1)):
                if other != row:
                    relations[row] = _shortened(relations[row], relations[other], tolerance)


def without_remainders(data: Columns, dependence: Dependence, pause: Pause) -> Exact | None:
    """Project out the remainders of the nearly dependent columns.

    Return `None` if there are none, or if the relations are not sure to be all that then hold.
    """
    tolerance = _tolerance(dependence)
    if tolerance is None or data.penalty.any():
        return None
    near = Dependence.of(data, tolerance)
    relations = near.relations(pause)
    _shorten(relations, tolerance, pause)
    relations /= np.abs(relations).max(axis=1, keepdims=True)

    if np.linalg.svd(relations, compute_uv=False)[-1] < _DISTINCT:
        return None

    remainders = relations @ data.A[:-1]
    noise = (np.abs(relations) * data.noise[:-1]).max(axis=1)
    is_inexact = np.linalg.norm(remainders, axis=1) > _EXACT * noise
    Q, _ = np.linalg.qr(remainders[is_inexact].T)
    projected = data._replace(A=data.A - data.A @ Q @ Q.T)
    dependence = Dependence.of(projected)
    if len(dependence.spares) != len(relations):
        return None
    return Exact(projected, dependence, relations, is_inexact, plain_rss=near.rss(data.A[-1]))
