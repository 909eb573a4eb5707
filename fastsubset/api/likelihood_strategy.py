"""What a search of a likelihood does differently."""

from functools import partial

from ..heuristics import refitting
from ..likelihood.explorer import LikelihoodExplorer
from ..likelihood.incumbents import LikelihoodIncumbents
from ..likelihood.stack import most_fitted
from ..problem.likelihood import LikelihoodProblem
from ..search.explorer import Explorer
from ..search.incumbents import Incumbents
from ..search.pool import Pool
from .strategy import Strategy


class LikelihoodStrategy(Strategy):
    least_squares = False
    _problem: LikelihoodProblem

    def _incumbents(self, pool: Pool) -> Incumbents:
        return LikelihoodIncumbents(self._problem.design, self._problem.data, pool)

    def _explorer(self) -> Explorer:
        return LikelihoodExplorer(self._problem.design, self._problem.data, self._options.seed)

    def _give_head_start(self, stoppable: bool) -> None:
        """A tree that can fit all columns finds good models by itself, on its first way down."""
        if stoppable or most_fitted(self._problem.design) < len(self._problem.design.X):
            refitting.forward(self._context)

    def _tabu(self) -> None:
        from ..heuristics.tabu import run_walkers
        from ..likelihood.tabu import Relinearising

        refitting.forward(self._context)
        walker = partial(Relinearising, self._problem.design, self._problem.data)
        run_walkers(self._context, walker, self._options.n_jobs, polish=True)
