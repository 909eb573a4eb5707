"""The user's ``X``, ``y`` and weights, checked against each other."""

import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..compiler.jit import Floats
from .arrays import Matrix, as_matrix, as_vector
from .schema import Schema, is_frame


@dataclass(frozen=True)
class Table:
    X: Matrix
    y: Floats
    weights: Floats | None
    schema: Schema


def require_aligned(**arguments: Any) -> None:
    """Rows are matched by position, which is wrong if pandas indexes disagree."""
    indexes = ((name, getattr(value, "index", None)) for name, value in arguments.items())
    indexed: list[Any] = [(name, index) for name, index in indexes if hasattr(index, "equals")]
    for name, index in indexed[1:]:
        if len(index) == len(indexed[0][1]) and not index.equals(indexed[0][1]):
            raise ValueError(
                f"{indexed[0][0]} and {name} have different indexes, so their rows may be out "
                f"of step. Align them, or pass {name}.to_numpy() to match them by position."
            )


def read_features(X: Any, fit_intercept: bool) -> tuple[Matrix, Schema]:
    if is_frame(X):
        from . import frames

        schema = frames.infer_schema(X, drop_first=fit_intercept)
        matrix = frames.encode(X, schema)
    else:
        matrix = as_matrix("X", X)
        schema = Schema(matrix.shape[1])
    if matrix.shape[0] == 0:
        raise ValueError(f"X has no rows: its shape is {matrix.shape}")
    return matrix, schema


def read_weights(weights: Any, shape: tuple[int, int]) -> Floats | None:
    if weights is None:
        return None
    if isinstance(weights, numbers.Number) or getattr(weights, "shape", None) == ():
        weights = np.full(shape[0], weights)
    vector = as_vector("sample_weight", weights, shape)
    if (vector < 0).any():
        row = np.flatnonzero(vector < 0)[0]
        raise ValueError(f"sample_weight must be at least 0, but is {vector[row]} at row {row}")
    if not vector.any():
        raise ValueError("sample_weight is zero in every row, which leaves no rows")
    return vector


def count_rows(rows: int, weights: Floats | None) -> tuple[float, float]:
    """The ``n`` of the criteria, and the sum of log weights in their likelihood.

    Whole-number weights count repeated rows. Any others are precisions of single rows.
    """
    if weights is None or (weights == np.round(weights)).all():
        return float(rows if weights is None else weights.sum()), 0.0
    return float(np.count_nonzero(weights)), float(np.log(weights[weights > 0]).sum())


def read(X: Any, y: Any, weights: Any, fit_intercept: bool) -> Table:
    require_aligned(X=X, y=y, sample_weight=weights)
    matrix, schema = read_features(X, fit_intercept)
    response = as_vector("y", y, matrix.shape)
    return Table(matrix, response, read_weights(weights, matrix.shape), schema)


def encode(X: Any, schema: Schema) -> Matrix:
    """New data, with the columns of the data that was fitted."""
    if is_frame(X) and schema.sources is not None:
        from . import frames

        return frames.encode(X, schema)
    matrix = as_matrix("X", X)
    if matrix.shape[1] != schema.width:
        raise ValueError(
            f"X has shape {matrix.shape}, but the model was fitted on {schema.width} columns"
        )
    return matrix
