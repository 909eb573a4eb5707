"""Which bounds are worth trying: each must pay its way, level by level.

A bound has an number for each number of open slots. It is charged the work that it does, and
credited with an estimate of the work that it saves. A small share of all work is a standing
allowance, so that a bound which has failed is tried again now and then.
"""

from typing import NamedTuple

import numpy as np

from ...compiler.jit import Floats, inline
from .stack import Stack

MOST_WORK = 2e8  # no bound may do more than this at once, so that a limit takes effect promptly

_TOP = 23  # nodes with more open slots are too few to learn from, and share an number
_ALLOWANCE = 0.004  # so small that a useless bound costs a few percent over all levels
_MEMORY = 0.9  # the weight that a running mean gives to its past


class Payoffs(NamedTuple):
    balance: Floats  # by open slots, and then by bound
    child_work: Floats
    """By the parent's open slots, the running mean of the work that one child takes."""
    entered: Floats  # for each level of the stack, the work done when its node was made
    counters: np.ndarray

    @classmethod
    def allocate(cls, stack: Stack, bounds: int) -> "Payoffs":
        child_work = np.full(_TOP + 1, float(len(stack.group) ** 2))
        return cls(
            np.zeros((_TOP + 1, bounds)), child_work, np.zeros(len(stack.nodes)), stack.counters
        )

    def take_over(self, other: "Payoffs") -> None:
        """A bound that has not paid on one stack is not tried anew on the next."""
        self.balance[:], self.child_work[:] = other.balance, other.child_work
        self.counters["work"], self.counters["fitting"] = (
            other.counters["work"],
            other.counters["fitting"],
        )


@inline
def affords(payoffs: Payoffs, number: int, slots: int) -> bool:
    return payoffs.balance[min(slots, _TOP), number] + _ALLOWANCE * payoffs.counters[0].work >= 0


@inline
def any_in_credit(payoffs: Payoffs, count: int, slots: int) -> bool:
    """Whether one of the first ``count`` bounds has paid at this level."""
    paid = False
    for number in range(count):
        paid |= payoffs.balance[min(slots, _TOP), number] > 0
    return paid


@inline
def child_work(payoffs: Payoffs, slots: int) -> float:
    return payoffs.child_work[min(slots, _TOP)]


@inline
def charge(payoffs: Payoffs, number: int, slots: int, work: float, children: float) -> None:
    """Take note of work that a bound has done, and of how many children that saved."""
    payoffs.counters[0].work += work
    payoffs.balance[min(slots, _TOP), number] += children * child_work(payoffs, slots) - work


@inline
def note_child(payoffs: Payoffs, slots: int, work: float) -> None:
    mean = _MEMORY * child_work(payoffs, slots) + (1 - _MEMORY) * work
    payoffs.child_work[min(slots, _TOP)] = mean
