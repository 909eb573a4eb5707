"""The semidefinite bound on the whole problem, so that a search that is cut short has a real gap.

The paper's relaxation, in `relaxation`, is solved a few steps at a time between the tree's tasks.
Its solver keeps a bracket around the relaxation's optimum. The lower end is a dual bound on every
model, and goes to the frontier. The upper end says how much more the solver could ever prove.
"""

import math

from ...driver.frontier import Frontier
from ...linalg.columns import Columns, most_columns
from ...linalg.fit import PERFECT
from ...problem.projection import project
from ...relaxation.semidefinite import Relaxation, make_bracket, step_work
from ...runtime.clock import WORK_PER_SECOND, Clock

# While the tree has proven more, but the relaxation still might, it gets this fraction of its time.
_BEHIND = 0.1
_LEAST_STEPS = 60  # it does not start unless there is time for this many
_TURN = 0.05  # seconds, after which the driver has its turn
_MOST_COLUMNS = 1200  # with more columns than this, one step would hold up a limit
# Past this relative gap, or this many steps, the gap that is reported hardly changes.
_TOL = 2e-3
_MOST_STEPS = 3000


class RootBound:
    """Solves the relaxation in turns, and raises the frontier's floor to what it has proven."""

    def __init__(self, data: Columns, frontier: Frontier, clock: Clock) -> None:
        self._data = data
        self._frontier = frontier
        self._clock = clock
        self._solver: Relaxation | None = None
        self._size = 0  # the most groups in a model that the solver's bound holds for
        self._owed = 0.0  # seconds that it has earned and not yet used
        self._last_turn = math.inf  # when that began; nothing is earned before the first
        self._exhausted = len(data.A) > _MOST_COLUMNS

    def take_turn(self, share: float, level: float) -> bool:
        """Work for the time that is owed, if the relaxation may still prove more than ``level``.

        ``share`` is its share of the time, and ``level`` is what the tree has proven. Return
        whether the relaxation had proven as much as that when the turn began.
        """
        clock = self._clock
        if self._solver is None:
            seconds = _LEAST_STEPS * step_work(len(self._data.A)) / WORK_PER_SECOND
            if seconds > clock.limit - clock.elapsed:
                self._exhausted = True
            proven = 0.0
        elif self._solver.bracket.upper <= level:
            return False
        else:
            proven = self._solver.bracket.lower
        if self._exhausted:
            return False

        # A tree that has proven nothing still reports `PERFECT`.
        ahead = proven + 2 * PERFECT >= level * (1 - _TOL)
        began = clock.elapsed
        earned = max(began - self._last_turn, 0.0) * share
        self._owed += earned if ahead else earned * _BEHIND
        if self._owed > 0:
            self.work_until(began + min(self._owed, _TURN))
            self._owed -= clock.elapsed - began
        self._last_turn = began
        return ahead

    def work_until(self, end: float) -> None:
        """Take steps until the clock shows ``end`` seconds, or there is nothing left to do."""
        while self._clock.elapsed < end:
            if not self._step():
                self._exhausted = True
                return

    def _step(self) -> bool:
        """Make the solver or take one of its steps, and return whether there is more to do."""
        self._clock.check()
        if self._solver is None:
            self._solver = self._make_solver()
            if self._solver is None:
                return False
        elif not self._solver.finished:
            self._solver.step()
        self._frontier.raise_floor(self._size, self._solver.bracket.lower)
        return not self._solver.finished

    def _make_solver(self) -> Relaxation | None:
        """Set up the relaxation for the largest open size, unless that holds no columns or all."""
        self._size = max((subtree.high for subtree in self._frontier.remaining), default=0)
        data = project(self._data).data
        k = most_columns(data, self._size)
        p = len(data.A) - 1
        if not 0 < k < p:
            return None
        return Relaxation(make_bracket(data, k, self._clock.check), _TOL, _MOST_STEPS)
