"""Which columns depend on which. Least squares and the likelihoods share this one account.

A *relation* is a combination of columns that sums to zero, to within the noise of one of them, its
*spare*. An entry of a relation is never set to zero for being small: a total that is off by 1e-10
of a column is a way to reach that column. An entry is zero only if a new fit without it still
comes within the spare's noise.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from ..compiler.jit import Floats, Ints
from ..runtime.clock import Pause, never_pause
from .columns import Columns
from .factor import Factor, factorise, with_ridge_rows

# Past this many multiplications a pivoted QR decomposition would hold up a time limit.
_LARGEST_QR = 2e9
# The share of its noise by which a spare column may be moved, so that it depends on fewer others.
_UNSEEN = 0.3


class Dependence(NamedTuple):
    """A basis of all columns, and the spare columns that it spans."""

    factor: Factor
    noise: Floats

    @classmethod
    def of(cls, data: Columns, least_noise: float = 0.0) -> "Dependence":
        """With ``least_noise``, a column that is within that distance of the others is spare."""
        noise = np.maximum(data.noise[:-1], least_noise)
        matrix = with_ridge_rows(data, np.arange(len(noise)))
        return cls(factorise(matrix, noise), noise)

    @property
    def basis(self) -> Ints:
        return self.factor.order[: self.factor.rank]

    @property
    def spares(self) -> Ints:
        return self.factor.order[self.factor.rank :]

    def relations(self, pause: Pause = never_pause) -> Floats:
        """A row for each spare column, which is 1 there and has as many zeros as can be found."""
        rank = self.factor.rank
        relations = np.eye(len(self.noise))[self.spares]
        if not (rank and len(relations)):
            return relations
        R = np.triu(self.factor.qr[:rank])
        basis = R[:, :rank]
        coefficients = self.factor.regress(R[:, rank:])
        distances = 1 / np.linalg.norm(lapack.dtrtri(basis)[0], axis=1)  # each from the others
        for row, spare in enumerate(self.spares):
            coef = coefficients[:, row]
            room = _UNSEEN * self.noise[spare]
            needed = np.abs(coef) * distances > room
            if not needed.all():
                coef = _sparsest(basis, R[:, rank + row], coef, needed, room)
            relations[row, self.basis] = -coef
            pause()
        return relations


def is_affordable(data: Columns) -> bool:
    """Whether all columns can be factored without holding up a time limit."""
    columns, rows = data.A[:-1].shape
    return rows * columns**2 <= _LARGEST_QR


def _sparsest(R: Floats, target: Floats, coef: Floats, needed: np.ndarray, room: float) -> Floats:
    """Coefficients with many zeros that come within ``room`` of ``R @ coef``, the target.

    Two near copies each look needless beside the other. So if the ``needed`` columns are not
    enough, all are taken in the order of their coefficients until they are.
    """
    for columns in np.flatnonzero(needed), np.argsort(-np.abs(coef)):
        T = lapack.dgeqrf(np.column_stack([R[:, columns], target]))[0][: len(columns) + 1]
        misses = np.cumsum(T[::-1, -1] ** 2)[::-1]  # with none of the columns, the first, and so on
        count = np.count_nonzero(misses > room**2)
        if 0 < count < len(misses):
            sparse = np.zeros(len(coef))
            sparse[columns[:count]] = blas.dtrsv(T[:count, :count], T[:count, -1])
            return sparse
    return coef
