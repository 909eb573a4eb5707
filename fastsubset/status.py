"""The ways in which a call can end."""

from enum import StrEnum
from typing import Any


class Status(StrEnum):
    """Equal to its lower-case name. Only `OPTIMAL` is a proof."""

    OPTIMAL = "optimal"
    FEASIBLE = "feasible"
    TIME_LIMIT = "time_limit"
    NODE_LIMIT = "node_limit"
    INTERRUPTED = "interrupted"

    def __repr__(self) -> str:
        return repr(self.value)


class NotProvenWarning(UserWarning):
    """A limit ended a call before its answer was proven."""


class Interrupted(KeyboardInterrupt):
    """Ctrl-C ended a call. ``result`` is what it would have returned, with true bounds."""

    def __init__(self, result: Any) -> None:
        super().__init__(result)
        self.result = result

    def __str__(self) -> str:
        return "the best answer so far is this exception's .result"


class CheckpointError(ValueError, OSError):
    """A checkpoint cannot be used: it is damaged, for another problem, or not writable."""
