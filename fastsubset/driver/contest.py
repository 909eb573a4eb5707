"""Choose between two trees as a search goes on, where nothing tells beforehand which is quicker.

Any explorer can search the subtrees that another has left, so a change of tree loses no work. The
leader searches alone until it has done more work than it takes to set up the challenger and to
forecast its proof. The challenger takes over if that forecast is below the work that the leader
still needs. The two have then changed places, so a wrong forecast can be put right.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from ..runtime.clock import WORK_PER_SECOND, Clock
from .explorer import Allowance, Explorer
from .forecast import remaining_work
from .frontier import Frontier

PATIENCE = 2.0
"""The leader first does so many times the work of setting up the challenger."""
_FIRST_OF_LIMIT = 0.125  # but it takes no more than this fraction of the time limit
PRESUMED_NEED = 2.0
"""Until it has a forecast, the leader is taken to need so many times the work so far."""
_GROWTH = 4.0  # of the work, from one forecast of the challenger to the next
_FORECAST_COST = 0.1  # the fraction of the work so far that one may take
_FAR_OUT_OF_REACH = 100.0  # a challenger that needs so many times the time left is no better


class Challenger(NamedTuple):
    """A second tree, which is not made until it is needed."""

    make: Callable[[], Explorer]
    setup_work: float  # with that of its first forecast


class Contest:
    """Knows which of two trees is the ``leader``."""

    def __init__(
        self, leader: Explorer, challenger: Challenger, frontier: Frontier, clock: Clock
    ) -> None:
        self.leader = leader
        self._challenger = challenger
        self._waiting: Explorer | None = None  # the challenger, once it has been made
        self._latest = math.inf  # its latest forecast, if that was within reach
        self._frontier = frontier
        self._clock = clock
        self.due = min(
            PATIENCE * challenger.setup_work, _FIRST_OF_LIMIT * clock.limit * WORK_PER_SECOND
        )
        """The work after which to `review`."""

    def note_forecast(self, needed: float) -> None:
        """Bring the review forward, if the leader needs more than the challenger did."""
        if needed > self._latest:
            self.due = 0.0

    def review(self, work: float, needed: float) -> None:
        """Change the leader if that looks quicker, after so much ``work`` in all.

        ``needed`` is the forecast of the work that is left to the leader, or NaN if there is none.
        """
        self.due = _GROWTH * work
        if math.isnan(needed):
            needed = PRESUMED_NEED * work
        available = self._clock.left * WORK_PER_SECOND
        if self._waiting is None:
            if self._challenger.setup_work > min(needed, available / 2):
                return
            self._waiting = self._set_up()

        frontier = self._frontier
        forecast = remaining_work(
            frontier.remaining, self._waiting, frontier.incumbents.pool, _FORECAST_COST * work
        )
        self._latest = math.inf
        if forecast > _FAR_OUT_OF_REACH * available:
            return
        if forecast < needed:
            self.leader, self._waiting = self._waiting, self.leader
        else:
            self._latest = forecast

    def _set_up(self) -> Explorer:
        """Make the challenger and have it try one node, which a limit can end but no forecast."""
        explorer = self._challenger.make()
        frontier = self._frontier
        incumbents = explorer.incumbents(frontier.incumbents.pool.for_task())
        allowance = Allowance(work=1.0, nodes=1, pause=self._clock.check)
        explorer.sample(frontier.remaining[-1], incumbents, allowance)
        return explorer
