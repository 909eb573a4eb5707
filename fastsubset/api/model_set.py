"""Turn the pool of a search into a `ModelSet`, a block of models at a time."""

import threading
from typing import NamedTuple

import numpy as np

from ..compiler.jit import Floats
from ..containers.arrays import row_blocks
from ..driver.pool import Found
from ..least_squares.incumbents import LeastSquaresIncumbents
from ..linalg.bit_sets import as_masks, weigh_members
from ..problem.problem import Coefficients, Problem
from ..results.baseline import RiskSets
from ..results.criteria import LISTING_ERROR, Criteria
from ..results.model_set import FIGURES, Fits, ModelSet, weights_of
from ..results.result import Result
from ..runtime.status import Status
from .run import Run

EDGE = 1e-9
"""A model that passes ``within`` by less than this is within it, but for rounding."""
_BLOCK = 1 << 17  # numbers in the coefficients of a block of models


class Request(NamedTuple):
    """The models that the user has asked for."""

    criteria: Criteria
    name: str  # of the criterion
    within: float
    max_models: int


class _Listing(NamedTuple):
    """The models of the set, best first."""

    models: Found
    criterion: Floats
    delta: Floats
    overflow: float  # the `delta` of the best model that there is no room for, or infinity


def _list_models(run: Run, request: Request) -> _Listing:
    """Take from the pool the best models that are within the distance."""
    found = run.frontier.incumbents.pool.found()
    values = request.criteria.values(request.name, found.entries["objective"], found.entries["df"])
    order = values.argsort()
    values = values[order]
    with np.errstate(invalid="ignore"):  # with too few rows, AICc is infinite for every model
        delta = values - values[0]
    delta[0] = 0.0

    count = int(np.count_nonzero(delta <= request.within + EDGE))
    overflow = np.inf
    if count > request.max_models:
        count = request.max_models
        overflow = delta[count]
    models = Found(*(field.take(order[:count], axis=0) for field in found))
    return _Listing(models=models, criterion=values[:count], delta=delta[:count], overflow=overflow)


def _proven_distance(run: Run, request: Request, listing: _Listing) -> float:
    """Return the distance from the best up to which no model is missing. It may be negative."""
    frontier = run.frontier
    best_score = listing.models.entries["score"][0]
    distance = request.within
    least_open = frontier.least_score(0, frontier.goal.k)
    if least_open < np.inf:
        distance = min(distance, request.criteria.distance(best_score, least_open))
    if listing.overflow < np.inf:
        least_unsearched = frontier.cutoff_scores(frontier.proof.gap)[0]
        unsearched = request.criteria.distance(best_score, least_unsearched)
        distance = min(distance, listing.delta[-1], unsearched - LISTING_ERROR)
    return float(distance)


def _blocks(problem: Problem, count: int) -> list[slice]:
    widest = max(problem.schema.width, problem.data.A.shape[1])
    return row_blocks((count, widest), size=_BLOCK)


class _Fitting:
    """Fits the models of a set, which waits until their coefficients are wanted."""

    def __init__(self, run: Run, models: Found, best: Result) -> None:
        entries = models.entries
        self._problem = run.problem
        self._incumbents = run.frontier.incumbents
        self._members = models.members
        self._objectives = entries["objective"].copy()
        self._fractions = run.frontier.proven_fractions(
            run.frontier.goal.k, self._objectives, entries["df"]
        )
        self._best = best
        self._lock = threading.Lock()  # the incumbents have room for one fit at a time

    def _fit_block(self, block: slice) -> Coefficients:
        """Fit some of the models. Each field of the outcome has a row for each."""
        problem = self._problem
        incumbents = self._incumbents
        masks = as_masks(self._members[block])
        if isinstance(incumbents, LeastSquaresIncumbents):
            return problem.coefficients_of_each(masks, incumbents.fit_each(self._members[block]))

        fits = []
        for mask, objective in zip(masks, self._objectives[block].tolist(), strict=True):
            groups = mask.nonzero()[0].tolist()
            _, *numbers = problem.coefficients(groups, *incumbents.fit_of(groups), objective)
            fits.append(numbers)
        return Coefficients(problem.supports(masks), *map(np.array, zip(*fits, strict=True)))

    def _add_standing(self, figures: np.ndarray) -> None:
        """Fill in the figures that follow from each model's RSS and objective."""
        problem = self._problem
        best = self._best
        figures["r2"] = problem.explained(figures["rss"]) if problem.total else best.r2
        bounds, gaps = problem.bound_and_gap(figures["objective"], self._fractions)
        figures["lower_bound"] = bounds
        figures["gap"] = gaps
        # The first has what `select` would give, which allows for a perfect fit.
        figures["lower_bound"][0] = min(best.lower_bound, figures["objective"][0])
        figures["gap"][0] = best.gap

    def __call__(self) -> Fits:
        figures = np.zeros(len(self._members), FIGURES)
        columns = []
        values = []
        sizes = []
        for block in _blocks(self._problem, len(figures)):
            with self._lock:
                fitted = self._fit_block(block)
            for name in "intercept", "rss", "objective", "separated":
                figures[name][block] = getattr(fitted, name)
            columns.append(fitted.support.nonzero()[1].astype(np.int32))
            values.append(fitted.coef[fitted.support])
            sizes.append(np.count_nonzero(fitted.support, axis=1))
        self._add_standing(figures)
        return Fits(
            figures=figures,
            columns=np.concatenate(columns),
            values=np.concatenate(values),
            starts=np.append(0, np.concatenate(sizes).cumsum()),
        )


def _importance(problem: Problem, models: Found, weights: Floats) -> Floats:
    """Sum the weights of the models that hold each column, or that it could stand in."""
    holders = models.stand_ins if models.stand_ins.size else models.members
    of_groups = np.zeros(problem.constraints.count)
    of_groups[problem.groups] = weigh_members(holders, weights)[: len(problem.groups)]
    of_groups[problem.constraints.included] = 1.0
    importance = of_groups[problem.constraints.group_of]
    for copy, kept in problem.copies.items():
        importance[copy] = importance[kept]
    return np.minimum(importance, 1.0)  # which rounding may pass


def _risk_sets(run: Run, models: Found) -> RiskSets | None:
    """Make the risk sets that a set of Cox models shares; `None` in any other family."""
    if run.risk_sets is None:
        return None
    in_some_model = as_masks(np.bitwise_or.reduce(models.members, keepdims=True))[0]
    return run.risk_sets.make(np.flatnonzero(in_some_model).tolist())


def make_model_set(run: Run, request: Request) -> ModelSet:
    """Wrap what a search has found."""
    problem = run.problem
    listing = _list_models(run, request)
    within = _proven_distance(run, request, listing)
    models = listing.models
    best = run.result(run.frontier.goal.k)

    status = run.ending.status
    if within == request.within and listing.overflow == np.inf:
        status = Status.OPTIMAL
    elif listing.overflow < np.inf and not run.frontier.remaining:
        status = Status.MAX_MODELS
    return ModelSet(
        criterion=listing.criterion,
        importance=_importance(problem, models, weights_of(listing.delta)),
        status=status,
        within=max(within, 0.0),
        dispersion=request.criteria.dispersion,
        _name=request.name,
        _best=best,
        _other_status=run.ending.status,
        _gap_tol=run.options.gap_tol,
        _fit=_Fitting(run, models, best),
        _risk_sets=_risk_sets(run, models),
    )
