"""Mixtures of 17 to 60 columns, which is where the bounds do their work.

Where the subsets are too many to enumerate, the same problem is posed again in other ways, and
every answer's bound is held against every other answer's model.
"""

import math
from typing import Any

import numpy as np

import fastsubset

from . import mixtures
from .draws import draw_model, draw_search, draw_thresholds
from .extended import Oracle
from .judge import Judge

_MOST_SUBSETS = 120_000
_MOST_NODES = 1500
# No column of a model may be nearer than this share of its noise to the others. Else its huge
# coefficients would have slack enough to excuse any bound.
_INDEPENDENT = 0.05


class BestModels(Judge):
    """Knows the best model of each size, or the best that it has been told of."""

    def __init__(self, X: np.ndarray, y: np.ndarray, k: int, model: dict[str, Any]) -> None:
        super().__init__(Oracle, X, y, model)
        self.best = np.full(k + 1, math.inf)
        self.best[len(self.forced)] = self.oracle.ceiling(np.zeros(X.shape[1]))

    def enumerate(self) -> bool:
        """Try every subset if that is affordable; return whether it was."""
        labels = [*self.forced, *(set(self.labels.tolist()) - self.forced - self.barred)]
        groups = [np.flatnonzero(self.labels == label) for label in labels]
        forced, k = len(self.forced), len(self.best) - 1
        ways = np.array([2.0 ** sum(map(len, groups[:forced]))])
        for group in groups[forced:]:
            ways = np.convolve(ways, [1, 2.0 ** len(group) - 1])[: k - forced + 1]
        if affordable := ways.sum() <= _MOST_SUBSETS:
            self.best = self.oracle.ceilings(groups, forced, k, self.model["nonnegative"])
        return affordable

    def learn(self, coef: np.ndarray) -> None:
        size = len(self.forced | set(self.labels[coef != 0].tolist()))
        self.best[size] = min(self.best[size], self.oracle.ceiling(coef))

    def _ceilings(self, sizes: range, result: fastsubset.Result) -> list[tuple[float, int]]:
        return [((self.best[size] + self.oracle.slack(result.coef)) ** 2, size) for size in sizes]

    def check_model(self, result: fastsubset.Result, k: int, gap_tol: float) -> None:
        super().check_model(result, k, gap_tol)
        distance = self.oracle.least_distance(np.flatnonzero(result.coef))
        assert distance > _INDEPENDENT, "the model has dependent columns"


def _shuffled(
    rng: np.random.Generator, X: np.ndarray, y: np.ndarray, k: int, options: dict[str, Any]
) -> tuple[np.ndarray, float]:
    """Solve with the columns in another order and other units; return coefficients and bound."""
    order = rng.permutation(X.shape[1])
    scale = np.ones(len(order)) if "ridge" in options else 2.0 ** rng.integers(-40, 40, len(order))
    place, moved = order.argsort(), dict(options)
    for name in options.keys() & {"include", "exclude"}:
        moved[name] = place[options[name]]
    if "groups" in options:
        moved["groups"] = options["groups"][order]
    result = fastsubset.solve((X * scale)[:, order], y, k, **moved)
    return result.coef[place] * scale, result.lower_bound


def _cross_check(
    rng: np.random.Generator, judge: BestModels, mixture: mixtures.Mixture, k: int
) -> None:
    """Reorder and rescale the columns, and split on one of them. The judge learns each model."""
    X, y, cast = mixture
    options = judge.model | {"node_limit": _MOST_NODES, "n_jobs": 1}
    answers = [[_shuffled(rng, X, y, k, options)]]
    undecided = [j for j in cast if judge.labels[j] not in judge.forced | judge.barred]
    if undecided and len(judge.forced) < k:
        j = rng.choice(undecided)
        halves = (options | {side: [*options.get(side, []), j]} for side in ("include", "exclude"))
        answers.append([_shuffled(rng, X, y, k, half) for half in halves])
    for parts in answers:
        for coef, _ in parts:
            judge.learn(coef)
    for parts in answers:
        least = min(math.sqrt(bound) - judge.oracle.slack(coef) for coef, bound in parts)
        assert least <= judge.best.min(), "two ways to pose the problem disagree"


def trial(seed: int) -> list[fastsubset.Result]:
    """Raise `AssertionError` at a fault; else return the results that were checked."""
    rng = np.random.default_rng(seed)
    p = int(rng.integers(17, 24) if rng.random() < 0.6 else rng.integers(24, 61))
    X, y, cast = mixture = mixtures.draw(rng, p)
    k = int(rng.integers(2, 11))
    model = draw_model(rng, X, k)
    if rng.random() < 0.3:
        model["include"] = rng.permutation(cast)[: rng.integers(1, min(k, 3) + 1)].tolist()
        model.pop("exclude", None)
    options = model | {"node_limit": 4 * _MOST_NODES} | draw_search(rng, model, p)
    options.pop("method", None)
    priced = "solve" if "groups" in model else "select"  # the judge counts groups, not columns
    call = rng.choice(["solve", "path", priced], p=[0.8, 0.1, 0.1])
    judge = BestModels(X, y, k, model)
    if not judge.enumerate():
        _cross_check(rng, judge, mixture, k)
    with draw_thresholds(rng, least_work=3e4):
        return judge.call(call, X, y, k, options, rng)
