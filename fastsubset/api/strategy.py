"""Put a search together: choose its heuristics, explorer and root bound, and when each runs.

Modules that most calls do not need are imported where they are used, to keep the first call short.
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

from ..driver.contest import Challenger
from ..driver.explorer import Explorer, ModelFinder
from ..driver.forecast import enumeration_seconds
from ..driver.frontier import Frontier
from ..driver.incumbents import Goal, Incumbents, empty_pool
from ..driver.loop import search
from ..driver.pool import NO_WINDOW, Pool
from ..driver.schedule import Schedule
from ..heuristics import refitting, swap
from ..heuristics.backward import backward
from ..heuristics.context import Context
from ..heuristics.forward import forward
from ..least_squares.bounds.semidefinite import RootBound
from ..least_squares.explorer import TreeExplorer
from ..least_squares.incumbents import LeastSquaresIncumbents
from ..least_squares.node import gram
from ..problem.problem import Problem
from ..runtime.clock import SLICE, WORK_PER_SECOND, Clock
from ..runtime.status import Status
from . import trees
from .options import ROUNDINGS, Options

if TYPE_CHECKING:
    from ..ridge.explorer import RidgeExplorer
    from ..ridge.loss import Loss

# The greedy methods. The second table refits every model, which any problem allows.
_PLAIN_GREEDY = {"forward": forward, "backward": backward, "swap": swap.swap}
_REFITTING_GREEDY = {
    "forward": refitting.forward,
    "backward": refitting.backward,
    "swap": refitting.swap,
}
# A call with less time than this may be stopped before even a tiny tree has found a model.
_SHORT_LIMIT = 1.0
# Forward selection may spend this fraction of the time limit on sizes that are unlikely to win.
# A longer limit, or none, counts as the second figure.
_PATIENT_FRACTION = 0.1
_PATIENT_LIMIT = 60.0
# Where the tree is quick to find a good model itself, forward selection waits until the tree has
# done so many times its work. Under a time limit it starts while twice its time is left, and at
# half time at the latest. But the tree has at least this fraction of the limit first.
_FORWARD_PATIENCE = 10.0
_FORWARD_MARGIN = 2.0
_TREE_FIRST = 0.2
_FORWARD_ENTRY_WORK = 1.5  # of a step and its swaps, for each entry of the data


def _require_honoured(problem: Problem, options: Options) -> None:
    """Raise if the method or the bound cannot keep to one of the problem's rules."""
    data = problem.data
    rules = problem.model.rules
    method = options.method
    asked = f"method={method!r}"
    advice = "'exact', 'tabu', 'forward' or 'swap'"
    refused = []
    if method in ROUNDINGS:
        refused = list(rules)
        has_wide_groups = len(data.A) - 1 > data.starts[0] + data.group_count
        if has_wide_groups:
            refused.append("groups (or categorical columns)")
    elif method == "backward":
        refused = [name for name in rules if name in ("at_most", "max_correlation")]
    elif method == "exact" and options.bound == "sdp" and not problem.is_conic:
        asked = "bound='sdp'"
        advice = "bound='auto'"
        refused = [name for name in rules if name != "nonnegative"]
    if refused:
        raise ValueError(f"{asked} cannot honour {refused[0]}; use {advice}")


class Strategy:
    """How a least-squares problem is searched.

    The strategy of a likelihood overrides the methods from `_incumbents` to `_tabu`.
    """

    least_squares = True

    def __init__(self, problem: Problem, goal: Goal, options: Options, clock: Clock) -> None:
        _require_honoured(problem, options)
        data = problem.data
        self._problem = problem
        self._options = options
        incumbents = self._incumbents(empty_pool(goal, data))
        self.frontier = Frontier(incumbents, data.group_count, goal)
        self._context = Context(data, self.frontier, clock, options.seed, self.least_squares)
        self._root_bound = RootBound(data, self.frontier, clock)
        self._schedule: Schedule | None = None  # until the tree search starts
        self._has_head_start = False
        self._has_seeded = False
        self._ridge_leads = False

    def run(self, start: Sequence[int] | None, watch: Callable[[], bool]) -> Status:
        """Search, and return the status of whatever is left unproven.

        ``start`` is the warm start. ``watch`` is called often, and stops the search by returning
        true.
        """
        context = self._context
        context.start = start
        if start is not None and len(start) <= context.k:
            context.offer(context.usage.completed(start) or ())
        if self._options.method == "exact":
            return self._search_tree(watch)
        self._run_heuristic()
        if self._options.bound == "sdp":
            self._root_bound.work_until(math.inf)
        watch()
        return Status.FEASIBLE

    def remaining_time(self, last: bool = False) -> float | None:
        """Forecast the seconds that the proof still needs. The ``last`` forecast is made afresh."""
        if self._options.method != "exact":
            return None
        if self._schedule is None:
            return enumeration_seconds(self.frontier.remaining)
        return self._schedule.remaining_time(afresh=last, last=last)

    def _incumbents(self, pool: Pool) -> Incumbents:
        """Make what fits the models that are offered, and keeps the best in the pool."""
        return LeastSquaresIncumbents(self._problem.data, pool)

    def _explorer(self) -> Explorer:
        """Make the family's own tree."""
        data = self._problem.data
        seed = self._options.seed
        if self._options.bound != "auto":
            from ..least_squares.paper import PaperExplorer

            return PaperExplorer(data, seed)
        if trees.uses_gram(data, self._context.k, self._options.n_jobs):
            return TreeExplorer(data, seed)
        from ..least_squares.tiles.explorer import TileExplorer

        return TileExplorer(data, seed)

    def _plan_for_ridge(self) -> trees.RidgePlan:
        """Decide what part the ridge tree plays."""
        if self._options.bound != "auto":
            return trees.NO_RIDGE_TREE
        return trees.plan_least_squares(self._problem, self._context.k, self._options.n_jobs)

    def _parts_of_ridge_tree(self) -> tuple["Loss", ModelFinder]:
        """Make what the ridge tree needs of the family."""
        from ..ridge.loss import least_squares

        data = self._problem.data
        return least_squares(data), TreeExplorer(data, self._options.seed)

    def _forward_step_work(self) -> float:
        """Estimate the work of one step of forward selection."""
        return _FORWARD_ENTRY_WORK * self._problem.data.A.size

    def _forward_is_due(self) -> bool:
        """Tell whether the family's own tree needs forward selection now. A tiny one never does."""
        return len(self._problem.columns) > gram.TINY

    def _tabu(self) -> None:
        from ..heuristics.tabu import tabu

        tabu(self._context, self._options.n_jobs)

    def _forward_has_waited(self, steps: int) -> bool:
        """Tell whether so many steps of forward selection are now cheap, or time is short."""
        work = steps * self._forward_step_work()
        if self._schedule and self._schedule.work > _FORWARD_PATIENCE * work:
            return True
        clock = self._context.clock
        needed = max(_FORWARD_MARGIN * work / WORK_PER_SECOND, clock.limit / 2)
        return clock.left < min(needed, (1 - _TREE_FIRST) * clock.limit)

    @cached_property
    def _ridge_explorer(self) -> "RidgeExplorer":
        from ..ridge.explorer import RidgeExplorer

        loss, finder = self._parts_of_ridge_tree()
        return RidgeExplorer(loss, self._problem.data, finder)

    def _trees(self, plan: trees.RidgePlan) -> tuple[Explorer, Challenger | None]:
        """Return the explorer that begins the search, and any that may take over."""
        first = self._ridge_explorer if plan.leads else self._explorer()
        if plan.second_setup is None:
            return first, None
        make_second = self._explorer if plan.leads else lambda: self._ridge_explorer
        return first, Challenger(make_second, plan.second_setup, plan.prospect)

    def _search_tree(self, watch: Callable[[], bool]) -> Status:
        """Run the branch-and-bound, after forward selection if that is due."""
        options = self._options
        clock = self._context.clock
        stoppable = (
            options.node_limit is not None
            or options.callback is not None
            or clock.limit < _SHORT_LIMIT
        )
        plan = self._plan_for_ridge()
        self._ridge_leads = plan.leads
        self._give_head_start(stoppable)
        if watch():
            return Status.INTERRUPTED

        rival = None  # a bound on the whole problem, which takes turns with the tree
        if options.bound == "auto" and self.least_squares:
            rival = self._root_bound.take_turn
        resumable = options.checkpoint is not None
        explorer, challenger = self._trees(plan)
        self._schedule = Schedule(self.frontier, explorer, clock, resumable, rival, challenger)

        def between_tasks() -> bool:
            self._give_head_start(stoppable=False)
            self._seed_runners_up()
            return watch()

        return search(
            self._schedule, between_tasks, options.node_limit, options.n_jobs, options.executor
        )

    def _give_head_start(self, stoppable: bool) -> None:
        """Run forward selection, once, so that a search which is cut short does no worse.

        A search is ``stoppable`` if a limit or a callback may end it almost at once.
        """
        if self._has_head_start or not self.frontier.proof:
            return
        context = self._context
        if self._ridge_leads:
            is_due = self._forward_has_waited(context.likely_steps())
        else:
            is_due = self._forward_is_due()
        if not (is_due or stoppable):
            return
        self._has_head_start = True
        clock = context.clock
        context.patient_until = _PATIENT_FRACTION * min(clock.limit, _PATIENT_LIMIT)
        if self._ridge_leads:  # it has far more sizes, and rules out the large ones at once
            context.patient_until = 0.0
        with clock.overtime():
            swap.first_incumbents(context)
            if self._ridge_leads and context.has_criterion:
                clock.check()
                pool = self.frontier.incumbents.pool
                self.frontier.raise_each_floor(self._ridge_explorer.bound_sizes(pool))

    def _seed_runners_up(self) -> None:
        """Fill a list under a criterion from its best models, once the tree has had its chance."""
        goal = self.frontier.goal
        is_wanted = self._context.has_criterion and goal.n_best > 1 and goal.window is NO_WINDOW
        if not is_wanted or self._has_seeded or not self.frontier.proof:
            return
        if self._schedule is not None and self._schedule.work >= SLICE:
            from ..heuristics.neighbours import offer_neighbours

            self._has_seeded = True
            offer_neighbours(self._context)

    def _run_heuristic(self) -> None:
        """Run the heuristic that the method names."""
        context = self._context
        method = self._options.method
        if method == "tabu":
            self._tabu()
        elif method in ROUNDINGS:
            from ..heuristics import rounding

            getattr(rounding, method)(context)
        elif context.is_plain:
            _PLAIN_GREEDY[method](context)
        else:
            _REFITTING_GREEDY[method](context)

        # No model beats the one with every group, so at that size even a heuristic has a proof.
        group_count = context.data.group_count
        if context.k == group_count:
            objective = context.offer(range(group_count))
            if objective < math.inf:
                self.frontier.raise_floor(group_count, objective)
