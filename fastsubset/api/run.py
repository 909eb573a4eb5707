"""Run a search for the user: watch it, save it, and turn what it found into results.

The search states its lower bound as a *proven fraction* of each model's objective. The lower
bound of a result is that fraction of its objective, and its gap is the rest.
"""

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
from ..results.baseline import Baseline, RiskSets
from ..results.result import Result
from ..rules.feasible import least_model
from ..runtime.clock import Clock
from ..runtime.progress import Progress, advise, in_words
from ..runtime.status import Answer, Ending, SeparationWarning, Status, warn
from .options import Options
from .risk_sets import RiskSetMaker
from .strategy import Strategy

# Without a callback, the bounds are noted from this time on, and then at times in this ratio.
_HISTORY_START = 2e-3
_HISTORY_STEP = 1.01
# The bounds may stand still for minutes, and a callback must still get its chance to stop.
_HEARTBEAT = 1.0
# A call needs a model that reaches `coef_sum`. It gets this long to find one, whatever its limit.
LEAST_MODEL_SECONDS = 1.0


def make_goal(problem: Problem, k: int, options: Options, clock: Clock) -> Goal:
    """State what the search must find.

    The goal's ``k`` leaves out the included groups, and never passes what could matter.
    """
    data = problem.data
    least = _least_model(problem, k, clock) if problem.has_sum else ()
    k = min(k - problem.included_count, data.group_count)
    if problem.is_conic and not problem.model.ridge:
        k = min(k, data.A.shape[1])  # no more columns than rows can be independent
    gap_tol = options.gap_tol - _gap_for_error(problem)
    return Goal(k=k, n_best=options.n_best, gap_tol=gap_tol, least=least)


def _gap_for_error(problem: Problem) -> float:
    """The part of every gap that pays for the error of the problem's objectives.

    A model's objective may be higher than it seems by that error, and its rival's lower.
    """
    return 2 * problem.error


def _least_model(problem: Problem, k: int, clock: Clock) -> tuple[int, ...]:
    """Find the fewest groups that can reach ``coef_sum``, or raise if ``k`` groups cannot."""
    seconds = max(clock.limit - clock.elapsed, LEAST_MODEL_SECONDS)
    least = least_model(problem.data, seconds)
    if least is not None and len(least) + problem.included_count <= k:
        return tuple(least)

    obstacles = [name for name in problem.model.rules if name != "coef_sum"]
    if least is None and problem.constraints.excluded:
        obstacles.append("exclude")
    conflict = f"coef_sum={problem.model.coef_sum:g} cannot be reached"
    if obstacles:
        conflict += f" under {', '.join(obstacles)}"
    if least is None:
        raise ValueError(f"{conflict} by any columns")
    raise ValueError(
        f"{conflict} with k = {k}: it needs k >= {len(least) + problem.included_count}"
    )


def _make_strategy(problem: Problem, goal: Goal, options: Options, clock: Clock) -> Strategy:
    if problem.model.distribution.is_least_squares:
        return Strategy(problem, goal, options, clock)
    # The import is here so that least squares does not wait for it.
    from .likelihood_strategy import LikelihoodStrategy

    return LikelihoodStrategy(problem, goal, options, clock)


class Run:
    """One search, from its checkpoint to its results.

    Call `open_checkpoint`, `execute`, `result` and `conclude`, in that order. For `select`,
    ``criterion`` computes the criterion from a model's objective and degrees of freedom,
    ``sample_size`` is its ``n``, and ``dispersion`` divides its likelihood term.
    """

    def __init__(
        self,
        problem: Problem,
        goal: Goal,
        options: Options,
        clock: Clock,
        criterion: Callable[[float, int], float] | None = None,
        sample_size: float | None = None,
        dispersion: float | None = None,
    ) -> None:
        self.problem = problem
        self.options = options
        self.clock = clock
        self._strategy = _make_strategy(problem, goal, options, clock)
        self.frontier = self._strategy.frontier
        self.ending = Ending()
        self.risk_sets = RiskSetMaker.of(problem)
        self._criterion = criterion
        self._sample_size = sample_size
        self._dispersion = dispersion
        self._progress = Progress(options.progress)
        self._history: list[tuple[float, float, float]] = []  # time, objective and lower bound
        self._last_noted = 0.0  # when the bounds were last looked at, or the callback was called
        self._checkpoint: Checkpoint | None = None

    def open_checkpoint(self, data: Table, **call: Any) -> None:
        """Resume from the user's checkpoint, if one was asked for.

        ``call`` holds the public function's name and its own arguments.
        """
        options = self.options
        if options.checkpoint is None:
            return
        with computing_on(options.executor):
            call |= identify(data, self.problem)
        call |= {"n_best": options.n_best, "gap_tol": options.gap_tol}
        self._checkpoint = Checkpoint(options.checkpoint, call, self.problem)
        self._checkpoint.open(self.frontier)

    def execute(self) -> None:
        """Search until the proof, a limit or Ctrl-C. The reason is left in ``ending``."""
        start = None
        if self.options.warm_start is not None:
            start = self.problem.locate(self.options.warm_start)
        try:
            with self.ending as ending:
                ending.status = self._strategy.run(start, self._watch)
        finally:
            if self._checkpoint is not None:
                self._checkpoint.save(self.frontier)
            if self._progress.is_shown:
                self._show_progress()
            self._progress.close()
        if self.frontier.proof:
            # The last forecast takes a moment, so it is made where Ctrl-C is absorbed.
            with self.ending:
                self._strategy.remaining_time(last=True)

    def result(self, size: int) -> Result:
        """Wrap the best model of at most this many groups, with its runners-up."""
        (best, proven_fraction), *runners_up = self._standing(size, self.options.n_best)
        rows = self._history if size == self.frontier.goal.k else []
        history = np.array(rows).reshape(-1, 3)
        shared = None
        if self.risk_sets is not None and runners_up:
            groups = {group for model, _ in runners_up for group in model.groups}
            shared = self.risk_sets.make(sorted(groups))
        alternatives = tuple(
            self._wrap(model, fraction, alternatives=(), history=history[:0], shared=shared)
            for model, fraction in runners_up
        )
        return self._wrap(best, proven_fraction, alternatives, history)

    def conclude(self, answer: Answer, results: list[Result]) -> Answer:
        """Return the answer with the warnings that its results call for, or raise it on Ctrl-C."""
        open_gaps = [result.gap for result in results if result.status != Status.OPTIMAL]
        gap = max(open_gaps, default=0.0)
        unproven = ""
        if open_gaps:
            unproven = "the best model"
        elif self.options.n_best > 1 and self.frontier.remaining:
            unproven = "the list of runners-up"
        advice = self._advice(gap) if unproven else ""
        answer = self.ending.deliver(answer, unproven, gap, advice)
        separated = [result for result in results if result.separated]
        if separated:
            warn_of_separation(separated[0])
        return answer

    def _standing(self, size: int, count: int | None = None) -> list[tuple[Incumbent, float]]:
        """The best models of at most this size, with the fractions proven on the user's data."""
        certain = 1 - _gap_for_error(self.problem)
        standing = self.frontier.standing(size, count)
        return [(model, fraction * certain) for model, fraction in standing]

    def _advice(self, gap: float) -> str:
        """Say how long the proof would take, and what to do. A heuristic has no forecast."""
        seconds = self._strategy.remaining_time()
        if seconds is None:
            return ""
        has_ridge = self.problem.model.ridge > 0
        return advise(self.ending.status, seconds, gap, has_ridge)

    def _watch(self) -> bool:
        """Do what is due between two tasks, and return whether the callback asks to stop."""
        frontier = self.frontier
        callback = self.options.callback
        elapsed = self.clock.elapsed
        if self._checkpoint is not None:
            self._checkpoint.save_if_due(frontier)
        if self._progress.is_due(elapsed):
            self._show_progress()

        if callback is None:
            if elapsed >= max(_HISTORY_START, self._last_noted * _HISTORY_STEP):
                self._note_bounds(elapsed)
                self._last_noted = elapsed
            return False
        have_moved = self._note_bounds(elapsed)
        if not have_moved and elapsed < self._last_noted + _HEARTBEAT:
            return False
        self._last_noted = elapsed
        return bool(callback(self.result(frontier.goal.k)))

    def _bounds(self) -> tuple[float, float, float]:
        """The best objective so far, its lower bound and its gap, in the user's units."""
        best, proven_fraction = self._standing(self.frontier.goal.k, 1)[0]
        objective = best.objective * self.problem.unit + self.problem.floor
        lower, gap = self.problem.bound_and_gap(objective, proven_fraction)
        return objective, lower, gap

    def _note_bounds(self, elapsed: float) -> bool:
        """Add the bounds to the history if they have moved, and return whether they have."""
        objective, lower, _ = self._bounds()
        if self._history and self._history[-1][1:] == (objective, lower):
            return False
        self._history.append((elapsed, objective, lower))
        return True

    def _show_progress(self) -> None:
        objective, _, gap = self._bounds()
        figures = f"best {objective:.7g}, gap {gap:.2%}"
        if self.frontier.proof:
            seconds = self._strategy.remaining_time()
            if seconds:
                figures += f", {in_words(seconds)}"
        self._progress.show(self.clock.elapsed, self.frontier.fraction_done(), figures)

    def _wrap(
        self,
        model: Incumbent,
        proven_fraction: float,
        alternatives: tuple[Result, ...],
        history: Floats,
        shared: RiskSets | None = None,
    ) -> Result:
        """Make the `Result` of an incumbent, in the user's own units.

        A Cox model gets a baseline of its own, unless it has ``shared`` risk sets to make one from.
        """
        problem = self.problem
        gap_tol = self.options.gap_tol
        columns, coef = self.frontier.incumbents.fit_of(model.groups)
        fitted = problem.coefficients(model.groups, columns, coef, model.objective)
        is_perfect = model.objective <= PERFECT
        r2 = problem.explained(fitted.rss) if problem.total else float(is_perfect)

        # A bound at the level of a perfect fit is only rounding, and proves nothing.
        bound_is_rounding = proven_fraction * model.objective <= 2 * PERFECT
        if bound_is_rounding and model.objective > 2 * PERFECT:
            proven_fraction = 0.0
        lower, gap = problem.bound_and_gap(fitted.objective, proven_fraction)
        proven = gap <= gap_tol
        if is_perfect:
            lower = problem.floor
            if proven:
                gap = 0.0

        remaining_time = None
        if self.frontier.proof and not proven:
            remaining_time = self._strategy.remaining_time()
        criterion = None
        if self._criterion is not None:
            criterion = self._criterion(model.objective, model.df)
        hazards: Baseline | RiskSets | None = shared
        if self.risk_sets is not None and shared is None:
            hazards = self.risk_sets.make(model.groups).baseline(fitted.coef)
        return Result(
            **fitted._asdict(),
            **problem.family_fields(),
            r2=r2,
            lower_bound=lower,
            gap=gap,
            status=Status.OPTIMAL if proven else self.ending.status,
            nodes=self.frontier.nodes,
            time=self.clock.elapsed,
            alternatives=alternatives,
            criterion=criterion,
            dispersion=self._dispersion,
            history=history,
            remaining_time=remaining_time,
            n_rows=problem.n_rows,
            _sample_size=self._sample_size,
            _schema=problem.schema,
            _hazards=hazards,
        )


def warn_of_separation(result: Result) -> None:
    """Warn that a model separates the data."""
    warn(
        f"The columns {list(result.features)} separate the data, so no finite "
        "coefficients are best, and some of those given are merely large. The deviance is "
        "the least that can be approached. Add a ridge to make them finite.",
        SeparationWarning,
    )
