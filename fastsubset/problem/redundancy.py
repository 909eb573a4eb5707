"""Find the columns that no best model needs, before the search has to.

A column goes only if its own noise covers its distance from what stands in for it, and that is
about as clean or cleaner. A noisy stand-in could later be found spare where the column is not.

Throughout, ``A`` has a column of unit length in each row, and ``noise`` has one entry for each.
"""

import math
from functools import lru_cache
from itertools import pairwise

import numpy as np
from scipy.linalg import blas

from ..compiler.jit import Floats, Ints
from ..linalg.columns import HIGH, SUM, Columns
from ..linalg.standardise import AS_CLEAN

# The projections of two copies differ by less than so many times the largest noise: each column may
# be off by its own noise, and each projection is rounded.
_NEIGHBOURS = 4


@lru_cache(maxsize=1)
def generic_direction(length: int) -> Floats:
    """A direction that no data is likely to favour, of length at most 1."""
    return np.sin(np.arange(1.0, length + 1) ** 2) / math.sqrt(length)


def _copies_in_cluster(A: Floats, noise: Floats, cluster: Ints, signed: bool) -> dict[int, int]:
    """Do what `copies` does for a few columns, by comparing each with the cleanest."""
    found: dict[int, int] = {}
    while len(cluster) > 1:
        cleanest = cluster[noise[cluster].argmin()]
        signs = np.ones(len(cluster)) if signed else np.sign(A[cluster] @ A[cleanest])
        distances = np.linalg.norm(A[cluster] - np.outer(signs, A[cleanest]), axis=1)
        is_copy = distances <= noise[cluster]
        is_as_near = distances <= noise[cleanest]
        is_as_clean = noise[cluster] <= AS_CLEAN * noise[cleanest]

        kept = int(cluster[is_as_near & is_as_clean].min())
        A[kept] = signs[cluster == kept] * A[cleanest]
        noise[kept] = noise[cleanest]
        for column in cluster[is_copy].tolist():
            if column != kept:
                found[column] = kept
        cluster = cluster[~is_copy]
    return found


def copies(A: Floats, noise: Floats, among: Ints, signed: bool) -> dict[int, int]:
    """Map each column of ``among`` that is parallel to a column that is kept, to that column.

    If ``signed``, opposites are not parallel. Of some parallel columns, the one that is kept is the
    first that cannot be told from the cleanest. It takes over the cleanest one's numbers, in place.
    """
    # Copies have projections of the same size on any direction, so sorting makes them neighbours.
    direction = generic_direction(A.shape[1])
    sizes = np.abs(blas.dgemv(1.0, A.T, direction, trans=1))[among]
    order = sizes.argsort()
    sizes = sizes[order]
    near_next = sizes[1:] - sizes[:-1] <= _NEIGHBOURS * noise[among].max(initial=0)
    if not near_next.any():
        return {}
    found: dict[int, int] = {}
    ordered = among[order]
    ends = (np.flatnonzero(~near_next) + 1).tolist()
    for first, stop in pairwise([0, *ends, len(ordered)]):
        if stop - first > 1:
            found |= _copies_in_cluster(A, noise, ordered[first:stop], signed)
    return found


def _copies_fit_alike(data: Columns) -> bool:
    """Whether exchanging a column for its copy leaves every fit as it is."""
    if data.penalty.any():
        return False
    if data.limits.size == 0:
        return True
    signs_only = data.nonnegative and np.isinf(data.limits[HIGH, :-1]).all()
    return bool(signs_only) and not data.limits[SUM].any()


def original_groups(data: Columns) -> Ints:
    """For each group, the one that it is a copy of, or else itself.

    Copies stay in a problem only where a rule on the support tells them apart.
    """
    originals = np.arange(data.group_count)
    if len(data.rules) == 0 or not _copies_fit_alike(data):
        return originals
    singles = data.starts[:-1][np.diff(data.starts) == 1]
    varying = singles[data.A[singles].any(axis=1)]
    kept_for = copies(data.A.copy(), data.noise.copy(), varying, data.nonnegative)
    copy_groups = data.starts.searchsorted(list(kept_for))
    kept_groups = data.starts.searchsorted(list(kept_for.values()))
    originals[copy_groups] = kept_groups
    return originals


def spanned(A: Floats, noise: Floats, group: Ints) -> list[int]:
    """The columns of a group that cleaner or earlier ones in it span, found by Gram-Schmidt."""
    # Columns whose noise is within a factor of two keep their order.
    grades = np.floor(np.log2(noise[group] / noise[group].min()))
    ordered = group[grades.argsort(kind="stable")]
    n = A.shape[1]
    basis = np.empty((min(len(group), n), n))
    rank = 0
    found = []
    for j in ordered.tolist():
        Q = basis[:rank]
        residual = A[j] - Q @ A[j] @ Q
        residual -= Q @ residual @ Q  # the second pass removes the rounding of the first
        length = math.sqrt(residual @ residual)
        if length <= noise[j] or rank == len(basis):
            found.append(j)
        else:
            basis[rank] = residual / length
            rank += 1
    return found
