"""`select`: the best model of any size, under a criterion."""

from __future__ import annotations

from collections.abc import Callable
from typing import Literal

from numpy.typing import ArrayLike

from ..families.listing import FamilyName
from ..results.aliases import (
    BoundName,
    Caps,
    Client,
    CoefBounds,
    ColumnSet,
    Criterion,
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
from ..results.result import Result
from ..runtime.clock import Clock
from .by_criterion import prepare_selection
from .docstrings import copy_parameters
from .options import explain_unknown_keywords, split_arguments
from .prepare import affordable_error
from .solve import solve


@explain_unknown_keywords
@copy_parameters(solve)
def select(
    X: Matrix,
    y: Response,
    criterion: Criterion = "bic",
    k_max: int | None = None,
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
) -> Result:
    """Find the model that is best under a criterion, among all of at most ``k_max`` columns.

    It takes the options of `solve`, and warns and raises as that does. The search prunes on the
    criterion itself, so it never solves the sizes that cannot win.

    Parameters
    ----------
    criterion : {"aic", "aicc", "bic", "ebic", "cp", "adjr2"} or float, default "bic"
        What chooses the size. A number is a price on the objective for each column. ``"cp"`` and
        ``"adjr2"`` are only for least squares.
    k_max : int, optional
        The largest size to consider. With ``p >= n - 1`` it must be given, unless the criterion is
        Cp or a price, since the best model would interpolate the data.
    dispersion : float or "pearson", optional
        For counts and proportions that vary more than their family allows. The criterion then
        divides its likelihood term by this, and counts one more parameter, which gives QAIC and
        QAICc. ``"pearson"`` estimates it from the model with all columns, as at least 1.
        The value that was used is the ``dispersion`` of the result.

    Returns
    -------
    Result
        The best model, with the value of the criterion as ``criterion``. Its ``lower_bound`` is
        the objective at which a model of its size would reach the proven best value of the
        criterion. So ``"optimal"`` means that no model of any size scores better.

    See Also
    --------
    path : The best model of every size.
    near_best : Every model that is nearly as good.

    Examples
    --------
    >>> import fastsubset
    >>> from fastsubset.datasets import make_gaussian
    >>> X, y = make_gaussian(200, 12, 3)
    >>> fastsubset.select(X, y, "ebic", fit_intercept=True).names
    ('x0', 'x4', 'x8')

    Here a column must lower the RSS by 1,000, and none does:

    >>> fastsubset.select(X, y, 1000.0).names
    ()
    """
    model, options = split_arguments(locals())
    clock = Clock(options.time_limit)
    criterion = check_criterion(criterion, model.distribution.is_least_squares)
    # Under a price, a rival's objective and so its error may be far larger than the winner's.
    has_price = criterion == "cp" or not isinstance(criterion, str)
    error = 0.0 if has_price else affordable_error(options)
    selection = prepare_selection(X, y, criterion, k_max, dispersion, model, options, clock, error)
    run = selection.search(selection.goal, options, clock, function="select")
    result = run.result(run.frontier.goal.k)
    selection.check_weights(result)
    return run.conclude(result, [result])
