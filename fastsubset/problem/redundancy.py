"""Find the columns that no best model needs, before the search has to."""

import math
from functools import lru_cache

import numpy as np
from scipy.linalg import blas

from ..kernels.fit import Columns
from ..kernels.greedy import Basis, improve
from ..kernels.jit import Floats, Ints


@lru_cache(maxsize=1)
def _probe(length: int) -> Floats:
    """A direction that no data is likely to favour, of length at most 1."""
    return np.sin(np.arange(1.0, length + 1) ** 2) / math.sqrt(length)


def copies(A: Floats, noise: Floats, among: Ints, signed: bool) -> list[int]:
    """Those of ``among`` that are parallel to an earlier one; if ``signed``, not opposed to it."""
    shadow = np.abs(blas.dgemv(1.0, A.T, _probe(A.shape[1]), trans=1))[among]
    order = shadow.argsort()
    shadow = shadow[order]
    # Copies cast shadows of the same length, so they are neighbours in this order.
    close = shadow[1:] - shadow[:-1] <= 4 * noise[among].max(initial=0)
    found: list[int] = []
    if close.any():
        for cluster in np.split(among[order], np.flatnonzero(~close) + 1):
            while len(cluster) > 1:
                first, rest = cluster.min(), cluster[cluster != cluster.min()]
                signs = 1.0 if signed else np.sign(A[rest] @ A[first])[:, None]
                distance = np.linalg.norm(A[rest] * signs - A[first], axis=1)
                same = distance <= noise[rest] + noise[first]
                found += rest[same].tolist()
                cluster = rest[~same]
    return found


def spanned(A: Floats, noise: Floats, group: Ints) -> list[int]:
    """The columns of a group that earlier ones in it span."""
    rows = np.append(group, len(A) - 1)
    data = Columns(A[rows], np.zeros(len(rows)), noise[rows], np.arange(len(rows)), False)
    basis = Basis.allocate(data, len(group))
    improve(data, basis, np.arange(len(group)), 0, False, 1.0)
    return np.delete(group, basis.support[: basis.state[0]["size"]]).tolist()
