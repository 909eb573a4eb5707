"""Rules on the support and limits on the coefficients, held against every model that meets them."""

import math
from typing import Any

import numpy as np

import fastsubset

from . import awkward, faces, mixtures
from .draws import draw_model, draw_search, draw_thresholds
from .extended import Oracle
from .judge import Judge
from .supports import Supports, draw_rules

_MOST_FITS = 300_000
_TAME = *awkward.GENERIC, "binary"


def draw_limits(rng: np.random.Generator, X: np.ndarray, y: np.ndarray) -> dict[str, Any]:
    p, limits = X.shape[1], dict[str, Any]()
    sizes = np.abs(y).max() / (np.abs(X - X[0]).max(axis=0) + 1e-200)
    usual = float(np.clip(np.median(sizes), 1e-50, 1e50) * 10 ** rng.uniform(-1.5, 0.5))
    if rng.random() < 0.45:
        shape = (2, p) if rng.random() < 0.5 else (2,)
        low, high = (
            rng.choice([0, 0.25, 0.5, 1, np.inf], shape, p=[0.2, 0.15, 0.2, 0.2, 0.25]) * usual
        )
        limits["coef_bounds"] = -low, high
    if rng.random() < 0.4:
        limits["coef_sum"] = usual * float(rng.choice([1, 1, 1, 0.7, -1, 0]))
    return limits


class RuledModels(Judge):
    def __init__(self, X: np.ndarray, y: np.ndarray, k: int, model: dict[str, Any]) -> None:
        super().__init__(Oracle, X, y, model)
        self.supports, self.total = Supports(X, model), model.get("coef_sum", math.nan)
        sides = model.get("coef_bounds", (-np.inf, np.inf))
        self.bounds = np.array([side + np.zeros(X.shape[1]) for side in sides])
        self.bounds[0] = 0 if model["nonnegative"] else self.bounds[0]
        noise, lengths = self.oracle.noise, np.linalg.norm(self.oracle.M, axis=0).astype(float)
        if "coef_sum" in model:  # as docs/optimality.md allows
            varying = lengths[:-1][lengths[:-1] > noise[:-1]]
            row = 30 * (min(varying.max(), 1e3 * varying.min()) if len(varying) else 1.0)
            noise += 2e-14 * row * np.append(np.ones(X.shape[1]), abs(self.total))
            self.oracle.total += (row * self.total) ** 2
        A, self.models = np.linalg.qr(self.oracle.M.astype(float), "r").T.copy(), []
        self.sets: list[frozenset[int]] = []  # the groups of each model
        plain = not model.keys() & {"groups", "include", "requires"}
        for groups in self.supports.every(k):
            columns = self.supports.columns(groups)
            value = faces.ceiling(A, noise, self.bounds, self.total, columns, plain)
            if value < math.inf:
                self.models.append((value, len(groups), len(columns)))
                self.sets.append(groups)

    def _ceilings(self, sizes: range, result: fastsubset.Result) -> list[tuple[float, int]]:
        own = self.oracle.slack(result.coef)
        return [((value + own) ** 2, df) for value, size, df in self.models if size in sizes]

    def check_model(self, result: fastsubset.Result, k: int, gap_tol: float) -> None:
        super().check_model(result, k, gap_tol)
        groups, coef = frozenset(self.labels[result.support].tolist()), result.coef
        assert self.supports.completed(groups) == groups, "a rule is broken"
        assert (self.bounds[0] <= coef).all() and (coef <= self.bounds[1]).all(), "out of bounds"
        assert not abs(coef.sum() - self.total) > 1e-12 * np.abs(coef).sum(), "the sum is missed"
        needed = self.supports.completed(frozenset(self.labels[coef != 0].tolist()))
        assert needed == groups, "a group that nothing calls for"


def affordable(labels: np.ndarray, k: int, kinds: int) -> int:
    ways = np.ones(1)
    for width in np.unique(labels, return_counts=True)[1]:
        ways = np.convolve(ways, [1, float(kinds) ** width])
    return min(k, int(np.count_nonzero(ways.cumsum() <= _MOST_FITS)) - 1)


def _draw_data(rng: np.random.Generator) -> tuple[bool, np.ndarray, np.ndarray]:
    if rng.random() < 0.12:
        return False, *mixtures.draw(rng, 17)[:2]
    if rng.random() < 0.15:
        p = int(rng.integers(12, 17))
        X = awkward.columns(
            rng, kind := str(rng.choice(_TAME)), int(rng.integers(p // 2, 5 * p)), p
        )
        return True, X, awkward.response(rng, kind, X)
    kind, X, y = awkward.problem(rng, 8)
    extreme = (
        not 1e-40 < np.abs(y).max() < 1e40
        or not np.all(np.abs(X) < 1e40)
        or np.any((X != 0) & (np.abs(X) < 1e-40))
    )
    return _draw_data(rng) if extreme else (kind in awkward.GENERIC, X, y)


def trial(seed: int) -> list[fastsubset.Result]:
    """Raise `AssertionError` at a fault; else return the results that were checked."""
    rng = np.random.default_rng(seed)
    tame, X, y = _draw_data(rng)
    p, k = X.shape[1], int(rng.integers(1, 7))
    model, rules = draw_model(rng, X, k), {}
    while not rules:
        rules = draw_rules(rng, X, model.get("sample_weight"), tame) | draw_limits(rng, X, y)
    k = affordable(model.get("groups", np.arange(p)), k, 4 if p < 17 else 5)
    search = draw_search(rng, model | {"nonnegative": True}, p)
    search.pop("bound", None)
    if search.get("method") == "backward" and rules.keys() & {"at_most", "max_correlation"}:
        search["method"] = "swap"
    judge, call = (
        RuledModels(X, y, k, model | rules),
        rng.choice(["solve", "path", "select"], p=[0.7, 0.15, 0.15]),
    )
    try:
        with draw_thresholds(rng, 100.0 if p < 12 else 3e3):
            results = judge.call(call, X, y, k, model | rules | search, rng)
    except ValueError:
        if judge.models:
            raise
        return []
    if call == "path":
        assert len(results) == k + 1 - min(size for _, size, _ in judge.models), "the least size"
    if not search.keys() & {"method", "node_limit", "callback"}:
        assert all(result.status == "optimal" for result in results), "no proof"
    return results
