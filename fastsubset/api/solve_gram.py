"""`solve_gram`: best subsets from sufficient statistics."""

from typing import Any

from ..problem.arrays import as_vector
from ..problem.constraints import resolve
from ..problem.lazy import computing_on
from ..problem.problem import build
from ..problem.schema import Schema, Source, is_frame
from ..problem.symmetric import as_symmetric, from_gram, precision
from ..problem.table import Table, require_aligned
from ..results.result import Result
from ..runtime import checks
from ..runtime.clock import Clock
from .prepare import require_room, split_keywords
from .solve import solve_problem


def solve_gram(XtX: Any, Xty: Any, yty: Any, k: int, **options: Any) -> Result:
    """`solve`, given only ``X'X``, ``X'y`` and ``y'y``.

    For an intercept or weights, centre or weight the data before taking these products. They
    hold half the digits of the data, so columns closer than 1e-7 count as dependent.
    """
    model, settings = split_keywords("solve_gram", options)
    clock, k = Clock(settings.time_limit), checks.integer("k", k)
    if model.fit_intercept or model.sample_weight is not None:
        raise ValueError(
            "solve_gram cannot apply fit_intercept or sample_weight: centre or weight the data "
            "before forming XtX, Xty and yty"
        )
    require_aligned(XtX=XtX, Xty=Xty)
    with computing_on(settings.executor):
        G, eps = as_symmetric("XtX", XtX, 48.0), precision(XtX)
        b = as_vector("Xty", Xty, (len(G), len(G)), of="XtX")
    yy = checks.number("yty", yty.item() if getattr(yty, "size", 0) == 1 else yty)
    schema = Schema(len(G), tuple(map(Source, XtX.columns)) if is_frame(XtX) else None)
    constraints = resolve(model, schema, k)
    require_room(len(G), constraints, k, model, settings)
    problem = build(from_gram(G, b, yy, eps), constraints, schema, model)
    statistics = Table(G, b, None, schema)
    return solve_problem(statistics, problem, k, settings, clock, function="solve_gram", yty=yy)
