"""Decide which task runs next: one for the proof, for a probe or for the heuristic.

Each of these activities has a share of the work, which `shares` sets from a forecast of the proof.
When a task ends, every activity is owed its share of that task's work, and the task's own activity
pays all of it. The next task goes to the activity that is owed most. So over many tasks each one
gets its share, however long the tasks are.
"""

import contextlib
import itertools
import math
import sys
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..runtime.clock import WORK_PER_SECOND, Clock
from .backlog import Backlog
from .contest import Challenger, Contest
from .explorer import Explorer, HeuristicTurn, Report, Task, search_in_place
from .forecast import SECONDS, enumeration_seconds, remaining_work
from .frontier import Frontier
from .probes import start_probe
from .shares import (
    ONLY_PROOF,
    USUAL_PROOF_SHARE,
    Activity,
    Outlook,
    Shares,
    choose_shares,
    heuristic_promise,
)
from .subtree import Worklist
from .workers import Workers

FIRST_HEURISTIC = 1e8
"""The work before the heuristic starts, so that a short search does not even compile it."""

# The first forecast is made after this work, or after this fraction of the time limit if that is
# sooner. Each later one is made when the work has doubled.
FIRST_FORECAST = 2e9
_FIRST_FORECAST_OF_LIMIT = 0.04
_FORECAST_COST = 0.1  # the fraction of the work and the time so far that a forecast may take
_LONGEST_FORECAST = 1.0  # seconds, for which a callback has to wait
# A forecast of this many times the work so far stands: no better model would bring it in reach.
_BEYOND_DOUBT = 1e8

HOPELESS = 4.0
"""A proof is in reach up to this many times the time left, as a forecast may be out by that."""
_LONGEST_WAIT = 1e6  # seconds; with no limit, a proof that needs far more is out of reach too
# A doubtful forecast is believed until the heuristic has had this work, or this fraction of the
# limit if that is less. So a good model comes early, at a cost to the proof that is known.
LONGEST_LEAD = 1e9
_LEAD_OF_LIMIT = 0.08

# The rival's least share while the proof is out of reach. It is large, as the rival soon converges.
_LEAST_FOR_RIVAL = 0.35
_BEHIND_RIVAL = 0.05  # the fraction of their share that the probes keep while the rival is ahead

_ACTIVITIES = tuple(Activity)  # quicker to loop over than the enumeration


class Schedule:
    """Hands out the tasks of one search, and takes their reports into its frontier.

    ``resumable`` says whether the search has a checkpoint. ``rival`` is another way to raise the
    bound. It is called with its share of the time and the bound that has been proven so far, and
    returns whether it is ahead of the probes. A ``challenger`` may take the explorer's place.
    """

    def __init__(
        self,
        frontier: Frontier,
        explorer: Explorer,
        clock: Clock,
        resumable: bool = False,
        rival: Callable[[float, float], bool] | None = None,
        challenger: Challenger | None = None,
    ) -> None:
        self.frontier = frontier
        self.explorer = explorer
        self.clock = clock
        self._resumable = resumable
        self._rival = rival
        self._contest = None
        if challenger is not None:
            self._contest = Contest(explorer, challenger, frontier, clock)

        self.work = 0.0  # of all tasks that have ended
        self._time_outside_tasks = clock.elapsed
        self._shares = ONLY_PROOF
        self._owed = dict.fromkeys(_ACTIVITIES, 0.0)

        self._heuristic_futures: set[Any] = set()
        self._turn_numbers = itertools.count()
        self._heuristic_work = 0.0
        # What the heuristic has done since a better model was last found.
        self._repeats = 0.0
        self._fruitless_work = 0.0

        self._forecast = math.nan  # the work that the proof will have taken when it ends
        self._forecast_due = min(
            _FIRST_FORECAST_OF_LIMIT * clock.limit * WORK_PER_SECOND, FIRST_FORECAST
        )

    @property
    def running(self) -> list[Any]:
        """The futures of all tasks that are under way."""
        frontier = self.frontier
        return [*frontier.proof.running, *frontier.probe.running, *self._heuristic_futures]

    def open_alone(self, budget: float) -> None:
        """Begin the proof in the calling thread and on the call's own pool, if that can be done.

        Most searches end within this ``budget``, and then nothing is copied, sent or planned.
        """
        frontier = self.frontier
        proof = frontier.proof
        if not self.explorer.works_in_place or len(proof.waiting) != 1:
            return
        (worklist,) = proof.waiting
        task = Task(worklist, frontier.incumbents.pool, budget, node_limit=sys.maxsize)
        report = Report(remaining=worklist)
        try:
            search_in_place(self.explorer, task, frontier.incumbents, self.clock.check, report)
        finally:
            proof.waiting = [report.remaining] if report.remaining.subtrees else []
            proof.work += report.work
            frontier.nodes += report.nodes
            self.work += report.work

    # Starting tasks

    def hand_out(self, workers: Workers, tasks: int, nodes: int, wanted: int) -> bool:
        """Start a task for the activity that is owed most; return whether there was one.

        The task may search so many ``nodes``. If too few worklists are waiting for this many
        ``tasks``, it is asked to leave ``wanted`` subtrees.
        """
        ready = [activity for activity in _ACTIVITIES if self._is_ready(activity)]
        if not ready:
            return False
        activity = max(ready, key=self._owed.__getitem__)
        if activity is Activity.HEURISTIC:
            self._start_heuristic(workers, nodes)
        else:
            self._start_search(self._backlog(activity), workers, tasks, nodes, wanted)
        return True

    def _backlog(self, activity: Activity) -> Backlog:
        return self.frontier.probe if activity is Activity.PROBE else self.frontier.proof

    def _is_ready(self, activity: Activity) -> bool:
        """Whether an activity has a share, and something for a task to do."""
        if self._shares[activity] == 0:
            return False
        if activity is Activity.HEURISTIC:
            return self._owed[activity] > self.explorer.least_turn
        return bool(self._backlog(activity).waiting)

    def _start_heuristic(self, workers: Workers, nodes: int) -> None:
        frontier = self.frontier
        open_sizes = np.flatnonzero(frontier.open_sizes(frontier.proof)).tolist()
        turn = HeuristicTurn(
            sizes=[size for size in open_sizes if size in frontier.goal.sizes],
            number=next(self._turn_numbers),
        )
        task = Task(
            worklist=Worklist([]),
            pool=frontier.incumbents.pool.for_task(),
            budget=min(workers.budget(starved=False), self._shares.heuristic * self.work),
            node_limit=nodes,
            turn=turn,
        )
        self._heuristic_futures.add(workers.submit(task))

    def _start_search(
        self, backlog: Backlog, workers: Workers, tasks: int, nodes: int, wanted: int
    ) -> None:
        worklist = backlog.deal(tasks)
        starved = len(backlog.waiting) < tasks
        task = Task(
            worklist=worklist,
            pool=self.frontier.incumbents.pool.for_task()._replace(gap=backlog.gap),
            budget=workers.budget(starved),
            node_limit=nodes,
            wanted=wanted if starved else 0,
        )
        backlog.start(workers.submit(task))

    # Ending tasks

    def take_in(self, future: Any, report: Report | None) -> None:
        """End a task with its report. If it has none, its subtrees are open again."""
        frontier = self.frontier
        activity = self._activity_of(future)
        if report is None:
            report = Report(remaining=self._worklist_of(future, activity))

        if report.findings is not None and frontier.incumbents.take_in(report.findings):
            self._repeats = 0.0
            self._fruitless_work = 0.0
        frontier.nodes += report.nodes
        self._charge(activity, report.work)

        if activity is Activity.HEURISTIC:
            self._heuristic_futures.remove(future)
            self._heuristic_work += report.work
            self._repeats += report.repeats
            self._fruitless_work += report.work
            return
        self._backlog(activity).finish(future, report.remaining, report.work)
        if activity is Activity.PROBE and not report.remaining.subtrees:
            frontier.credit_probe()
        frontier.drop_closed()

    def _activity_of(self, future: Any) -> Activity:
        if future in self._heuristic_futures:
            return Activity.HEURISTIC
        if future in self.frontier.probe.running:
            return Activity.PROBE
        return Activity.PROOF

    def _worklist_of(self, future: Any, activity: Activity) -> Worklist:
        """The subtrees that a running task was given."""
        if activity is Activity.HEURISTIC:
            return Worklist([])
        return self._backlog(activity).running[future]

    def _charge(self, payer: Activity, work: float) -> None:
        """Count a task's work: each activity is owed its share of it, and one pays it all."""
        self.work += work
        for activity in _ACTIVITIES:
            self._owed[activity] += self._shares[activity] * work
        self._owed[payer] -= work

    # Forecasting

    @contextlib.contextmanager
    def _outside_tasks(self) -> Iterator[None]:
        """A context whose time does not count in the pace of the work."""
        began = self.clock.elapsed
        yield
        self._time_outside_tasks += self.clock.elapsed - began

    def remaining_time(self, afresh: bool = False, last: bool = False) -> float:
        """The seconds that the proof still needs, by the latest forecast or one made ``afresh``.

        The ``last`` of a long search is the one that the user gets, so it is made with more care.
        """
        proof = self.frontier.proof
        if proof.work == 0:
            return enumeration_seconds(proof.subtrees)
        is_usable = proof.work < self._forecast  # it has been made, and not yet been overtaken
        if not is_usable or (afresh and self._is_worth_renewing()):
            with self._outside_tasks():
                self._renew_forecast(last)
        seconds_per_work = (self.clock.elapsed - self._time_outside_tasks) / self.work
        work_left = max(self._forecast - proof.work, 1.0)
        return float(work_left * seconds_per_work / USUAL_PROOF_SHARE)

    def _is_worth_renewing(self) -> bool:
        is_settled = self._forecast > _BEYOND_DOUBT * self.work
        is_late = self.clock.left_with_overtime < SECONDS / 2
        return not (is_settled or is_late)

    def _renew_forecast(self, last: bool) -> None:
        clock = self.clock
        proof = self.frontier.proof
        seconds = SECONDS
        if not last:
            affordable = min(_FORECAST_COST * clock.elapsed, clock.left, _LONGEST_FORECAST)
            seconds = max(affordable, SECONDS)
        self._forecast = proof.work + remaining_work(
            proof.subtrees,
            self.explorer,
            self.frontier.incumbents.pool,
            budget=_FORECAST_COST * self.work,
            thorough=last and self.work >= FIRST_HEURISTIC,
            seconds=min(seconds, clock.left_with_overtime),
        )
        self._forecast_due = 2 * self.work

    def _outlook(self) -> Outlook:
        """Judge the proof's chances, with a new forecast if one is due."""
        is_due = self.work >= self._forecast_due
        if not is_due and math.isnan(self._forecast):
            return Outlook.UNKNOWN
        needed = self.remaining_time(afresh=is_due)
        available = min(self.clock.left, _LONGEST_WAIT)
        is_hopeless = needed > HOPELESS * available
        if not is_hopeless:
            return Outlook.IN_REACH
        may_be_wrong = needed < self.explorer.forecast_error * available
        lead = min(_LEAD_OF_LIMIT * self.clock.limit * WORK_PER_SECOND, LONGEST_LEAD)
        if may_be_wrong and self._heuristic_work >= lead:
            return Outlook.IN_DOUBT
        return Outlook.OUT_OF_REACH

    def _review_contest(self) -> None:
        """Change to the other tree, if there is one and it looks quicker."""
        contest = self._contest
        if contest is None or self.work < contest.due:
            return
        with self._outside_tasks():
            contest.review(self.work)
        if contest.leader is not self.explorer:
            self.explorer = contest.leader
            self._forecast = math.nan
            self._shares = ONLY_PROOF

    # Setting the shares

    def plan(self) -> None:
        """Choose the tree and the shares, let the rival work, and start a probe, between tasks."""
        frontier = self.frontier
        goal = frontier.goal
        if not frontier.proof:
            return
        self._review_contest()
        if self.work < FIRST_HEURISTIC:
            return
        outlook = self._outlook()
        size_count = len(goal.sizes) if goal.every_size else 1
        promise = heuristic_promise(self._repeats / size_count, self._fruitless_work)
        shares = choose_shares(outlook, promise, goal.every_size, self._resumable)

        if outlook is not Outlook.UNKNOWN:
            rival_is_ahead = self._give_rival_a_turn(shares, outlook)
            if rival_is_ahead:
                shares = shares._replace(probe=shares.probe * _BEHIND_RIVAL)
            if not frontier.probe and self.explorer.has_bounds:
                start_probe(frontier)
        if not (frontier.probe and self.explorer.has_bounds):
            shares = shares._replace(probe=0.0)
        self._shares = shares.normalised()

    def _give_rival_a_turn(self, shares: Shares, outlook: Outlook) -> bool:
        """Let the rival have as large a share as the probes; return whether it is ahead of them."""
        if self._rival is None:
            return False
        share = shares.normalised().probe
        if outlook is Outlook.OUT_OF_REACH:
            share = max(share, _LEAST_FOR_RIVAL)
        best, proven_fraction = self.frontier.standing(self.frontier.goal.k, 1)[0]
        with self._outside_tasks():
            return self._rival(share, proven_fraction * best.objective)
