"""Wide tables with a ridge, and a fit of every subset of one by Newton's method."""

import functools
import itertools
import math
from collections import defaultdict

import numpy as np
from scipy.special import expit, logit, xlogy

FAMILIES = "gaussian", "binomial", "poisson"
MEAN = {"gaussian": np.positive, "binomial": expit, "poisson": np.exp}
LINK = {"gaussian": np.positive, "binomial": logit, "poisson": np.log}
VARIANCE = {"gaussian": np.ones_like, "binomial": lambda m: m * (1 - m), "poisson": np.positive}


def table(family, seed=0, n=20, p=100):
    """Correlated columns of unequal lengths, of which the first four matter."""
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, p)) + 0.5 * rng.standard_normal((n, 1))
    X *= rng.uniform(0.7, 1.3, p)
    signal = X[:, :4] @ [0.8, -0.7, 0.6, 0.5]
    if family == "gaussian":
        return X, signal + 0.5 * rng.standard_normal(n)
    if family == "binomial":
        return X, rng.binomial(1, expit(2 * signal)).astype(float)
    return X, rng.poisson(np.exp(0.7 * signal)).astype(float)


def mixed_groups(p):
    """Labels for groups of one, two and three columns."""
    return np.repeat(np.arange(p), np.resize([1, 3, 1, 2], p))[:p]


def row_deviances(family, y, mean):
    if family == "gaussian":
        return np.square(y - mean)
    of_events = xlogy(y, y) - xlogy(y, mean)
    if family == "binomial":
        return 2 * (of_events + xlogy(1 - y, 1 - y) - xlogy(1 - y, 1 - mean))
    return 2 * (of_events - y + mean)


def objectives(
    X, y, supports, family, ridge, fit_intercept=False, sample_weight=1.0, offset=0.0
):  # fmt: skip
    """The objective of each of some supports with equally many columns."""
    A = X.T[np.array(supports, int)]
    penalty = np.full(A.shape[1], float(ridge))
    if fit_intercept:
        A = np.concatenate([A, np.ones((len(A), 1, len(y)))], axis=1)
        penalty = np.append(penalty, 0.0)
    coef = np.zeros(A.shape[:2])
    for _ in range(100):
        mean = MEAN[family]((coef[:, None] @ A)[:, 0] + offset)
        slope = (A @ (sample_weight * (y - mean))[..., None])[..., 0] - penalty * coef
        if np.abs(slope).max(initial=0) < 1e-7:
            return (sample_weight * row_deviances(family, y, mean)).sum(axis=1) + coef**2 @ penalty
        weighted = A * (sample_weight * VARIANCE[family](mean))[:, None]
        step = np.linalg.solve(weighted @ A.mT + np.diag(penalty), slope[..., None])[..., 0]
        coef += step / np.maximum(np.abs(step).max(axis=1, keepdims=True), 1.0)
    raise AssertionError("Newton's method has not converged")


def every_model(X, y, k, groups=None, include=(), **model):
    """The objective of each support of up to ``k`` groups, by its columns."""
    labels = np.arange(X.shape[1]) if groups is None else groups
    columns_of = [np.flatnonzero(labels == label).tolist() for label in range(labels.max() + 1)]
    forced = {labels[j] for j in include}
    free = sorted(set(labels) - forced)
    by_width = defaultdict(list)
    for size in range(k - len(forced) + 1):
        for chosen in itertools.combinations(free, size):
            support = sorted(j for group in (*forced, *chosen) for j in columns_of[group])
            by_width[len(support)].append(tuple(support))
    found = {}
    for supports in by_width.values():
        found.update(zip(supports, objectives(X, y, supports, **model).tolist(), strict=True))
    return found


def variant(name, n, p):
    """The options that go by this name."""
    rng = np.random.default_rng(1)
    weights = rng.integers(0, 4, n).astype(float)
    return {
        "plain": {},
        "intercept": {"fit_intercept": True, "include": [7]},
        "rows": {"fit_intercept": True, "sample_weight": weights, "offset": rng.normal(0, 0.3, n)},
        "groups": {"fit_intercept": True, "groups": mixed_groups(p)},
    }[name]


@functools.cache
def enumerated(family, name):
    """A table, a size, the options, and every model."""
    X, y = table(family)
    model = {"family": family, "ridge": 8.0} | variant(name, *X.shape)
    k = 2 + len(model.get("include", ()))
    return X, y, k, model, every_model(X, y, k, **model)


def score(criterion, objective, support, model, n):
    """Ranks models as a price or BIC does."""
    if criterion != "bic":
        return objective + criterion * len(support)
    if model["family"] == "gaussian":
        rows = np.sum(model.get("sample_weight", np.ones(n)))
        return objective * rows ** (len(support) / rows)
    return objective + math.log(np.sum(model.get("sample_weight", np.ones(n)))) * len(support)


def listed(result):
    """The objectives of a model and of its runners-up."""
    return [model.objective for model in (result, *result.alternatives)]
