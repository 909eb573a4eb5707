"""Arrays as ``X``: only the columns that matter have to hold numbers."""

from typing import Any

import numpy as np

from ..compiler.jit import Ints
from ..containers import lazy
from ..containers.arrays import Matrix, Rows, as_matrix, dense, is_dask, require_finite, row_blocks
from ..containers.schema import Schema, Source
from .constraints import excluded_sources
from .model import Model


def _is_finite(matrix: Matrix, columns: Ints) -> bool:
    if is_dask(matrix):
        return bool(lazy.compute(np.isfinite(matrix[:, columns]).all()))
    blocks = row_blocks(matrix.shape)
    return all(np.isfinite(dense(matrix[rows][:, columns])).all() for rows in blocks)


def _blanked(matrix: Matrix, columns: Ints) -> Matrix:
    blank = np.isin(np.arange(matrix.shape[1]), columns)
    if is_dask(matrix):
        return np.where(blank, 0, matrix)
    return Rows(matrix.shape, lambda rows: np.where(blank, 0, dense(matrix[rows])))


class MatrixReader:
    """Unless rows are to be dropped, the numbers are checked later, as they are reduced."""

    def __init__(self, X: Any, terms: list[Source] | None, model: Model) -> None:
        if isinstance(X, np.ndarray) and X.dtype == object and X.ndim == 2:
            X = X.copy()
            X[:, excluded_sources(model, Schema(X.shape[1]))] = 0
        self._matrix = as_matrix("X", X)
        self._missing = model.missing
        self.shape = self._matrix.shape
        self.schema = Schema.of(terms) if terms else Schema(self.shape[1])
        excluded = excluded_sources(model, self.schema)
        if len(excluded) and not _is_finite(self._matrix, excluded):
            self._matrix = _blanked(self._matrix, excluded)

    def complete(self) -> np.ndarray:
        """A mask of the rows that have no missing value."""
        matrix = self._matrix
        require_finite("X", matrix, missing="drop")
        if is_dask(matrix):
            return ~lazy.compute(np.isnan(matrix).any(axis=1))
        blocks = row_blocks(matrix.shape)
        return ~np.concatenate([np.isnan(dense(matrix[rows])).any(axis=1) for rows in blocks])

    def take(self, rows: Ints | None) -> tuple[Matrix, Schema]:
        matrix = self._matrix
        if rows is not None and self._missing == "raise":
            require_finite("X", matrix, missing="raise")  # while the rows have the user's numbers
        if rows is None or is_dask(matrix):
            return matrix if rows is None else matrix[rows], self.schema
        return Rows((len(rows), self.shape[1]), lambda at: dense(matrix[rows[at]])), self.schema
