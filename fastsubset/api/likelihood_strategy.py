"""What a search of a likelihood does differently from one of least squares."""

from functools import cached_property, partial

import numpy as np

from ..driver.explorer import Explorer, ModelFinder
from ..driver.incumbents import Incumbents
from ..driver.pool import Pool
from ..heuristics import refitting
from ..likelihood.explorer import LikelihoodExplorer
from ..likelihood.finder import LikelihoodFinder
from ..likelihood.incumbents import LikelihoodIncumbents, RecentFits
from ..likelihood.node.stack import most_fitted
from ..likelihood.problem import LikelihoodProblem
from ..ridge.loss import Loss
from . import trees
from .strategy import Strategy

# The work of a step of forward selection: for itself, and for each entry of the data.
_FORWARD_STEP_WORK = 2e6
_FORWARD_ENTRY_WORK = 20.0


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
            favoured=incumbents.best(self._context.k).groups,
        )

    def _plan_for_ridge(self) -> trees.RidgePlan:
        return trees.plan_likelihood(self._problem, self._context.k, self._options.n_jobs)

    def _parts_of_ridge_tree(self) -> tuple[Loss, ModelFinder]:
        design = self._problem.design
        limits = np.array([design.low, design.high]) if design.limited else np.empty((2, 0))
        loss = Loss(
            bind=design.family.bind,
            is_quadratic=False,
            X=design.X,
            penalty=design.penalty,
            limits=limits,
            intercept_column=design.intercept_column,
            y=design.y,
            weight=design.weight,
            inverse_weight=design.inverse_weight,
            offset=design.offset,
            unit=design.unit,
            offset_size=design.offset_size,
        )
        return loss, LikelihoodFinder(design, self._problem.data, self._options.seed, self._recent)

    def _forward_step_work(self) -> float:
        return _FORWARD_STEP_WORK + _FORWARD_ENTRY_WORK * self._problem.design.X.size

    def _forward_is_due(self) -> bool:
        """A tree that can fit all columns finds good models itself, so forward selection waits."""
        design = self._problem.design
        return most_fitted(design) < len(design.X) or self._forward_has_waited(self._context.k)

    def _tabu(self) -> None:
        from ..heuristics.tabu import run_walkers
        from ..likelihood.tabu import Relinearising

        refitting.forward(self._context)
        walker = partial(Relinearising, self._problem.design, self._problem.data)
        run_walkers(self._context, walker, self._options.n_jobs, polish=True)
