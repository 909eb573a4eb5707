"""`lower_bound`: the paper's semidefinite bound, with its proof."""

from typing import Any

import numpy as np

from ..heuristics.rounding import improved
from ..inputs.constraints import unconstrained
from ..inputs.model import Model
from ..linalg.columns import Columns
from ..relaxation.bracket import Bracket
from ..relaxation.semidefinite import Relaxation, make_bracket
from ..relaxation.smoothing import Smoothing
from ..results.certificate import Certificate
from ..runtime import checks
from ..runtime.clock import Clock, never_pause
from ..runtime.machine import require_memory
from ..runtime.status import Ending, Status
from .options import check_time_limit
from .prepare import SDP_BYTES, make_problem, read

_ALGORITHMS = {"auto": Relaxation, "admm": Relaxation, "smoothing": Smoothing}


def _offer_greedy_model(data: Columns, bracket: Bracket) -> None:
    """A model ``w`` gives the feasible ``Z = w w'``, which is optimal where the bound is tight."""
    k = min(bracket.k, len(bracket.G))
    if k * data.A.size < 1e8:
        support = next(improved(data, np.full((1, 1), -1), k, swap=True))
        w = np.zeros((len(bracket.G), 1))
        w[support, 0] = np.linalg.lstsq(data.A[support].T, data.A[-1])[0]
        bracket.offer_primal(w)


def lower_bound(
    X: Any, y: Any, k: int, *, fit_intercept: bool = False, tol: float = 1e-3,
    time_limit: float | None = 60.0, algorithm: str = "auto", missing: str = "raise",
) -> Certificate:  # fmt: skip
    """Prove a lower bound on the RSS of every model with at most ``k`` columns.

    Args:
        X, y, k, fit_intercept, time_limit, missing: As in `solve`, but ``k`` counts columns.
        tol: Stop once the bound is within this share of the relaxation's value.
        algorithm: ``"admm"``, which ``"auto"`` picks, or the paper's ``"smoothing"``.
    """
    clock, k = Clock(check_time_limit(time_limit)), checks.integer("k", k)
    tol, model = checks.number("tol", tol, below=1), Model(fit_intercept, missing=missing)
    solver_type = _ALGORITHMS[checks.choice("algorithm", algorithm, _ALGORITHMS)]
    data, _ = read(X, y, k, model)
    p = data.schema.width
    require_memory(SDP_BYTES * p * p, f"The relaxation on {p:,} columns", "Pass fewer columns")
    problem = make_problem(data, unconstrained(p), model, clock)

    bracket, steps = make_bracket(problem.data, k, never_pause), 0
    with Ending() as ending:
        if bracket.gap > tol:
            _offer_greedy_model(problem.data, bracket)
            solver = solver_type(bracket, tol)
            try:
                solver.run(clock)
            finally:
                steps = solver.steps

    rho, unit = max(bracket.yy - bracket.lower, 0.0), problem.unit
    Y = bracket.Y if bracket.Y is not None and bracket.lower > 0 else np.zeros_like(bracket.G)
    proven = bracket.gap <= tol
    certificate = Certificate(
        value=bracket.lower * unit, rho=rho * unit, Y=Y * (rho * unit), columns=problem.columns,
        Z=bracket.factor @ bracket.factor.T,
        relaxation_upper=max(bracket.upper, bracket.lower) * unit, gap=bracket.gap,
        status=Status.OPTIMAL if proven else ending.status, k=k, fit_intercept=model.fit_intercept,
        iterations=steps, time=clock.elapsed, missing=missing,
    )  # fmt: skip
    return ending.deliver(certificate, "" if proven else "the relaxation's value", bracket.gap)
