"""Small survival tables, and slow ways to fit Cox models and to draw their curves."""

from itertools import combinations

import numpy as np
from statsmodels.duration.hazard_regression import PHReg

from fastsubset.datasets import make_outcomes


def table(seed=0, n=90, p=5):
    """Return ``X`` and ``y`` with many tied times, and three strata."""
    X, y = make_outcomes(n, p, 2, "cox", rho=0.5, seed=seed)
    y[:, 0] = np.ceil(8 * y[:, 0])
    strata = np.random.default_rng(seed).choice(["a", "b", "c"], n)
    return X, y, strata


def fit(X, y, support, ridge=0.0, **options):
    """Return the objective and the coefficients, by Newton's method on statsmodels' likelihood."""
    columns = X[:, list(support)] if len(support) else np.zeros((len(X), 1))
    model = PHReg(y[:, 0], columns, status=y[:, 1], **{"ties": "efron"} | options)
    coef = np.zeros(columns.shape[1])
    for _ in range(20 if len(support) else 0):
        curvature = ridge * np.eye(len(coef)) - model.hessian(coef)
        step = np.linalg.solve(curvature, model.score(coef) - ridge * coef)
        coef += step
        if np.abs(step).max() < 1e-6:
            break
    return -2 * model.loglike(coef) + ridge * coef @ coef, coef[: len(support)]


def every_fit(X, y, k, **options):
    """Fit each support of at most ``k`` columns."""
    supports = (S for size in range(k + 1) for S in combinations(range(X.shape[1]), size))
    return {support: fit(X, y, support, **options) for support in supports}


def curve(linear, y, weights, ties, at, times):
    """Return the chances of a row whose linear predictor is ``at``, among rows of one stratum."""
    hazards = weights * np.exp(linear - at)
    cumulative = np.zeros(len(times))
    for time in np.unique(y[y[:, 1] == 1, 0]):
        tied = (y[:, 0] == time) & (y[:, 1] == 1)
        for place in range(tied.sum()):
            gone = place / tied.sum() * hazards[tied].sum() if ties == "efron" else 0.0
            rise = weights[tied].mean() / (hazards[y[:, 0] >= time].sum() - gone)
            cumulative[np.asarray(times) >= time] += rise
    return np.exp(-cumulative)
