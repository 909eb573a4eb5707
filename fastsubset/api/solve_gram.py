"""`solve_gram`: best subsets from sufficient statistics."""

from collections.abc import Hashable, Mapping
from typing import Any

from ..containers.arrays import as_vector, require_finite
from ..containers.kinds import column_names
from ..containers.lazy import computing_on
from ..containers.schema import Schema, Source
from ..inputs.constraints import resolve
from ..inputs.symmetric import as_symmetric, precision
from ..inputs.table import Table, require_aligned
from ..problem.build import build
from ..problem.from_gram import from_gram
from ..results.result import Result
from ..runtime import checks
from ..runtime.clock import Clock
from .prepare import require_room, split_keywords
from .solve import solve_problem


def _in_order(value: Any, names: list[Hashable]) -> Any:
    """Rows that are labelled with the names of the columns, in the order of those."""
    if isinstance(value, Mapping) and value.keys() == set(names):
        return [value[name] for name in names]
    labelled = hasattr(value, "loc") and len(value) == len(names) == len(set(names))
    return value.loc[names] if labelled and set(value.index) == set(names) else value


def solve_gram(XtX: Any, Xty: Any, yty: Any, k: int, **options: Any) -> Result:
    """`solve`, given only ``X'X``, ``X'y`` and ``y'y``.

    For an intercept or weights, centre or weight the data before taking these products. They
    hold half the digits of the data, so columns closer than 1e-7 count as dependent.
    """
    model, settings = split_keywords("solve_gram", options)
    clock, k = Clock(settings.time_limit), checks.integer("k", k)
    model.require_least_squares("solve_gram")
    if model.fit_intercept or model.sample_weight is not None:
        raise ValueError(
            "solve_gram cannot apply fit_intercept or sample_weight: centre or weight the data "
            "before forming XtX, Xty and yty"
        )
    if model.missing == "drop":
        raise ValueError("solve_gram has no rows to drop: leave them out before forming XtX")
    names = column_names(XtX)
    if names is not None:
        XtX, Xty = (_in_order(value, names) for value in (XtX, Xty))
    require_aligned(XtX=XtX, Xty=Xty)
    with computing_on(settings.executor):
        G, eps = as_symmetric("XtX", XtX, 48.0), precision(XtX)
        b = as_vector("Xty", Xty, (len(G), len(G)), of="XtX")
        require_finite("Xty", b)
    yy = checks.number("yty", yty.item() if getattr(yty, "size", 0) == 1 else yty)
    schema = Schema(len(G)) if names is None else Schema.of(map(Source, names))
    constraints = resolve(model, schema, k)
    require_room(len(G), constraints, k, model, settings)
    problem = build(from_gram(G, b, yy, eps), constraints, schema, model).limited()
    statistics = Table(G, b, None, schema)
    return solve_problem(statistics, problem, k, settings, clock, function="solve_gram", yty=yy)
