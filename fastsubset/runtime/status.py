"""The ways in which a call can end: its status, its warnings and its errors."""

import inspect
import warnings
from enum import StrEnum
from types import TracebackType
from typing import Any, TypeVar

from .clock import OutOfTime


class Status(StrEnum):
    """How a call ended. Each member equals its name in lower case.

    Only ``"optimal"`` is a proof. ``"time_limit"`` and ``"node_limit"`` name the limit that came
    first, and ``"interrupted"`` stands for Ctrl-C or a callback. ``"feasible"`` is any other model
    without a proof, such as a heuristic's or a runner-up. ``"max_models"`` is a set of models that
    had no room for all.
    """

    OPTIMAL = "optimal"
    FEASIBLE = "feasible"
    TIME_LIMIT = "time_limit"
    NODE_LIMIT = "node_limit"
    INTERRUPTED = "interrupted"
    MAX_MODELS = "max_models"

    def __repr__(self) -> str:
        return repr(self.value)


class NotProvenWarning(UserWarning):
    """A limit ended a call before its answer was proven.

    The message gives the gap, a forecast of the time that the proof needs, and advice.
    """


class SeparationWarning(UserWarning):
    """The chosen columns separate the data, so no finite coefficients are best."""


class Interrupted(KeyboardInterrupt):
    """Ctrl-C ended a call. ``result`` is what it would have returned, with true bounds."""

    def __init__(self, result: Any) -> None:
        super().__init__(result)
        self.result = result

    def __str__(self) -> str:
        return "the best answer so far is this exception's .result"


class CheckpointError(ValueError, OSError):
    """A checkpoint cannot be used: it is damaged, for another problem, or not writable."""


Answer = TypeVar("Answer")


def warn(message: str, category: type[Warning]) -> None:
    """Warn at the user's own line, which is the nearest caller outside this package."""
    caller = inspect.currentframe()
    level = 1
    while caller is not None and caller.f_globals.get("__name__", "").startswith("fastsubset."):
        caller = caller.f_back
        level += 1
    warnings.warn(message, category, stacklevel=level)


class Ending:
    """A context that absorbs the time limit and Ctrl-C, until there is an answer to deliver."""

    def __init__(self) -> None:
        self.status = Status.FEASIBLE  # of an answer that is not proven
        self._interrupted = False  # by Ctrl-C; a callback that stops a search does not set it

    def __enter__(self) -> "Ending":
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, traceback: TracebackType | None
    ) -> bool:
        if isinstance(error, KeyboardInterrupt):
            self._interrupted = True
            self.status = Status.INTERRUPTED
            return True
        if isinstance(error, OutOfTime):
            self.status = Status.TIME_LIMIT
            return True
        return False

    def deliver(self, answer: Answer, unproven: str, gap: float, advice: str = "") -> Answer:
        """Return the answer, or after Ctrl-C raise it inside `Interrupted`.

        ``unproven`` names what has not been proven, if anything. Where a limit is to blame for
        that, the user gets a warning which ends with ``advice``.
        """
        if self._interrupted:
            raise Interrupted(answer)
        if unproven and self.status in (Status.TIME_LIMIT, Status.NODE_LIMIT):
            if not advice:
                advice = f"Raise {self.status}, or set it to None."
            warn(
                f"Stopped at {self.status} before {unproven} was proven; the gap is {gap:.3%}. "
                f"{advice}",
                NotProvenWarning,
            )
        return answer
