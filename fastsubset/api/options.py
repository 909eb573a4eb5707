"""Check the options that say how a problem is to be solved, and part them from the model's."""

import functools
import inspect
import numbers
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar, cast, get_args

from ..inputs.model import Model
from ..results.aliases import BoundName, Method
from ..runtime import checks
from ..runtime.machine import usable_cores

METHODS: tuple[Method, ...] = get_args(Method)
BOUNDS: tuple[BoundName, ...] = get_args(BoundName)
ROUNDINGS = "primal", "gaussian", "bernoulli"  # the paper's methods, which round a relaxation

Function = TypeVar("Function", bound=Callable[..., Any])


def check_threads(n_jobs: Any) -> int:
    """Return the number of threads. As in joblib, -1 is every usable core and -2 all but one."""
    if n_jobs is None:
        return usable_cores()
    is_integer = isinstance(n_jobs, numbers.Integral) and not isinstance(n_jobs, bool)
    if not is_integer or n_jobs == 0:
        error = ValueError if is_integer else TypeError
        raise error(f"n_jobs must be None or an integer other than 0, not {n_jobs!r}")
    count = int(n_jobs)
    if count > 0:
        return count
    return max(usable_cores() + 1 + count, 1)


def check_time_limit(seconds: object) -> float | None:
    """Return the limit as a float, which may be infinite, or as `None`."""
    if seconds is None:
        return None
    return checks.number("time_limit", seconds, below=None)


def check_optional_integer(name: str, value: object) -> int | None:
    """Return a count that may be left out as a plain integer, or as `None`."""
    if value is None:
        return None
    return checks.integer(name, value)


@dataclass(frozen=True)
class Options:
    """The options of the search, checked and in their plain types. `solve` describes them."""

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
        vars(self).update(  # the class is frozen, so its fields cannot be assigned
            method=checks.choice("method", self.method, METHODS),
            bound=checks.choice("bound", self.bound, BOUNDS),
            n_best=checks.integer("n_best", self.n_best, 1),
            time_limit=check_time_limit(self.time_limit),
            node_limit=check_optional_integer("node_limit", self.node_limit),
            gap_tol=checks.number("gap_tol", self.gap_tol, below=1),
            n_jobs=check_threads(self.n_jobs),
            seed=checks.seed(self.seed),
        )
        if self.progress not in ("auto", True, False):
            raise ValueError(f"progress must be 'auto', True or False, not {self.progress!r}")
        if self.callback is not None and not callable(self.callback):
            raise TypeError(f"callback must be a function of a Result, not {self.callback!r}")
        if self.checkpoint is not None and not isinstance(self.checkpoint, str | os.PathLike):
            raise TypeError(f"checkpoint must be a path, not {self.checkpoint!r}")
        if self.executor is not None and not hasattr(self.executor, "nthreads"):
            raise TypeError(f"executor must be a dask.distributed.Client, not {self.executor!r}")
        if self.method != "exact":
            self._refuse_options_of_the_tree()

    def _refuse_options_of_the_tree(self) -> None:
        """Raise if a heuristic was given an option that only the exact search can honour."""
        is_given = {
            "executor": self.executor is not None,
            "checkpoint": self.checkpoint is not None,
            "n_best": self.n_best > 1,
        }
        for name, given in is_given.items():
            if given:
                raise ValueError(f"method={self.method!r} cannot honour {name}; use method='exact'")


def explain_unknown_keywords(function: Function) -> Function:
    """Make a function answer a misspelt keyword with a list of the options, as Python does not."""
    known = set(inspect.signature(function).parameters)

    @functools.wraps(function)
    def checked(*arguments: Any, **keywords: Any) -> Any:
        for name in keywords:
            if name not in known:
                raise TypeError(
                    f"{function.__name__}() got an unexpected keyword argument {name!r}; "
                    f"its options are {', '.join(Model.__match_args__ + Options.__match_args__)}"
                )
        return function(*arguments, **keywords)

    return cast(Function, checked)


def split_arguments(arguments: Mapping[str, Any]) -> tuple[Model, Options]:
    """Check the options of a public function, and return those of the model and of the search.

    The function passes its ``locals()``, which must hold every option of `solve`.
    """
    model = Model(**{name: arguments[name] for name in Model.__match_args__})
    options = Options(**{name: arguments[name] for name in Options.__match_args__})
    if not model.distribution.is_least_squares:
        if options.bound == "sdp":
            raise ValueError(f"bound='sdp' is not offered with family={model.family!r}")
        if options.method in ROUNDINGS:
            raise ValueError(
                f"method={options.method!r} is not offered with family={model.family!r}"
            )
    return model, options
