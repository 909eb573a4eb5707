"""The options that say how a problem is to be solved."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from .. import checks

METHODS = "exact", "forward", "backward", "swap", "primal", "gaussian", "bernoulli"
BOUNDS = "auto", "sdp"


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def check_threads(n_jobs: object) -> int:
    """`None` is every usable core, and so is -1, as in joblib."""
    if n_jobs is None or (n_jobs == -1 and not isinstance(n_jobs, float)):
        return usable_cores()
    return checks.integer("n_jobs", n_jobs, 1)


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
            unused = {
                "n_best": self.n_best > 1,
                "executor": self.executor is not None,
                "checkpoint": self.checkpoint is not None,
            }
            for name in (name for name, given in unused.items() if given):
                raise ValueError(f"method={self.method!r} cannot honour {name}; use method='exact'")
