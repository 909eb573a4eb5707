"""Score every group as an addition to a fitted model, so that forward selection fits only a few.

Let ``g`` be a group's gradient, and ``H`` its Hessian once the fitted columns are projected out.
One Newton step lowers the objective by about ``g' inv(H) g``, which gives an estimate. For least
squares the estimate is exact, and so it is also a lower bound. For a likelihood the lower bound is
that of `likelihood.fit.dual`. It lacks the margins for rounding, so it serves only heuristics.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..compiler.jit import Floats, Ints

_BATCH_ENTRIES = 1 << 16  # a batch of so many numbers stays in the cache
_LEAST_BATCH = 8  # with fewer groups in a batch, a matrix product is slow
_LEAST_CURVATURE = 1e-12  # a group with less is nearly spanned, and only a fit can score it


class Additions(NamedTuple):
    """For each group, an estimate of the objective with that group added, and a lower bound."""

    estimates: Floats
    bounds: Floats


class Expansion(NamedTuple):
    """An objective to second order, at the fit of the ``fitted`` columns."""

    X: Floats  # one column of the data in each row
    penalty: Floats
    fitted: Ints
    objective: float
    residual: Floats  # weight * (y - mean)
    variance: Floats  # of each mean, times its weight
    proportion: Floats | None = None  # the fitted one; 0 for a count; `None` for least squares


def _batches(starts: Ints, rows: int) -> Iterator[tuple[Ints, Ints]]:
    """Yield batches of groups of one width, each with a matrix of the groups' columns."""
    widths = np.diff(starts)
    for width in np.unique(widths):
        alike = np.flatnonzero(widths == width)
        batch_size = max(_BATCH_ENTRIES // (width * rows), _LEAST_BATCH)
        for first in range(0, len(alike), batch_size):
            groups = alike[first : first + batch_size]
            yield groups, starts[groups, None] + np.arange(width)


def _most_gain(gain: Floats, change: Floats, proportion: Floats) -> Floats:
    """Bound what each group can take off a likelihood's objective.

    ``gain`` is that of the group's Newton step, and ``change`` is how that step moves each linear
    predictor. The bound is infinite where the step takes a mean out of its range.
    """
    toward_one = change * proportion
    toward_zero = toward_one - change
    # The largest fraction of its distance from an end of the range that any mean moves.
    reach = np.maximum(toward_one.max(axis=1), toward_zero.max(axis=1))
    inflation = 0.5 + 0.75 / (1.5 - np.minimum(reach, 1))
    return np.where(reach < 1, gain * inflation, np.inf)


def _whitening(fitted: Floats, variance: Floats, root_penalty: Floats) -> Floats:
    """Return a square root of the fitted columns' inverse Hessian, a block of rows at a time."""
    R: np.ndarray = np.diag(root_penalty)
    height = max(_BATCH_ENTRIES // max(len(fitted), 1), _LEAST_BATCH * len(fitted))
    for first in range(0, len(variance), height):
        rows = slice(first, first + height)
        block = fitted[:, rows] * np.sqrt(variance[rows])
        R = np.asarray(np.linalg.qr(np.vstack([R, block.T]), "r"))
    return np.linalg.pinv(R)


def score_additions(at: Expansion, starts: Ints) -> Additions:
    """Score each group, given by ``starts``, as an addition to the fitted model."""
    fitted = at.X[at.fitted]
    rows = len(at.variance)
    root_penalty = np.sqrt(at.penalty[at.fitted])
    whitening = _whitening(fitted, at.variance, root_penalty)

    estimates = np.empty(len(starts) - 1)
    bounds = np.empty(len(starts) - 1)
    for groups, columns in _batches(starts, rows):
        count, width = columns.shape
        X = at.X[columns.ravel()]
        gradient = (X @ at.residual).reshape(count, width, 1)

        # Each column's weighted ridge coefficients on the fitted ones.
        coef = (X * at.variance) @ fitted.T @ whitening @ whitening.T
        projected = (X - coef @ fitted).reshape(count, width, -1)
        ridge_rows = (coef * root_penalty).reshape(count, width, -1)
        hessian = (projected * at.variance) @ projected.mT + ridge_rows @ ridge_rows.mT
        hessian += at.penalty[columns][..., None] * np.eye(width)
        spanned = np.linalg.eigvalsh(hessian)[:, 0] < _LEAST_CURVATURE
        hessian[spanned] = np.eye(width)

        step = np.linalg.solve(hessian, gradient)
        gain = (step * gradient).sum(axis=(1, 2))
        if at.proportion is None:
            most_gain = gain
        else:
            most_gain = _most_gain(gain, (step * projected).sum(axis=1), at.proportion)
        estimates[groups] = at.objective - gain
        bounds[groups] = np.where(spanned, 0.0, at.objective - most_gain)
    return Additions(estimates=estimates, bounds=bounds)
