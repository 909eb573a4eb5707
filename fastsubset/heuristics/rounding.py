"""Models read off the relaxation, or off a leading eigenvector (the paper's section 3.2)."""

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

_TOL = 1e-3
# Ill-conditioned data can take far more steps than this, and Z is then good enough to round.
_MOST_STEPS = 1500
# The relaxation may take this share of the time that is left, so that some remains for rounding.
_TIME_SHARE = 0.8


@kernel
def refine(
    data: Columns, basis: Basis, W: Floats, supports: Ints, k: int, swap: bool, best: Ints
) -> None:
    """Prune or grow each support to ``k`` columns, swap if asked, and keep the best."""
    least, state = math.inf, basis.state[0]
    for support in supports:
        size = 0
        while size < len(support) and support[size] >= 0:
            size += 1
        restart(data, basis, support[:size])
        if state.size > k:
            for j in range(state.size - 1, -1, -1):
                invert_row(basis, W, j)
            for size in range(state.size, k, -1):
                eliminate(W, basis.support, size)
            restart(data, basis, basis.support[:k])
        state.begun = True
        improve(data, basis, support, k, swap, math.inf)
        if basis.length[-1] < least:
            least = basis.length[-1]
            for place in range(k):
                best[place] = basis.support[place] if place < state.size else -1


def improved(data: Columns, supports: Ints, k: int, swap: bool) -> Iterator[Ints]:
    """The best of each slice of the supports, after greedy steps on them."""
    width = max(supports.shape[1], k)
    basis, W = Basis.allocate(data, width), np.zeros((width + 1, width))
    count = max(int(SLICE / (3 * width * (data.A.size + 1000))), 1)
    for first in range(0, len(supports), count):
        best = np.empty(k, np.int64)
        refine(data, basis, W, supports[first : first + count], k, swap, best)
        yield best[best >= 0]


def _for_each_size(context: Context, round_one: Callable[[Columns, int], Iterator[Ints]]) -> None:
    """Should the time run out before any rounding, forward selection stands in."""
    data, offered = context.free.data, False
    try:
        for k in context.sizes:
            if k and len(data.A) > 1 and data.A[-1].any():
                for support in round_one(data, min(k, len(data.A) - 1)):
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
    """``read`` takes the factor of ``Z``. The relaxation's bound is reported too."""
    clock, cut_short = context.clock, False

    def round_one(data: Columns, k: int) -> Iterator[Ints]:
        nonlocal cut_short
        bracket = make_bracket(data, k, clock.check)
        solver = Relaxation(bracket, _TOL, _MOST_STEPS)
        try:
            solver.run(Clock(_TIME_SHARE * (clock.limit - clock.elapsed)))
        except OutOfTime:
            cut_short = True
        finally:
            context.frontier.raise_floor(k, bracket.lower)
        yield from read(data, bracket.factor, k)

    _for_each_size(context, round_one)
    if cut_short:
        raise OutOfTime


def primal(context: Context) -> None:
    """The columns with the largest diagonal entries of ``Z``."""

    def read(data: Columns, factor: Floats, k: int) -> Iterator[Ints]:
        yield np.argsort(-np.square(factor).sum(axis=1), kind="stable")[:k]

    _round_relaxation(context, read)


def gaussian(context: Context) -> None:
    """The enhanced randomisation: sample ``N(0, Z)``, keep the top ``k``, improve by swaps."""
    rng = np.random.default_rng(context.seed)

    def read(data: Columns, factor: Floats, k: int) -> Iterator[Ints]:
        return improved(data, sampling.gaussian_supports(factor, k, rng), k, swap=True)

    _round_relaxation(context, read)


def leading_eigenvector(data: Columns, rho: float, clock: Clock) -> Floats:
    """Of ``b b' - rho G``, from products with the data alone."""
    from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh

    X, b = data.A[:-1].T, correlate(data)[0]

    def times(x: Floats) -> Floats:
        clock.check()
        Gx = blas.dgemv(1.0, X, blas.dgemv(1.0, X, x), trans=1) + data.penalty[:-1] * x
        return b * blas.ddot(b, x) - rho * Gx + x  # the shift keeps the eigenvalue away from 0

    try:
        M = LinearOperator((len(b), len(b)), times, dtype=b.dtype)
        return eigsh(M, 1, which="LA", v0=b, tol=1e-3)[1][:, 0] if len(b) > 2 else b
    except ArpackError:  # b is then an eigenvector itself
        return b


def bernoulli(context: Context) -> None:
    """Sample from a leading eigenvector, with rho from forward selection, and prune greedily."""
    rng = np.random.default_rng(context.seed)

    def round_one(data: Columns, k: int) -> Iterator[Ints]:
        rho = correlate(data)[1] - climb(context, k).length[-1]
        vector = leading_eigenvector(data, rho, context.clock)
        supports = sampling.bernoulli_supports(vector, k, rng)
        drawn = np.unique(supports[supports >= 0])
        part = data.restricted(drawn)
        supports = np.where(supports >= 0, np.searchsorted(drawn, supports), -1)
        return (drawn[best] for best in improved(part, supports, k, swap=False))

    _for_each_size(context, round_one)
