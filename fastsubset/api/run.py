"""Run a search for the user: watch it, save it, and turn what it found into results."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..compiler.jit import Floats
from ..containers.lazy import computing_on
from ..driver.checkpoint import Checkpoint
from ..driver.fingerprint import identify
from ..driver.incumbents import Goal, Incumbent
from ..inputs.table import Table
from ..linalg.fit import PERFECT
from ..problem.problem import Problem
from ..results.result import Result
from ..rules.feasible import least_model
from ..runtime.clock import Clock
from ..runtime.progress import Progress, advise, in_words
from ..runtime.status import Answer, Ending, SeparationWarning, Status, warn
from .options import Options
from .strategy import Strategy

# Without a callback, the bounds are noted from this time on, and then at times in this ratio.
_HISTORY_START = 2e-3
_HISTORY_STEP = 1.01
# The bounds may stand still for minutes, and a callback must still get its chance to stop.
_HEARTBEAT = 1.0
_LEAST_SECONDS = 1.0  # to find a first model in, whatever the limit


def _least_model(problem: Problem, k: int, clock: Clock) -> tuple[int, ...]:
    least = least_model(problem.data, max(clock.limit - clock.elapsed, _LEAST_SECONDS))
    if least is not None and len(least) + problem.forced <= k:
        return tuple(least)
    others = [name for name in problem.model.rules if name != "coef_sum"]
    others += ["exclude"] * bool(problem.constraints.excluded and least is None)
    conflict = f"coef_sum={problem.model.coef_sum:g} cannot be reached"
    conflict += f" under {', '.join(others)}" * bool(others)
    if least is None:
        raise ValueError(f"{conflict} by any columns")
    raise ValueError(f"{conflict} with k = {k}: it needs k >= {len(least) + problem.forced}")


def make_goal(problem: Problem, k: int, options: Options, clock: Clock) -> Goal:
    """The search's ``k`` leaves out the included groups, and never passes what could matter."""
    data, least = problem.data, _least_model(problem, k, clock) if problem.has_sum else ()
    k = min(k - problem.forced, data.group_count)
    if problem.is_conic and not problem.model.ridge:
        k = min(k, data.A.shape[1])
    return Goal(k, options.n_best, options.gap_tol, least=least)


def _choose_strategy(problem: Problem) -> type[Strategy]:
    if problem.model.distribution.is_least_squares:
        return Strategy
    from .likelihood_strategy import LikelihoodStrategy

    return LikelihoodStrategy


class Run:
    """One search. ``criterion`` gives `Result.criterion` from an objective and its ``df``."""

    def __init__(
        self, problem: Problem, goal: Goal, options: Options, clock: Clock,
        criterion: Callable[[float, int], float] | None = None, sample_size: float | None = None,
    ) -> None:  # fmt: skip
        self.problem, self.options, self.clock = problem, options, clock
        self._strategy = _choose_strategy(problem)(problem, goal, options, clock)
        self.frontier = self._strategy.frontier
        self._criterion, self._sample_size = criterion, sample_size
        self.ending = Ending()
        self._progress = Progress(options.progress)
        self._history: list[tuple[float, float, float]] = []
        self._noted = 0.0
        self._checkpoint: Checkpoint | None = None

    def open_checkpoint(self, data: Table, **call: Any) -> None:
        """If one was asked for. ``call`` holds the function's name and its own arguments."""
        if (path := self.options.checkpoint) is not None:
            with computing_on(self.options.executor):
                call |= identify(data, self.problem)
            call |= {"n_best": self.options.n_best, "gap_tol": self.options.gap_tol}
            self._checkpoint = Checkpoint(path, call, self.problem)
            self._checkpoint.open(self.frontier)

    def execute(self) -> None:
        warm_start, checkpoint = self.options.warm_start, self._checkpoint
        start = None if warm_start is None else self.problem.locate(warm_start)
        try:
            with self.ending as ending:
                ending.status = self._strategy.run(start, self._watch)
        finally:
            if checkpoint:
                checkpoint.save(self.frontier)
            if self._progress.is_shown:
                self._show_progress()
            self._progress.close()
        if self.frontier.proof:
            with self.ending:
                self._strategy.remaining_time(last=True)

    def _show_progress(self) -> None:
        best, share = self.frontier.standing(self.frontier.goal.k, 1)[0]
        objective = best.objective * self.problem.unit
        figures = f"best {objective:.7g}, gap {1 - share:.2%}"
        if self.frontier.proof and (seconds := self._strategy.remaining_time()):
            figures += f", {in_words(seconds)}"
        self._progress.show(self.clock.elapsed, self.frontier.share_done(), figures)

    def _watch(self) -> bool:
        frontier, callback, elapsed = self.frontier, self.options.callback, self.clock.elapsed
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
        fitted = self.problem.coefficients(model.groups, model.columns, model.coef, model.objective)
        total = self.problem.total
        r2 = 1 - fitted.rss / total if total else float(model.objective <= PERFECT)
        share = 0.0 if share * model.objective <= 2 * PERFECT < model.objective else share
        lower, gap = fitted.objective * share, 1 - share
        if model.objective <= PERFECT:
            lower, gap = 0.0, 0.0 if gap <= self.options.gap_tol else gap
        proven = gap <= self.options.gap_tol
        remaining = self._strategy.remaining_time() if self.frontier.proof and not proven else None
        return Result(
            remaining_time=remaining, **self.problem.describe(),
            **fitted._asdict(), r2=r2, lower_bound=lower,
            gap=gap, status=Status.OPTIMAL if proven else self.ending.status,
            nodes=self.frontier.nodes, time=self.clock.elapsed,
            criterion=self._criterion(model.objective, model.df) if self._criterion else None,
            alternatives=alternatives, history=history, _schema=self.problem.schema,
            n_rows=self.problem.n_rows, _sample_size=self._sample_size,
        )  # fmt: skip

    def result(self, size: int) -> Result:
        best, *rest = self.frontier.standing(size)
        history = np.array(self._history if size == self.frontier.goal.k else []).reshape(-1, 3)
        alternatives = tuple(self._wrap(*other, (), history[:0]) for other in rest)
        return self._wrap(*best, alternatives, history)

    def conclude(self, answer: Answer, results: list[Result]) -> Answer:
        unproven = [result.gap for result in results if result.status != Status.OPTIMAL]
        what = "the best model" if unproven else ""
        if not what and self.options.n_best > 1 and self.frontier.remaining:
            what = "the list of runners-up"
        gap, advice = max(unproven, default=0.0), ""
        if what and (seconds := self._strategy.remaining_time()) is not None:
            advice = advise(self.ending.status, seconds, gap, self.problem.model.ridge > 0)
        answer = self.ending.deliver(answer, what, gap, advice)
        if separated := next((result for result in results if result.separated), None):
            warn(
                f"The columns {list(separated.features)} separate the data, so no finite "
                "coefficients are best, and some of those given are merely large. The deviance is "
                "the least that can be approached. Add a ridge to make them finite.",
                SeparationWarning,
            )
        return answer
