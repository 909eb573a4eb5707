"""What a search of a likelihood does differently."""

from functools import partial

from ..driver.explorer import Explorer
from ..driver.incumbents import Incumbents
from ..driver.pool import Pool
from ..heuristics import refitting
from ..likelihood.explorer import LikelihoodExplorer
from ..likelihood.incumbents import LikelihoodIncumbents
from ..likelihood.node.stack import most_fitted
from ..likelihood.problem import LikelihoodProblem
from .strategy import Strategy

# The work of a step of forward selection: for itself, and for each entry of the data.
_FORWARD_STEP_WORK = 1e6
_FORWARD_ENTRY_WORK = 20.0
_BEFORE_FORWARD = 10.0  # it waits for so many times its work, but leaves itself as much time


class LikelihoodStrategy(Strategy):
    least_squares = False
    _problem: LikelihoodProblem

    def _incumbents(self, pool: Pool) -> Incumbents:
        return LikelihoodIncumbents(self._problem.design, self._problem.data, pool)

    def _explorer(self) -> Explorer:
        design, data = self._problem.design, self._problem.data
        return LikelihoodExplorer(design, data, self._options.seed, self._context.clock.check)

    def _forward_is_due(self, stoppable: bool) -> bool:
        """A tree that can fit all columns finds good models itself, so a short one does without."""
        design, clock = self._problem.design, self._context.clock
        if stoppable or most_fitted(design) < len(design.X):
            return True
        work = self._context.k * (_FORWARD_STEP_WORK + _FORWARD_ENTRY_WORK * design.X.size)
        if self._schedule and self._schedule.work > _BEFORE_FORWARD * work:
            return True
        return clock.left < max(_BEFORE_FORWARD * work * 1e-9, clock.limit / 2)

    def _tabu(self) -> None:
        from ..heuristics.tabu import run_walkers
        from ..likelihood.tabu import Relinearising

        refitting.forward(self._context)
        walker = partial(Relinearising, self._problem.design, self._problem.data)
        run_walkers(self._context, walker, self._options.n_jobs, polish=True)
