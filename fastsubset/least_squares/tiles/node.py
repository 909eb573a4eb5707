"""The columns at one node, and the matrix of the paper's Proposition 1 as a product of them.

The included groups are projected out. The columns are then reflected so that the residual lies
along the first axis. Write a column as ``(b, z)``, where ``b`` is its first coordinate, and let
``T`` be the node's RSS less the cutoff. Some columns beat the cutoff exactly when their submatrix
of

    A[i, j] = z[i] @ z[j] - (cutoff / T) * b[i] * b[j],   with the ridge added to the diagonal,

is not positive semidefinite. In this form a tiny cutoff costs no digits.

A reflection only moves each column within its noise, as a fit does. What needs a margin is the
product. Let ``w[j]**2`` be ``A[j, j]`` with its minus turned into a plus. Rounding changes
``A[i, j]`` by less than ``error * w[i] * w[j]``. On three columns that is outweighed by taking
``3 * error * w**2`` off the diagonal. So if the lowered matrix is positive definite as computed,
the true one is too.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas

from ...compiler.jit import Floats, Ints
from ...linalg.columns import Columns, columns_of
from ...linalg.dense import ROUNDOFF
from ...problem.projection import project

MOST_SCANNED = 3
"""A scan tries subsets of up to so many columns."""
# Besides those of its sum, an entry has a few roundings from its scaling and from the test itself.
_FURTHER_ROUNDINGS = 24


class Matrix(NamedTuple):
    """All that it takes to work out entries of ``A``, scaled to a unit diagonal."""

    Z: Floats  # for each group, its reflected column
    penalty: Floats
    scale: Floats  # 0 for a group that adds nothing, which makes it orthogonal to all the others
    first_weight: float  # that of the first coordinate in a product: -cutoff / T
    residual: float  # the length of the node's residual
    cutoff: float


def node_flops(data: Columns, included: Ints) -> float:
    """The operations that it takes to make a `Node`."""
    projected = data.starts[0] + len(columns_of(data, included))
    return 4.0 * data.A.size * (projected + 1)


def node_work(data: Columns, included: Ints) -> float:
    """The work of making a `Node`."""
    return 2e5 + 4.0 * data.A.size + 0.1 * node_flops(data, included)


def _reflected(X: Floats, y: Floats) -> Floats:
    """Apply to each row of ``X``, in place, the reflection that takes ``y`` to the first axis."""
    length = np.linalg.norm(y)
    if length == 0:
        return X
    v = y / length
    v[0] += math.copysign(1.0, v[0])
    along = blas.dgemv(1.0, X.T, v, trans=1)
    return blas.dger(-2 / (v @ v), v, along, a=X.T, overwrite_a=True).T


class Node:
    """What is left of each group once the ``included`` ones are projected out.

    It does not depend on the cutoff or on which groups are out, so many subtrees can share it.

    Attributes
    ----------
    rss, rank
        Those of the included groups with the fixed columns, fitted without limits.
    widths
        For each group, the number of its columns that may still add something.
    gains
        For each group, the sum of what each of its columns would take off the RSS.
    """

    def __init__(self, data: Columns, included: Ints) -> None:
        count = data.group_count
        others = np.delete(np.arange(count), included)
        projection = project(data, included, others)
        left = projection.data
        X = left.A[:-1]
        y = left.A[-1]
        self.rss = float(y @ y)
        self.rank = projection.rank

        self.widths = np.zeros(count, np.int64)
        self.widths[projection.groups] = np.diff(left.starts)
        group_of = np.repeat(np.arange(count), self.widths)
        self.gains = np.bincount(group_of, np.square(X @ y), count)

        # A group of several columns is never scanned, so its first column can stand in its place.
        first_columns = np.full(count, -1)
        first_columns[projection.groups] = left.starts[:-1]
        Z = left.A[first_columns]
        Z[self.widths == 0] = 0.0
        self._Z = _reflected(Z, y)
        self._penalty = np.where(self.widths > 0, left.penalty[first_columns], 0.0)

        z = self._Z[:, 1:]
        self._across = np.einsum("ij,ij->i", z, z) + self._penalty
        self._along = np.square(self._Z[:, 0])
        self._shift = MOST_SCANNED * (len(y) + _FURTHER_ROUNDINGS) * ROUNDOFF
        self._latest: tuple[Matrix, np.ndarray] | None = None  # a cutoff seldom changes

    def with_margin(self, cutoff: float) -> float:
        """Raise a cutoff by more than the rounding of a sum of squares."""
        return cutoff * (1 + self._shift)

    def matrix(self, cutoff: float) -> tuple[Matrix, np.ndarray]:
        """Return the matrix for a cutoff, and a mask of the *contenders*, which it leaves out.

        A group is a contender if it has several columns, or may beat the cutoff on its own.
        """
        cutoff = self.with_margin(cutoff)
        latest = self._latest  # read once, since another thread may replace it
        if latest is None or latest[0].cutoff != cutoff:
            latest = self._make_matrix(cutoff)
            self._latest = latest
        return latest

    def _make_matrix(self, cutoff: float) -> tuple[Matrix, np.ndarray]:
        surplus = self.rss - cutoff
        scale = np.zeros(len(self.widths))
        first_weight = 0.0
        if surplus > 0:
            first_weight = -cutoff / surplus
            taken = -first_weight * self._along
            margin = self._shift * (self._across + taken)
            diagonal = self._across - taken - margin
            is_scanned = (self.widths == 1) & (diagonal > margin)
            scale[is_scanned] = 1 / np.sqrt(diagonal[is_scanned])

        matrix = Matrix(
            Z=self._Z,
            penalty=self._penalty,
            scale=scale,
            first_weight=first_weight,
            residual=math.sqrt(self.rss),
            cutoff=cutoff,
        )
        contenders = (self.widths > 0) & (scale == 0)
        return matrix, contenders

    def strongest(self, groups: Ints, count: int) -> Ints:
        """Return up to ``count`` of these groups, in falling order of their gains."""
        if len(groups) > count:
            groups = groups[np.argpartition(-self.gains[groups], count)[:count]]
        return groups[np.argsort(-self.gains[groups], kind="stable")]
