"""The fit that has the last word, however ill conditioned its columns are.

The Hessian squares their condition. Where that defeats the proof, the same fit goes on in a basis
that is orthonormal under the latest variances, and in which the ridge is still diagonal.

Limits on the coefficients have no place in such a basis. So the pinned columns stay as they are,
with their limits, and the others lose theirs, which keeps the bound true. If the fit then breaks a
limit, it is taken back to where it first met one.
"""

import math
from typing import NamedTuple

import numpy as np

from ...compiler.jit import Floats, Ints
from ...linalg.factor import factorise
from ...linalg.sweep import LEAST, RIGHT, SWEPT
from .design import Design, combination
from .newton import fit_until
from .step import PINNED
from .workspace import Fit, Workspace

_MOST_BASES = 6
# A change of the predictors so small leaves the objective, but doubles the coefficients' digits.
_LARGEST_LAST_STEP = 1e-5
_LEAST_VARIANCE = 1e-18  # relative to the largest, so that separated rows still make a basis


class Fitted(NamedTuple):
    """The outcome of a fit."""

    coef: Floats
    value: float  # the objective; 0 for a perfect fit
    bound: float
    settled: bool  # whether the two differ only by rounding
    pinned: np.ndarray  # a mask of the columns whose gradient presses them against a limit


class _Basis(NamedTuple):
    """New columns that span the same space as a model's."""

    fit: Fit  # on the new columns
    start: Floats  # the model's coefficients on them
    back: Floats  # the matrix that takes coefficients on them back to the old columns


def fit_from(fit: Fit, columns: Ints, start: Floats, enough: float) -> Fitted:
    """Fit columns from a warm start, to the end or until the bound is ``enough``."""
    count = len(columns)
    fit.columns[:count] = columns
    fit.coef[:count] = start
    fit_until(fit, count, enough)
    state = fit.state[0]
    return Fitted(
        coef=fit.coef[:count].copy(),
        value=state["value"],
        bound=state["bound"],
        settled=state["settled"],
        pinned=fit.tableau[LEAST, :count] == PINNED,
    )


def _places_to_change(design: Design, columns: Ints, fitted: Fitted) -> Ints:
    """Return the places of the columns that a new basis replaces. They are independent."""
    if not design.limited:
        return np.arange(len(columns))
    places = np.flatnonzero(~fitted.pinned)
    loose = columns[places]
    if not len(loose):
        return places
    weighted = design.X[loose] * np.sqrt(design.weight)
    ridge = np.diag(np.sqrt(design.penalty[loose]))
    factor = factorise(np.hstack([weighted, ridge]).T, design.noise[loose])
    return np.sort(places[factor.order[: factor.rank]])


def _orthonormalise(
    design: Design, columns: Ints, coef: Floats, predictor: Floats
) -> tuple[Floats, Floats, Floats]:
    """Find columns ``Z = back' X`` in which the Hessian at these predictors is diagonal.

    Return ``back``, the coefficients on ``Z``, and their penalties.
    """
    X = design.X[columns]
    ridge = np.diag(np.sqrt(design.penalty[columns]))
    variance = design.family.derivatives(design.y, predictor).variance
    variance = np.where(design.weight > 0, variance, 0.0)
    roots = np.sqrt(design.weight * np.maximum(variance, _LEAST_VARIANCE * variance.max()))
    R = np.linalg.qr(np.hstack([design.family.centred(X, predictor) * roots, ridge]).T, "r")
    back = np.linalg.inv(R)

    # A rotation keeps the columns orthonormal, and one of them makes the ridge diagonal again.
    if ridge.any():
        _, shrinkage, rotation = np.linalg.svd(ridge @ back)
    else:
        shrinkage = np.zeros(len(R))
        rotation = np.eye(len(R))
    back = back @ rotation.T

    # The kernels expect columns of length 1 under the plain weights.
    lengths = np.sqrt(np.square(back.T @ X) @ design.weight + shrinkage**2)
    return back / lengths, rotation @ R @ coef * lengths, (shrinkage / lengths) ** 2


def _new_basis(workspace: Workspace, columns: Ints, fitted: Fitted) -> _Basis:
    """Make the columns of a fit orthonormal at its coefficients, as far as the limits allow."""
    design = workspace.design
    coef = fitted.coef
    back = np.eye(len(columns))
    start = coef.copy()
    penalty = design.penalty[columns]
    low = design.low[columns]
    high = design.high[columns]

    places = _places_to_change(design, columns, fitted)
    changed = _orthonormalise(
        design, columns[places], coef[places], design.predictor(columns, coef)
    )
    back[np.ix_(places, places)], start[places], penalty[places] = changed
    low[places] = -math.inf
    high[places] = math.inf

    X = design.X[columns]
    Z = back.T @ X
    offset = design.offset + (coef @ X - start @ Z)  # so the rounding of Z moves only new steps
    fit = workspace.fit._replace(
        X=Z,
        penalty=penalty,
        noise=design.noise[columns] @ np.abs(back),
        low=low,
        high=high,
        rows=workspace.fit.rows._replace(offset=offset),
    )
    return _Basis(fit=fit, start=start, back=back)


def _fit_from_first_limit(
    workspace: Workspace, columns: Ints, inside: Floats, outside: Fitted
) -> Fitted:
    """Go from coefficients within the limits toward a fit that is not, and fit on from a limit."""
    design = workspace.design
    nearest = np.clip(outside.coef, design.low[columns], design.high[columns])
    change = outside.coef - inside
    broken = np.flatnonzero(nearest != outside.coef)
    fractions = (nearest - inside)[broken] / change[broken]
    first = broken[fractions.argmin()]
    start = inside + fractions.min() * change
    start[first] = nearest[first]
    fitted = fit_from(workspace.fit, columns, start, math.inf)
    return fitted._replace(bound=max(fitted.bound, outside.bound))


def _refit_in_new_basis(workspace: Workspace, columns: Ints, fitted: Fitted) -> Fitted:
    """Carry on a fit that could not be proven, in better conditioned columns."""
    design = workspace.design
    basis = _new_basis(workspace, columns, fitted)
    latest = fit_from(basis.fit, np.arange(len(columns)), basis.start, math.inf)
    coef = fitted.coef + basis.back @ (latest.coef - basis.start)
    kept_limits = np.isfinite(basis.fit.low) | np.isfinite(basis.fit.high)
    coef[kept_limits] = latest.coef[kept_limits]  # so that rounding takes none off its limit
    # The small entries of the new ridge have lost digits, which its value must not.
    true_ridge = design.penalty[columns] @ coef**2
    error = float(true_ridge - basis.fit.penalty @ latest.coef**2)
    refitted = latest._replace(
        coef=coef,
        value=latest.value + error if latest.value != 0 else 0.0,
        bound=max(latest.bound + error, fitted.bound),
    )
    if (coef < design.low[columns]).any() or (coef > design.high[columns]).any():
        return _fit_from_first_limit(workspace, columns, fitted.coef, refitted)
    return refitted


def _with_last_step(fit: Fit, columns: Ints, fitted: Fitted) -> Fitted:
    """Take the Newton step that is left in the fit, if it is tiny."""
    count = len(columns)
    if fit.limited:
        last_step = fit.steps[:count]
    else:
        last_step = fit.tableau[RIGHT, :count] * fit.tableau[SWEPT, :count]
    if np.abs(combination(fit.X, columns, last_step)).max() < _LARGEST_LAST_STEP:
        coef = np.clip(fitted.coef + last_step, fit.low[columns], fit.high[columns])
        return fitted._replace(coef=coef)
    return fitted


def fit_exactly(workspace: Workspace, columns: Ints) -> Fitted:
    """Fit columns to the end. It starts from zeros, so that its outcome repeats.

    The columns must be independent, unless there are limits.
    """
    fitted = fit_from(workspace.fit, columns, np.zeros(len(columns)), math.inf)
    if fitted.settled and fitted.value != 0:
        return _with_last_step(workspace.fit, columns, fitted)
    most_bases = _MOST_BASES
    if workspace.design.limited:  # each column may also have to meet a limit, and to leave it
        most_bases += 2 * len(columns)
    for _ in range(most_bases):
        if fitted.settled:
            break
        fitted = _refit_in_new_basis(workspace, columns, fitted)
    return fitted
