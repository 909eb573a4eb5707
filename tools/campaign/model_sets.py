"""`near_best` on up to 9 columns, in every family, held against a fit of every subset."""

from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

import fastsubset

from .draws import draw_thresholds
from .every_span import EverySpan
from .supports import Supports, draw_rules

FAMILIES = "gaussian", "binomial", "poisson"
DEPENDENCIES = "dummies", "copies", "total"
FEATURES = (
    *DEPENDENCIES,
    "groups",
    "include",
    "exclude",
    "rules",
    "signs",
    "bounds",
    "ridge",
    "weights",
    "offset",
    "dispersion",
    "no intercept",
)
_CRITERIA = "aic", "aicc", "bic", "ebic"
_ROWS = 150  # so many that no model separates them
_OTHER_SEED = 10**9  # added to a seed whose rules allow no model


class Problem(NamedTuple):
    X: np.ndarray
    y: np.ndarray
    model: dict[str, Any]


def _draw_columns(rng: np.random.Generator, p: int, features: Collection[str]) -> np.ndarray:
    X = rng.standard_normal((_ROWS, p)) + rng.uniform(0, 1) * rng.standard_normal((_ROWS, 1))
    if "dummies" in features:
        X[:, :3] = np.eye(3)[rng.permutation(_ROWS) % 3]
    if "total" in features:
        X[:, 5] = X[:, 3] + X[:, rng.choice([2, 4])]
    if "copies" in features:
        X[:, 6] = rng.choice([1, -2]) * X[:, rng.integers(6)]
    return X[:, rng.permutation(p)]


def _draw_model(
    rng: np.random.Generator, X: np.ndarray, family: str, features: Collection[str]
) -> dict[str, Any]:
    n, p = X.shape
    model: dict[str, Any] = {"family": family, "fit_intercept": "no intercept" not in features}
    if "groups" in features:
        model["groups"] = np.cumsum(rng.random(p) < 0.7)
        model["groups"][-1] += 1  # so that the first column and the last are apart
    if "include" in features:
        model["include"] = [0]
    if "exclude" in features:
        model["exclude"] = [p - 1]
    if "weights" in features:
        model["sample_weight"] = rng.uniform(0.5, 2, n)
    if "rules" in features:
        while not (rules := draw_rules(rng, X, model.get("sample_weight"), tame=True)):
            pass
        model |= rules
    if "bounds" in features:
        model["coef_bounds"] = -0.1, 0.25
    elif "signs" in features:
        model["nonnegative"] = True
    if "ridge" in features:
        model["ridge"] = 10 ** rng.uniform(-1, 1.5)
    if "offset" in features:
        model["offset"] = 0.3 * rng.standard_normal(n)
    if "dispersion" in features and family != "gaussian":
        model["dispersion"] = rng.uniform(1, 3)
    return model


def draw(seed: int, family: str, features: Collection[str], p: int = 7) -> Problem:
    """Draw a problem with weak effects, so that many models are near the best."""
    rng = np.random.default_rng(seed)
    X = _draw_columns(rng, p, features)
    model = _draw_model(rng, X, family, features)
    if Supports(X, model).completed(frozenset()) is None:
        return draw(seed + _OTHER_SEED, family, features, p)
    coef = 0.25 * rng.standard_normal(p) / X.std(axis=0)
    linear = np.clip(X @ coef, -1.5, 1.5) + model.get("offset", 0.0)
    if family == "gaussian":
        y = linear + rng.standard_normal(_ROWS)
    elif family == "binomial":
        y = rng.binomial(1, expit(linear))
    else:
        y = rng.poisson(np.exp(linear))
    return Problem(X, y.astype(float), model)


def _draw_search(rng: np.random.Generator) -> dict[str, Any]:
    search: dict[str, Any] = {"n_jobs": int(rng.choice([1, 1, 3]))}
    if rng.random() < 0.15:
        search["node_limit"] = int(rng.integers(0, 40))
    if rng.random() < 0.15:
        search["max_models"] = int(rng.integers(1, 20))
    return search


def trial(seed: int) -> list[fastsubset.Result]:
    """Raise `AssertionError` at a fault; else return the results that were checked."""
    rng = np.random.default_rng([seed, 1])
    features = {feature for feature in FEATURES if rng.random() < 0.25}
    if features & {"signs", "bounds"} and "ridge" not in features:
        features -= set(DEPENDENCIES)  # the oracle could not tell which coefficients count
    X, y, model = draw(seed, str(rng.choice(FAMILIES)), features, int(rng.integers(7, 10)))
    criterion = str(rng.choice(_CRITERIA))
    within = float(rng.choice([0, 2, 6, 15, 1000]))
    k = len(Supports(X, model).completed(frozenset())) + int(rng.integers(2, 12))
    search = _draw_search(rng)
    with draw_thresholds(rng, 1e3):
        models = fastsubset.near_best(X, y, criterion, within, k, **model, **search)

    oracle = EverySpan(X, y, criterion, k, model)
    oracle.check(models)
    if "node_limit" not in search:
        has_room = len(oracle.near(within)) <= search.get("max_models", np.inf)
        assert models.status == ("optimal" if has_room else "max_models"), models.status
    return list(models)
