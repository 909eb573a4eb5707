"""The fit that has the last word, however ill conditioned its columns are.

The Hessian squares their condition. Where that defeats the proof, the same fit goes on in a basis
that is orthonormal under the latest variances, and in which the ridge is still diagonal.
"""

import math
from typing import NamedTuple

import numpy as np

from ...compiler.jit import Floats, Ints
from ...linalg.sweep import RIGHT, SWEPT
from .newton import fit_until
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
    )


def _orthonormal_basis(workspace: Workspace, columns: Ints, coef: Floats) -> _Basis:
    """Find columns ``Z = back' X`` in which the Hessian at ``coef`` is diagonal."""
    design = workspace.design
    X = design.X[columns]
    ridge = np.diag(np.sqrt(design.penalty[columns]))
    variance = np.where(design.weight > 0, design.derivatives(columns, coef).variance, 0.0)
    roots = np.sqrt(design.weight * np.maximum(variance, _LEAST_VARIANCE * variance.max()))
    R = np.linalg.qr(np.hstack([X * roots, ridge]).T, "r")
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
    back = back / lengths
    start = rotation @ R @ coef * lengths
    Z = back.T @ X
    offset = design.offset + (coef @ X - start @ Z)  # so the rounding of Z moves only new steps
    fit = workspace.fit._replace(
        X=Z,
        penalty=(shrinkage / lengths) ** 2,
        noise=design.noise[columns] @ np.abs(back),
        rows=workspace.fit.rows._replace(offset=offset),
    )
    return _Basis(fit=fit, start=start, back=back)


def _refit_in_new_basis(workspace: Workspace, columns: Ints, fitted: Fitted) -> Fitted:
    """Carry on a fit that could not be proven, in better conditioned columns."""
    basis = _orthonormal_basis(workspace, columns, fitted.coef)
    latest = fit_from(basis.fit, np.arange(len(columns)), basis.start, math.inf)
    coef = fitted.coef + basis.back @ (latest.coef - basis.start)
    # The small entries of the new ridge have lost digits, which its value must not.
    true_ridge = workspace.design.penalty[columns] @ coef**2
    error = float(true_ridge - basis.fit.penalty @ latest.coef**2)
    return Fitted(
        coef=coef,
        value=latest.value + error if latest.value != 0 else 0.0,
        bound=max(latest.bound + error, fitted.bound),
        settled=latest.settled,
    )


def _with_last_step(fit: Fit, columns: Ints, fitted: Fitted) -> Fitted:
    """Take the Newton step that is left in the tableau, if it is tiny."""
    count = len(columns)
    last_step = fit.tableau[RIGHT, :count] * fit.tableau[SWEPT, :count]
    if np.abs(last_step @ fit.X[columns]).max() < _LARGEST_LAST_STEP:
        return fitted._replace(coef=fitted.coef + last_step)
    return fitted


def fit_exactly(workspace: Workspace, columns: Ints) -> Fitted:
    """Fit independent columns to the end. It starts from zeros, so that its outcome repeats."""
    fitted = fit_from(workspace.fit, columns, np.zeros(len(columns)), math.inf)
    if fitted.settled and fitted.value != 0:
        return _with_last_step(workspace.fit, columns, fitted)
    for _ in range(_MOST_BASES):
        if fitted.settled:
            break
        fitted = _refit_in_new_basis(workspace, columns, fitted)
    return fitted
