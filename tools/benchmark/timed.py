"""Time calls of whichever fastsubset is on the path. As a program, it serves them over pipes."""

import importlib.util
import pickle
import sys
import time
import warnings
from typing import Any, NamedTuple

import numpy as np

import fastsubset

_SECONDS = 0.04  # for which a short call is repeated


class Timing(NamedTuple):
    seconds: float
    status: str
    value: float
    gap: float
    nodes: int
    history: np.ndarray


def call(X: np.ndarray, y: np.ndarray, size: int | str, options: dict[str, Any]) -> Timing:
    """The least time of `solve`, or of `select` if the size is a criterion."""
    function, times = fastsubset.select if isinstance(size, str) else fastsubset.solve, []
    while sum(times) < _SECONDS:
        start = time.perf_counter()
        result = function(X, y, size, **options)
        times.append(time.perf_counter() - start)
    value = result.objective if result.criterion is None else result.criterion
    return Timing(min(times), str(result.status), value, result.gap, result.nodes, result.history)


def warm_up() -> None:
    """Compile or load what a long search needs, so that no timing includes that."""
    from fastsubset.datasets import load_diabetes64

    X, y, _ = load_diabetes64()
    fastsubset.solve(X, y, 25, time_limit=1.5, n_jobs=1)
    if importlib.util.find_spec("fastsubset.__main__"):  # version 0.1.0 has none
        importlib.import_module("fastsubset.__main__").compile_everything()
    fastsubset.lower_bound(X[:, :9], y, 3)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    warm_up()
    while sys.stdin.buffer.peek(1):
        pickle.dump(tuple(call(*pickle.load(sys.stdin.buffer))), sys.stdout.buffer)
        sys.stdout.flush()
