"""How a call that is cut short hands over what it has."""

import inspect
import warnings
from types import TracebackType
from typing import TypeVar

from ..clock import OutOfTime
from ..status import Interrupted, NotProvenWarning, Status

Answer = TypeVar("Answer")


def caller_level() -> int:
    """The ``stacklevel`` of the user's own code."""
    frame, level = inspect.currentframe(), 0
    while frame and frame.f_globals.get("__name__", "").startswith("fastsubset."):
        frame, level = frame.f_back, level + 1
    return level


class Ending:
    """A context that absorbs the time limit and Ctrl-C, until there is an answer to deliver."""

    def __init__(self) -> None:
        self.status = Status.FEASIBLE
        """Of an answer that is not proven."""
        self._interrupted = False

    def __enter__(self) -> "Ending":
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, traceback: TracebackType | None
    ) -> bool:
        if isinstance(error, KeyboardInterrupt):
            self.status, self._interrupted = Status.INTERRUPTED, True
        elif isinstance(error, OutOfTime):
            self.status = Status.TIME_LIMIT
        return isinstance(error, KeyboardInterrupt | OutOfTime)

    def deliver(self, answer: Answer, unproven: str, gap: float) -> Answer:
        """Return the answer, with a warning if a limit left something unproven; or raise it."""
        if self._interrupted:
            raise Interrupted(answer)
        if unproven and self.status in (Status.TIME_LIMIT, Status.NODE_LIMIT):
            warnings.warn(
                f"Stopped at {self.status} before {unproven} was proven; the gap is {gap:.3%}. "
                f"Raise {self.status}, or set it to None.",
                NotProvenWarning,
                stacklevel=caller_level(),
            )
        return answer
