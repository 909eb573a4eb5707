"""Models read off the relaxation, or off a leading eigenvector (the paper's section 3.2)."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.linalg import blas

from ..clock import SLICE, Clock, OutOfTime
from ..kernels.fit import Columns
from ..kernels.greedy import Basis
from ..kernels.jit import Floats, Ints
from ..kernels.rounding import refine
from ..problem.projection import correlate
from ..relaxation.semidefinite import Relaxation, make_bracket
from . import greedy, sampling
from .brief import Brief

_TOL = 1e-3
# Ill-conditioned data can take far more steps than this, and Z is then good enough to round.
_MOST_STEPS = 1500
# The relaxation may take this share of the time that is left, so that some remains for rounding.
_TIME_SHARE = 0.8


def improved(data: Columns, supports: Ints, k: int, swap: bool) -> Iterator[Ints]:
    """The best of each slice of the supports, after greedy steps on them."""
    width = max(supports.shape[1], k)
    basis, W = Basis.allocate(data, width), np.zeros((width + 1, width))
    count = max(int(SLICE / (3 * width * (data.A.size + 1000))), 1)
    for first in range(0, len(supports), count):
        best = np.empty(k, np.int64)
        refine(data, basis, W, supports[first : first + count], k, swap, best)
        yield best[best >= 0]


def _for_each_size(brief: Brief, round_one: Callable[[Columns, int], Iterator[Ints]]) -> None:
    """Should the time run out before any rounding, forward selection stands in."""
    data, offered = brief.free.data, False
    try:
        for k in brief.sizes:
            if k and len(data.A) > 1 and data.A[-1].any():
                for support in round_one(data, min(k, len(data.A) - 1)):
                    brief.offer_columns(support)
                    offered = True
                    brief.clock.check()
    except (OutOfTime, KeyboardInterrupt):
        if not offered:
            greedy.forward(brief)
        raise


def _round_relaxation(brief: Brief, read: Callable[[Columns, Floats, int], Iterator[Ints]]) -> None:
    """``read`` takes the factor of ``Z``. The relaxation's bound is reported too."""
    clock, cut_short = brief.clock, False

    def round_one(data: Columns, k: int) -> Iterator[Ints]:
        nonlocal cut_short
        bracket = make_bracket(data, k, clock.check)
        solver = Relaxation(bracket, _TOL, _MOST_STEPS)
        try:
            solver.run(Clock(_TIME_SHARE * (clock.limit - clock.elapsed)))
        except OutOfTime:
            cut_short = True
        finally:
            brief.prove(k, bracket.lower)
        yield from read(data, bracket.factor, k)

    _for_each_size(brief, round_one)
    if cut_short:
        raise OutOfTime


def primal(brief: Brief) -> None:
    """The columns with the largest diagonal entries of ``Z``."""

    def read(data: Columns, factor: Floats, k: int) -> Iterator[Ints]:
        yield np.argsort(-np.square(factor).sum(axis=1), kind="stable")[:k]

    _round_relaxation(brief, read)


def gaussian(brief: Brief) -> None:
    """The enhanced randomisation: sample ``N(0, Z)``, keep the top ``k``, improve by swaps."""
    rng = np.random.default_rng(brief.seed)

    def read(data: Columns, factor: Floats, k: int) -> Iterator[Ints]:
        return improved(data, sampling.gaussian_supports(factor, k, rng), k, swap=True)

    _round_relaxation(brief, read)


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


def bernoulli(brief: Brief) -> None:
    """Sample from a leading eigenvector, with rho from forward selection, and prune greedily."""
    rng = np.random.default_rng(brief.seed)

    def round_one(data: Columns, k: int) -> Iterator[Ints]:
        rho = correlate(data)[1] - greedy.climb(brief, k).length[-1]
        supports = sampling.bernoulli_supports(leading_eigenvector(data, rho, brief.clock), k, rng)
        drawn = np.unique(supports[supports >= 0])
        rows = np.append(drawn, len(data.A) - 1)
        part = Columns(
            data.A[rows], data.penalty[rows], data.noise[rows], np.arange(len(rows)), False
        )
        supports = np.where(supports >= 0, np.searchsorted(drawn, supports), -1)
        return (drawn[best] for best in improved(part, supports, k, swap=False))

    _for_each_size(brief, round_one)
