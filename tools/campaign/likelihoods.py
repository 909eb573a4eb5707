"""Binomial and Poisson models, often separated, held against a fit of every subset."""

import math
import warnings
from typing import Any

import numpy as np
from scipy.special import expit

import fastsubset

from . import awkward
from .deviance import Oracle
from .draws import draw_model, draw_search, draw_thresholds
from .supports import Supports, draw_rules

_TAME = *awkward.GENERIC, "binary", "dummies"
_CONVERGED = 1e-12  # as docs/optimality.md allows, like the next
_NEGLIGIBLE = 2e-15
_LIMITS_STREAM = 17  # it gives no limits to the seeds that the tests keep for an earlier fault


def draw_columns(rng: np.random.Generator) -> tuple[str, np.ndarray]:
    if rng.random() < 0.65:
        return awkward.problem(rng, 7)[:2]
    p, n = int(rng.integers(6, 12)), int(rng.integers(15, 120))
    kind = str(rng.choice([*_TAME, "dummies", "sums"]))
    X = awkward.columns(rng, kind, n, p)
    if kind == "dummies":
        for levels in np.split(rng.permutation(p)[:7], [3]):
            drawn = rng.choice(levels, n, p=rng.dirichlet(np.full(len(levels), 2.0)))
            X[:, levels] = drawn[:, None] == levels
    return kind, X


def draw_predictor(
    rng: np.random.Generator, X: np.ndarray, model: dict[str, Any]
) -> tuple[np.ndarray, np.ndarray]:
    """Return the scaled columns and a true linear predictor, and add any offset to the model."""
    n, p = X.shape
    Z = X - X.mean(axis=0)
    Z /= np.abs(Z).max(axis=0) + 1e-300
    eta = Z @ (rng.standard_normal(p) * (rng.random(p) < rng.uniform(0.2, 1)))
    eta *= rng.choice([0.3, 1, 2, 5]) / (eta.std() + 1e-9)
    if rng.random() < 0.2:
        eta += model.setdefault("offset", rng.standard_normal(n) * rng.choice([0.3, 3]))
    return Z, eta


def draw_response(rng: np.random.Generator, X: np.ndarray, model: dict[str, Any]) -> np.ndarray:
    n, p = X.shape
    Z, eta = draw_predictor(rng, X, model)
    if model["family"] == "poisson":
        level = rng.choice([-2, 0, 2, 12, 28], p=[0.2, 0.35, 0.25, 0.1, 0.1])
        y = rng.poisson(np.exp(np.minimum(eta + level, 35))).astype(float)
    elif rng.random() < 0.2:
        trials = model["sample_weight"] = rng.integers(1, 10 ** rng.choice([1, 3, 9]), n)
        y = rng.binomial(trials, expit(eta)) / trials
    else:  # with no noise it is separated, and with a shift one class is rare
        y = 1.0 * (eta + rng.logistic(size=n) * (rng.random() < 0.85) > rng.choice([0, 0, 3]))
    if rng.random() < 0.25:  # a partial separation
        column = Z[:, rng.integers(p)]
        y[column > np.quantile(column, rng.uniform(0.5, 0.9))] = 0
    return y


def draw_limits(seed: int, X: np.ndarray) -> dict[str, Any]:
    """Limits come from a stream of their own, so the rest of a problem is the same without them."""
    rng = np.random.default_rng([seed, _LIMITS_STREAM])
    if rng.random() < 0.6:
        return {}
    if rng.random() < 0.35:
        return {"nonnegative": True}
    p = X.shape[1]
    sizes = [0, np.inf] if rng.random() < 0.4 else [0, 0.3, 1, 5, np.inf]
    spreads = np.abs(X - X[0]).max(axis=0)
    low, high = rng.choice(sizes, (2, p)) / np.where(spreads > 0, spreads, 1)
    high[(low == 0) & (high == 0) & (rng.random(p) < 0.8)] = np.inf
    return {"coef_bounds": (-low, high)}


class EveryModel:
    def __init__(self, X: np.ndarray, y: np.ndarray, k: int, model: dict[str, Any]) -> None:
        self.oracle, self.supports = Oracle(X, y, model), Supports(X, model)
        self.sets = list(self.supports.every(k))  # the groups of each model
        self.models = [
            (self.oracle.ceiling(columns), len(groups), self._df(columns, len(groups), model))
            for groups in self.sets
            for columns in [self.supports.columns(groups)]
        ]
        self.floor = _NEGLIGIBLE * self.oracle.w.sum()

    def _df(self, columns: np.ndarray, size: int, model: dict[str, Any]) -> int:
        """At least the true one."""
        A, noise = self.oracle.A[columns] * np.sqrt(self.oracle.w), self.oracle.noise[columns]
        values = np.linalg.svd(A / (noise[:, None] + 1e-300), compute_uv=False)
        may_need_all = "ridge" in model or "coef_bounds" in model or model.get("nonnegative")
        rank = len(columns) if may_need_all else np.count_nonzero(values > 0.1)
        return max(rank, size * ("requires" in model))

    def check_model(self, result: fastsubset.Result, k: int, gap_tol: float) -> float:
        """Hold a model to its rules, its objective and its gap; return the objective's slack."""
        groups = frozenset(self.supports.labels[result.support].tolist())
        assert len(groups) <= k and self.supports.completed(groups) == groups, "support"
        assert np.isfinite(result.coef).all() and not np.delete(result.coef, result.support).any()
        low, high = self.oracle.limits[:, :-1]
        assert (low <= result.coef).all() and (result.coef <= high).all(), "past a limit"
        value, slack = self.oracle.objective(result.coef, result.intercept)
        slack += self.floor + _CONVERGED * value
        assert abs(value - result.objective) <= slack, f"{result.objective} is really {value}"
        assert 0 <= result.lower_bound <= result.objective, "the bounds are out of order"
        assert (result.status == "optimal") == (result.gap <= gap_tol), "status against gap"
        assert result.lower_bound >= result.objective * (1 - result.gap - 1e-15), "the gap"
        return slack

    def check(self, result: fastsubset.Result, k: int, gap_tol: float, price: float = 0.0) -> None:
        slack = self.check_model(result, k, gap_tol)
        least = min(value + price * df for value, size, df in self.models if size <= k)
        proven = result.lower_bound + (result.criterion - result.objective if price else 0)
        certain = result.lower_bound > 0 or result.status == "optimal"
        assert not certain or proven <= least * (1 + 1e-14) + slack, f"bound {proven} above {least}"


def call(
    judge: Any, X: np.ndarray, y: np.ndarray, k: int, options: dict[str, Any],
    rng: np.random.Generator,
) -> list[fastsubset.Result]:  # fmt: skip
    function, price = rng.choice(["solve", "path", "select"], p=[0.5, 0.15, 0.35]), 0.0
    if function == "path":
        path = fastsubset.path(X, y, k, **options)
        results = dict(zip(path.sizes, path, strict=True))
    elif function == "select":
        price = 10 ** rng.uniform(-1, 1)
        results = {k: fastsubset.select(X, y, price, k, **options)}
    else:
        results = {k: fastsubset.solve(X, y, k, **options)}
    for size, result in results.items():
        judge.check(result, size, options.get("gap_tol", 1e-9), price)
    return list(results.values())


def draw_likelihood_search(
    rng: np.random.Generator, model: dict[str, Any], p: int
) -> dict[str, Any]:
    """Draw the options of a search, among those that a likelihood with these rules allows."""
    search = draw_search(rng, model | {"nonnegative": True}, p)
    search.pop("bound", None)
    if search.get("method") == "backward" and model.keys() & {"at_most", "max_correlation"}:
        search["method"] = "swap"
    return search


def search_and_judge(
    judge: Any,
    X: np.ndarray,
    y: np.ndarray,
    k: int,
    model: dict[str, Any],
    search: dict[str, Any],
    rng: np.random.Generator,
) -> list[fastsubset.Result]:
    """Make a call under random thresholds. Unless it is cut short, it must end in a proof."""
    with draw_thresholds(rng, 1e3), warnings.catch_warnings():
        warnings.simplefilter("ignore", fastsubset.SeparationWarning)
        results = call(judge, X, y, k, model | search, rng)
    if not search.keys() & {"method", "node_limit", "callback"}:
        assert all(result.status == "optimal" for result in results), "no proof"
    return results


def trial(seed: int) -> list[fastsubset.Result]:
    """Raise `AssertionError` at a fault; else return the results that were checked."""
    rng = np.random.default_rng(seed)
    kind, X = draw_columns(rng)
    p, k = X.shape[1], int(rng.integers(1, 9))
    k = k if math.comb(p, min(k, p // 2)) < 260 else 4
    model = draw_model(rng, X, k) | {"nonnegative": False}
    model["family"] = str(rng.choice(["binomial", "poisson"], p=[0.6, 0.4]))
    y = draw_response(rng, X, model)
    used = y[np.broadcast_to(model.get("sample_weight", 1), len(y)) > 0]
    if not used.any() or (used == 1).all():
        return trial(seed + 10**9)
    if rng.random() < 0.2:
        model |= draw_rules(rng, X, model.get("sample_weight"), kind in _TAME)
    model |= draw_limits(seed, X)
    search = draw_likelihood_search(rng, model, p)
    judge = EveryModel(X, y, k, model)
    if not judge.models:
        return trial(seed + 10**9)
    results = search_and_judge(judge, X, y, k, model, search, rng)
    if kind in awkward.GENERIC or kind == "dummies":
        separated = "ridge" not in model and judge.oracle.is_separated(results[-1].support)
        assert results[-1].separated == separated, "separation"
    return results
