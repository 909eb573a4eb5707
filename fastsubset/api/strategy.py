"""Which heuristics, explorer and root bound a search uses, and when."""

import math
from collections.abc import Callable, Sequence

from ..driver.explorer import Explorer
from ..driver.forecast import enumeration_seconds
from ..driver.frontier import Frontier
from ..driver.incumbents import Goal, Incumbents, empty_pool
from ..driver.loop import search
from ..driver.pool import Pool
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
from ..runtime.clock import Clock
from ..runtime.status import Status
from .options import ROUNDINGS, Options

_GREEDY = {"forward": forward, "backward": backward, "swap": swap.swap}
# A call with less time than this may be stopped before even a tiny tree has found a model.
_SHORT_LIMIT = 1.0
# Forward selection may spend this share of the limit, up to these seconds, on unlikely sizes.
_PATIENT_SHARE = 0.1
_PATIENT_LIMIT = 60.0


def _require_honoured(problem: Problem, options: Options) -> None:
    data, rules, method = problem.data, problem.model.rules, options.method
    asked, refused, advice = f"method={method!r}", [], "'exact', 'tabu', 'forward' or 'swap'"
    if method in ROUNDINGS:
        grouped = len(data.starts) + data.starts[0] < len(data.A)
        refused = rules + ["groups (or categorical columns)"] * int(grouped)
    elif method == "backward":
        refused = [name for name in rules if name in ("at_most", "max_correlation")]
    elif method == "exact" and options.bound == "sdp" and not problem.is_conic:
        asked, advice = "bound='sdp'", "bound='auto'"
        refused = [name for name in rules if name != "nonnegative"]
    if refused:
        raise ValueError(f"{asked} cannot honour {refused[0]}; use {advice}")


class Strategy:
    """That of least squares."""

    least_squares = True

    def __init__(self, problem: Problem, goal: Goal, options: Options, clock: Clock) -> None:
        _require_honoured(problem, options)
        data, self._problem, self._options = problem.data, problem, options
        incumbents = self._incumbents(empty_pool(goal, data))
        frontier = self.frontier = Frontier(incumbents, data.group_count, goal)
        self._context = Context(data, frontier, clock, options.seed, self.least_squares)
        self._root_bound = RootBound(data, frontier, clock)
        self._schedule: Schedule | None = None
        self._has_head_start = False

    def _incumbents(self, pool: Pool) -> Incumbents:
        return LeastSquaresIncumbents(self._problem.data, pool)

    def _explorer(self) -> Explorer:
        data, seed = self._problem.data, self._options.seed
        if self._options.bound == "auto":
            return TreeExplorer(data, seed)
        from ..least_squares.paper import PaperExplorer

        return PaperExplorer(data, seed)

    def _forward_is_due(self, stoppable: bool) -> bool:
        return stoppable or len(self._problem.columns) > gram.TINY

    def _give_head_start(self, stoppable: bool = False) -> None:
        """Forward selection, once, so that a search which is cut short does no worse."""
        context, clock = self._context, self._context.clock
        if context.frontier.proof and not self._has_head_start and self._forward_is_due(stoppable):
            self._has_head_start = True
            context.patient_until = _PATIENT_SHARE * min(clock.limit, _PATIENT_LIMIT)
            with clock.overtime():
                swap.first_incumbents(context)

    def _tabu(self) -> None:
        from ..heuristics.tabu import tabu

        tabu(self._context, self._options.n_jobs)

    def _run_heuristic(self) -> None:
        context, method = self._context, self._options.method
        if method == "tabu":
            self._tabu()
        elif method in _GREEDY:
            (_GREEDY[method] if context.plain else getattr(refitting, method))(context)
        else:
            from ..heuristics import rounding

            getattr(rounding, method)(context)
        groups = context.data.group_count
        if context.k == groups and (objective := context.offer(range(groups))) < math.inf:
            context.frontier.raise_floor(groups, objective)

    def remaining_time(self, last: bool = False) -> float | None:
        if self._options.method != "exact":
            return None
        if self._schedule is None:
            return enumeration_seconds(self._context.frontier.remaining)
        return self._schedule.remaining_time(afresh=last, last=last)

    def run(self, start: Sequence[int] | None, watch: Callable[[], bool]) -> Status:
        """Return the status of whatever is left unproven. ``watch`` stops it by returning true."""
        context, options = self._context, self._options
        frontier, clock, context.start = context.frontier, context.clock, start
        if start is not None and len(start) <= context.k:
            context.offer(context.usage.completed(start) or ())
        if options.method != "exact":
            self._run_heuristic()
            if options.bound == "sdp":
                self._root_bound.work_until(math.inf)
            watch()
            return Status.FEASIBLE
        stoppable = options.node_limit is not None or options.callback or clock.limit < _SHORT_LIMIT
        self._give_head_start(bool(stoppable))
        if watch():
            return Status.INTERRUPTED
        rival = (
            self._root_bound.take_turn if options.bound == "auto" and self.least_squares else None
        )
        resumable = options.checkpoint is not None
        self._schedule = Schedule(frontier, self._explorer(), clock, resumable, rival)
        resources = options.node_limit, options.n_jobs, options.executor

        def between_tasks() -> bool:
            self._give_head_start()
            return watch()

        return search(self._schedule, between_tasks, *resources)
