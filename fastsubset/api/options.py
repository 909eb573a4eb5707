"""The options that say how a problem is to be solved."""

import numbers
import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ..runtime import checks
from ..runtime.machine import usable_cores

ROUNDINGS = "primal", "gaussian", "bernoulli"
METHODS = "exact", "forward", "backward", "swap", "tabu", *ROUNDINGS
BOUNDS = "auto", "sdp"


def check_threads(n_jobs: Any) -> int:
    """`None` is every usable core. So is -1, and -2 is all but one, as in joblib."""
    if n_jobs is None:
        return usable_cores()
    whole = isinstance(n_jobs, numbers.Integral) and not isinstance(n_jobs, bool)
    if not whole or n_jobs == 0:
        error = ValueError if whole else TypeError
        raise error(f"n_jobs must be None or an integer other than 0, not {n_jobs!r}")
    count = int(n_jobs)
    return count if count > 0 else max(usable_cores() + 1 + count, 1)


def check_time_limit(seconds: object) -> float | None:
    return None if seconds is None else checks.number("time_limit", seconds, below=None)


@dataclass(frozen=True)
class Options:
    method: str = "exact"
    bound: str = "auto"
    n_best: int = 1
    warm_start: Any = None
    time_limit: float | None = 60.0
    node_limit: int | None = None
    gap_tol: float = 1e-9
    n_jobs: Any = None
    executor: Any = None
    checkpoint: str | os.PathLike[str] | None = None
    seed: Any = 0
    progress: bool | str = "auto"
    callback: Callable[[Any], object] | None = None

    def __post_init__(self) -> None:
        limit = self.node_limit
        checked = {
            "method": checks.choice("method", self.method, METHODS),
            "bound": checks.choice("bound", self.bound, BOUNDS),
            "n_best": checks.integer("n_best", self.n_best, 1),
            "time_limit": check_time_limit(self.time_limit),
            "node_limit": None if limit is None else checks.integer("node_limit", limit),
            "gap_tol": checks.number("gap_tol", self.gap_tol, below=1),
            "n_jobs": check_threads(self.n_jobs),
            "seed": checks.seed(self.seed),
        }
        vars(self).update(checked)
        if self.progress not in ("auto", True, False):
            raise ValueError(f"progress must be 'auto', True or False, not {self.progress!r}")
        if self.callback is not None and not callable(self.callback):
            raise TypeError(f"callback must be a function of a Result, not {self.callback!r}")
        if self.checkpoint is not None and not isinstance(self.checkpoint, str | os.PathLike):
            raise TypeError(f"checkpoint must be a path, not {self.checkpoint!r}")
        if self.executor is not None and not hasattr(self.executor, "nthreads"):
            raise TypeError(f"executor must be a dask.distributed.Client, not {self.executor!r}")
        if self.method != "exact":
            unused = {name: vars(self)[name] is not None for name in ("executor", "checkpoint")}
            unused["n_best"] = self.n_best > 1
            for name in (name for name, given in unused.items() if given):
                raise ValueError(f"method={self.method!r} cannot honour {name}; use method='exact'")
