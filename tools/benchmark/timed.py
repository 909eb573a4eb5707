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

    @property
    def is_proven(self) -> bool:
        return self.status == "optimal"


def no_result(reason: str) -> Timing:
    """What stands for a call that gave no model. Its status is the reason."""
    return Timing(np.nan, reason, np.nan, np.nan, 0, np.empty((0, 3)))


def call(X: np.ndarray, y: np.ndarray, size: int | str, options: dict[str, Any]) -> Timing:
    """The least time of `solve`, or of `select` if the size is a criterion.

    A call that raises does not end a long run: its error becomes its status.
    """
    function = fastsubset.select if isinstance(size, str) else fastsubset.solve
    times: list[float] = []
    while sum(times) < _SECONDS:
        start = time.perf_counter()
        try:
            result = function(X, y, size, **options)
        except Exception as error:
            lacks_family = isinstance(error, TypeError) and "'family'" in str(error)
            return no_result("not offered" if lacks_family else repr(error))
        times.append(time.perf_counter() - start)
    value = result.objective if result.criterion is None else result.criterion
    return Timing(min(times), str(result.status), value, result.gap, result.nodes, result.history)


def warm_up() -> None:
    """Compile or load what a long search needs, so that no timing includes that."""
    from fastsubset.datasets import load_diabetes64

    X, y, _ = load_diabetes64()
    fastsubset.solve(X, y, 25, time_limit=1.5, n_jobs=1)
    if importlib.util.find_spec("fastsubset.__main__"):  # commit 3e3f974 has none
        importlib.import_module("fastsubset.__main__").compile_everything()
    fastsubset.lower_bound(X[:, :9], y, 3)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    warm_up()
    while sys.stdin.buffer.peek(1):
        pickle.dump(tuple(call(*pickle.load(sys.stdin.buffer))), sys.stdout.buffer)
        sys.stdout.flush()
