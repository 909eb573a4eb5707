"""Score every group as an addition to a fitted model, so that forward selection fits only a few.

One Newton step from the model gives each group an estimate of its objective, and a lower bound on
that. For least squares the two are the same. For a likelihood the bound is that of `loss.dual`,
without its margins for rounding, so it serves only heuristics.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..compiler.jit import Floats, Ints

_BLOCK = 1 << 16  # so many numbers stay in the cache
_LEAST_BATCH = 8  # with fewer groups, a matrix product is slow
_LEAST_CURVATURE = 1e-12  # a group with less is nearly spanned, and only a fit can score it


class Additions(NamedTuple):
    """For each group, of the objective with that group added."""

    estimates: Floats
    bounds: Floats


class Expansion(NamedTuple):
    """An objective to second order, at the fit of the ``fitted`` columns."""

    X: Floats  # a column in each row
    penalty: Floats
    fitted: Ints
    objective: float
    residual: Floats  # weight * (y - mean)
    variance: Floats  # of each mean, times its weight
    proportion: Floats | None = None  # fitted, or 0 for a count; `None` for least squares


def _batches(starts: Ints, rows: int) -> Iterator[tuple[Ints, Ints]]:
    """Groups of one width, and their columns."""
    widths = np.diff(starts)
    for width in np.unique(widths):
        alike = np.flatnonzero(widths == width)
        count = max(_BLOCK // (width * rows), _LEAST_BATCH)
        for first in range(0, len(alike), count):
            groups = alike[first : first + count]
            yield groups, starts[groups, None] + np.arange(width)


def _most_gain(gain: Floats, change: Floats, proportion: Floats) -> Floats:
    """From Newton's gain and its change of each predictor; infinite if that leaves the range."""
    up = change * proportion
    reach = np.maximum(up.max(axis=1), (up - change).max(axis=1))
    return np.where(reach < 1, gain * (0.5 + 0.75 / (1.5 - np.minimum(reach, 1))), np.inf)


def score_additions(at: Expansion, starts: Ints) -> Additions:
    base = at.X[at.fitted]
    roots = np.sqrt(at.variance)
    ridge = np.sqrt(at.penalty[at.fitted])
    regress = np.linalg.pinv(np.hstack([base * roots, np.diag(ridge)]))[: len(roots)]
    regress *= roots[:, None]

    estimates, bounds = np.empty((2, len(starts) - 1))
    for groups, columns in _batches(starts, len(roots)):
        X = at.X[columns.ravel()]
        coef = X @ regress
        gradient = (X @ at.residual).reshape(*columns.shape, 1)
        rest = (X - coef @ base).reshape(*columns.shape, -1)
        shrunk = (coef * ridge).reshape(*columns.shape, -1)
        hessian = (rest * at.variance) @ rest.mT + shrunk @ shrunk.mT
        hessian += at.penalty[columns][..., None] * np.eye(columns.shape[1])
        spanned = np.linalg.eigvalsh(hessian)[:, 0] < _LEAST_CURVATURE
        hessian[spanned] = np.eye(columns.shape[1])
        step = np.linalg.solve(hessian, gradient)
        gain = most = (step * gradient).sum(axis=(1, 2))
        if at.proportion is not None:
            most = _most_gain(gain, (step * rest).sum(axis=1), at.proportion)
        estimates[groups] = at.objective - gain
        bounds[groups] = np.where(spanned, 0.0, at.objective - most)
    return Additions(estimates, bounds)
