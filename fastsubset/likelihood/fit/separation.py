"""Whether a model's columns separate the data, so that no finite coefficients are best.

They do if some direction lowers the predictors of rows that may vanish, and moves no other row.
A converged fit has already taken those rows to a negligible mean, so only such *vanishing* rows
are tried. Where the fit's own coefficients are no such direction, a linear program decides.

Under limits, the direction may not lead any coefficient toward a finite limit.
"""

from typing import NamedTuple

import numpy as np

from ...compiler.jit import Floats, Ints
from ...linalg.factor import are_clearly_independent, factorise
from ...problem.triangular import weighted_triangular
from .design import Design

_VANISHING = 1e-9  # a row with less than this fraction of the objective may be separated
_UNMOVED = 1e-8  # the rounding in a direction, relative to its largest change
_TINY = 1e-300  # keeps a direction that changes nothing from a division by 0


class _Directions(NamedTuple):
    """The directions of the coefficients that move only vanishing rows."""

    basis: Floats  # one in each row
    leaders: Ints  # for each, the place at which it is 1 and the others are 0
    entries: Floats  # of the columns, in those rows


def _free_directions(design: Design, columns: Ints, coef: Floats, value: float) -> _Directions:
    """Find the null space of the columns on the rows that do not vanish."""
    count = len(columns)
    is_real = design.weight > 0
    predictor = design.predictor(columns, coef)
    X, means = design.family.separable(design.X[columns], design.y, predictor)
    weighted_means = design.weight * np.where(is_real, means, 0.0)
    vanishing = is_real & (weighted_means <= _VANISHING * value + design.negligible)
    others = is_real & ~vanishing
    entries = X[:, vanishing]
    weights = design.weight * others
    if (
        count == 0
        or not vanishing.any()
        or are_clearly_independent(X * weights @ X.T, design.noise[columns])
    ):
        return _Directions(basis=np.empty((0, count)), leaders=np.arange(0), entries=entries)
    if not others.any():
        return _Directions(basis=np.eye(count), leaders=np.arange(count), entries=entries)
    weighted = weighted_triangular(X, np.arange(count), np.sqrt(weights))
    factor = factorise(np.asfortranarray(weighted.T), design.noise[columns])
    return _Directions(
        basis=factor.null_vectors(), leaders=factor.order[factor.rank :], entries=entries
    )


def undetermined_columns(design: Design, columns: Ints, coef: Floats, value: float) -> Ints:
    """Return the columns whose coefficients the rows that do not vanish leave undecided."""
    basis = _free_directions(design, columns, coef, value).basis
    return columns[(np.abs(basis) > _UNMOVED).any(axis=0)]


def _toward_limits(design: Design, columns: Ints, basis: Floats) -> Floats:
    """Return how far each direction leads toward each finite limit that any of them nears."""
    moves = np.where(np.abs(basis) > _UNMOVED, basis, 0.0)
    has_low = np.isfinite(design.low[columns])
    has_high = np.isfinite(design.high[columns])
    toward = np.hstack([-moves[:, has_low], moves[:, has_high]])
    return toward[:, toward.any(axis=0)]


def _can_lower_alone(changes: Floats, toward_limits: Floats) -> bool:
    """Whether some combination of the rows of ``changes`` has negative entries and no positive.

    The same combination of the rows of ``toward_limits`` may have no positive entry either.
    """
    from scipy.optimize import LinearConstraint, milp

    both = np.hstack([changes, toward_limits])
    both /= np.abs(both).max(axis=1, keepdims=True) + _TINY
    both /= np.abs(both).max(axis=0)
    is_change = np.arange(both.shape[1]) < changes.shape[1]
    allowed = LinearConstraint(both.T, np.where(is_change, -1, -np.inf), 0)
    total_change = both[:, is_change].sum(axis=1)
    lowest = milp(total_change, constraints=allowed, bounds=(-np.inf, np.inf)).fun
    return bool(lowest is not None and lowest < -0.5)  # it is 0, or else at most -1


def is_separated(design: Design, columns: Ints, coef: Floats, value: float) -> bool:
    """Whether a converged fit, with the objective ``value``, has no finite optimum."""
    if design.penalty.any():
        return False
    # Rounding may stop a fit just short of a perfect one. The rows that hold what is left of its
    # objective vanish too, so they are compared with the objective at the start.
    is_nearly_perfect = value <= _VANISHING * design.unit
    reference = design.unit if is_nearly_perfect else value
    directions = _free_directions(design, columns, coef, reference)
    if not len(directions.basis):
        return False
    changes = directions.basis @ directions.entries
    rounding = _UNMOVED * np.abs(changes).max(axis=1, keepdims=True)
    if design.limited:  # then the columns may be dependent, and a direction may move only noise
        rounding += np.abs(directions.basis) @ design.noise[columns, None]
    changes[np.abs(changes) <= rounding] = 0.0
    changes = changes[:, changes.any(axis=0)]
    if not changes.size:
        return False
    toward_limits = _toward_limits(design, columns, directions.basis)
    own = coef[directions.leaders]
    if (own @ changes < 0).all() and (own @ toward_limits <= 0).all():
        return True
    return _can_lower_alone(changes, toward_limits)
