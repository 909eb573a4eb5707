"""The semidefinite bound on the whole problem, so that a search cut short has a real gap."""

from ..linalg.columns import Columns, most_columns
from ..problem.projection import project
from ..relaxation.semidefinite import Relaxation, make_bracket
from ..runtime.clock import Clock
from ..search.frontier import Frontier

# It starts once this share of the time limit has gone, or after this many seconds at the latest.
_START_SHARE = 0.2
_LATEST_START = 15.0
_TIME_SHARE = 0.5  # from then until it has converged, it gets this share of the time
_TURN = 0.05  # seconds, after which the driver has its turn
_MOST_COLUMNS = 1200  # with more columns than this, one of its steps would hold up a limit
# Past either of these, further steps hardly change the gap that is reported.
_TOL = 2e-3
_MOST_STEPS = 3000


class RootBound:
    def __init__(self, data: Columns, frontier: Frontier, clock: Clock) -> None:
        self._data, self._frontier, self._clock = data, frontier, clock
        self._start = min(_START_SHARE * clock.limit, _LATEST_START)
        self._solver: Relaxation | None = None
        self._size, self._spent = 0, 0.0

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

    def take_turn(self) -> None:
        """Work for a moment, if the bound has had less than its share of the time."""
        began = self._clock.elapsed
        if self._spent > _TIME_SHARE * (began - self._start):
            return
        if len(self._data.A) <= _MOST_COLUMNS and self._frontier.remaining:
            self.work_until(began + _TURN)
            self._spent += self._clock.elapsed - began

    def work_until(self, end: float) -> None:
        while self._clock.elapsed < end and self._step():
            pass
