"""Read a binomial response, and say exactly what is wrong with a bad one.

It may be given as two classes, as proportions, or as two columns of successes and failures. Each
form becomes a proportion of successes for each row.
"""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from ..compiler.jit import Floats
from ..runtime.status import warn
from .arrays import OBJECT_KINDS, as_real, as_vector, dense, position, require_finite
from .categorical import Categorical, read_categorical
from .gaps import GAP, is_blank, is_missing
from .listing import first_few

Classes = tuple[Hashable, ...]
_SHOWN = 4  # how many classes an error lists
_NEEDS_TWO = "family='binomial' needs two, or proportions from 0 to 1."


class Response(NamedTuple):
    """``y`` as numbers, with NaN for each gap. A binomial one is a proportion of successes."""

    values: Floats
    classes: Classes | None = None  # the labels that 0 and 1 stand for, if they are not themselves
    trials: Floats | None = None  # if it was given as successes and failures
    times: Floats | None = None  # if its values say whether an event happened then


def is_gap(label: Any) -> bool:
    """Whether a label is missing or blank."""
    return is_missing(label) or is_blank(label)


def require_two(classes: list[Any], advice: str = _NEEDS_TWO) -> None:
    """Refuse any number of classes but two."""
    if len(classes) != 2:
        shown = first_few(classes, _SHOWN)
        count = "only one class" if len(classes) == 1 else f"{len(classes)} classes"
        raise ValueError(f"y has {count} ({shown}). {advice}")


def _shape(y: Any) -> tuple[int, ...]:
    return y.shape if hasattr(y, "shape") else np.asarray(y, object).shape


def has_two_columns(y: Any) -> bool:
    return _shape(y)[1:] == (2,)


def seen_levels(y: Categorical) -> list[Any]:
    """The levels that some row has, in their declared order."""
    levels = (y.levels[code] for code in np.unique(y.codes) if code != GAP)
    return [level for level in levels if not is_gap(level)]


def _code(labels: np.ndarray, classes: Classes, shape: tuple[int, int]) -> Floats:
    """Code the first class as 0, the second as 1, and anything else as NaN."""
    codes = {label: float(code) for code, label in enumerate(classes)}
    coded = [codes.get(label, np.nan) for label in labels.ravel().tolist()]
    return as_vector("y", np.reshape(coded, labels.shape), shape)


def _from_labels(y: Any, shape: tuple[int, int]) -> Response:
    """Read labels that have no declared order. They are sorted as text."""
    labels = np.asarray(y, object)
    seen = sorted((label for label in set(labels.flat) if not is_gap(label)), key=str)
    require_two(seen)
    classes = tuple(seen)
    return Response(values=_code(labels, classes, shape), classes=classes)


def _from_numbers(values: Floats) -> Response:
    """Read numbers: proportions if all are from 0 to 1, and else the labels of two classes."""
    is_finite = np.isfinite(values)
    finite = values[is_finite]
    if ((finite >= 0) & (finite <= 1)).all():
        return Response(values)
    distinct = np.unique(finite).tolist()
    classes = [int(value) if value.is_integer() else value for value in distinct]
    require_two(classes)
    # Gaps and infinities stay as they are, for the caller to drop or to report.
    coded = np.where(is_finite, values == classes[1], values)
    return Response(values=coded, classes=tuple(classes))


def _from_counts(y: Any, shape: tuple[int, int]) -> Response:
    """Read successes from the first column, and failures from the second."""
    given = dense(as_real("y", y))
    if len(given) != shape[0]:
        raise ValueError(
            f"y must have successes and failures for each row of X, but X has shape {shape} "
            f"and y has shape {given.shape}"
        )
    counts = given.astype(np.float64)
    require_finite("y", counts, missing="drop")  # what becomes of a gap is up to the caller
    negative = np.argwhere(counts < 0)
    if len(negative):
        index = negative[0].tolist()
        raise ValueError(
            f"y has the negative count {counts[*index]:g} at {position(index)}. Its two columns "
            "are the successes and the failures."
        )

    trials = counts.sum(axis=1)
    if given.dtype == bool and (trials == 1).all():
        warn(
            "y looks like the dummies of two classes. Its first column is taken as the successes. "
            "To have the second class count as 1, pass the labels themselves.",
            UserWarning,
        )
    proportions = counts[:, 0] / np.where(trials == 0, 1.0, trials)
    return Response(values=proportions, trials=trials)


def read_binomial(y: Any, shape: tuple[int, int]) -> Response:
    """Read two classes, of which the second counts as 1; proportions; or successes and failures."""
    categorical = read_categorical(y)
    if categorical is not None:
        y = categorical.labels()
        declared = tuple(seen_levels(categorical))
        if len(declared) == 2:
            classes = None if declared == (0, 1) else declared
            return Response(values=_code(y, declared, shape), classes=classes)
    if has_two_columns(y):
        return _from_counts(y, shape)
    given = _shape(y)
    if len(given) == 2 and given[1] > 2:
        raise ValueError(
            f"y has shape {given}, but family='binomial' takes one column, or two columns of "
            "successes and failures"
        )
    try:
        values = as_vector("y", y, shape)
    except TypeError:
        if y is None or dense(y).dtype.kind not in OBJECT_KINDS:
            raise
        return _from_labels(y, shape)
    return _from_numbers(values)


def read_as_fitted(y: Any, classes: Classes | None, shape: tuple[int, int]) -> Response:
    """Read a binomial response of new rows, whose labels mean what they did in fitting."""
    categorical = read_categorical(y)
    if categorical is not None:
        y = categorical.labels()
    if has_two_columns(y):
        return _from_counts(y, shape)
    if classes is None:
        return Response(as_vector("y", y, shape))
    labels = np.asarray(y, object)
    for label in set(labels.flat):
        if not is_gap(label) and label not in classes:
            raise ValueError(f"y has the label {label!r}, but the model's classes are {classes}")
    return Response(values=_code(labels, classes, shape), classes=classes)
