"""The semidefinite bound on the whole problem, so that a search cut short has a real gap."""

import math

from ...driver.frontier import Frontier
from ...linalg.columns import Columns, most_columns
from ...linalg.fit import PERFECT
from ...problem.projection import project
from ...relaxation.semidefinite import Relaxation, make_bracket, step_work
from ...runtime.clock import Clock

_BEHIND = 0.1  # of its share, while the tree has proven more but the relaxation still might
_LEAST_STEPS = 60  # it does not start unless there is time for these
_TURN = 0.05  # seconds, after which the driver has its turn
_MOST_COLUMNS = 1200  # with more columns than this, one of its steps would hold up a limit
# Past either of these, further steps hardly change the gap that is reported.
_TOL = 2e-3
_MOST_STEPS = 3000


class RootBound:
    def __init__(self, data: Columns, frontier: Frontier, clock: Clock) -> None:
        self._data, self._frontier, self._clock = data, frontier, clock
        self._solver: Relaxation | None = None
        self._size, self._owed, self._asked = 0, 0.0, math.inf
        self._exhausted = len(data.A) > _MOST_COLUMNS

    def _step(self) -> bool:
        """Make the solver or take one of its steps; return whether there was anything to do."""
        self._clock.check()
        if self._solver is None:
            self._size = max((subtree.high for subtree in self._frontier.remaining), default=0)
            data = project(self._data).data
            if not 0 < (k := most_columns(data, self._size)) < len(data.A) - 1:
                return False
            self._solver = Relaxation(make_bracket(data, k, self._clock.check), _TOL, _MOST_STEPS)
        elif not self._solver.finished:
            self._solver.step()
        self._frontier.raise_floor(self._size, self._solver.bracket.lower)
        return not self._solver.finished

    def take_turn(self, share: float, level: float) -> bool:
        """Work if it is owed time and may pass ``level``; return whether it is ahead of that."""
        clock, bracket = self._clock, self._solver and self._solver.bracket
        if bracket is None:
            seconds = _LEAST_STEPS * step_work(len(self._data.A)) * 1e-9
            self._exhausted |= seconds > clock.limit - clock.elapsed
        if self._exhausted or (bracket and bracket.upper <= level):
            return False
        ahead = (bracket.lower if bracket else 0.0) + 2 * PERFECT >= level * (1 - _TOL)
        began, since = clock.elapsed, max(clock.elapsed - self._asked, 0.0)
        self._owed += since * share * (1.0 if ahead else _BEHIND)
        if self._owed > 0:
            self.work_until(began + min(self._owed, _TURN))
            self._owed -= clock.elapsed - began
        self._asked = began
        return ahead

    def work_until(self, end: float) -> None:
        while self._clock.elapsed < end:
            if not self._step():
                self._exhausted = True
                return
