"""The user's ``X``, ``y`` and weights, checked against each other."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..compiler.jit import Floats, Ints
from ..containers.arrays import (
    Matrix,
    for_each_row,
    require_finite,
    require_not_negative,
)
from ..containers.kinds import is_frame, unwrap
from ..containers.responses import Classes, Response
from ..containers.schema import Schema
from .matrices import MatrixReader
from .model import Model
from .offsets import read_offset, require_no_event


@dataclass(frozen=True)
class Table:
    """A function that is given one as ``X`` takes it as it is, with its ``y`` and its weights."""

    X: Matrix
    y: Floats
    weights: Floats | None
    schema: Schema
    kept: Ints | None = None  # the user's rows, if some were dropped
    offset: Floats | None = None  # with the logarithm of the exposure in it
    classes: Classes | None = None  # what a binary `y` of 0 and 1 stands for
    trials: Floats | None = None  # of which `y` is the share of successes, if they were given
    frequencies: bool = False  # whether the weights count rows even though they are not whole

    @property
    def n_rows(self) -> int:
        return len(self.y) if self.weights is None else int(np.count_nonzero(self.weights))

    @property
    def fitting_weights(self) -> Floats | None:
        """The weight of each row in the objective: the user's weight times the row's trials."""
        if self.trials is None:
            return self.weights
        return self.trials if self.weights is None else self.weights * self.trials

    def take(self, rows: Ints) -> "Table":
        return replace(
            self,
            X=self.X[rows],
            y=self.y[rows],
            weights=_checked(_some(self.weights, rows)),
            kept=None,
            offset=_some(self.offset, rows),
            trials=_some(self.trials, rows),
        )

    def has_frequencies(self, weight_type: str) -> bool:
        """Whether the weights count repeated rows."""
        if weight_type != "auto":
            return weight_type == "frequency"
        return self.frequencies or self.weights is None or not (self.weights % 1).any()

    def sample_size(self, weight_type: str) -> tuple[float, float]:
        """The ``n`` of the criteria, and the sum of log weights in their likelihood."""
        weights = self.weights
        if weights is None:
            return float(len(self.y)), 0.0
        if self.has_frequencies(weight_type):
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


def _some(values: Floats | None, rows: Ints | None) -> Floats | None:
    return values if values is None or rows is None else values[rows]


def _read_weights(model: Model, shape: tuple[int, int]) -> Floats | None:
    weights = for_each_row("sample_weight", model.sample_weight, shape)
    if weights is not None:
        require_finite("sample_weight", weights, missing=model.missing)
        require_not_negative("sample_weight", weights)
    return weights


def _checked(weights: Floats | None) -> Floats | None:
    if weights is not None and not weights.any():
        raise ValueError("sample_weight is zero in every row, which leaves no rows")
    return weights


def _complete_rows(reader: Any, y: Floats, *vectors: Floats | None) -> np.ndarray:
    """A mask of the rows that have no missing value."""
    complete = reader.complete() & ~np.isnan(y.reshape(len(y), -1)).all(axis=1)
    for vector in vectors:
        if vector is not None:
            complete &= ~np.isnan(vector)
    if not complete.any():
        raise ValueError(
            "Every row has a missing value, so none is left. Exclude the emptiest columns."
        )
    return complete


def _informative_rows(
    complete: np.ndarray, response: Response, weights: Floats | None, offset: Floats | None
) -> np.ndarray:
    """A mask of the complete rows that have some trials and some exposure."""
    informative = complete.copy()
    if response.trials is not None:
        informative &= response.trials > 0
        if not informative.any():
            raise ValueError("y has neither a success nor a failure in any row that is used")
    if offset is not None:
        unexposed = informative & np.isneginf(offset)
        counted = unexposed if weights is None else unexposed & (weights > 0)
        require_no_event(response.values, counted)
        informative &= ~unexposed
        if not informative.any():
            raise ValueError("The exposure is 0, or the offset -inf, in every row that is used")
    return informative


def read(
    X: Any,
    y: Any,
    model: Model,
    read_y: Callable[..., Floats] | None = None,
    name: str = "y",
    *,
    by_position: bool = False,
) -> Table:
    """Check the user's data, and leave out the rows that are incomplete or hold no information.

    ``read_y`` stands in for the family's own reader, and
    takes ``name``, ``y`` and the shape of ``X``. If it makes several targets, a row
    is dropped only if it lacks them all. With ``by_position``, pandas indexes are ignored.
    """
    if isinstance(X, Table):
        return X
    if not by_position:
        require_aligned(
            X=X,
            **{name: y},
            sample_weight=model.sample_weight,
            offset=model.offset,
            exposure=model.exposure,
        )
    reader = _open(X, model)
    shape = reader.shape
    if shape[0] == 0:
        raise ValueError(f"X has no rows: its shape is {shape}")

    if read_y is None:
        response = model.distribution.read_response(y, shape)
    else:
        response = Response(read_y(name, y, shape))
    require_finite(name, response.values, missing=model.missing)
    weights = _read_weights(model, shape)
    offset = read_offset(model.offset, model.exposure, model.distribution, shape, model.missing)

    used = np.ones(shape[0], bool)
    if model.missing == "drop":
        used = _complete_rows(reader, response.values, weights, offset)
    used = _informative_rows(used, response, weights, offset)
    rows = None if used.all() else np.flatnonzero(used)
    matrix, schema = reader.take(rows)
    return Table(
        X=matrix,
        y=response.values if rows is None else response.values[rows],
        weights=_checked(_some(weights, rows)),
        schema=schema,
        kept=rows,
        offset=_some(offset, rows),
        classes=response.classes,
        trials=_some(response.trials, rows),
    )
