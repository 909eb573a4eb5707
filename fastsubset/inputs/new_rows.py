"""Apply coefficients to new data, reading only the columns that they use."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from ..compiler.jit import Floats, Ints
from ..containers.arrays import Matrix, Rows, as_matrix, as_real, dense, require_finite, row_blocks
from ..containers.kinds import is_frame, is_labelled, unwrap
from ..containers.schema import Schema


def _match_by_name(schema: Schema, used: Ints, names: list[Hashable]) -> Ints:
    """Where the ``used`` columns of the fit are among new columns that have these names."""
    place_of = {name: place for place, name in enumerate(names)}
    places = []
    for j in used:
        name = schema.names[j]
        if name not in place_of:
            raise ValueError(f"X lacks the column {name!r}, which the model uses")
        places.append(place_of[name])
    return np.array(places, np.int64)


def _from_matrix(X: Any, schema: Schema, used: Ints, names: list[Hashable], gaps: bool) -> Matrix:
    """The ``used`` columns of a matrix or of one row: by name if it and the fit both have names."""
    matrix = as_real("X", X)
    is_one_row = matrix.shape == (schema.width,)
    if is_one_row:
        matrix = dense(matrix)[None]
    matrix = as_matrix("X", matrix)
    if names and schema.sources:
        used = _match_by_name(schema, used, names)
    elif matrix.shape[1] != schema.width:
        raise ValueError(
            f"X has shape {matrix.shape}, but the model was fitted on {schema.width} columns"
        )
    part = Rows(shape=(matrix.shape[0], len(used)), make=lambda rows: dense(matrix[rows][:, used]))
    labels = [names[j] if names else j for j in used.tolist()]
    require_finite("X", part, labels, missing="drop" if gaps else None)
    return part


def multiply(X: Any, schema: Schema, coef: Floats, gaps: bool = False) -> Floats:
    """Compute ``X @ coef``, for one vector of coefficients or for a column of them per target.

    With ``gaps``, a row that lacks a value gets NaN and raises no error.
    """
    X, terms = unwrap(X)
    used = np.flatnonzero(coef if coef.ndim == 1 else coef.any(axis=1))
    is_named_row = is_labelled(X) and not set(schema.source_names).isdisjoint(X.keys())
    if schema.sources is not None and (is_frame(X) or is_named_row):
        from .frames import encode

        needed = np.unique(schema.source_of[used])
        matrix = encode(X, [schema.sources[j] for j in needed], gaps)
        # A category is coded whole, so the matrix also has its dummies whose coefficient is 0.
        used = np.flatnonzero(np.isin(schema.source_of, needed))
    else:
        names = [source.name for source in terms or ()]
        matrix = _from_matrix(X, schema, used, names, gaps)

    products = [np.empty((0, *coef.shape[1:]))]  # gives the result its shape if X has no rows
    for rows in row_blocks((matrix.shape[0], schema.width)):
        products.append(matrix[rows] @ coef[used])
    return np.concatenate(products)
