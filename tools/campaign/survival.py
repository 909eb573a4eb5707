"""Cox models, often tied and often separated, held against a fit of every subset."""

import math
from typing import Any

import numpy as np

import fastsubset

from . import awkward
from .draws import draw_model
from .likelihoods import (
    draw_columns,
    draw_likelihood_search,
    draw_limits,
    draw_predictor,
    search_and_judge,
)
from .partial_likelihood import Oracle
from .supports import Supports, draw_rules

_MOST_SUBSETS = 130


def draw_times(rng: np.random.Generator, X: np.ndarray, model: dict[str, Any]) -> np.ndarray:
    """Draw a time and an event for each row, and add any offset, strata and rule for ties."""
    n, p = X.shape
    Z, eta = draw_predictor(rng, X, model)
    if rng.random() < 0.3:
        model["strata"] = rng.integers(rng.integers(2, 6), size=n)
    model["ties"] = str(rng.choice(["efron", "breslow"]))

    has_noise = rng.random() < 0.85  # without it, the columns order the events perfectly
    ranks = (np.log(rng.exponential(size=n)) * has_noise - eta).argsort().argsort()
    times = 3.0 + ranks // rng.choice([1, 1, 2, 5, 20])  # so that none looks like an event code
    events = rng.random(n) < rng.choice([0.2, 0.7, 1.0])
    if rng.random() < 0.3:  # a partial separation
        column = Z[:, rng.integers(p)]
        is_high = column > np.quantile(column, rng.uniform(0.5, 0.9))
        if rng.random() < 0.5:
            events[is_high] = False
        else:
            times[~is_high] += n
    return np.column_stack([times, events])


class EveryModel:
    """Any coefficients that meet the limits give a value that no bound may pass."""

    def __init__(self, X: np.ndarray, y: np.ndarray, k: int, model: dict[str, Any]) -> None:
        self.oracle = Oracle(X, y, model)
        self.supports = Supports(X, model)
        p = X.shape[1]
        unlimited = np.zeros(p) if model["nonnegative"] else np.full(p, -np.inf), np.full(p, np.inf)
        self.low, self.high = model.get("coef_bounds", unlimited)
        self.models = []  # the most that its objective can be, its size, and at least its df
        for groups in self.supports.every(k):
            columns = self.supports.columns(groups)
            coef = np.clip(self.oracle.fit(columns), self.low, self.high)
            self.models.append((sum(self.oracle.objective(coef)), len(groups), len(columns)))

    def check(self, result: fastsubset.Result, k: int, gap_tol: float, price: float = 0.0) -> None:
        groups = frozenset(self.supports.labels[result.support].tolist())
        assert len(groups) <= k and self.supports.completed(groups) == groups, "support"
        assert np.isfinite(result.coef).all() and not np.delete(result.coef, result.support).any()
        assert (self.low <= result.coef).all() and (result.coef <= self.high).all(), "past a limit"
        assert result.intercept == 0, "an intercept"
        value, slack = self.oracle.objective(result.coef)
        slack += 1e-12 * self.oracle.loads.sum()
        assert abs(value - result.objective) <= slack, f"{result.objective} is really {value}"
        assert result.lower_bound <= result.objective + slack, "the bounds are out of order"
        assert (result.status == "optimal") == (result.gap <= gap_tol), "status against gap"

        least = min(value + price * df for value, size, df in self.models if size <= k)
        proven = result.lower_bound + (result.criterion - result.objective if price else 0)
        is_certain = result.status == "optimal" or not price  # or else it may stand for less
        assert not is_certain or proven <= least + slack, f"bound {proven} above {least}"


def _draw_table(rng: np.random.Generator) -> tuple[str, np.ndarray]:
    """Some tables have enough rows and columns for the search to make anchors."""
    if rng.random() < 0.8:
        return draw_columns(rng)
    kind = str(rng.choice([*awkward.GENERIC, "binary"]))
    return kind, awkward.columns(rng, kind, int(rng.integers(80, 200)), int(rng.integers(7, 10)))


def trial(seed: int) -> list[fastsubset.Result]:
    """Raise `AssertionError` at a fault; else return the results that were checked."""
    rng = np.random.default_rng(seed)
    kind, X = _draw_table(rng)
    p = X.shape[1]
    k = int(rng.integers(1, 9))
    if math.comb(p, min(k, p // 2)) > _MOST_SUBSETS:
        k = 3
    model = draw_model(rng, X, k) | {"nonnegative": False, "family": "cox"}
    y = draw_times(rng, X, model)
    if not (y[:, 1] * model.get("sample_weight", 1)).any():
        return trial(seed + 10**9)
    if rng.random() < 0.2:
        model |= draw_rules(rng, X, model.get("sample_weight"), False)
    model |= draw_limits(seed, X)
    search = draw_likelihood_search(rng, model, p)
    judge = EveryModel(X, y, k, model)
    if not judge.models:
        return trial(seed + 10**9)

    results = search_and_judge(judge, X, y, k, model, search, rng)
    has_limits = model["nonnegative"] or "coef_bounds" in model
    if kind in (*awkward.GENERIC, "dummies") and not has_limits:
        separated = "ridge" not in model and judge.oracle.is_separated(results[-1].support)
        assert results[-1].separated == separated, "separation"
    return results
