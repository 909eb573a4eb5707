"""Binomial and Poisson models that are large enough for the bounds from anchors to do their work.

Each answer is held against a fit of every subset, and so is its list of runners-up.
"""

import math
import warnings
from typing import Any

import numpy as np

import fastsubset

from . import outcomes
from .draws import draw_search, draw_thresholds
from .likelihoods import EveryModel, call

_MOST_WORK = 6e6  # of the oracle: the sum over the subsets of their rows times their columns
_MOST_SUBSETS = 5000
# With these features, a subset may be no model of its own, and then it need not be listed.
_REPEATING = {"dependent dummies", "copies", "rounded total", "small parts", "limits"}
_TOLERANCE = 2e-9  # relative; twice the gap that counts as proven


def _draw_included(rng: np.random.Generator, features: set[str]) -> list[int]:
    """Include a few special columns, or else those that are nearly dependent."""
    if "small parts" in features and rng.random() < 0.5:
        return [6, 7]
    if rng.random() < 0.25:
        return rng.permutation(outcomes.SPECIAL)[: rng.integers(1, 4)].tolist()
    return []


def _affordable_size(X: np.ndarray, model: dict[str, Any]) -> int:
    """Return the largest size up to which the oracle can fit every subset."""
    n, p = X.shape
    labels = model.get("groups", np.arange(p))
    groups = len(set(labels))
    forced = len(set(labels[model["include"]]))
    subsets = 0
    work = 0.0
    for size in range(forced, groups + 1):
        ways = math.comb(groups - forced, size - forced)
        subsets += ways
        work += ways * n * (1 + size * p / groups)
        if subsets > _MOST_SUBSETS or work > _MOST_WORK:
            return size - 1
    return groups


def _check_runners_up(judge: EveryModel, result: fastsubset.Result, k: int) -> None:
    ceilings = sorted(value for value, size, _ in judge.models if size <= k)
    for place, model in enumerate(result.alternatives, 1):
        slack = judge.oracle.objective(model.coef, model.intercept)[1]
        assert model.objective <= ceilings[place] * (1 + _TOLERANCE) + slack, "a runner-up"


def trial(seed: int) -> list[fastsubset.Result]:
    """Raise `AssertionError` at a fault; else return the results that were checked."""
    rng = np.random.default_rng(seed)
    n = round(60 * 25 ** rng.random())
    p = int(rng.integers(12, 19))
    family = str(rng.choice(["binomial", "poisson"], p=[0.6, 0.4]))
    features = {feature for feature in outcomes.FEATURES if rng.random() < 0.17}
    X, y, model = outcomes.draw(rng, n, p, family, features, signal=rng.choice([0.2, 0.5, 1, 3]))
    model["include"] = _draw_included(rng, features)
    k = _affordable_size(X, model)
    search = draw_search(rng, model | {"nonnegative": True}, p)
    search.pop("method", None)
    if "node_limit" in search:
        search["node_limit"] = int(rng.integers(100))

    judge = EveryModel(X, y, k, model)
    with draw_thresholds(rng, 1e4), warnings.catch_warnings():
        warnings.simplefilter("ignore", fastsubset.SeparationWarning)
        results = call(judge, X, y, k, model | search, rng)
    if not search.keys() & {"node_limit", "callback"}:
        assert all(result.status == "optimal" for result in results), "no proof"
        last = results[-1]
        is_plain = not features & _REPEATING and "gap_tol" not in search
        is_separated = any(each.separated for each in (last, *last.alternatives))
        if is_plain and not is_separated and last.criterion is None:
            _check_runners_up(judge, last, k)
    return results
