"""The semidefinite bound on the whole problem, so that a search cut short has a real gap."""

from ..clock import Clock
from ..problem.projection import most_columns, project
from ..relaxation.semidefinite import Relaxation, make_bracket
from .frontier import Frontier

# It starts once this share of the time limit has gone, or after this many seconds at the latest.
_START_SHARE = 0.2
_LATEST_START = 15.0
# From then until it has converged, it gets this share of the time.
_TIME_SHARE = 0.5
_TURN = 0.05
# With more columns than this, one of its steps would hold up a limit.
_MOST_COLUMNS = 1200
_TOL = 2e-3
_MOST_STEPS = 3000


class RootBound:
    def __init__(self, frontier: Frontier, clock: Clock) -> None:
        self._frontier, self._clock = frontier, clock
        self._start = min(_START_SHARE * clock.limit, _LATEST_START)
        self._solver: Relaxation | None = None
        self._size, self._spent = 0, 0.0

    def _is_unfinished(self) -> bool:
        if self._solver is None:
            self._size = max((subtree.high for subtree in self._frontier.remaining), default=0)
            data = project(self._frontier.data).data
            if not 0 < (k := most_columns(data, self._size)) < len(data.A) - 1:
                return False
            self._solver = Relaxation(make_bracket(data, k, self._clock.check), _TOL, _MOST_STEPS)
            self._frontier.raise_floor(self._size, self._solver.bracket.lower)
        return not self._solver.finished

    def _step(self) -> None:
        assert self._solver is not None
        self._clock.check()
        self._solver.step()
        self._frontier.raise_floor(self._size, self._solver.bracket.lower)

    def take_turn(self) -> None:
        """Work for a moment, if the bound has had less than its share of the time."""
        began = self._clock.elapsed
        if self._spent > _TIME_SHARE * (began - self._start):
            return
        if len(self._frontier.data.A) <= _MOST_COLUMNS and self._frontier.remaining:
            while self._clock.elapsed < began + _TURN and self._is_unfinished():
                self._step()
            self._spent += self._clock.elapsed - began

    def finish(self) -> None:
        while self._is_unfinished():
            self._step()
