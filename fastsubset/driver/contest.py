"""Choose between two trees as a search goes on, where nothing tells beforehand which is quicker.

Any explorer can search the subtrees that another has left, so a change of tree loses no work. The
leader searches alone until it has done as much work as it takes to set up the challenger and to
forecast its proof. The challenger takes over if that forecast is below the work that the leader
still needs. The two have then changed places, so a wrong forecast can be put right.
"""

from collections.abc import Callable
from enum import Enum, auto
from typing import NamedTuple

from ..runtime.clock import WORK_PER_SECOND, Clock
from .explorer import Allowance, Explorer
from .forecast import SECONDS, enumeration_seconds, remaining_work
from .frontier import Frontier

PATIENCE = 1.0
"""The leader first does so many times the work of setting up the challenger."""
_FIRST_OF_LIMIT = 0.125  # but that takes no more than this fraction of the time limit
PRESUMED_NEED = 2.0
"""A challenger that needs less than so many times the work so far takes over in any case."""
_GROWTH = 4.0  # of the work, from one review to the next
_FORECAST_COST = 0.1  # a forecast may take this fraction of the work so far
_LEAST_SECONDS = 0.08  # or this long
_MARGIN = 1.5  # forecasts that differ by a smaller factor change nothing
_FAR_OUT_OF_REACH = 100.0  # a challenger that needs so many times the time left is no better
_LONGEST_WAIT = 1e4  # seconds, where there is no time limit
# A tree that enumerates may still be so many times quicker than plain enumeration.
_MOST_SPARED = 1e4
_USEFUL_BOUND = 0.5  # as a fraction of the objective


class Prospect(Enum):
    """What is known of a challenger before it is made."""

    ENUMERATES = auto()  # it bounds no better than a leader whose bounds are of any use
    UNKNOWN = auto()
    FAVOURITE = auto()  # only its set-up keeps it from leading, so it takes over with no forecast


class Challenger(NamedTuple):
    """A second tree, which is not made until it is needed."""

    make: Callable[[], Explorer]
    setup_work: float  # with that of its first forecast
    prospect: Prospect


class Contest:
    """Knows which of two trees is the ``leader``."""

    def __init__(
        self, leader: Explorer, challenger: Challenger, frontier: Frontier, clock: Clock
    ) -> None:
        self.leader = leader
        self._challenger = challenger
        self._waiting: Explorer | None = None  # the tree that does not lead, once it has been made
        self._frontier = frontier
        self._clock = clock
        self.due = min(
            PATIENCE * challenger.setup_work, _FIRST_OF_LIMIT * clock.limit * WORK_PER_SECOND
        )
        """The work after which to `review`."""

    def review(self, work: float) -> None:
        """Change the leader if that looks quicker, after so much ``work`` in all."""
        self.due = _GROWTH * work
        if self._waiting is not None:
            takes_over = self._is_quicker(self._waiting, work)
        elif self._is_worth_making():
            self._waiting = self._make()
            is_favourite = self._challenger.prospect is Prospect.FAVOURITE
            takes_over = is_favourite or self._is_quicker(self._waiting, work)
        else:
            return
        if takes_over:
            self.leader, self._waiting = self._waiting, self.leader

    @property
    def _seconds_left(self) -> float:
        return min(self._clock.left, _LONGEST_WAIT)

    def _is_worth_making(self) -> bool:
        """Whether there is time to set up the challenger, and it has a chance."""
        if 2 * self._challenger.setup_work > self._clock.left * WORK_PER_SECOND:
            return False
        if self._challenger.prospect is not Prospect.ENUMERATES:
            return True
        frontier = self._frontier
        _, proven_fraction = frontier.standing(frontier.goal.k, 1)[0]
        if proven_fraction < _USEFUL_BOUND:
            return True
        return enumeration_seconds(frontier.remaining) < _MOST_SPARED * self._seconds_left

    def _make(self) -> Explorer:
        """Make the challenger. It sets itself up at its first node, where a limit can end that."""
        explorer = self._challenger.make()
        frontier = self._frontier
        incumbents = explorer.incumbents(frontier.incumbents.pool.for_task())
        allowance = Allowance(work=1.0, nodes=1, pause=self._clock.check)
        explorer.sample(frontier.remaining[-1], incumbents, allowance)
        return explorer

    def _is_quicker(self, waiting: Explorer, work: float) -> bool:
        """Whether the tree that waits would end the proof before the leader."""
        forecast = self._forecast(waiting, work)
        if forecast > _FAR_OUT_OF_REACH * self._seconds_left * WORK_PER_SECOND:
            return False
        if forecast < PRESUMED_NEED * work:
            return True
        return _MARGIN * forecast < self._forecast(self.leader, work)

    def _forecast(self, explorer: Explorer, work: float) -> float:
        """Forecast the work that is left to a tree, in a time that suits the ``work`` so far."""
        frontier = self._frontier
        budget = _FORECAST_COST * work
        seconds = max(budget / WORK_PER_SECOND, _LEAST_SECONDS)
        seconds = min(seconds, SECONDS, self._clock.left)
        pool = frontier.incumbents.pool
        return remaining_work(frontier.remaining, explorer, pool, budget, seconds=seconds)
