"""Whether a model's columns separate the data, so that no finite coefficients are best.

They do if some direction lowers the predictors of rows with ``y = 0``, and moves no other row.
A converged fit has already taken those rows to a negligible mean, so only such rows are tried.
"""

import numpy as np

from ...compiler.jit import Floats, Ints
from ...linalg.factor import factorise
from .design import Design, means

_VANISHING = 1e-9  # a row with less than this share of the objective may be separated
_UNMOVED = 1e-8  # as a share of a direction's largest change, the rounding in it


def _free_directions(
    design: Design, columns: Ints, coef: Floats, value: float
) -> tuple[Floats, Ints, np.ndarray]:
    """A basis of the directions that move only vanishing rows; the place that leads each; and a
    mask of those rows."""
    X, real, count = design.X[columns], design.weight > 0, len(columns)
    loss = design.weight * means(design, design.offset + coef @ X)[0]
    vanishing = real & (design.y == 0) & (loss <= _VANISHING * value + design.negligible)
    rows = real & ~vanishing
    if not (count and vanishing.any() and rows.any()):
        leaders = np.arange(count * vanishing.any())
        return np.eye(count)[leaders], leaders, vanishing
    M = X[:, rows] * np.sqrt(design.weight[rows])
    factor = factorise(np.asfortranarray(M.T), design.noise[columns])
    return factor.null_vectors(), factor.order[factor.rank :], vanishing


def unsupported(design: Design, columns: Ints, coef: Floats, value: float) -> Ints:
    """The columns whose coefficients the rows that matter leave undecided."""
    directions = _free_directions(design, columns, coef, value)[0]
    return columns[(np.abs(directions) > _UNMOVED).any(axis=0)]


def is_separated(design: Design, columns: Ints, coef: Floats, value: float) -> bool:
    directions, leaders, vanishing = _free_directions(design, columns, coef, value)
    if design.penalty.any() or not len(directions):
        return False
    changes = directions @ design.X[columns][:, vanishing]
    changes *= np.abs(changes) > _UNMOVED * np.abs(changes).max(axis=1, keepdims=True)
    changes = changes[:, changes.any(axis=0)]
    if not changes.size or (coef[leaders] @ changes < 0).all():
        return bool(changes.size)
    from scipy.optimize import LinearConstraint, milp

    changes /= np.abs(changes).max(axis=1, keepdims=True) + 1e-300
    changes /= np.abs(changes).max(axis=0)
    limits = LinearConstraint(changes.T, -1, 0)
    lowest = milp(changes.sum(axis=1), constraints=limits, bounds=(-np.inf, np.inf)).fun
    return bool(lowest is not None and lowest < -0.5)  # it is 0, or else at most -1
