"""The fit of all columns, with the inverse of their Gram matrix and margins for its rounding.

Where columns are dependent, ``H`` is the inverse for a basis, and each row of ``null`` is a
combination of columns that sums to zero.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from ..compiler.jit import Floats
from ..runtime.clock import Pause
from .columns import Columns
from .dense import ROUNDOFF, symmetrise
from .dependence import Dependence, is_affordable

# The Gram matrix will do while its shift is at most this share of its least eigenvalue.
_SMALL_SHIFT = 1e-3
# With more dependencies than this share of the columns, the bound rises too late to help.
_MOST_SPARES = 0.25
LEAST_DIAGONAL = 1e-30  # stands for the zero that a spare column has on the diagonal of `H`


class FullFit(NamedTuple):
    H: Floats
    beta: Floats
    null: Floats
    inflation: float
    rss: float  # of all columns, less a margin that also covers every later drop cost
    exact: float  # the same without the margin, where an orthogonal factor gave it; else 0


ABSENT = FullFit(np.empty((0, 0)), np.empty(0), np.empty((0, 0)), 0.0, 0.0, 0.0)


def _invert(R: Floats, z: Floats, rss: float, yy: float, pause: Pause) -> FullFit:
    """From a triangular factor, which is overwritten, and the response in its coordinates."""
    p = len(R)
    pause(2 * p**3 / 3)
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


def _from_gram(G: Floats, b: Floats, yy: float, pause: Pause) -> FullFit:
    pause(len(G) ** 3 / 3)
    R, failed = lapack.dpotrf(G.T, clean=False)
    if failed:
        return ABSENT
    z = blas.dtrsv(R, b, trans=1)
    return _invert(R, z, yy - float(z @ z), yy, pause)


def _from_factor(data: Columns, yy: float, pause: Pause) -> FullFit:
    p = len(data.A) - 1
    dependence = Dependence.of(data)
    factor = dependence.factor
    rank = factor.rank
    z = factor.rotate_vector(data.A[-1])
    rss = float(z[rank:] @ z[rank:])
    if rank == 0 or p - rank > _MOST_SPARES * p:
        return ABSENT._replace(exact=rss)
    on_basis = _invert(factor.qr[:rank, :rank].copy("F"), z[:rank], rss, yy, pause)
    H = np.zeros((p, p))
    H[np.ix_(dependence.basis, dependence.basis)] = on_basis.H
    H[dependence.spares, dependence.spares] = LEAST_DIAGONAL
    beta = np.zeros(p)
    beta[dependence.basis] = on_basis.beta
    return on_basis._replace(H=H, beta=beta, null=dependence.relations(pause), exact=rss)


def fit_all(
    data: Columns, G: Floats, b: Floats, yy: float, shift: float, cutoff: float,
    pause: Pause,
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
    return _from_factor(data, yy, pause) if is_affordable(data) else quick
