"""The user's ``X``, ``y`` and weights, checked against each other."""

import numbers
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..compiler.jit import Floats, Ints
from .arrays import Matrix, as_vector, require_finite
from .containers import is_frame, unwrap
from .matrices import MatrixReader
from .model import Model
from .responses import Classes, read_binary, require_counts
from .schema import Schema


@dataclass(frozen=True)
class Table:
    """A function that is given one as ``X`` takes it as it is, with its ``y`` and its weights."""

    X: Matrix
    y: Floats
    weights: Floats | None
    schema: Schema
    kept: Ints | None = None  # the user's rows, if some were dropped
    offset: Floats | None = None
    classes: Classes | None = None  # what a binary `y` of 0 and 1 stands for

    @property
    def n_rows(self) -> int:
        return len(self.y) if self.weights is None else int(np.count_nonzero(self.weights))

    def take(self, rows: Ints) -> "Table":
        weights = None if self.weights is None else _checked(self.weights[rows])
        offset = None if self.offset is None else self.offset[rows]
        return Table(self.X[rows], self.y[rows], weights, self.schema, None, offset, self.classes)

    def sample_size(self, weight_type: str) -> tuple[float, float]:
        """The ``n`` of the criteria, and the sum of log weights in their likelihood."""
        weights = self.weights
        if weights is None:
            return float(len(self.y)), 0.0
        if weight_type == "frequency" or (weight_type == "auto" and not (weights % 1).any()):
            return float(weights.sum()), 0.0
        return float(self.n_rows), float(np.log(weights[weights > 0]).sum())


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


def _open(X: Any, model: Model) -> Any:
    X, terms = unwrap(X)
    if is_frame(X):
        from .frames import FrameReader

        return FrameReader(X, terms, model)
    return MatrixReader(X, terms, model)


def for_each_row(
    name: str, values: Any, shape: tuple[int, int], missing: str | None
) -> Floats | None:
    """One number will do for all."""
    if values is None:
        return None
    if isinstance(values, numbers.Number) or getattr(values, "shape", None) == ():
        values = np.full(shape[0], values)
    vector = as_vector(name, values, shape)
    require_finite(name, vector, missing=missing)
    return vector


def _read_weights(model: Model, shape: tuple[int, int]) -> Floats | None:
    vector = for_each_row("sample_weight", model.sample_weight, shape, model.missing)
    if vector is not None and (vector < 0).any():
        row = np.flatnonzero(vector < 0)[0]
        raise ValueError(f"sample_weight must be at least 0, but is {vector[row]} at row {row}")
    return vector


def _checked(weights: Floats) -> Floats:
    if not weights.any():
        raise ValueError("sample_weight is zero in every row, which leaves no rows")
    return weights


def read(
    X: Any, y: Any, model: Model, read_y: Callable[..., Floats] = as_vector, name: str = "y"
) -> Table:
    """``read_y`` takes ``name``, ``y`` and the shape of ``X``. If it makes several targets, a row
    is dropped only if it lacks them all."""
    if isinstance(X, Table):
        return X
    require_aligned(X=X, **{name: y}, sample_weight=model.sample_weight, offset=model.offset)
    reader, rows = _open(X, model), None
    if reader.shape[0] == 0:
        raise ValueError(f"X has no rows: its shape is {reader.shape}")
    binary = model.family == "binomial"
    y, classes = read_binary(y, reader.shape) if binary else (read_y(name, y, reader.shape), None)
    require_finite(name, y, missing=model.missing)
    if model.family == "poisson":
        require_counts(y)
    weights = _read_weights(model, reader.shape)
    offset = for_each_row("offset", model.offset, reader.shape, model.missing)
    if model.missing == "drop":
        complete = reader.complete() & ~np.isnan(y.reshape(len(y), -1)).all(axis=1)
        for values in weights, offset:
            complete &= values is None or ~np.isnan(values)
        if not complete.any():
            raise ValueError(
                "Every row has a missing value, so none is left. Exclude the emptiest columns."
            )
        if not complete.all():
            rows = np.flatnonzero(complete)
            y, (weights, offset) = y[rows], (v if v is None else v[rows] for v in (weights, offset))
    matrix, schema = reader.take(rows)
    weights = None if weights is None else _checked(weights)
    return Table(matrix, y, weights, schema, rows, offset, classes)
