"""`sparse_eigenvalue`, and the paper's guarantees on it.

The sparse eigenvalue of a symmetric ``A`` is the largest ``x'Ax`` over unit vectors with at most
``k`` nonzero entries. That is the largest eigenvalue of any principal submatrix of order ``k``.
"""

from __future__ import annotations

import math
from typing import get_args

import numpy as np

from ..compiler.jit import Floats, Ints
from ..eigenvalues.greedy import Greedy
from ..eigenvalues.relaxation import EigenRelaxation, simple_bound
from ..eigenvalues.tree import EigenSearch
from ..heuristics import sampling
from ..inputs.symmetric import as_symmetric
from ..results.aliases import (
    BoundName,
    EigenvalueMethod,
    Matrix,
    Seed,
)
from ..results.eigenvalue import SparseEigenvalue
from ..runtime import checks
from ..runtime.clock import Clock
from ..runtime.status import Ending, Status
from .docstrings import copy_parameters
from .memory import SDP_BYTES
from .options import BOUNDS, check_time_limit
from .solve import solve

_POLISHED_SAMPLES = 5  # swaps improve only so many of the best Gaussian samples
# The bytes that are held at once for each entry of A.
_SEARCH_BYTES = 40.0
_EIGENVALUES_BYTES = 32.0


@copy_parameters(solve)
def sparse_eigenvalue(
    A: Matrix,
    k: int,
    *,
    method: EigenvalueMethod = "exact",
    bound: BoundName = "auto",
    time_limit: float | None = 60.0,
    gap_tol: float = 1e-9,
    seed: Seed = 0,
) -> SparseEigenvalue:
    """Maximise ``x'Ax`` over unit vectors with at most ``k`` nonzero entries.

    Parameters
    ----------
    A : array_like
        Any symmetric matrix, of shape ``(p, p)``.
    k : int
        The most nonzero entries. It is at least 1.
    method : {"exact", "forward", "backward", "gaussian", "bernoulli"}, default "exact"
        ``"exact"`` searches until the value is proven. The next two are greedy, and the last two
        are the paper's randomised roundings.
    bound : {"auto", "sdp"}, default "auto"
        ``"sdp"`` also solves the semidefinite relaxation, as ``method="gaussian"`` always does.

    Returns
    -------
    SparseEigenvalue
        The best vector that was found, with a proven upper bound.

    Raises
    ------
    Interrupted
        On Ctrl-C. Its ``result`` is the best vector so far.

    Warns
    -----
    NotProvenWarning
        If the time runs out before the proof.

    See Also
    --------
    approximation_guarantees : Lower bounds that need no search.

    Examples
    --------
    >>> import fastsubset
    >>> A = [[2.0, 1.0, 0.0], [1.0, 2.0, 0.0], [0.0, 0.0, 2.5]]
    >>> found = fastsubset.sparse_eigenvalue(A, 2)
    >>> round(found.value, 6), found.support.tolist()
    (3.0, [0, 1])
    """
    clock = Clock(check_time_limit(time_limit))
    k = checks.integer("k", k, 1)
    checks.choice("method", method, get_args(EigenvalueMethod))
    checks.choice("bound", bound, BOUNDS)
    gap_tol = checks.number("gap_tol", gap_tol, below=1)
    rng = np.random.default_rng(checks.seed(seed))
    needs_relaxation = bound == "sdp" or method == "gaussian"
    matrix = as_symmetric("A", A, SDP_BYTES if needs_relaxation else _SEARCH_BYTES)
    scale = float(np.abs(matrix).max()) or 1.0
    matrix = matrix / scale
    k = min(k, len(matrix))

    greedy = Greedy(matrix, k, clock)  # it keeps the incumbent, whichever method finds that
    upper = simple_bound(matrix, k)
    search = EigenSearch(greedy, gap_tol)
    relaxation = EigenRelaxation(matrix, k) if needs_relaxation else None
    with Ending() as ending:
        _find_first_incumbent(greedy, method, rng)
        if relaxation is not None:
            try:
                relaxation.run(clock, greedy.value)
            finally:
                upper = min(upper, relaxation.upper)
            if method == "gaussian":
                _round_gaussian(greedy, relaxation.admm.factor, rng)
        if method == "exact" and _gap(greedy.value, upper) > gap_tol:
            upper = min(upper, search.run(clock))

    gap = _gap(greedy.value, upper)
    proven = gap <= gap_tol
    result = SparseEigenvalue(
        value=greedy.value * scale,
        vector=_leading_vector(matrix, greedy.support),
        support=greedy.support,
        upper_bound=float(max(upper, greedy.value)) * scale,
        gap=gap,
        status=Status.OPTIMAL if proven else ending.status,
        nodes=search.nodes,
        time=clock.elapsed,
    )
    unproven = "" if proven else "the eigenvalue"
    return ending.deliver(result, unproven, gap)


def _gap(value: float, upper: float) -> float:
    """Return the relative gap, for a matrix whose largest entry has been scaled to 1."""
    return float(max(upper - value, 0.0) / max(abs(value), 1.0))


def _find_first_incumbent(greedy: Greedy, method: str, rng: np.random.Generator) -> None:
    if method == "backward":
        greedy.shrink(np.arange(len(greedy.A)))
    elif method == "bernoulli":
        _round_bernoulli(greedy, rng)
    elif method == "exact":
        greedy.swap(greedy.support)
    else:
        greedy.grow(greedy.support)


def _round_gaussian(greedy: Greedy, factor: Floats, rng: np.random.Generator) -> None:
    """Sample supports from the relaxation's solution, and improve the best of them by swaps."""
    supports = sampling.gaussian_supports(factor, greedy.k, rng)
    values = [greedy.decompose(support)[0][-1] for support in supports]
    for support in supports[np.argsort(values)[-_POLISHED_SAMPLES:]]:
        greedy.swap(support)


def _round_bernoulli(greedy: Greedy, rng: np.random.Generator) -> None:
    """Sample supports from the leading eigenvector, and bring each to size ``k`` greedily."""
    _, eigenvectors = greedy.decompose(np.arange(len(greedy.A)))
    for padded in sampling.bernoulli_supports(eigenvectors[:, -1], greedy.k, rng):
        if padded[0] >= 0:  # -1 fills the row after the support, which may be empty
            greedy.grow(greedy.shrink(padded[padded >= 0]))


def _leading_vector(A: Floats, support: Ints) -> Floats:
    """Return the best unit vector on a support, with its largest entry positive."""
    _, eigenvectors = np.linalg.eigh(A[np.ix_(support, support)])
    vector = np.zeros(len(A))
    vector[support] = eigenvectors[:, -1]
    sign = np.sign(vector[np.abs(vector).argmax()])
    return vector * sign + 0.0  # the sum turns -0.0 into 0.0


@copy_parameters(sparse_eigenvalue)
def approximation_guarantees(A: Matrix, k: int) -> dict[str, float]:
    """Compute the lower bounds on the sparse eigenvalue from the paper's section 4.

    Parameters
    ----------
    k : int
        The most nonzero entries, as in `sparse_eigenvalue`.

    Returns
    -------
    dict of str to float
        Only the bounds whose conditions hold for ``A``. With ``top`` its largest eigenvalue:

        - ``"semidefinite"`` is ``k / p * top``, if ``A`` is positive semidefinite.
        - ``"nonnegative_diagonal"`` is ``k (k - 1) / (p (p - 1)) * top``, if no entry on the
          diagonal is negative.
        - ``"nonnegative"`` is ``k / p * mu * top``, if no entry is negative.
        - ``"general"`` is the same plus ``k * min(0, A.min())``.

        The last two need ``k >= p**(1/3)``, and both factors of the paper's ``mu(k, p)`` positive.

    Examples
    --------
    >>> import fastsubset
    >>> A = [[2.0, 1.0, 0.0], [1.0, 2.0, 0.0], [0.0, 0.0, 2.5]]
    >>> bounds = fastsubset.approximation_guarantees(A, 2)
    >>> {name: round(value, 6) for name, value in bounds.items()}
    {'semidefinite': 2.0, 'nonnegative_diagonal': 1.0}
    """
    matrix = as_symmetric("A", A, _EIGENVALUES_BYTES)
    p = len(matrix)
    eigenvalues = np.linalg.eigvalsh(matrix)
    k = min(checks.integer("k", k, 1), p)
    top = float(eigenvalues[-1])

    bounds = {}
    rounding = p * np.finfo(np.float64).eps * abs(top)
    if eigenvalues[0] >= -rounding:
        bounds["semidefinite"] = k / p * top
    if p > 1 and matrix.diagonal().min() >= 0:
        bounds["nonnegative_diagonal"] = k * (k - 1) / (p * (p - 1)) * top

    first_factor = 1 - 2 / math.cbrt(k)
    second_factor = 1 - (p / k) ** 2 * math.exp(-(p ** (1 / 9)) / 3)
    if first_factor > 0 and second_factor > 0 and k**3 >= p:
        mu = first_factor * second_factor
        guaranteed = k / p * mu * top
        if matrix.min() >= 0:
            bounds["nonnegative"] = guaranteed
        bounds["general"] = guaranteed + k * min(float(matrix.min()), 0.0)
    return bounds
