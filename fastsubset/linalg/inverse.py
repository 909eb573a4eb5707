"""The fit of all columns, with the inverse of their Gram matrix and margins for its rounding.

With ``G = R'R`` and ``z = inv(R') b``, the coefficients are ``beta = inv(R) z``, the RSS is
``yy - z'z``, and ``H = inv(G)``. Dropping column ``j`` then costs ``beta[j]**2 / H[j, j]``.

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
from .hidden import Hidden, add_hidden
from .remainders import without_remainders

# The Gram matrix will do while its shift is at most this fraction of its least eigenvalue.
_SMALL_SHIFT = 1e-3
# If more than this fraction of the columns are spare, the bound rises too late to help.
_MOST_SPARES = 0.25
_AFFORDED = 2.0  # the cutoff must be above the RSS by so many times what remainders explain
LEAST_DIAGONAL = 1e-30  # stands for the zero that a spare column has on the diagonal of `H`


class FullFit(NamedTuple):
    """The fit of all columns. Its arrays are empty where there is none."""

    H: Floats
    beta: Floats
    null: Floats  # a relation for each spare column
    inflation: float  # the relative amount by which the diagonal of `H` is raised, for rounding
    rss: float  # of all columns, less a margin that also covers every later drop cost
    exact: float  # the same without the margin, where an orthogonal factor gave it; else 0
    hidden: Hidden | None = None  # by which remainders are given up, if they were projected out


ABSENT = FullFit(
    H=np.empty((0, 0)),
    beta=np.empty(0),
    null=np.empty((0, 0)),
    inflation=0.0,
    rss=0.0,
    exact=0.0,
)


def _invert(R: Floats, z: Floats, rss: float, yy: float, pause: Pause) -> FullFit:
    """Make the fit from the triangular factor ``R``, which is overwritten, and from ``z``."""
    p = len(R)
    pause(2 * p**3 / 3)
    R_inverse, _ = lapack.dtrtri(R, overwrite_c=True)
    beta = blas.dtrmv(R_inverse, z)
    pause()
    H = lapack.dlauum(R_inverse, overwrite_c=True)[0].T
    symmetrise(H)

    diagonal = H.reshape(-1)[:: p + 1]
    inflation = 8 * (p + 2) ** 2 * ROUNDOFF
    # The computed rows of inv(R) are the true ones, turned by about roundoff times its condition.
    margin = inflation + 8 * ROUNDOFF * math.sqrt(p * diagonal.sum())
    diagonal *= 1 + inflation
    return FullFit(
        H=H,
        beta=beta,
        null=np.empty((0, p)),
        inflation=inflation,
        rss=rss - margin * yy,
        exact=0.0,
    )


def _from_gram(G: Floats, b: Floats, yy: float, pause: Pause) -> FullFit:
    """Fit by a Cholesky factor of the Gram matrix, which fails if columns are dependent."""
    pause(len(G) ** 3 / 3)
    R, failed = lapack.dpotrf(G.T, clean=False)
    if failed:
        return ABSENT
    z = blas.dtrsv(R, b, trans=1)
    return _invert(R, z, yy - float(z @ z), yy, pause)


def _on_basis(
    data: Columns, dependence: Dependence, relations: Floats, yy: float, pause: Pause
) -> FullFit:
    """Fit the basis of some columns, and give the spare columns places in the inverse."""
    p = len(data.A) - 1
    rank = dependence.factor.rank
    z = dependence.factor.rotate_vector(data.A[-1])
    R = dependence.factor.qr[:rank, :rank].copy("F")
    on_basis = _invert(R, z[:rank], float(z[rank:] @ z[rank:]), yy, pause)
    H = np.zeros((p, p))
    H[np.ix_(dependence.basis, dependence.basis)] = on_basis.H
    H[dependence.spares, dependence.spares] = LEAST_DIAGONAL
    beta = np.zeros(p)
    beta[dependence.basis] = on_basis.beta
    return on_basis._replace(H=H, beta=beta, null=relations)


def _from_factor(data: Columns, yy: float, cutoff: float, pause: Pause) -> FullFit:
    """Fit by a pivoted QR factor of the columns, which also finds their relations."""
    most_spares = _MOST_SPARES * (len(data.A) - 1)
    dependence = Dependence.of(data)
    rss = dependence.rss(data.A[-1])
    if len(dependence.basis) == 0 or len(dependence.spares) > most_spares:
        return ABSENT._replace(exact=rss)

    exact = without_remainders(data, dependence, pause)
    if exact is not None:
        # Every bound loses what the remainders explain, which a nearly full model cannot afford.
        loses_too_much = 0 < cutoff - rss < _AFFORDED * (exact.plain_rss - rss)
        if len(exact.relations) <= most_spares and not loses_too_much:
            fit = _on_basis(exact.data, exact.dependence, exact.relations, yy, pause)
            explained = exact.plain_rss - rss
            hidden = add_hidden(data, exact, fit.H, fit.beta, fit.inflation, explained)
            return fit._replace(exact=rss, hidden=hidden)
    return _on_basis(data, dependence, dependence.relations(pause), yy, pause)._replace(exact=rss)


def _is_accurate_enough(full: FullFit, yy: float, shift: float, cutoff: float) -> bool:
    """Return whether a fit from the Gram matrix serves as well as one from the QR factor would.

    It does not where columns are nearly dependent, nor where only its margins keep its RSS from
    reaching the cutoff and so ending the search.
    """
    trace = full.H.trace()  # at least 1 over the least eigenvalue of G
    well_conditioned = shift * trace < _SMALL_SHIFT
    margins = shift * (yy + full.beta @ full.beta) + 2 * full.inflation * yy
    margins += 16 * ROUNDOFF * math.sqrt(len(full.H) * trace) * yy
    margins_matter = 0 < cutoff - full.rss < 2 * margins
    return well_conditioned and not margins_matter


def fit_all(
    data: Columns,
    G: Floats,
    b: Floats,
    yy: float,
    shift: float,
    cutoff: float,
    pause: Pause,
    may_factor: bool = True,
) -> FullFit:
    """Fit all columns: from the Gram matrix, which is quick, or else from a QR factor.

    ``G`` and ``yy`` have been lowered by ``shift``. ``cutoff`` is the least objective that a bound
    must reach. Unless ``may_factor``, no QR factor is made, so dependent columns get no fit.
    """
    p = len(G)
    rows = data.A.shape[1]
    if p == 0 or rows < (1 - _MOST_SPARES) * p:
        return ABSENT
    quick = _from_gram(G, b, yy, pause)
    if quick is not ABSENT and _is_accurate_enough(quick, yy, shift, cutoff):
        return quick
    if may_factor and is_affordable(data):
        return _from_factor(data, yy, cutoff, pause)
    return quick
