"""Smaller problems with the same answers, made by orthogonal transformations."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import blas

from ..compiler.jit import Floats, Ints
from ..linalg.columns import SUM, Columns, columns_of, group_starts
from ..linalg.dense import symmetrise
from ..linalg.factor import factorise, with_ridge_rows
from ..linalg.standardise import AS_CLEAN, standardise
from ..runtime.clock import Pause, never_pause
from .reduce import triangular

_CALL = 2e9  # multiplications in one call to BLAS: few enough that a limit takes effect promptly
_ENTRY_COST = 200  # writing an entry to fresh memory takes about as long as so many of those


class Projection(NamedTuple):
    """What is left of a problem once some groups are in the model and others are out."""

    data: Columns
    """Its columns are of unit length again. Its response is not: that is the residual."""
    origin: Ints  # for each column, its number in the whole problem
    groups: Ints  # for each group, likewise
    rank: int  # the number of independent columns that were projected out


def project(data: Columns, included: Ints | None = None, free: Ints | None = None) -> Projection:
    """Project the fixed columns and the ``included`` groups out of the ``free`` ones.

    The bounds of what is projected out are lost, and so are the sum and the rules on the support.
    A column is dropped if its own noise covers what is left of it. It stays, as zeros, where a fit
    may still need it: under rules, or if what spans it is so noisy that a fit may find that spare.
    """
    count, fixed = data.group_count, np.arange(data.starts[0])
    free = np.arange(count) if free is None else free
    if len(free) == count and not len(fixed):
        return Projection(data, np.arange(len(data.A) - 1), free, 0)
    base = fixed if included is None else np.concatenate([fixed, columns_of(data, included)])
    rows = np.append(columns_of(data, free), len(data.A) - 1)
    A, noise, penalty, rank = data.A[rows], data.noise[rows], data.penalty[rows], 0
    needed = np.full(len(rows), data.ruled)
    if len(base):
        factor = factorise(with_ridge_rows(data, base), data.noise[base])
        rank = factor.rank
        A = factor.rotate(np.pad(A, ((0, 0), (0, len(factor.qr) - A.shape[1]))).T)
        shares = np.minimum(np.abs(factor.regress(A[:rank])), 1.0).T
        passed_on = shares * data.noise[base[factor.order[:rank]]]
        needed |= passed_on.max(axis=1, initial=0) > AS_CLEAN * noise
        A = np.ascontiguousarray(A[rank:].T) if rank < len(A) else np.zeros((len(rows), 1))

    means, lengths, least_noise = np.zeros((3, len(rows) - 1))
    standardise(A[:-1], means[:0], means, lengths, least_noise)
    longer = np.hypot(lengths, np.sqrt(penalty[:-1]))
    alive = longer > noise[:-1]
    longer[~alive] = np.inf
    A[:-1] *= (lengths / longer)[:, None]
    penalty[:-1] /= longer**2
    noise[:-1] /= longer
    limits = data.limits
    if limits.size:
        limits = limits[:, rows]
        limits[:SUM, :-1] *= np.where(alive, longer, 1.0)
        limits[SUM] = 0.0
    if not (keep := np.append(alive, True) | needed).all():
        A, noise, penalty, rows = A[keep], noise[keep], penalty[keep], rows[keep]
    group_of = np.searchsorted(data.starts, rows[:-1], side="right") - 1
    starts = group_starts(group_of)
    rest = Columns(A, penalty, noise, starts, data.nonnegative, data.ruled, limits)
    return Projection(rest, rows[:-1], group_of[starts[:-1]], rank)


def compress(data: Columns) -> Columns:
    """The same problem with no more rows than it needs, where that makes fits much cheaper."""
    return data._replace(A=triangular(data.A)) if data.A.shape[1] > 2 * len(data.A) else data


def _in_panels(X: Floats, pause: Pause) -> Floats:
    """``X @ X.T``, a few rows at a time."""
    G = np.empty((len(X), len(X)))
    height = max(int(_CALL / len(X) / (X.shape[1] + _ENTRY_COST)), 16)
    for first in range(0, len(X), height):
        pause()
        stop = first + height
        rows = X[first:stop]
        panel = rows @ X[:first].T
        G[first:stop, :first] = panel
        G[:first, first:stop] = panel.T
        G[first:stop, first:stop] = rows @ rows.T  # NumPy makes this exactly symmetric
    return G


def gram(data: Columns, pause: Pause = never_pause) -> tuple[Floats, Floats, float]:
    """``G = X'X`` with the ridge on its diagonal, ``b = X'y`` and ``y'y``."""
    X = data.A[:-1]
    if len(X) ** 2 * (X.shape[1] + _ENTRY_COST) > 2 * _CALL:
        G = _in_panels(X, pause)
    elif len(X):
        G = blas.dsyrk(1.0, X.T, trans=1).T
        symmetrise(G)
    else:
        G = np.zeros((0, 0))
    G.reshape(-1)[:: len(X) + 1] += data.penalty[:-1]
    return G, *correlate(data)


def correlate(data: Columns) -> tuple[Floats, float]:
    """``X'y`` and ``y'y``."""
    products = blas.dgemv(1.0, data.A.T, data.A[-1], trans=1)
    return products[:-1], float(products[-1])
