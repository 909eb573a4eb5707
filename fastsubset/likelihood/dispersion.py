"""Estimate by how much counts or proportions vary more than their family allows."""

import math

import numpy as np

from ..linalg.dependence import Dependence
from ..problem.problem import Problem
from .fit.exact import fit_exactly
from .fit.workspace import Workspace
from .problem import LikelihoodProblem


def pearson_dispersion(problem: Problem, rows: float) -> float:
    """Return Pearson's statistic over its degrees of freedom, or 1 if that is more.

    It is that of the fit of all columns, with no ridge and no limits. ``rows`` is the sample size.
    """
    assert isinstance(problem, LikelihoodProblem)
    width = len(problem.design.X)
    design = problem.design._replace(
        penalty=np.zeros(width),
        limited=False,
        low=np.full(width, -math.inf),
        high=np.full(width, math.inf),
    )
    columns = np.empty(0, np.int64)
    if width > 1:
        without_ridge = problem.data._replace(penalty=design.penalty)
        columns = np.sort(Dependence.of(without_ridge).basis)
    if design.intercept:
        columns = np.append(design.intercept_column, columns)
    residual_df = rows - len(columns)
    if residual_df <= 0:
        raise ValueError(
            f"dispersion='pearson' needs more rows than the {len(columns)} coefficients of the "
            f"model with all columns, but there are {rows:g}. Pass a number."
        )

    fitted = fit_exactly(Workspace(design, max(len(columns), 1)), columns)
    residual, variance, _ = design.derivatives(columns, fitted.coef)
    varies = variance > 0  # a row that is separated has no variance left, and no residual
    statistic = design.weight[varies] @ (residual[varies] ** 2 / variance[varies])
    return max(float(statistic * problem.mean_weight / residual_df), 1.0)
