"""Run a search for the user: watch it, save it, and turn what it found into results."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ..clock import Clock
from ..kernels.fit import PERFECT
from ..kernels.jit import Floats
from ..problem.problem import Problem
from ..progress import Progress
from ..result import Result
from ..search.driver import search
from ..search.frontier import Frontier
from ..search.incumbents import Goal, Incumbent
from ..search.options import Options
from ..search.workers import ClusterLost
from ..status import Status
from .ending import Answer, Ending, caller_level

if TYPE_CHECKING:
    from ..search.checkpoint import Checkpoint

# Without a callback, the bounds are noted from this time on, and then at times in this ratio.
_HISTORY_START = 2e-3
_HISTORY_STEP = 1.01
# The bounds may stand still for minutes, and a callback must still get its chance to stop.
_HEARTBEAT = 1.0


def make_goal(problem: Problem, k: int, options: Options) -> Goal:
    """The search's ``k`` leaves out the included groups, and never passes what could matter."""
    data = problem.data
    k = min(k - problem.forced, len(data.starts) - 1)
    if not problem.model.ridge:
        k = min(k, data.A.shape[1])
    return Goal(k, options.n_best, options.gap_tol)


class Run:
    """One search. ``criterion`` gives a model's `Result.criterion`."""

    def __init__(
        self,
        problem: Problem,
        goal: Goal,
        options: Options,
        clock: Clock,
        criterion: Callable[[Incumbent], float] | None = None,
    ) -> None:
        self.problem, self.options, self.clock = problem, options, clock
        self.frontier = Frontier(problem.data, goal)
        self._criterion = criterion
        self.ending = Ending()
        self._progress = Progress(options.progress)
        self._history: list[tuple[float, float, float]] = []
        self._noted = 0.0
        self._checkpoint: Checkpoint | None = None

    def execute(self, checkpoint: "Checkpoint | None" = None) -> None:
        warm_start, self._checkpoint = self.options.warm_start, checkpoint
        start = None if warm_start is None else self.problem.locate(warm_start)
        if checkpoint:
            checkpoint.open(self.frontier)
        try:
            with self.ending as ending:
                ending.status = self._search(start)
        finally:
            if checkpoint:
                checkpoint.save(self.frontier)
            if self._progress.is_shown:
                self._show_progress()
            self._progress.close()

    def _search(self, start: Sequence[int] | None) -> Status:
        options, before = self.options, self.frontier.nodes
        try:
            return search(self.frontier, start, options, self.clock, self._watch)
        except ClusterLost as cause:
            message = f"{cause}, so the search goes on in this process."
        warnings.warn(message, RuntimeWarning, stacklevel=caller_level())
        if options.node_limit is not None:
            left = options.node_limit - (self.frontier.nodes - before)
            options = replace(options, node_limit=max(left, 0))
        return search(self.frontier, None, replace(options, executor=None), self.clock, self._watch)

    def _show_progress(self) -> None:
        best, share = self.frontier.standing(self.frontier.goal.k, 1)[0]
        objective = best.objective * self.problem.unit
        self._progress.show(self.clock.elapsed, self.frontier.share_done(), objective, 1 - share)

    def _watch(self, frontier: Frontier) -> bool:
        callback, elapsed = self.options.callback, self.clock.elapsed
        if self._checkpoint:
            self._checkpoint.save_if_due(frontier)
        if self._progress.is_due(elapsed):
            self._show_progress()
        if callback is None and elapsed < max(_HISTORY_START, self._noted * _HISTORY_STEP):
            return False
        best, share = frontier.standing(frontier.goal.k, 1)[0]
        bounds = best.objective * self.problem.unit, best.objective * share * self.problem.unit
        if not self._history or bounds != self._history[-1][1:]:
            self._history.append((elapsed, *bounds))
        elif callback is not None and elapsed < self._noted + _HEARTBEAT:
            return False
        self._noted = elapsed
        return callback is not None and bool(callback(self.result(frontier.goal.k)))

    def _wrap(
        self, model: Incumbent, share: float, alternatives: tuple[Result, ...], history: Floats
    ) -> Result:
        """``share`` is the part of the model's objective that is proven to be unavoidable."""
        _, used, scaled = self.frontier.incumbents.fit(model.groups)
        fitted, unit = self.problem.coefficients(model.groups, used, scaled), self.problem.unit
        share = 0.0 if share * model.objective <= 2 * PERFECT < model.objective else share
        lower, gap = fitted.objective * share, 1 - share
        if model.objective <= PERFECT:
            lower, gap = 0.0, 0.0 if gap <= self.options.gap_tol else gap
        return Result(
            **fitted._asdict(),
            r2=1 - fitted.rss / unit if unit else 1.0,
            lower_bound=lower,
            gap=gap,
            status=Status.OPTIMAL if gap <= self.options.gap_tol else self.ending.status,
            nodes=self.frontier.nodes,
            time=self.clock.elapsed,
            criterion=self._criterion(model) if self._criterion else None,
            alternatives=alternatives,
            history=history,
            _schema=self.problem.schema,
        )

    def result(self, size: int) -> Result:
        best, *rest = self.frontier.standing(size)
        history = np.array(self._history if size == self.frontier.goal.k else []).reshape(-1, 3)
        return self._wrap(
            *best, tuple(self._wrap(*other, (), history[:0]) for other in rest), history
        )

    def conclude(self, answer: Answer, results: list[Result]) -> Answer:
        unproven = [result.gap for result in results if result.status != Status.OPTIMAL]
        what = "the best model" if unproven else ""
        if not what and self.options.n_best > 1 and self.frontier.remaining:
            what = "the list of runners-up"
        return self.ending.deliver(answer, what, max(unproven, default=0.0))
