"""`sparse_eigenvalue`, and the paper's guarantees on it."""

import math
from typing import Any

import numpy as np

from ..compiler.jit import Floats
from ..eigenvalues.greedy import Greedy
from ..eigenvalues.relaxation import EigenRelaxation, simple_bound
from ..eigenvalues.tree import EigenSearch
from ..heuristics import sampling
from ..inputs.symmetric import as_symmetric
from ..results.eigenvalue import SparseEigenvalue
from ..runtime import checks
from ..runtime.clock import Clock
from ..runtime.status import Ending, Status
from .options import BOUNDS, check_time_limit
from .prepare import SDP_BYTES

_METHODS = "exact", "forward", "backward", "gaussian", "bernoulli"
_POLISHED = 5  # of the best Gaussian samples


def _round_gaussian(greedy: Greedy, factor: Floats, rng: np.random.Generator) -> None:
    supports = sampling.gaussian_supports(factor, greedy.k, rng)
    values = [greedy.decompose(support)[0][-1] for support in supports]
    for support in supports[np.argsort(values)[-_POLISHED:]]:
        greedy.swap(support)


def _round_bernoulli(greedy: Greedy, rng: np.random.Generator) -> None:
    x = greedy.decompose(np.arange(len(greedy.A)))[1][:, -1]
    for support in sampling.bernoulli_supports(x, greedy.k, rng):
        if support[0] >= 0:
            greedy.grow(greedy.shrink(support[support >= 0]))


def sparse_eigenvalue(
    A: Any, k: int, *, method: str = "exact", bound: str = "auto", time_limit: float | None = 60.0,
    gap_tol: float = 1e-9, seed: "int | np.random.Generator | np.random.RandomState | None" = 0,
) -> SparseEigenvalue:  # fmt: skip
    """Maximise ``x'Ax`` over unit vectors with at most ``k`` nonzero entries.

    Args:
        A: Any symmetric matrix.
        k: At least 1.
        method: ``"exact"``, ``"forward"``, ``"backward"``, ``"gaussian"`` or ``"bernoulli"``.
        bound: ``"sdp"`` also solves the semidefinite relaxation, as ``"gaussian"`` always does.
        time_limit, gap_tol, seed: As in `solve`.
    """
    clock, k = Clock(check_time_limit(time_limit)), checks.integer("k", k, 1)
    checks.choice("method", method, _METHODS)
    relax = checks.choice("bound", bound, BOUNDS) == "sdp" or method == "gaussian"
    gap_tol, rng = checks.number("gap_tol", gap_tol, 1), np.random.default_rng(checks.seed(seed))
    A = as_symmetric("A", A, SDP_BYTES if relax else 40.0)
    scale = float(np.abs(A).max()) or 1.0
    A, k = A / scale, min(k, len(A))

    greedy, upper = Greedy(A, k, clock), simple_bound(A, k)
    search, relaxation = EigenSearch(greedy, gap_tol), EigenRelaxation(A, k) if relax else None

    def gap() -> float:
        return max(upper - greedy.value, 0.0) / max(abs(greedy.value), 1.0)

    with Ending() as ending:
        if method == "backward":
            greedy.shrink(np.arange(len(A)))
        elif method == "bernoulli":
            _round_bernoulli(greedy, rng)
        elif method == "exact":
            greedy.swap(greedy.support)
        else:
            greedy.grow(greedy.support)
        if relaxation:
            try:
                relaxation.run(clock, greedy.value)
            finally:
                upper = min(upper, relaxation.upper)
            if method == "gaussian":
                _round_gaussian(greedy, relaxation.admm.factor, rng)
        if method == "exact" and gap() > gap_tol:
            upper = min(upper, search.run(clock))

    vector = np.zeros(len(A))
    vector[greedy.support] = np.linalg.eigh(A[np.ix_(greedy.support, greedy.support)])[1][:, -1]
    result = SparseEigenvalue(
        value=greedy.value * scale, vector=vector * np.sign(vector[np.abs(vector).argmax()]) + 0.0,
        support=greedy.support, upper_bound=float(max(upper, greedy.value)) * scale,
        gap=float(gap()), status=Status.OPTIMAL if gap() <= gap_tol else ending.status,
        nodes=search.nodes, time=clock.elapsed,
    )  # fmt: skip
    return ending.deliver(result, "the eigenvalue" if gap() > gap_tol else "", gap())


def approximation_guarantees(A: Any, k: int) -> dict[str, float]:
    """The lower bounds on the sparse eigenvalue from the paper's section 4 that apply to ``A``.

    With ``top`` the largest eigenvalue of ``A``, and each present only if its conditions hold:

    - ``"semidefinite"``: ``k / p * top``, if ``A`` is positive semidefinite.
    - ``"nonnegative_diagonal"``: ``k (k - 1) / (p (p - 1)) * top``.
    - ``"nonnegative"``: ``k / p * mu * top``, if no entry is negative.
    - ``"general"``: the same plus ``k * min(0, A.min())``.

    The last two need ``k >= p**(1/3)``, and both factors of the paper's ``mu(k, p)`` positive.
    """
    A = as_symmetric("A", A, 32.0)
    p, values = len(A), np.linalg.eigvalsh(A)
    k, top, bounds = min(checks.integer("k", k, 1), p), float(values[-1]), {}
    if values[0] >= -p * np.finfo(np.float64).eps * abs(top):
        bounds["semidefinite"] = k / p * top
    if p > 1 and A.diagonal().min() >= 0:
        bounds["nonnegative_diagonal"] = k * (k - 1) / (p * (p - 1)) * top
    factors = 1 - 2 / math.cbrt(k), 1 - (p / k) ** 2 * math.exp(-(p ** (1 / 9)) / 3)
    if min(factors) > 0 and k**3 >= p:
        share = k / p * math.prod(factors) * top
        if A.min() >= 0:
            bounds["nonnegative"] = share
        bounds["general"] = share + k * min(float(A.min()), 0.0)
    return bounds
