"""Which bounds are worth trying: each must save more work than it does, level by level.

A bound has a balance for each number of open slots. The work that it does is taken off that
balance. For each child that it prunes, the mean work of such a child is added. The search tries the
bound as long as ``balance + allowance >= 0``. The allowance is a small fraction of all work so far,
so a bound that has failed is tried again now and then.

Here a bound's ``number`` is its place in `Search.bounds`, and ``slots`` counts open slots.
"""

from typing import NamedTuple

import numpy as np

from ...compiler.jit import Floats, inline
from .stack import Stack

MOST_WORK = 2e8  # no bound may do more than this at once, so that a limit takes effect promptly

_MOST_SLOTS = 23  # nodes with more open slots are too few to learn from, and count as having this
_ALLOWANCE = 0.004  # so small that a useless bound costs a few percent over all levels
_MEMORY = 0.9  # the weight that a running mean gives to its past


class Payoffs(NamedTuple):
    """What each bound has cost and saved on one stack."""

    balance: Floats  # by open slots, and then by bound
    child_work: Floats  # by the parent's open slots, the running mean of the work of one child
    entered: Floats  # for each level of the stack, the work done when its node was made
    counters: np.ndarray  # those of the stack

    @classmethod
    def allocate(cls, stack: Stack, bounds: int) -> "Payoffs":
        """Until a child has been searched, its work is taken as a pass over the Gram matrix."""
        first_guess = float(len(stack.group) ** 2)
        return cls(
            balance=np.zeros((_MOST_SLOTS + 1, bounds)),
            child_work=np.full(_MOST_SLOTS + 1, first_guess),
            entered=np.zeros(len(stack.nodes)),
            counters=stack.counters,
        )

    def take_over(self, other: "Payoffs") -> None:
        """Start from what another stack has learnt, so that a useless bound is not tried anew."""
        self.balance[:] = other.balance
        self.child_work[:] = other.child_work
        self.counters["work"] = other.counters["work"]
        self.counters["fitting"] = other.counters["fitting"]


@inline
def affords(payoffs: Payoffs, number: int, slots: int) -> bool:
    """Whether a bound may be tried at a node with so many open slots."""
    allowance = _ALLOWANCE * payoffs.counters[0].work
    return payoffs.balance[min(slots, _MOST_SLOTS), number] + allowance >= 0


@inline
def any_has_paid(payoffs: Payoffs, count: int, slots: int) -> bool:
    """Whether one of the first ``count`` bounds has saved more than it has cost at this level."""
    has_paid = False
    for number in range(count):
        has_paid |= payoffs.balance[min(slots, _MOST_SLOTS), number] > 0
    return has_paid


@inline
def child_work(payoffs: Payoffs, slots: int) -> float:
    """The mean work of searching one child of a node with so many open slots."""
    return payoffs.child_work[min(slots, _MOST_SLOTS)]


@inline
def charge(payoffs: Payoffs, number: int, slots: int, work: float, children: float) -> None:
    """Take note of the work that a bound has done, and of how many children it has pruned."""
    payoffs.counters[0].work += work
    saved = children * child_work(payoffs, slots)
    payoffs.balance[min(slots, _MOST_SLOTS), number] += saved - work


@inline
def note_child(payoffs: Payoffs, slots: int, work: float) -> None:
    """Take note of the work that went into one child of a node with so many open slots."""
    mean = _MEMORY * child_work(payoffs, slots) + (1 - _MEMORY) * work
    payoffs.child_work[min(slots, _MOST_SLOTS)] = mean
