"""`solve_gram`: best subsets from the sufficient statistics ``X'X``, ``X'y`` and ``y'y``."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from typing import Any, Literal

from numpy.typing import ArrayLike

from ..containers.arrays import as_vector, require_finite
from ..containers.kinds import column_names
from ..containers.lazy import computing_on
from ..containers.schema import Schema, Source
from ..families.listing import FamilyName
from ..inputs.constraints import resolve
from ..inputs.model import Model
from ..inputs.symmetric import as_symmetric, precision
from ..inputs.table import Table, require_aligned
from ..problem.build import build
from ..problem.from_gram import from_gram
from ..results.aliases import (
    BoundName,
    Caps,
    Client,
    CoefBounds,
    ColumnSet,
    FilePath,
    Groups,
    Labels,
    Matrix,
    Method,
    Missing,
    Requirements,
    Seed,
    Ties,
    WeightType,
)
from ..results.result import Result
from ..runtime import checks
from ..runtime.clock import Clock
from .docstrings import copy_parameters
from .memory import require_room
from .options import explain_unknown_keywords, split_arguments
from .solve import solve, solve_problem

_FACTORING_BYTES = 48.0  # held at once for each entry of X'X, while it is checked and factored


@explain_unknown_keywords
@copy_parameters(solve)
def solve_gram(
    XtX: Matrix,
    Xty: ArrayLike | Mapping[Any, float],
    yty: ArrayLike,
    k: int,
    *,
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
    """Find the best least-squares model, given only ``X'X``, ``X'y`` and ``y'y``.

    It takes the options of `solve` that need no rows, and warns and raises as that does. The
    products hold half the digits of the data, so columns closer than 1e-7 count as dependent.

    Parameters
    ----------
    XtX : array_like or data frame
        ``X.T @ X``, of shape ``(p, p)``. A data frame gives the columns their names.
    Xty : array_like or mapping
        ``X.T @ y``. If it is labelled with the names of the columns, it is matched by name.
    yty : float
        ``y @ y``.
    family : {"gaussian"}, default "gaussian"
        Any other family is refused.
    offset : None
        Refused. Subtract it from the response before you form the products.
    exposure : None
        Refused, since it is for counts.
    strata : None
        Refused, since it is for Cox models.
    ties : {"efron"}, default "efron"
        Any other rule is refused, since it is for Cox models.
    fit_intercept : bool, default False
        ``True`` is refused. Centre the data before you form the products.
    sample_weight : None
        Refused. Weight the data before you form the products.
    missing : {"raise"}, default "raise"
        ``"drop"`` is refused. Leave out such rows before you form the products.

    Returns
    -------
    Result
        The best model. Its ``n_rows`` is ``None``.

    Examples
    --------
    >>> import fastsubset
    >>> from fastsubset.datasets import make_gaussian
    >>> X, y = make_gaussian(100, 12, 3)
    >>> fastsubset.solve_gram(X.T @ X, X.T @ y, y @ y, 3).names
    ('x0', 'x4', 'x8')
    """
    model, options = split_arguments(locals())
    clock = Clock(options.time_limit)
    k = checks.integer("k", k)
    _refuse_options_that_need_rows(model)

    names = column_names(XtX, warn_if_lost=False)
    if names is not None:
        XtX = _in_order(XtX, names)
        Xty = _in_order(Xty, names)
    require_aligned(XtX=XtX, Xty=Xty)
    with computing_on(options.executor):
        G = as_symmetric("XtX", XtX, _FACTORING_BYTES)
        eps = precision(XtX)
        b = as_vector("Xty", Xty, (len(G), len(G)), of="XtX")
        require_finite("Xty", b)
    yy = _read_yty(yty)

    schema = Schema(len(G)) if names is None else Schema.of(map(Source, names))
    constraints = resolve(model, schema, k)
    require_room(len(G), constraints, k, model, options)
    problem = build(from_gram(G, b, yy, eps), constraints, schema, model).limited()
    statistics = Table(G, b, None, schema)  # a checkpoint identifies the data by these
    return solve_problem(statistics, problem, k, options, clock, function="solve_gram", yty=yy)


def _refuse_options_that_need_rows(model: Model) -> None:
    model.require_least_squares("solve_gram")
    if model.fit_intercept or model.sample_weight is not None:
        raise ValueError(
            "solve_gram cannot apply fit_intercept or sample_weight: centre or weight the data "
            "before forming XtX, Xty and yty"
        )
    if model.missing == "drop":
        raise ValueError("solve_gram has no rows to drop: leave them out before forming XtX")


def _in_order(value: Any, names: list[Hashable]) -> Any:
    """Put rows that are labelled with the names of the columns in the order of those names."""
    if isinstance(value, Mapping) and value.keys() == set(names):
        return [value[name] for name in names]
    if not hasattr(value, "loc"):
        return value
    has_one_row_each = len(value) == len(names) == len(set(names))
    if has_one_row_each and set(value.index) == set(names):
        return value.loc[names]
    return value


def _read_yty(yty: Any) -> float:
    """Return ``y'y`` as a float. The product of two column vectors is an array with one entry."""
    if getattr(yty, "size", 0) == 1:
        yty = yty.item()
    return checks.number("yty", yty)
