"""The rule that shares a search's work between the proof, the probes and the heuristic.

While the proof is forecast to end in time, it has nearly all the work. Once it is not, the
heuristic has the rest until it stops paying, and then the probes have it. But the proof keeps most
of the work until it is further off than any forecast has been wrong.

The heuristic's share is ``heuristic_least + heuristic_extra * promise``, where

    promise = 1 / (1 + (repeats / _REPEATS)**2 + fruitless_work / _PATIENCE)

and both counts start again whenever a better model is found.
"""

from enum import Enum, IntEnum, auto
from typing import NamedTuple


class Activity(IntEnum):
    """What a task is for. It is also an index into `Shares`."""

    PROOF = 0
    PROBE = 1
    HEURISTIC = 2


class Shares(NamedTuple):
    """The proportions in which the activities get work."""

    proof: float
    probe: float
    heuristic: float

    def normalised(self) -> "Shares":
        """The same proportions, with a sum of 1."""
        total = sum(self)
        return Shares(
            proof=self.proof / total,
            probe=self.probe / total,
            heuristic=self.heuristic / total,
        )


class Outlook(Enum):
    """Whether the proof will end in the time that is left."""

    UNKNOWN = auto()  # no forecast has been made yet
    IN_REACH = auto()
    IN_DOUBT = auto()  # the forecast says no, but forecasts have been wrong by as much
    OUT_OF_REACH = auto()


class _Weights(NamedTuple):
    """The shares for one outlook, before they are adjusted and normalised."""

    proof: float
    probe: float
    heuristic_least: float  # what it keeps once it has stopped paying
    heuristic_extra: float  # what it gets on top of that while it pays


_IN_REACH = _Weights(proof=0.92, probe=0.05, heuristic_least=0.01, heuristic_extra=0.06)
_OUT_OF_REACH = _Weights(proof=0.04, probe=0.12, heuristic_least=0.015, heuristic_extra=0.85)
_WEIGHTS = {
    Outlook.UNKNOWN: _IN_REACH._replace(probe=0.0),
    Outlook.IN_REACH: _IN_REACH,
    Outlook.IN_DOUBT: _OUT_OF_REACH,
    Outlook.OUT_OF_REACH: _OUT_OF_REACH,
}

ONLY_PROOF = Shares(proof=1.0, probe=0.0, heuristic=0.0)
USUAL_PROOF_SHARE = _IN_REACH.proof

# The least share for the proof.
_LEAST_IN_PATH = 0.8  # a path's cheap sizes are always in reach
_LEAST_IN_DOUBT = 0.7  # the forecast may be all that stands against the proof
_LEAST_IF_RESUMABLE = 0.3  # a checkpoint lets a later call carry the proof on

# The heuristic's promise is halved by so many repeats, or by this much work without a better model.
_REPEATS = 2.0
_PATIENCE = 6e9


def heuristic_promise(repeats: float, fruitless_work: float) -> float:
    """How likely the heuristic is to pay, from 1 down to 0. ``repeats`` are those for each size."""
    return 1 / (1 + (repeats / _REPEATS) ** 2 + fruitless_work / _PATIENCE)


def _least_for_proof(outlook: Outlook, every_size: bool, resumable: bool) -> float:
    if every_size:
        return _LEAST_IN_PATH
    if outlook is Outlook.IN_DOUBT:
        return _LEAST_IN_DOUBT
    if resumable:
        return _LEAST_IF_RESUMABLE
    return 0.0


def choose_shares(outlook: Outlook, promise: float, every_size: bool, resumable: bool) -> Shares:
    """Divide the work, given the outlook and the heuristic's promise. The sum need not be 1."""
    weights = _WEIGHTS[outlook]
    heuristic = weights.heuristic_least + weights.heuristic_extra * promise
    least = _least_for_proof(outlook, every_size, resumable)
    return Shares(
        proof=max(weights.proof, least / (1 - least) * (weights.probe + heuristic)),
        probe=weights.probe,
        heuristic=heuristic,
    )
