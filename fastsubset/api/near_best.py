"""`near_best`: every model whose criterion is near the best."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ..driver.incumbents import Goal, usable_gap
from ..families.listing import FamilyName
from ..problem.spans import may_repeat_spans
from ..results.aliases import (
    BoundName,
    Caps,
    Client,
    CoefBounds,
    ColumnSet,
    Dispersion,
    FilePath,
    Groups,
    Labels,
    Matrix,
    Method,
    Missing,
    Requirements,
    Response,
    Seed,
    Ties,
    WeightType,
)
from ..results.criteria import check_criterion
from ..results.model_set import ModelSet
from ..results.result import Result
from ..runtime import checks
from ..runtime.clock import Clock
from ..runtime.status import NotProvenWarning, Status, warn
from .by_criterion import Selection, prepare_selection
from .docstrings import copy_parameters
from .memory import require_room_for_set
from .model_set import EDGE, Request, make_model_set
from .options import Options, explain_unknown_keywords, split_arguments
from .run import Run, warn_of_separation
from .select import select

_CRITERIA = "aic", "aicc", "bic", "ebic"  # those whose differences give weights
_MOST_COUNTED = 62  # groups; more have more subsets than any set could hold


@explain_unknown_keywords
@copy_parameters(select)
def near_best(
    X: Matrix,
    y: Response,
    criterion: Literal["aic", "aicc", "bic", "ebic"] = "bic",
    within: float = 6.0,
    k_max: int | None = None,
    max_models: int = 100_000,
    *,
    dispersion: Dispersion = None,
    family: FamilyName = "gaussian",
    offset: ArrayLike | None = None,
    exposure: ArrayLike | None = None,
    strata: Labels | None = None,
    ties: Ties = "efron",
    fit_intercept: bool = False,
    ridge: float = 0.0,
    sample_weight: ArrayLike | None = None,
    include: ColumnSet = (),
    exclude: ColumnSet = (),
    groups: Groups | None = None,
    nonnegative: bool = False,
    requires: Requirements | None = None,
    at_most: Caps | None = (),
    max_correlation: float | None = None,
    coef_bounds: CoefBounds | None = None,
    coef_sum: float | None = None,
    missing: Missing = "raise",
    weight_type: WeightType = "auto",
    method: Method = "exact",
    bound: BoundName = "auto",
    n_best: int = 1,
    warm_start: Result | ColumnSet | None = None,
    time_limit: float | None = 60.0,
    node_limit: int | None = None,
    gap_tol: float = 1e-9,
    n_jobs: int | None = None,
    executor: Client | None = None,
    checkpoint: FilePath | None = None,
    seed: Seed = 0,
    progress: bool | Literal["auto"] = "auto",
    callback: Callable[[Result], object] | None = None,
) -> ModelSet:
    """Find every model whose criterion is at most ``within`` above the best.

    It takes the options of `select`. Models that span the same space count once.

    Parameters
    ----------
    criterion : {"aic", "aicc", "bic", "ebic"}, default "bic"
        What ranks and weighs the models.
    within : float, default 6.0
        The largest distance from the best. A model at 6 has a twentieth of the best one's weight.
    k_max : int, optional
        The largest size to consider. With ``p >= n - 1`` it must be given, since the best model
        would interpolate the data.
    max_models : int, default 100000
        If more models are within the distance, it keeps the best so many, and warns.
    method : {"exact"}, default "exact"
        Only the exact search can tell that no model is missing.
    n_best : int, default 1
        It must be 1. Use ``max_models`` to limit the set.
    gap_tol : float, default 1e-9
        As in `solve`, but a wider tolerance than the default has no effect.
    callback : callable, optional
        As in `solve`. It is given the `Result` of the best model so far.

    Returns
    -------
    ModelSet
        The models, with their weights, each column's importance and an averaged prediction.

    Warns
    -----
    NotProvenWarning
        If a limit or ``max_models`` comes first. It says how far the set is complete.
    SeparationWarning
        If no finite coefficients are best for some model of the set.

    See Also
    --------
    select : Only the best model.

    Examples
    --------
    >>> import fastsubset
    >>> from fastsubset.datasets import make_gaussian
    >>> models = fastsubset.near_best(*make_gaussian(200, 12, 3), "bic", 6, fit_intercept=True)
    >>> models.status
    'optimal'
    >>> models[0].names
    ('x0', 'x4', 'x8')
    >>> (models.importance > 0.9).nonzero()[0]
    array([0, 4, 8])
    """
    model, options = split_arguments(locals())
    clock = Clock(options.time_limit)
    name = criterion.lower() if isinstance(criterion, str) else criterion
    name = checks.choice("criterion", name, _CRITERIA)
    within = checks.number("within", within)
    max_models = checks.integer("max_models", max_models, 1)
    options = _for_a_set(options)

    selection = prepare_selection(
        X, y, check_criterion(name), k_max, dispersion, model, options, clock
    )
    request = Request(selection.criteria, name, within, max_models)
    goal = _goal_of_set(selection, request)
    require_room_for_set(goal, selection.problem.data, options.n_jobs)
    call = {"function": "near_best", "within": within, "max_models": max_models}
    run = selection.search(goal, options, clock, **call)

    models = make_model_set(run, request)
    selection.check_weights(models._best)
    return _conclude(run, models, request)


def _for_a_set(options: Options) -> Options:
    """Refuse the options that make no sense for a set of models, and cap the tolerance."""
    if options.method != "exact":
        raise ValueError(f"near_best cannot use method={options.method!r}, which proves nothing")
    if options.n_best != 1:
        raise ValueError("near_best does not take n_best; limit the set with max_models")
    if options.gap_tol <= Options.gap_tol:
        return options
    return replace(options, gap_tol=Options.gap_tol)


def _goal_of_set(selection: Selection, request: Request) -> Goal:
    """Ask for one model more than the set may hold, which tells whether that is complete."""
    data = selection.problem.data
    goal = selection.goal
    subsets = 2 ** min(data.group_count, _MOST_COUNTED)
    window = request.criteria.window(request.within + 2 * EDGE)
    # The search does not look just below the bar, so that goes up by as much.
    factor = window.factor / (1 - usable_gap(goal.gap_tol))
    by_span = may_repeat_spans(data)
    # Only a fit tells a model's span, so then none may be listed from the Gram matrix alone.
    error = 0.0 if by_span else window.error
    return replace(
        goal,
        n_best=min(request.max_models, subsets) + 1,
        window=window._replace(factor=factor, error=error),
        by_span=by_span,
    )


def _conclude(run: Run, models: ModelSet, request: Request) -> ModelSet:
    """Return the set with the warnings that it calls for, or raise it on Ctrl-C."""
    models = run.ending.deliver(models, unproven="", gap=0.0)
    if models.status not in (Status.OPTIMAL, Status.INTERRUPTED):
        warn(_why_incomplete(run, models, request), NotProvenWarning)
    if not run.problem.model.distribution.is_least_squares:
        separated = np.flatnonzero(models._fits.figures["separated"])
        if len(separated):
            warn_of_separation(models[separated[0]])
    return models


def _why_incomplete(run: Run, models: ModelSet, request: Request) -> str:
    """Say what stopped the search, how far the set is complete, and what to do."""
    extent = f"It is proven complete within {models.within:.4g} of the best."
    best = models._best
    if best.status != Status.OPTIMAL:
        extent = f"Not even the best model is proven; the gap is {best.gap:.3%}."
    if models.status == Status.MAX_MODELS:
        return (
            f"More than max_models={request.max_models:,} models are within {request.within:g} of "
            f"the best, so the set has only the best of them. {extent} "
            "Lower within, or raise max_models."
        )
    if models.status == Status.FEASIBLE:
        return f"Some fits could not be proven, so the set may lack a model. {extent}"
    return (
        f"Stopped at {models.status} before the set was complete. {extent} "
        f"Lower within, or raise {models.status}."
    )
