"""Which bounds are worth trying: each must pay its way, level by level.

A bound has an account for each number of open slots. It is charged the work that it does, and
credited with an estimate of the work that it saves. A small share of all work is a standing
allowance, so that a bound which has failed is tried again now and then.
"""

from typing import NamedTuple

import numpy as np

from ..compiler.jit import Floats, inline
from .stack import Stack

MOST_WORK = 2e8  # no bound may do more than this at once, so that a limit takes effect promptly

_TOP = 23  # nodes with more open slots are too few to learn from, and share an account
_ALLOWANCE = 0.004  # so small that a useless bound costs a few percent over all levels
_MEMORY = 0.9  # the weight that a running mean gives to its past


class Accounts(NamedTuple):
    balance: Floats  # by open slots, and then by bound
    child_work: Floats
    """By the parent's open slots, the running mean of the work that one child takes."""
    entered: Floats  # for each level of the stack, the work done when its node was made
    tally: np.ndarray

    @classmethod
    def allocate(cls, stack: Stack, bounds: int) -> "Accounts":
        child_work = np.full(_TOP + 1, float(len(stack.group) ** 2))
        return cls(
            np.zeros((_TOP + 1, bounds)), child_work, np.zeros(len(stack.nodes)), stack.tally
        )

    def take_over(self, other: "Accounts") -> None:
        """A bound that has not paid on one stack is not tried anew on the next."""
        self.balance[:], self.child_work[:] = other.balance, other.child_work
        self.tally["work"], self.tally["fitting"] = other.tally["work"], other.tally["fitting"]


@inline
def affords(accounts: Accounts, account: int, slots: int) -> bool:
    return accounts.balance[min(slots, _TOP), account] + _ALLOWANCE * accounts.tally[0].work >= 0


@inline
def any_in_credit(accounts: Accounts, count: int, slots: int) -> bool:
    """Whether one of the first ``count`` bounds has paid at this level."""
    paid = False
    for account in range(count):
        paid |= accounts.balance[min(slots, _TOP), account] > 0
    return paid


@inline
def child_work(accounts: Accounts, slots: int) -> float:
    return accounts.child_work[min(slots, _TOP)]


@inline
def charge(accounts: Accounts, account: int, slots: int, work: float, children: float) -> None:
    """Take note of work that a bound has done, and of how many children that saved."""
    accounts.tally[0].work += work
    accounts.balance[min(slots, _TOP), account] += children * child_work(accounts, slots) - work


@inline
def note_child(accounts: Accounts, slots: int, work: float) -> None:
    mean = _MEMORY * child_work(accounts, slots) + (1 - _MEMORY) * work
    accounts.child_work[min(slots, _TOP)] = mean
