"""Which of the dear bounds are worth trying: each must pay its way, level by level.

A bound has an account for each number of open slots. It is charged the work that it does, and
credited with an estimate of the work that it saves. A small share of all work is a standing
allowance, so that a bound which has failed is tried again now and then.
"""

from typing import NamedTuple

import numpy as np

from .jit import Floats, inline

PERSPECTIVE, GERSHGORIN, SIGNS = range(3)

_LEVELS = 24
_ALLOWANCE = 0.004
_MEMORY = 0.9  # the weight that a running mean gives to its past


class Ledger(NamedTuple):
    balance: Floats
    child_work: Floats
    """By the parent's open slots, the running mean of the work that one child takes."""
    history: Floats
    """Holds the work of earlier calls."""

    @classmethod
    def allocate(cls, columns: int) -> "Ledger":
        return cls(np.zeros((3, _LEVELS)), np.full(_LEVELS, float(columns**2)), np.zeros(1))


@inline
def balance(ledger: Ledger, bound: int, slots: int) -> float:
    return ledger.balance[bound, min(slots, _LEVELS - 1)]


@inline
def affords(ledger: Ledger, bound: int, slots: int, work: float) -> bool:
    return balance(ledger, bound, slots) + _ALLOWANCE * (ledger.history[0] + work) >= 0


@inline
def child_work(ledger: Ledger, slots: int) -> float:
    return ledger.child_work[min(slots, _LEVELS - 1)]


@inline
def charge(ledger: Ledger, bound: int, slots: int, cost: float, children_saved: float) -> None:
    level = min(slots, _LEVELS - 1)
    ledger.balance[bound, level] += children_saved * ledger.child_work[level] - cost


@inline
def note_child(ledger: Ledger, slots: int, work: float) -> None:
    level = min(slots, _LEVELS - 1)
    ledger.child_work[level] = _MEMORY * ledger.child_work[level] + (1 - _MEMORY) * work
