"""Random rules on the support, and the plain way to hold a support to them."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

_CLOSE = 1e-6  # a correlation limit is not drawn this near a correlation, where rounding decides


def correlations(X: np.ndarray, weights: Any = None) -> np.ndarray:
    weights = np.ones(len(X)) if weights is None else np.asarray(weights, float)
    M = (X - X[weights.argmax()]).astype(np.longdouble)
    M = (M - weights @ M / weights.sum()) * np.sqrt(weights)[:, None]
    M /= np.maximum(np.linalg.norm(M, axis=0), 1e-300)
    return np.abs(M.T @ M).astype(float)


def draw_rules(rng: np.random.Generator, X: np.ndarray, weights: Any, tame: bool) -> dict[str, Any]:
    """Correlations are limited only among ``tame`` columns, which have digits enough to tell."""
    p, rules = X.shape[1], dict[str, Any]()

    def some(most: int) -> list[int]:
        return rng.permutation(p)[: rng.integers(1, most + 1)].tolist()

    if rng.random() < 0.5:
        parents = some(max(p // 2, 1)) if rng.random() < 0.7 else list(range(p))
        rules["requires"] = {
            j: rng.choice(parents, rng.integers(1, 3)).tolist()
            for j in some(p)
            if j not in parents or rng.random() < 0.4
        }
    if rng.random() < 0.4:
        rules["at_most"] = [
            (int(rng.choice([0, 1, 1, 1, 2, 3])), some(p)) for _ in range(rng.integers(1, 4))
        ]
    if tame and rng.random() < 0.3:
        C = correlations(X, weights)
        most = float(np.quantile(C, rng.uniform(0.4, 0.95)) * rng.uniform(0.9, 1))
        if np.abs(C - most).min() > _CLOSE:
            rules["max_correlation"] = most
    return rules


class Supports:
    def __init__(self, X: np.ndarray, model: dict[str, Any]) -> None:
        labels = self.labels = np.asarray(model.get("groups", np.arange(X.shape[1])))

        def groups(columns: Any) -> frozenset[int]:
            return frozenset(labels[list(columns)].tolist())

        self.forced, self.barred = (groups(model.get(name, ())) for name in ("include", "exclude"))
        self.requires = [(labels[j], groups(r)) for j, r in model.get("requires", {}).items()]
        self.caps = [(count, groups(columns)) for count, columns in model.get("at_most", ())]
        if "max_correlation" in model:
            pairs = np.argwhere(
                correlations(X, model.get("sample_weight")) > model["max_correlation"]
            )
            self.caps += [(1, pair) for pair in set(map(groups, pairs))]

    def completed(self, groups: frozenset[int]) -> frozenset[int] | None:
        """With all that must come along; `None` if that breaks a rule."""
        groups, size = groups | self.forced, -1
        while size < len(groups):
            size = len(groups)
            groups = groups.union(*(needed for group, needed in self.requires if group in groups))
        broken = groups & self.barred or any(len(groups & cap) > count for count, cap in self.caps)
        return None if broken else groups

    def every(self, k: int) -> Iterator[frozenset[int]]:
        """Each set of up to ``k`` groups that meets the rules."""
        free = sorted(set(self.labels.tolist()) - self.forced - self.barred)
        for size in range(k - len(self.forced) + 1):
            for chosen in itertools.combinations(free, size):
                if self.completed(groups := self.forced.union(chosen)) == groups:
                    yield groups

    def columns(self, groups: frozenset[int]) -> np.ndarray:
        return np.array([j for j, label in enumerate(self.labels.tolist()) if label in groups], int)
