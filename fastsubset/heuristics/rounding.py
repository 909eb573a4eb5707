"""Read models off the relaxation, or off a leading eigenvector (the paper's section 3.2).

The relaxation's solution ``Z`` stands for ``w w'``, where ``w`` is the unit vector along the best
sparse coefficients. `primal` keeps the columns with the largest diagonal entries of ``Z``, and
`gaussian` samples from ``N(0, Z)``. `bernoulli` needs no relaxation: it samples from the leading
eigenvector of ``b b' - rho G``, where ``rho`` is the sum of squares that a good model explains.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np
from scipy.linalg import blas

from ..compiler.jit import Floats, Ints, kernel
from ..linalg.basis import Basis, restart
from ..linalg.columns import Columns
from ..problem.projection import correlate
from ..relaxation.semidefinite import Relaxation, make_bracket
from ..runtime.clock import SLICE, Clock, OutOfTime
from . import sampling
from .backward import eliminate, invert_row
from .context import Context
from .forward import climb, forward, improve

_TOL = 1e-3  # a rough Z, or a rough eigenvector, rounds as well as an exact one
# Ill-conditioned data can take far more steps than this, and Z is then good enough to round.
_MOST_STEPS = 1500
# The relaxation may take this fraction of the time that is left, so that some remains to round.
_TIME_FRACTION = 0.8


@kernel
def refine(
    data: Columns, basis: Basis, W: Floats, supports: Ints, k: int, swap: bool, best: Ints
) -> None:
    """Prune or grow each support to ``k`` columns, swap if asked, and put the best in ``best``.

    That, like each row of ``supports``, ends at its first -1. ``W`` is room for `backward`.
    """
    state = basis.state[0]
    least_objective = math.inf
    for support in supports:
        drawn = 0
        while drawn < len(support) and support[drawn] >= 0:
            drawn += 1
        restart(data, basis, support[:drawn])

        if state.size > k:
            for j in range(state.size - 1, -1, -1):
                invert_row(basis, W, j)
            for size in range(state.size, k, -1):
                eliminate(W, basis.support, size)
            restart(data, basis, basis.support[:k])

        state.begun = True  # so `improve` carries on from this basis, and ignores its `start`
        improve(data, basis, support, k, swap, math.inf)
        objective = basis.squared_length[-1]
        if objective < least_objective:
            least_objective = objective
            for place in range(k):
                best[place] = basis.support[place] if place < state.size else -1


def _refine_work(data: Columns, width: int) -> float:
    """Return about the work of refining one support of ``width`` columns."""
    return 3 * width * (data.A.size + 1000)


def improved(data: Columns, supports: Ints, k: int, swap: bool) -> Iterator[Ints]:
    """Improve the supports by greedy steps, and yield the best after each slice of work."""
    width = max(supports.shape[1], k)
    basis = Basis.allocate(data, width)
    W = np.zeros((width + 1, width))
    batch_size = max(int(SLICE / _refine_work(data, width)), 1)
    for first in range(0, len(supports), batch_size):
        best = np.empty(k, np.int64)
        refine(data, basis, W, supports[first : first + batch_size], k, swap, best)
        yield best[best >= 0]


def _for_each_size(context: Context, round_one: Callable[[Columns, int], Iterator[Ints]]) -> None:
    """Offer the supports that ``round_one`` yields for each size.

    Should the time run out before there is any, forward selection stands in.
    """
    data = context.projected.data
    columns = len(data.A) - 1
    if columns == 0 or not data.A[-1].any():
        return
    offered = False
    try:
        for k in context.sizes:
            if k == 0:
                continue
            for support in round_one(data, min(k, columns)):
                context.offer_columns(support)
                offered = True
                context.clock.check()
    except (OutOfTime, KeyboardInterrupt):
        if not offered:
            forward(context)
        raise


def _round_relaxation(
    context: Context, read: Callable[[Columns, Floats, int], Iterator[Ints]]
) -> None:
    """Solve the relaxation at each size, report its bound, and offer what ``read`` makes of it.

    ``read`` takes the data, a factor of ``Z`` and the size.
    """
    clock = context.clock
    cut_short = False

    def round_one(data: Columns, k: int) -> Iterator[Ints]:
        nonlocal cut_short
        bracket = make_bracket(data, k, clock.check)
        solver = Relaxation(bracket, _TOL, _MOST_STEPS)
        try:
            solver.run(Clock(_TIME_FRACTION * clock.left))
        except OutOfTime:
            cut_short = True
        finally:
            context.frontier.raise_floor(k, bracket.lower)
        yield from read(data, bracket.factor, k)

    _for_each_size(context, round_one)
    if cut_short:
        raise OutOfTime


def primal(context: Context) -> None:
    """Offer the columns with the largest diagonal entries of ``Z``."""

    def read(data: Columns, factor: Floats, k: int) -> Iterator[Ints]:
        diagonal = np.square(factor).sum(axis=1)
        yield np.argsort(-diagonal, kind="stable")[:k]

    _round_relaxation(context, read)


def gaussian(context: Context) -> None:
    """Run the enhanced randomisation: sample ``N(0, Z)``, keep the top ``k``, and swap."""
    rng = np.random.default_rng(context.seed)

    def read(data: Columns, factor: Floats, k: int) -> Iterator[Ints]:
        supports = sampling.gaussian_supports(factor, k, rng)
        return improved(data, supports, k, swap=True)

    _round_relaxation(context, read)


def _leading_eigenvector(data: Columns, rho: float, clock: Clock) -> Floats:
    """Return the leading eigenvector of ``b b' - rho G``, without forming ``G``."""
    from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh

    X = data.A[:-1].T
    b, _ = correlate(data)
    if len(b) <= 2:  # too small for ARPACK
        return b

    def times(x: Floats) -> Floats:
        clock.check()
        Gx = blas.dgemv(1.0, X, blas.dgemv(1.0, X, x), trans=1) + data.penalty[:-1] * x
        return b * blas.ddot(b, x) - rho * Gx + x  # the shift keeps the eigenvalue away from 0

    operator = LinearOperator((len(b), len(b)), times, dtype=b.dtype)
    try:
        _, vectors = eigsh(operator, 1, which="LA", v0=b, tol=_TOL)
    except ArpackError:  # b is then an eigenvector itself
        return b
    return vectors[:, 0]


def bernoulli(context: Context) -> None:
    """Sample from a leading eigenvector, with rho from forward selection, and prune greedily."""
    rng = np.random.default_rng(context.seed)

    def round_one(data: Columns, k: int) -> Iterator[Ints]:
        _, yy = correlate(data)
        rho = yy - climb(context, k).objective
        vector = _leading_eigenvector(data, rho, context.clock)
        supports = sampling.bernoulli_supports(vector, k, rng)

        # The greedy steps use only the columns that some sample drew.
        drawn = np.unique(supports[supports >= 0])
        renumbered = np.where(supports >= 0, np.searchsorted(drawn, supports), -1)
        for best in improved(data.restricted(drawn), renumbered, k, swap=False):
            yield drawn[best]

    _for_each_size(context, round_one)
