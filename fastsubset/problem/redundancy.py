"""Find the columns that no best model needs, before the search has to.

A column goes only if its own noise covers its distance from what stands in for it, and that is
about as clean or cleaner. A noisy stand-in could later be found spare where the column is not.
"""

import math
from functools import lru_cache

import numpy as np
from scipy.linalg import blas

from ..compiler.jit import Floats, Ints
from ..linalg.columns import HIGH, SUM, Columns
from ..linalg.standardise import AS_CLEAN


@lru_cache(maxsize=1)
def _probe(length: int) -> Floats:
    """A direction that no data is likely to favour, of length at most 1."""
    return np.sin(np.arange(1.0, length + 1) ** 2) / math.sqrt(length)


def copies(A: Floats, noise: Floats, among: Ints, signed: bool) -> dict[int, int]:
    """Those of ``among`` that are parallel to one that is kept, each with that one.

    If ``signed``, opposites are not parallel. The first that the cleanest cannot be told from is
    kept, and takes over its numbers, in place.
    """
    shadow = np.abs(blas.dgemv(1.0, A.T, _probe(A.shape[1]), trans=1))[among]
    order = shadow.argsort()
    shadow = shadow[order]
    # Copies cast shadows of the same length, so they are neighbours in this order.
    close = shadow[1:] - shadow[:-1] <= 4 * noise[among].max(initial=0)
    found: dict[int, int] = {}
    if close.any():
        for cluster in np.split(among[order], np.flatnonzero(~close) + 1):
            while len(cluster) > 1:
                clean = cluster[noise[cluster].argmin()]
                signs = np.ones(len(cluster)) if signed else np.sign(A[cluster] @ A[clean])
                distance = np.linalg.norm(A[cluster] - np.outer(signs, A[clean]), axis=1)
                same = distance <= noise[cluster]
                alike = (distance <= noise[clean]) & (noise[cluster] <= AS_CLEAN * noise[clean])
                kept = int(cluster[alike].min())
                A[kept], noise[kept] = signs[cluster == kept] * A[clean], noise[clean]
                found |= dict.fromkeys(cluster[same & (cluster != kept)].tolist(), kept)
                cluster = cluster[~same]
    return found


def original_groups(data: Columns) -> Ints:
    """For each group, the one that it is a copy of, or else itself.

    Copies stay in a problem only where a rule on the support tells them apart.
    """
    originals = np.arange(data.group_count)
    signs_only = data.nonnegative and np.isinf(data.limits[HIGH, :-1]).all()
    interchangeable = not data.limits.size or (signs_only and not data.limits[SUM].any())
    if len(data.rules) and interchangeable and not data.penalty.any():
        singles = data.starts[:-1][np.diff(data.starts) == 1]
        varying = singles[data.A[singles].any(axis=1)]
        found = copies(data.A.copy(), data.noise.copy(), varying, data.nonnegative)
        originals[data.starts.searchsorted(list(found))] = data.starts.searchsorted(
            list(found.values())
        )
    return originals


def spanned(A: Floats, noise: Floats, group: Ints) -> list[int]:
    """The columns of a group that cleaner or earlier ones in it span."""
    grade = np.floor(np.log2(noise[group] / noise[group].min()))
    group = group[grade.argsort(kind="stable")]
    basis, rank, found = np.empty((min(len(group), A.shape[1]), A.shape[1])), 0, []
    for j in group.tolist():
        rest = A[j] - basis[:rank] @ A[j] @ basis[:rank]
        rest -= basis[:rank] @ rest @ basis[:rank]  # the second pass removes the first's rounding
        if (length := math.sqrt(rest @ rest)) <= noise[j] or rank == len(basis):
            found.append(j)
        else:
            basis[rank], rank = rest / length, rank + 1
    return found
