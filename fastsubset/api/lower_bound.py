"""`lower_bound`: the paper's semidefinite bound, with its proof.

A solver narrows a `Bracket` around the value of the relaxation. The bracket's dual matrix proves
its lower end, and its primal matrix proves its upper end. Both go into the `Certificate`.
"""

from __future__ import annotations

from typing import Literal

import numpy as np

from ..heuristics.rounding import improved
from ..inputs.constraints import unconstrained
from ..inputs.model import Model
from ..linalg.columns import Columns
from ..relaxation.bracket import Bracket
from ..relaxation.semidefinite import Relaxation, make_bracket
from ..relaxation.smoothing import Smoothing
from ..results.aliases import (
    Matrix,
    Missing,
    Response,
)
from ..results.certificate import Certificate
from ..runtime import checks
from ..runtime.clock import Clock, never_pause
from ..runtime.machine import require_memory
from ..runtime.status import Ending, Status
from .docstrings import copy_parameters
from .memory import SDP_BYTES
from .options import check_time_limit
from .prepare import make_problem, read
from .solve import solve

_ALGORITHMS = {"auto": Relaxation, "admm": Relaxation, "smoothing": Smoothing}
# The greedy model does not watch the clock, so it is skipped where it would read more entries.
_MOST_GREEDY_ENTRIES = 1e8


@copy_parameters(solve)
def lower_bound(
    X: Matrix,
    y: Response,
    k: int,
    *,
    fit_intercept: bool = False,
    tol: float = 1e-3,
    time_limit: float | None = 60.0,
    algorithm: Literal["auto", "admm", "smoothing"] = "auto",
    missing: Missing = "raise",
) -> Certificate:
    """Prove a lower bound on the RSS of every model with at most ``k`` columns.

    The bound is that of the paper's semidefinite relaxation.

    Parameters
    ----------
    y : array_like
        The response, with a number for each row.
    k : int
        The most columns that a model may have. Each dummy of a category counts as one.
    tol : float, default 1e-3
        The solver stops once the bound is within this fraction of the relaxation's value.
    algorithm : {"auto", "admm", "smoothing"}, default "auto"
        ``"auto"`` picks ``"admm"``. ``"smoothing"`` is the paper's own solver.

    Returns
    -------
    Certificate
        The bound, with a proof that can be checked from the data.

    Raises
    ------
    Interrupted
        On Ctrl-C. Its ``result`` is the certificate so far.

    Warns
    -----
    NotProvenWarning
        If the time runs out before the bound is within ``tol``. The bound still holds.

    Examples
    --------
    >>> import fastsubset
    >>> from fastsubset.datasets import make_gaussian
    >>> X, y = make_gaussian(100, 12, 3)
    >>> certificate = fastsubset.lower_bound(X, y, 3)
    >>> 0 < certificate.value <= fastsubset.solve(X, y, 3).rss
    True
    """
    clock = Clock(check_time_limit(time_limit))
    k = checks.integer("k", k)
    tol = checks.number("tol", tol, below=1)
    model = Model(fit_intercept=fit_intercept, missing=missing)
    solver_type = _ALGORITHMS[checks.choice("algorithm", algorithm, _ALGORITHMS)]
    data, _ = read(X, y, k, model)
    p = data.schema.width
    require_memory(SDP_BYTES * p * p, f"The relaxation on {p:,} columns", "Pass fewer columns")
    problem = make_problem(data, unconstrained(p), model, clock)

    bracket = make_bracket(problem.data, k, never_pause)
    steps = 0
    with Ending() as ending:
        if bracket.gap > tol:
            _offer_greedy_model(problem.data, bracket)
            solver = solver_type(bracket, tol)
            try:
                solver.run(clock)
            finally:
                steps = solver.steps

    # The bracket is of a response of unit length, and its dual matrix is divided by rho.
    unit = problem.unit
    rho = max(bracket.yy - bracket.lower, 0.0) * unit
    Y = bracket.Y if bracket.Y is not None and bracket.lower > 0 else np.zeros_like(bracket.G)
    proven = bracket.gap <= tol
    certificate = Certificate(
        value=bracket.lower * unit,
        rho=rho,
        Y=Y * rho,
        columns=problem.columns,
        Z=bracket.factor @ bracket.factor.T,
        relaxation_upper=max(bracket.upper, bracket.lower) * unit,
        gap=bracket.gap,
        status=Status.OPTIMAL if proven else ending.status,
        k=k,
        fit_intercept=model.fit_intercept,
        iterations=steps,
        time=clock.elapsed,
        missing=missing,
    )
    unproven = "" if proven else "the relaxation's value"
    return ending.deliver(certificate, unproven, bracket.gap)


def _offer_greedy_model(data: Columns, bracket: Bracket) -> None:
    """Start the bracket's upper end from a model that forward selection and swaps find.

    Coefficients ``w`` give the feasible ``Z = w w'``, which is optimal where the bound is tight.
    """
    p = len(bracket.G)
    k = min(bracket.k, p)
    if k * data.A.size >= _MOST_GREEDY_ENTRIES:
        return
    one_empty_support = np.full((1, 1), -1)
    support = next(improved(data, one_empty_support, k, swap=True))
    w = np.zeros((p, 1))
    w[support, 0] = np.linalg.lstsq(data.A[support].T, data.A[-1])[0]
    bracket.offer_primal(w)
