"""Random options for a call, and thresholds so low that small problems reach them."""

import contextlib
from collections.abc import Iterator
from typing import Any
from unittest import mock

import numpy as np

from fastsubset.api import trees
from fastsubset.driver import backlog, contest, schedule, workers
from fastsubset.driver import explorer as tasks
from fastsubset.driver import loop as driver
from fastsubset.heuristics import swap
from fastsubset.least_squares.bounds import dominance, perspective
from fastsubset.least_squares.node import gram
from fastsubset.least_squares.tree import cursor, subproblem
from fastsubset.likelihood import finder
from fastsubset.problem import reduce

_HEURISTICS = "tabu", "forward", "backward", "swap", "primal", "gaussian", "bernoulli"


def draw_model(rng: np.random.Generator, X: np.ndarray, k: int) -> dict[str, Any]:
    n, p = X.shape
    model: dict[str, Any] = {
        "fit_intercept": rng.random() < 0.5,
        "nonnegative": rng.random() < 0.15,
    }
    if rng.random() < 0.2:
        model["ridge"] = 10 ** rng.uniform(-12, 2)
    if rng.random() < 0.15:
        weights = rng.integers(0, 4, n) if rng.random() < 0.5 else 10 ** rng.uniform(-3, 3, n)
        model["sample_weight"] = weights + (np.arange(n) == 0)
    labels = np.arange(p)
    if rng.random() < 0.2:
        labels = model["groups"] = rng.integers(0, max(2 * p // 3, 1), p)
    firsts = rng.permutation(np.unique(labels, return_index=True)[1]).tolist()
    if rng.random() < 0.2:
        model["include"] = firsts[: rng.integers(0, min(k, len(firsts)) + 1)]
    if rng.random() < 0.15:
        model["exclude"] = firsts[len(model.get("include", ())) :][:2]
    return model


def draw_search(rng: np.random.Generator, model: dict[str, Any], p: int) -> dict[str, Any]:
    search: dict[str, Any] = {"n_jobs": int(rng.choice([1, 1, 1, 3])), "seed": 1}
    if rng.random() < 0.08:
        plain = "groups" not in model and not model["nonnegative"] and rng.random() < 0.3
        return search | {"method": str(rng.choice(_HEURISTICS[: 7 if plain else 4]))}
    if rng.random() < 0.02 and p < 8:
        search["bound"] = "sdp"
    if rng.random() < 0.2:
        search["n_best"] = int(rng.integers(2, 6))
    if rng.random() < 0.1:
        search["gap_tol"] = float(rng.choice([0, 1e-12, 1e-4, 0.1]))
    if rng.random() < 0.1:
        search["warm_start"] = rng.permutation(p)[: rng.integers(p + 1)].tolist()
    if rng.random() < 0.2:
        search["node_limit"] = int(rng.integers(0, 12))
    elif rng.random() < 0.1:
        calls = iter(range(rng.integers(4), -99, -1))
        search["callback"] = lambda result: next(calls) <= 0
    return search


@contextlib.contextmanager
def draw_thresholds(rng: np.random.Generator, least_work: float = 100.0) -> Iterator[None]:
    work = least_work * 10 ** rng.uniform(0, 3)
    choices = [
        (0.7, [(swap, "first_incumbents", lambda _: None)]),
        (0.5, [(workers, "ALONE", work), (workers, "SLICE", work), (driver, "NODES_TO_SHARE", 4)]),
        (0.6, [(subproblem, "PATIENCE", -1.0)]),
        (0.5, [(tasks, "STEP_WORK", 0.0), (dominance, "_MOST_CORRELATION", np.inf)]),
        (0.85, [(gram, "TINY", 0)]),
        (0.1, [(gram, "_COLLINEAR", 0.0), (gram, "_FEW", 2.0), (gram, "_FAR", 1.1)]),
        (0.5, [(cursor, "MOST_FITS", 0.0)]),
        (0.3, [(perspective, "MOST_COLUMNS", 0)]),
        (
            0.15,
            [
                (schedule, "FIRST_HEURISTIC", 0.0),
                (schedule, "FIRST_FORECAST", 0.0),
                (schedule, "HOPELESS", 0.0),
                (finder, "_HEURISTIC_PASSES", 0.0),
            ],
        ),
        (0.5, [(backlog, "FINE_AFTER", 0.0), (backlog, "FINE_WIDTH", 1)]),
        (0.85, [(trees, "QUICK_ENUMERATION", 0.0), (trees, "WEAKEST_RIDGE", 0.0)]),
        (0.15, [(trees, "SCANNED_COLUMNS", 0), (trees, "BOUNDED_COLUMNS", 0)]),
        (0.2, [(contest, "PATIENCE", 0.0), (contest, "PRESUMED_NEED", 1e9)]),
        (0.3, [(reduce, "PADDED_FROM", 0)]),
    ]
    with contextlib.ExitStack() as stack:
        for chance, patches in choices:
            for patch in patches if rng.random() < chance else ():
                stack.enter_context(mock.patch.object(*patch))
        yield
