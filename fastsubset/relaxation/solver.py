"""What the two solvers of the relaxation have in common: a bracket, and when to stop."""

import math
from abc import ABC, abstractmethod

from ..runtime.clock import Clock
from .bracket import Bracket

# A solver has stalled if doubling its number of steps leaves more than this fraction of the gap.
_STALLED = 0.98


class Solver(ABC):
    """Narrows a bracket until its relative gap is ``tol``, in steps of bounded length."""

    patience: int
    """After so many steps, and then whenever their number has doubled, it reviews its progress."""

    def __init__(self, bracket: Bracket, tol: float, most_steps: float = math.inf) -> None:
        self.bracket = bracket
        self.tol = tol
        self.steps = 0
        self._most_steps = most_steps
        self._next_review = self.patience
        self._gap_at_review = math.inf
        self._stalled = False

    @abstractmethod
    def _iterate(self) -> None:
        """Take some steps, count them, and now and then offer the iterates to the bracket."""

    @property
    def finished(self) -> bool:
        """Whether the gap is small enough, or the solver has stalled or used up its steps."""
        return self.bracket.gap <= self.tol or self._stalled or self.steps >= self._most_steps

    def step(self) -> None:
        """Do a short piece of the work."""
        self._iterate()
        if self.steps >= self._next_review:
            self._stalled = self.bracket.gap > _STALLED * self._gap_at_review
            self._gap_at_review = self.bracket.gap
            self._next_review = 2 * self.steps

    def run(self, clock: Clock) -> None:
        """Take steps until it has finished, or until the clock raises `OutOfTime`."""
        while not self.finished:
            clock.check()
            self.step()
