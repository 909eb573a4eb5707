"""Read the user's ``X``, ``y``, weights and offsets, and check them against each other."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from ..compiler.jit import Floats, Ints
from ..containers.arrays import Matrix, for_each_row, require_finite, require_not_negative
from ..containers.gaps import GAP
from ..containers.kinds import is_frame, unwrap
from ..containers.responses import Classes, Response
from ..containers.schema import Schema
from ..containers.strata import read_strata
from ..containers.survival import EVENT, TIME, Survival, require_an_event
from .matrices import MatrixReader
from .model import Model
from .offsets import read_offset, require_no_event

_LEAST_WEIGHT = 1e-200  # relative to the largest; one over anything less might overflow


@dataclass(frozen=True)
class Table:
    """The rows that a fit uses, as numbers.

    A function that is given a table as ``X`` takes it as it is, with its ``y`` and its weights.
    """

    X: Matrix
    y: Floats
    weights: Floats | None
    schema: Schema
    kept: Ints | None = None  # the user's rows, if some were dropped
    offset: Floats | None = None  # with the logarithm of the exposure in it
    classes: Classes | None = None  # what a binary `y` of 0 and 1 stands for
    trials: Floats | None = None  # of which `y` is the proportion of successes, if given
    frequencies: bool = False  # whether the weights count rows even though they are not whole
    survival: Survival | None = None  # if `y` says whether an event happened

    @property
    def n_rows(self) -> int:
        """The number of rows whose weight is not zero."""
        if self.weights is None:
            return len(self.y)
        return int(np.count_nonzero(self.weights))

    @property
    def fitting_weights(self) -> Floats | None:
        """The weight of each row in the objective: the user's weight times the row's trials."""
        if self.trials is None:
            return self.weights
        return self.trials if self.weights is None else self.weights * self.trials

    @property
    def has_weight(self) -> np.ndarray:
        """A mask of the rows whose weight is large enough to count in a likelihood."""
        weights = self.fitting_weights
        if weights is None:
            return np.full(len(self.y), True)
        return weights > _LEAST_WEIGHT * weights.max()

    def take(self, rows: Ints) -> "Table":
        """The table of some of these rows, such as a fold of cross-validation."""
        return replace(
            self,
            X=self.X[rows],
            y=self.y[rows],
            weights=_not_all_zero(_some(self.weights, rows)),
            kept=None,
            offset=_some(self.offset, rows),
            trials=_some(self.trials, rows),
            survival=None if self.survival is None else self.survival.take(rows),
        )

    def has_frequencies(self, weight_type: str) -> bool:
        """Whether the weights count repeated rows."""
        if weight_type != "auto":
            return weight_type == "frequency"
        if self.frequencies or self.weights is None:
            return True
        has_fractions = (self.weights % 1).any()
        return not has_fractions

    @property
    def sample_unit(self) -> str:
        """What the ``n`` of the criteria counts, for messages."""
        return "rows" if self.survival is None else "events"

    def _event_count(self, weight_type: str) -> float:
        """The number of events. As in R, weights count only if they are called frequencies."""
        if self.weights is None:
            return float(self.y.sum())
        counts = self.weights if weight_type == "frequency" else self.weights > 0
        return float(self.y @ counts)

    def sample_size(self, weight_type: str) -> tuple[float, float]:
        """The ``n`` of the criteria, and the sum of log weights in their likelihood."""
        weights = self.weights
        if self.survival is not None:
            return self._event_count(weight_type), 0.0
        if weights is None:
            return float(len(self.y)), 0.0
        if self.has_frequencies(weight_type):
            return float(weights.sum()), 0.0
        return float(self.n_rows), float(np.log(weights[weights > 0]).sum())


class _Reader(Protocol):
    """What `read` needs of ``X``, whether that is an array or a data frame."""

    shape: tuple[int, int]

    def complete(self) -> np.ndarray:
        """A mask of the rows that have no missing value."""

    def take(self, rows: Ints | None) -> tuple[Matrix, Schema]:
        """These rows as numbers, or all rows; and the names of the columns."""


def require_aligned(**arguments: Any) -> None:
    """Refuse pandas arguments whose indexes disagree, since rows are matched by position."""
    indexed: list[tuple[str, Any]] = []
    for name, value in arguments.items():
        index = getattr(value, "index", None)
        if hasattr(index, "equals"):  # a list has an `index` too
            indexed.append((name, index))
    if not indexed:
        return
    first_name, first_index = indexed[0]
    for name, index in indexed[1:]:
        # Lengths that differ get a clearer error later.
        if len(index) == len(first_index) and not index.equals(first_index):
            raise ValueError(
                f"{first_name} and {name} have different indexes, so their rows may be out "
                f"of step. Align them, or pass {name}.to_numpy() to match them by position."
            )


def listed_series(name: str, value: Any) -> dict[str, Any]:
    """Name the series in a list of columns, for `require_aligned`."""
    if not isinstance(value, list | tuple):
        return {}
    return {f"{name}[{place}]": part for place, part in enumerate(value) if hasattr(part, "iloc")}


def _open(X: Any, model: Model) -> _Reader:
    """Make the reader that suits ``X``."""
    # A user who gives groups has said which dummies belong together.
    X, terms = unwrap(X, warn_if_lost=model.groups is None)
    if is_frame(X):
        from .frames import FrameReader

        return FrameReader(X, terms, model)
    return MatrixReader(X, terms, model)


def _some(values: Floats | None, rows: Ints | None) -> Floats | None:
    """These rows of an optional vector, or all of it if ``rows`` is `None`."""
    if values is None or rows is None:
        return values
    return values[rows]


def read_weights(model: Model, shape: tuple[int, int]) -> Floats | None:
    """Read ``sample_weight``; `None` if it is not given."""
    weights = for_each_row("sample_weight", model.sample_weight, shape)
    if weights is not None:
        require_finite("sample_weight", weights, missing=model.missing)
        require_not_negative("sample_weight", weights)
    return weights


def _not_all_zero(weights: Floats | None) -> Floats | None:
    """Return the weights, or refuse them if all are zero."""
    if weights is not None and not weights.any():
        raise ValueError("sample_weight is zero in every row, which leaves no rows")
    return weights


def survival_of_rows(response: Response, model: Model) -> Survival | None:
    """Read the strata that go with a response's times, and check both for gaps."""
    if response.times is None:
        return None
    require_finite(TIME, response.times, missing=model.missing)
    require_finite(EVENT, response.values, missing=model.missing)
    strata = read_strata(model.strata, len(response.times))
    if model.missing == "raise":
        strata.require_complete()
    times = np.where(strata.codes == GAP, np.nan, response.times)  # so that the row is dropped
    return Survival(times=times, strata=strata.codes, ties=model.ties, labels=strata.labels)


def _complete_rows(reader: _Reader, y: Floats, *vectors: Floats | None) -> np.ndarray:
    """A mask of the rows that have no missing value."""
    lacks_every_target = np.isnan(y.reshape(len(y), -1)).all(axis=1)
    complete = reader.complete() & ~lacks_every_target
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


def _used_rows(
    reader: _Reader, response: Response, weights: Floats | None, offset: Floats | None, missing: str
) -> Ints | None:
    """The rows that are complete and informative, or `None` if that is all of them."""
    if missing == "drop":
        used = _complete_rows(reader, response.values, response.times, weights, offset)
    elif response.trials is None and offset is None:
        return None
    else:
        used = np.ones(reader.shape[0], bool)
    used = _informative_rows(used, response, weights, offset)
    return None if used.all() else np.flatnonzero(used)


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

    ``read_y`` stands in for the family's own reader, and takes ``name``, ``y`` and the shape of
    ``X``. If it makes several targets, a row is dropped only if it lacks them all. With
    ``by_position``, pandas indexes are ignored.
    """
    if isinstance(X, Table):
        return X
    if not by_position:
        columns_of_y = listed_series(name, y) if model.distribution.has_baseline else {}
        require_aligned(
            X=X,
            **{name: y},
            **columns_of_y,
            sample_weight=model.sample_weight,
            offset=model.offset,
            exposure=model.exposure,
            strata=model.strata,
            **listed_series("strata", model.strata),
        )
    reader = _open(X, model)
    shape = reader.shape
    if shape[0] == 0:
        raise ValueError(f"X has no rows: its shape is {shape}")

    if read_y is None:
        response = model.distribution.read_response(y, shape)
    else:
        response = Response(read_y(name, y, shape))
    survival = survival_of_rows(response, model)
    if survival is not None:
        response = response._replace(times=survival.times)
    require_finite(name, response.values, missing=model.missing)
    weights = read_weights(model, shape)
    offset = read_offset(model.offset, model.exposure, model.distribution, shape, model.missing)

    rows = _used_rows(reader, response, weights, offset, model.missing)
    matrix, schema = reader.take(rows)
    if survival is not None and rows is not None:
        survival = survival.take(rows)
    table = Table(
        X=matrix,
        y=response.values if rows is None else response.values[rows],
        weights=_not_all_zero(_some(weights, rows)),
        schema=schema,
        kept=rows,
        offset=_some(offset, rows),
        classes=response.classes,
        trials=_some(response.trials, rows),
        survival=survival,
    )
    if survival is not None:
        require_an_event(table.y[table.has_weight])
    return table
