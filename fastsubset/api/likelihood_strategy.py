"""What a search of a likelihood does differently from one of least squares."""

from functools import cached_property, partial

from ..driver.explorer import Explorer
from ..driver.incumbents import Incumbents
from ..driver.pool import Pool
from ..heuristics import refitting
from ..likelihood.explorer import LikelihoodExplorer
from ..likelihood.incumbents import LikelihoodIncumbents, RecentFits
from ..likelihood.node.stack import most_fitted
from ..likelihood.problem import LikelihoodProblem
from ..runtime.clock import WORK_PER_SECOND
from .strategy import Strategy

# The work of a step of forward selection: for itself, and for each entry of the data.
_FORWARD_STEP_WORK = 2e6
_FORWARD_ENTRY_WORK = 20.0
# Forward selection waits until the tree has done so many times its work. Under a time limit it
# starts while twice its time is left, and at half time at the latest. But the tree, which is quick
# to find a good model, has at least this fraction of the limit first.
_FORWARD_PATIENCE = 10.0
_FORWARD_MARGIN = 2.0
_TREE_FIRST = 0.2


class LikelihoodStrategy(Strategy):
    """Puts together the tree, the fits and the heuristics of a likelihood."""

    least_squares = False
    _problem: LikelihoodProblem

    @cached_property
    def _recent(self) -> RecentFits:
        return RecentFits()

    def _incumbents(self, pool: Pool) -> Incumbents:
        return LikelihoodIncumbents(self._problem.design, self._problem.data, pool, self._recent)

    def _explorer(self) -> Explorer:
        incumbents = self.frontier.incumbents
        assert isinstance(incumbents, LikelihoodIncumbents)
        incumbents.free_workspace()  # the tasks fit the models from now on
        return LikelihoodExplorer(
            design=self._problem.design,
            data=self._problem.data,
            seed=self._options.seed,
            pause=self._context.clock.check,
            recent=self._recent,
            seconds=self._context.clock.left,
            favoured=incumbents.ranking(self._context.k, 1)[0].groups,
        )

    def _forward_is_due(self, stoppable: bool) -> bool:
        """Whether forward selection should run now.

        A tree that can fit all columns finds good models itself, so a short search does without.
        """
        design = self._problem.design
        if stoppable or most_fitted(design) < len(design.X):
            return True
        work = self._context.k * (_FORWARD_STEP_WORK + _FORWARD_ENTRY_WORK * design.X.size)
        if self._schedule and self._schedule.work > _FORWARD_PATIENCE * work:
            return True
        clock = self._context.clock
        needed = max(_FORWARD_MARGIN * work / WORK_PER_SECOND, clock.limit / 2)
        return clock.left < min(needed, (1 - _TREE_FIRST) * clock.limit)

    def _tabu(self) -> None:
        from ..heuristics.tabu import run_walkers
        from ..likelihood.tabu import Relinearising

        refitting.forward(self._context)
        walker = partial(Relinearising, self._problem.design, self._problem.data)
        run_walkers(self._context, walker, self._options.n_jobs, polish=True)
