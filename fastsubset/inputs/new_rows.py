"""Apply coefficients to new data, reading only the columns that they use."""

from typing import Any

import numpy as np

from ..compiler.jit import Floats, Ints
from ..containers.arrays import Matrix, Rows, as_matrix, as_real, dense, require_finite, row_blocks
from ..containers.kinds import is_frame, is_labelled, unwrap
from ..containers.schema import Schema


def _from_matrix(X: Any, schema: Schema, used: Ints, names: list[Any] | None, gaps: bool) -> Matrix:
    matrix = as_real("X", X)
    matrix = as_matrix("X", dense(matrix)[None] if matrix.shape == (schema.width,) else matrix)
    if names and schema.sources:
        places = {name: place for place, name in enumerate(names)}
        for name in (schema.names[j] for j in used if schema.names[j] not in places):
            raise ValueError(f"X lacks the column {name!r}, which the model uses")
        used = np.array([places[schema.names[j]] for j in used], np.int64)
    elif matrix.shape[1] != schema.width:
        raise ValueError(
            f"X has shape {matrix.shape}, but the model was fitted on {schema.width} columns"
        )
    part = Rows((matrix.shape[0], len(used)), lambda rows: dense(matrix[rows][:, used]))
    labels = [names[j] if names else j for j in used.tolist()]
    require_finite("X", part, labels, "drop" if gaps else None)
    return part


def multiply(X: Any, schema: Schema, coef: Floats, gaps: bool = False) -> Floats:
    """``X @ coef``. With ``gaps``, a row that lacks a value gets NaN and raises no error."""
    (X, terms), used = unwrap(X), np.flatnonzero(coef if coef.ndim == 1 else coef.any(axis=1))
    one_row = is_labelled(X) and not set(schema.source_names).isdisjoint(X.keys())
    if schema.sources is not None and (is_frame(X) or one_row):
        from .frames import encode

        needed = np.unique(schema.source_of[used])
        matrix = encode(X, [schema.sources[j] for j in needed], gaps)
        used = np.flatnonzero(np.isin(schema.source_of, needed))
    else:
        matrix = _from_matrix(X, schema, used, terms and [term.name for term in terms], gaps)
    blocks = [matrix[rows] @ coef[used] for rows in row_blocks((matrix.shape[0], schema.width))]
    return np.concatenate([np.empty((0, *coef.shape[1:])), *blocks])
