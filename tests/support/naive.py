"""Slow and obvious answers, for the tests to compare with."""

import itertools

import numpy as np
from scipy.optimize import lsq_linear, nnls


def problem(seed, n=30, p=12, mixing=1.0, noise=1.0):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, p)) + mixing * rng.standard_normal((n, 2)) @ rng.standard_normal(
        (2, p)
    )
    coef = rng.standard_normal(p) * (rng.random(p) < 0.4)
    return X, X @ coef + noise * rng.standard_normal(n) + 1


def fit(
    X, y, columns, fit_intercept=False, ridge=0.0, sample_weight=None, nonnegative=False,
    coef_bounds=None,
):  # fmt: skip
    """The objective and the coefficients on some columns."""
    w = np.ones(len(y)) if sample_weight is None else np.asarray(sample_weight, float)
    A = X[:, list(columns)]
    if fit_intercept:
        A, y = A - w @ A / w.sum(), y - w @ y / w.sum()
    A = np.vstack([A * np.sqrt(w)[:, None], np.sqrt(ridge) * np.eye(A.shape[1])])
    b = np.append(y * np.sqrt(w), np.zeros(A.shape[1]))
    if not A.shape[1]:
        return b @ b, np.empty(0)
    lengths = np.linalg.norm(A, axis=0)
    lengths[lengths < 1e-13 * np.linalg.norm(X[:, list(columns)], axis=0) + 1e-300] = np.inf
    A = A / lengths
    coef = nnls(A, b)[0] if nonnegative else np.linalg.lstsq(A, b, rcond=1e-12)[0]
    if coef_bounds:
        coef = lsq_linear(A, b, tuple(np.outer(coef_bounds, lengths)), "bvls").x
    return np.square(b - A @ coef).sum(), coef / lengths


def models(X, y, sizes, groups=None, include=(), exclude=(), **model):
    """Every model of the given sizes as (objective, columns), best first."""
    labels = np.arange(X.shape[1]) if groups is None else np.asarray(groups)
    forced = set(labels[list(include)])
    free = sorted(set(labels) - forced - set(labels[list(exclude)]))
    found = []
    for size in sizes:
        for chosen in (
            itertools.combinations(free, size - len(forced)) if size >= len(forced) else ()
        ):
            columns = np.flatnonzero(np.isin(labels, [*forced, *chosen]))
            objective, coef = fit(X, y, columns, **model)
            if set(chosen) <= set(labels[columns[coef != 0]]):
                found.append((objective, tuple(columns.tolist())))
    return sorted(found)


def optimum(X, y, k, **options):
    return models(X, y, range(k + 1), **options)[0][0]


def forward(X, y, k, **model):
    support = []
    for _ in range(k):
        rest = [j for j in range(X.shape[1]) if j not in support]
        support.append(min(rest, key=lambda j: fit(X, y, [*support, j], **model)[0]))
    return sorted(support)


def backward(X, y, k, **model):
    support = list(range(X.shape[1]))
    while len(support) > k:
        support.remove(min(support, key=lambda j: fit(X, y, set(support) - {j}, **model)[0]))
    return support


def sparse_eigenvalue(A, k):
    subsets = itertools.combinations(range(len(A)), k)
    return max(np.linalg.eigvalsh(A[np.ix_(S, S)])[-1] for S in subsets)
