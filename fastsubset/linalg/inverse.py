"""The fit of all columns, with the inverse of their Gram matrix and margins for its rounding.

Where columns are dependent, ``H`` is the inverse for a basis, and each row of ``null`` is a
combination of columns that sums to zero.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from ..compiler.jit import Floats
from .columns import Columns
from .dense import ROUNDOFF, symmetrise
from .factor import factorise, with_ridge_rows

# The Gram matrix will do while its shift is at most this share of its least eigenvalue.
_SMALL_SHIFT = 1e-3
# With more dependencies than this share of the columns, the bound rises too late to help.
_MOST_SPARES = 0.25
# Past this many multiplications a pivoted QR decomposition would hold up a time limit.
_LARGEST_QR = 2e9
# The share of its noise by which a spare column may be moved, so that it depends on fewer others.
_UNSEEN = 0.3
LEAST_DIAGONAL = 1e-30  # stands for the zero that a spare column has on the diagonal of `H`


class FullFit(NamedTuple):
    H: Floats
    beta: Floats
    null: Floats
    inflation: float
    rss: float  # of all columns, less a margin that also covers every later drop cost
    exact: float  # the same without the margin, where an orthogonal factor gave it; else 0


ABSENT = FullFit(np.empty((0, 0)), np.empty(0), np.empty((0, 0)), 0.0, 0.0, 0.0)


def _invert(R: Floats, z: Floats, rss: float, yy: float, pause: Callable[[], None]) -> FullFit:
    """From a triangular factor, which is overwritten, and the response in its coordinates."""
    p = len(R)
    W, _ = lapack.dtrtri(R, overwrite_c=True)
    beta = blas.dtrmv(W, z)
    pause()
    H = lapack.dlauum(W, overwrite_c=True)[0].T
    symmetrise(H)
    diagonal = H.reshape(-1)[:: p + 1]
    inflation = 8 * (p + 2) ** 2 * ROUNDOFF
    # The rows of W are those of the true inverse, turned by about roundoff times its condition.
    margin = inflation + 8 * ROUNDOFF * math.sqrt(p * diagonal.sum())
    diagonal *= 1 + inflation
    return FullFit(H, beta, np.empty((0, p)), inflation, rss - margin * yy, 0.0)


def _from_gram(G: Floats, b: Floats, yy: float, pause: Callable[[], None]) -> FullFit:
    R, failed = lapack.dpotrf(G.T, clean=False)
    if failed:
        return ABSENT
    pause()
    z = blas.dtrsv(R, b, trans=1)
    return _invert(R, z, yy - float(z @ z), yy, pause)


def _sparsest(R: Floats, target: Floats, coef: Floats, needed: np.ndarray, room: float) -> Floats:
    """Coefficients with many zeros that come within ``room`` of ``R @ coef``, the target.

    Two near copies each look needless beside the other, so what is left is always fitted anew.
    """
    for columns in () if needed.all() else (needed.nonzero()[0], np.argsort(-np.abs(coef))):
        T = lapack.dgeqrf(np.column_stack([R[:, columns], target]))[0][: len(columns) + 1]
        misses = np.cumsum(T[::-1, -1] ** 2)[::-1]  # with none of the columns, the first, and so on
        if 0 < (count := np.count_nonzero(misses > room**2)) < len(misses):
            sparse = np.zeros(len(coef))
            sparse[columns[:count]] = blas.dtrsv(T[:count, :count], T[:count, -1])
            return sparse
    return coef


def _from_factor(data: Columns, yy: float, pause: Callable[[], None]) -> FullFit:
    p = len(data.A) - 1
    factor = factorise(with_ridge_rows(data, np.arange(p)), data.noise[:-1])
    rank, order = factor.rank, factor.order
    z = factor.rotate_vector(data.A[-1])
    rss = float(z[rank:] @ z[rank:])
    if rank == 0 or p - rank > _MOST_SPARES * p:
        return ABSENT._replace(exact=rss)
    coef = factor.regress(factor.qr[:rank, rank:])
    on_basis = _invert(factor.qr[:rank, :rank].copy("F"), z[:rank], rss, yy, pause)
    basis, spares = order[:rank], order[rank:]
    H, beta, null = np.zeros((p, p)), np.zeros(p), np.zeros((p - rank, p))
    H[np.ix_(basis, basis)], H[spares, spares] = on_basis.H, LEAST_DIAGONAL
    beta[basis] = on_basis.beta
    # Each column's distance from the others says which of them a spare may seem to do without.
    needed = np.abs(coef) / np.sqrt(on_basis.H.diagonal())[:, None] > _UNSEEN * data.noise[spares]
    R = np.triu(factor.qr[:rank])
    for row, spare in enumerate(spares):
        room, target = _UNSEEN * data.noise[spare], R[:, rank + row]
        null[row, basis] = -_sparsest(R[:, :rank], target, coef[:, row], needed[:, row], room)
        pause()
    null[np.arange(p - rank), spares] = 1.0
    return on_basis._replace(H=H, beta=beta, null=null, exact=rss)


def fit_all(
    data: Columns, G: Floats, b: Floats, yy: float, shift: float, cutoff: float,
    pause: Callable[[], None],
) -> FullFit:  # fmt: skip
    """``G`` and ``yy`` have been lowered by ``shift``; ``cutoff`` is the least to be reached.

    The Gram matrix is the quick way. The orthogonal factor takes over where columns are nearly
    dependent, or where only the margin keeps the bound from ending the search.
    """
    p, rows = len(G), data.A.shape[1]
    if p == 0 or rows < (1 - _MOST_SPARES) * p:
        return ABSENT
    quick = _from_gram(G, b, yy, pause)
    if quick is not ABSENT:
        trace = quick.H.trace()
        lost = shift * (yy + quick.beta @ quick.beta) + 2 * quick.inflation * yy
        lost += 16 * ROUNDOFF * math.sqrt(p * trace) * yy
        if shift * trace < _SMALL_SHIFT and not 0 < cutoff - quick.rss < 2 * lost:
            return quick
    return quick if rows * p * p > _LARGEST_QR else _from_factor(data, yy, pause)
