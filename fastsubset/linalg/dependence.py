"""Find which columns depend on which, for least squares and for the likelihoods alike.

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
# A spare column may be moved by this fraction of its noise, so that it depends on fewer others.
_NOISE_FRACTION = 0.3


class Dependence(NamedTuple):
    """A basis of all columns, and the spare columns that it spans."""

    factor: Factor
    noise: Floats

    @classmethod
    def of(cls, data: Columns, least_noise: float = 0.0) -> "Dependence":
        """Factor all columns. One that is within ``least_noise`` of the others is spare too."""
        noise = np.maximum(data.noise[:-1], least_noise)
        matrix = with_ridge_rows(data, np.arange(len(noise)))
        return cls(factor=factorise(matrix, noise), noise=noise)

    @property
    def basis(self) -> Ints:
        """Independent columns that span all the others."""
        return self.factor.order[: self.factor.rank]

    @property
    def spares(self) -> Ints:
        """The columns that are not in the basis."""
        return self.factor.order[self.factor.rank :]

    def rss(self, y: Floats) -> float:
        """Return the RSS of a response on the basis."""
        residual = self.factor.rotate_vector(y)[self.factor.rank :]
        return float(residual @ residual)

    def relations(self, pause: Pause = never_pause) -> Floats:
        """Return a relation for each spare column: a row that is 1 there, with many zeros."""
        rank = self.factor.rank
        relations = np.eye(len(self.noise))[self.spares]
        if rank == 0 or len(relations) == 0:
            return relations

        R = np.triu(self.factor.qr[:rank])
        basis_part = R[:, :rank]
        spare_part = R[:, rank:]
        coefficients = self.factor.regress(spare_part)
        inverse, _ = lapack.dtrtri(basis_part)
        distances = 1 / np.linalg.norm(inverse, axis=1)  # of each basis column from the others

        for row, spare in enumerate(self.spares):
            coef = coefficients[:, row]
            tolerance = _NOISE_FRACTION * self.noise[spare]
            needed = np.abs(coef) * distances > tolerance
            if not needed.all():
                coef = _sparsest(basis_part, spare_part[:, row], coef, needed, tolerance)
            relations[row, self.basis] = -coef
            pause()
        return relations


def is_affordable(data: Columns) -> bool:
    """Return whether all columns can be factored without holding up a time limit."""
    columns, rows = data.A[:-1].shape
    return rows * columns**2 <= _LARGEST_QR


def _sparsest(
    R: Floats, target: Floats, coef: Floats, needed: np.ndarray, tolerance: float
) -> Floats:
    """Return coefficients with many zeros that fit ``target = R @ coef`` to within the tolerance.

    Two near copies each look needless beside the other. So if the ``needed`` columns are not
    enough, all are taken in the order of their coefficients until they are.
    """
    largest_first = np.argsort(-np.abs(coef))
    for columns in (np.flatnonzero(needed), largest_first):
        qr = lapack.dgeqrf(np.column_stack([R[:, columns], target]))[0]
        T = qr[: len(columns) + 1]
        # Entry i is the RSS of the target on the first i of these columns.
        rss = np.cumsum(T[::-1, -1] ** 2)[::-1]
        count = np.count_nonzero(rss > tolerance**2)
        if 0 < count < len(rss):
            sparse = np.zeros(len(coef))
            sparse[columns[:count]] = blas.dtrsv(T[:count, :count], T[:count, -1])
            return sparse
    return coef
