"""More columns than rows, with a ridge, in every family, held against a fit of every subset."""

import math
import warnings
from typing import Any, NamedTuple

import numpy as np

import fastsubset

from . import awkward, likelihoods, ruled
from .draws import draw_model, draw_search, draw_thresholds
from .ranking import Ranking, Score
from .supports import Supports, draw_rules

_KINDS = *awkward.GENERIC, "gaussian", "binary", "copies", "near copies", "sums"
_CRITERIA = "aic", "aicc", "bic", "ebic"
_MOST_SUBSETS = {"gaussian": 3000, "binomial": 1200, "poisson": 1200}
_LARGEST_SIZE = 7
_OTHER_SEED = 10**9  # added to a seed whose draw is no problem to solve


class Problem(NamedTuple):
    X: np.ndarray
    y: np.ndarray
    k: int
    model: dict[str, Any]


def _draw_columns(rng: np.random.Generator) -> np.ndarray:
    """Most tables are small, since the oracle can then afford larger sizes."""
    n = round(5 * 5 ** (rng.random() ** 1.5))
    p = min(n + int(rng.geometric(0.2)), 30)
    X = awkward.columns(rng, str(rng.choice(_KINDS)), n, p)
    if rng.random() < 0.15:
        X[:, rng.integers(p)] = rng.choice([0, 1, 0.1])
    if rng.random() < 0.15:
        X += 10 ** rng.uniform(-1, 3, p) * (rng.random(p) < 0.4)
    if rng.random() < 0.25:
        decades = rng.choice([1, 4])
        X *= 10 ** rng.uniform(-decades, decades, p)
    return X


def _draw_least_squares(
    rng: np.random.Generator, X: np.ndarray, model: dict[str, Any]
) -> np.ndarray:
    """Return a response, and add any offset and limits to the model."""
    standardised = X / np.maximum(np.abs(X).max(axis=0), 1e-300)
    y = awkward.response(rng, "gaussian", standardised)
    if rng.random() < 0.15:
        model["offset"] = y.std() * rng.standard_normal(len(y))
    if not model["nonnegative"] and rng.random() < 0.35:
        model |= ruled.draw_limits(rng, X, y)
        model.pop("coef_sum", None)
    return y


def _draw_ridge(rng: np.random.Generator, X: np.ndarray, model: dict[str, Any]) -> float:
    """Draw a ridge from 1e-3 to 100 times the squared length of a typical column."""
    weights = model.get("sample_weight", np.ones(len(X)))
    if model["fit_intercept"]:
        X = X - np.average(X, axis=0, weights=weights)
    typical = float(np.median(weights @ X**2))
    return max(typical, 1e-8) * 10 ** rng.uniform(-3, 2)


def _affordable_size(p: int, k: int, model: dict[str, Any]) -> int:
    """Lower ``k`` until the oracle can fit every subset quickly."""
    labels = model.get("groups", np.arange(p))
    groups = len(set(labels))
    while sum(math.comb(groups, size) for size in range(k + 1)) > _MOST_SUBSETS[model["family"]]:
        k -= 1
    return ruled.affordable(labels, k, 4) if model["family"] == "gaussian" else k


def draw(seed: int) -> Problem:
    """Draw a problem in which some model meets the rules."""
    rng = np.random.default_rng(seed)
    X = _draw_columns(rng)
    model = draw_model(rng, X, 2)
    model["family"] = str(rng.choice(list(_MOST_SUBSETS), p=[0.4, 0.35, 0.25]))
    if model["family"] == "gaussian":
        y = _draw_least_squares(rng, X, model)
    else:
        y = likelihoods.draw_response(rng, X, model)
        model["nonnegative"] = False
        model |= likelihoods.draw_limits(seed, X)
    model["ridge"] = _draw_ridge(rng, X, model)
    if rng.random() < 0.3:
        model |= draw_rules(rng, X, model.get("sample_weight"), tame=False)
    if "sample_weight" in model:
        model["weight_type"] = "precision"
    k = _affordable_size(X.shape[1], int(rng.integers(2, _LARGEST_SIZE + 1)), model)

    used = y[model.get("sample_weight", np.ones(len(y))) > 0]
    forced = Supports(X, model).completed(frozenset())
    if np.ptp(used) == 0 or forced is None or len(forced) > k:
        return draw(seed + _OTHER_SEED)
    return Problem(X, y, k, model)


def _draw_criterion(rng: np.random.Generator, problem: Problem, ranking: Ranking) -> str | float:
    """Draw a name, or a price near what a column gains, so that it decides between sizes."""
    if rng.random() < 0.4:
        extra = ["adjr2"] if problem.model["family"] == "gaussian" else []
        return str(rng.choice([*_CRITERIA, *extra]))
    objectives = [model.ceiling for model in ranking.models.values()]
    gain = max(max(objectives) - min(objectives), 1e-6 * max(objectives))
    return gain * 10 ** rng.uniform(-2, 0)


def trial(seed: int) -> list[fastsubset.Result]:
    """Raise `AssertionError` at a fault; else return the results that were checked."""
    problem = draw(seed)
    X, y, k, model = problem
    ranking = Ranking(X, y, k, model)
    rng = np.random.default_rng([seed, 1])
    search = draw_search(rng, model | {"nonnegative": True}, X.shape[1])
    search.pop("method", None)
    search.pop("bound", None)
    function = rng.choice(["solve", "path", "select"], p=[0.4, 0.2, 0.4])
    criterion = _draw_criterion(rng, problem, ranking) if function == "select" else 0.0

    with draw_thresholds(rng, 1e3), warnings.catch_warnings():
        warnings.simplefilter("ignore", fastsubset.SeparationWarning)
        if function == "path":
            path = fastsubset.path(X, y, k, **model, **search)
            results = dict(zip(path.sizes, path, strict=True))
        elif function == "select":
            results = {k: fastsubset.select(X, y, criterion, k, **model, **search)}
        else:
            results = {k: fastsubset.solve(X, y, k, **model, **search)}

    score = Score(criterion, X, model)
    gap_tol = search.get("gap_tol", 1e-9)
    may_stop_early = bool(search.keys() & {"node_limit", "callback"})
    for size, result in results.items():
        ranking.check_bound(result, size, score, gap_tol)
        if not may_stop_early:
            assert result.status == "optimal", "no proof"
            sizes = range(size if function == "path" else 0, size + 1)
            ranking.check_list(result, sizes, score, gap_tol, search.get("n_best", 1))
    return list(results.values())
