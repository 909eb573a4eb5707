"""Binomial and Poisson problems with chosen features, each of which is hard for an anchor.

The features that change columns use the first `SPECIAL` of them.
"""

from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

SPECIAL = 12
FEATURES = (
    "separation",
    "rare dummies",
    "dependent dummies",
    "copies",
    "rounded total",
    "small parts",
    "heavy tails",
    "large counts",
    "weights",
    "offset",
    "ridge",
    "groups",
    "limits",
    "no intercept",
)


class Outcomes(NamedTuple):
    X: np.ndarray
    y: np.ndarray
    model: dict[str, Any]


def _draw_columns(
    rng: np.random.Generator, n: int, p: int, features: Collection[str]
) -> np.ndarray:
    X = rng.standard_normal((n, p)) + rng.uniform(0, 0.7) * rng.standard_normal((n, 1))
    if "heavy tails" in features:
        X[:, ::2] = rng.standard_t(2, X[:, ::2].shape)
        X[:, 1::4] = np.exp(1.5 * X[:, 1::4])
    if "rare dummies" in features:
        for j in 9, 10, 11:
            X[:, j] = rng.permutation(n) < rng.integers(1, 8)
    if "separation" in features:
        X[:, 11] = rng.permutation(n) < rng.uniform(0.02, 0.2) * n
    if "dependent dummies" in features:
        for levels in [0, 1, 2], [3, 4, 5]:
            X[:, levels] = np.eye(3)[rng.permutation(n) % 3]
    if "copies" in features:
        X[:, 9] = 3 * X[:, 0] - X[:, 3]
        X[:, 10] = X[:, 0]
    if "rounded total" in features:
        X[:, 8] = (X[:, 6] + X[:, 7]).astype(np.float32)
    if "small parts" in features:
        X[:, 6] = X[:, 7] + 10 ** rng.uniform(-6.5, -3) * (X[:, 1] + X[:, 4] - X[:, 11])
    return X


def _draw_model(
    rng: np.random.Generator, X: np.ndarray, features: Collection[str]
) -> dict[str, Any]:
    n, p = X.shape
    model: dict[str, Any] = {"fit_intercept": "no intercept" not in features}
    if "weights" in features:
        model["sample_weight"] = np.exp(rng.standard_normal(n)) * (rng.random(n) < 0.95)
    if "offset" in features:
        model["offset"] = rng.standard_normal(n)
    if "ridge" in features:
        model["ridge"] = 10 ** rng.uniform(-1, 2)
    if "groups" in features:
        model["groups"] = np.cumsum(rng.random(p) < 0.7)
    if "limits" in features:
        low = rng.choice([0, -0.1, -np.inf], p)
        model["coef_bounds"] = low, rng.choice([0.15, np.inf], p)
    return model


def draw(
    rng: np.random.Generator,
    n: int,
    p: int,
    family: str,
    features: Collection[str],
    signal: float = 1.0,
) -> Outcomes:
    """Draw a problem whose true predictors have the standard deviation ``signal``."""
    X = _draw_columns(rng, n, p, features)
    model = _draw_model(rng, X, features) | {"family": family}
    coef = rng.standard_normal(p) * (rng.random(p) < 0.6)
    eta = np.clip((X - X.mean(axis=0)) / X.std(axis=0), -3, 3) @ coef
    eta *= signal / (eta.std() + 1e-9)
    trials = 10 ** int(rng.integers(2, 10)) if "large counts" in features else 1
    eta = eta / trials ** rng.uniform(0, 0.5) + model.get("offset", 0.0)

    if family == "poisson":
        y = rng.poisson(trials * np.exp(np.minimum(eta, 5))).astype(float)
    else:
        y = rng.binomial(trials, expit(eta)) / trials
        if trials > 1:
            model["sample_weight"] = trials * model.get("sample_weight", np.ones(n))
    if "separation" in features:
        y[X[:, 11] > 0] = 0
    return Outcomes(X, y, model)
