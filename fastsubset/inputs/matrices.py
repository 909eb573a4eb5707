"""Read an array as ``X``. Only the columns that are not excluded have to hold numbers."""

from typing import Any

import numpy as np

from ..compiler.jit import Ints
from ..containers import lazy
from ..containers.arrays import Matrix, Rows, as_matrix, dense, is_dask, require_finite, row_blocks
from ..containers.schema import Schema, Source
from .groups import excluded_sources
from .model import Model


def _is_finite(matrix: Matrix, columns: Ints) -> bool:
    """Whether every entry of these columns is finite."""
    if is_dask(matrix):
        return bool(lazy.compute(np.isfinite(matrix[:, columns]).all()))
    blocks = row_blocks(matrix.shape)
    return all(np.isfinite(dense(matrix[rows][:, columns])).all() for rows in blocks)


def _with_zeros(matrix: Matrix, columns: Ints) -> Matrix:
    """The matrix with zeros in these columns. It is neither changed nor copied whole."""
    zeroed = np.isin(np.arange(matrix.shape[1]), columns)
    if is_dask(matrix):
        return np.where(zeroed, 0, matrix)
    return Rows(shape=matrix.shape, make=lambda rows: np.where(zeroed, 0, dense(matrix[rows])))


class MatrixReader:
    """Reads an array for a fit. ``terms`` are its sources, if it is a model matrix.

    Unless some rows are to be dropped, nothing here checks that the numbers are finite. `reduce`
    finds that out as it reads them, which saves a pass over the data.
    """

    def __init__(self, X: Any, terms: list[Source] | None, model: Model) -> None:
        if isinstance(X, np.ndarray) and X.dtype == object and X.ndim == 2:
            # An excluded column may hold text, which `as_matrix` would refuse.
            X = X.copy()
            X[:, excluded_sources(model, Schema(X.shape[1]))] = 0
        self._matrix = as_matrix("X", X)
        self._missing = model.missing
        self.shape = self._matrix.shape
        self.schema = Schema.of(terms) if terms else Schema(self.shape[1])
        excluded = excluded_sources(model, self.schema)
        if len(excluded) and not _is_finite(self._matrix, excluded):
            self._matrix = _with_zeros(self._matrix, excluded)

    def complete(self) -> np.ndarray:
        """A mask of the rows that have no missing value. An infinity is an error."""
        matrix = self._matrix
        require_finite("X", matrix, missing="drop")
        if is_dask(matrix):
            return ~lazy.compute(np.isnan(matrix).any(axis=1))
        has_gap = [np.isnan(dense(matrix[rows])).any(axis=1) for rows in row_blocks(matrix.shape)]
        return ~np.concatenate(has_gap)

    def take(self, rows: Ints | None) -> tuple[Matrix, Schema]:
        """These rows of the matrix, or all of them, and its schema."""
        matrix = self._matrix
        if rows is None:
            return matrix, self.schema
        if self._missing == "raise":
            # Check now, so that an error numbers the rows as the user does.
            require_finite("X", matrix, missing="raise")
        if is_dask(matrix):
            return matrix[rows], self.schema
        kept = Rows(shape=(len(rows), self.shape[1]), make=lambda some: dense(matrix[rows[some]]))
        return kept, self.schema
