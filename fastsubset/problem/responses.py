"""Read a binary response or counts, and say exactly what is wrong with them."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from ..compiler.jit import Floats
from .arrays import as_vector, dense

Classes = tuple[Hashable, ...]
_SHOWN = 4
_TWO = "family='binomial' needs two, or proportions from 0 to 1."


def is_gap(label: Any) -> bool:
    absent = label is None or type(label).__name__ == "NAType" or label != label
    return absent or (isinstance(label, str) and not label.strip())


def require_two(classes: list[Any], advice: str = _TWO) -> None:
    if len(classes) != 2:
        shown = ", ".join(map(repr, classes[:_SHOWN])) + ", ..." * (len(classes) > _SHOWN)
        count = "only one class" if len(classes) == 1 else f"{len(classes)} classes"
        raise ValueError(f"y has {count} ({shown}). {advice}")


def _from_labels(y: Any, shape: tuple[int, int]) -> tuple[Floats, Classes]:
    """The second class is 1: by the order of a categorical type, or else by sorting."""
    labels = np.asarray(y, object)
    seen = {label for label in set(labels.flat) if not is_gap(label)}
    dtype: Any = getattr(y, "dtype", None)
    ordered = list(dtype.categories) if type(dtype).__name__ in ("CategoricalDtype", "Enum") else []
    classes = [label for label in ordered if label in seen] or sorted(seen, key=str)
    require_two(classes)
    codes = {label: float(code) for code, label in enumerate(classes)}
    coded = np.reshape([codes.get(label, np.nan) for label in labels.flat], labels.shape)
    return as_vector("y", coded, shape), tuple(classes)


def read_binary(y: Any, shape: tuple[int, int]) -> tuple[Floats, Classes | None]:
    """Proportions, and the labels that 0 and 1 stand for if they are not themselves."""
    if getattr(y, "shape", None) == (shape[0], 2):
        raise ValueError(
            "y has two columns. Pass the share of successes as y, and the trials as sample_weight."
        )
    try:
        values = as_vector("y", y, shape)
    except TypeError:
        if y is None or dense(y).dtype.kind not in "OUS":
            raise
        return _from_labels(y, shape)
    finite = values[np.isfinite(values)]
    if ((finite >= 0) & (finite <= 1)).all():
        return values, None
    classes = [int(v) if v.is_integer() else v for v in np.unique(finite).tolist()]
    require_two(classes)
    return np.where(np.isfinite(values), values == classes[1], values), tuple(classes)


def require_counts(y: Floats) -> None:
    for row in np.flatnonzero(y < 0)[:1]:
        raise ValueError(
            f"y has the negative count {y[row]:g} at row {row}; family='poisson' has none"
        )


def require_variety(y: Floats, family: str, classes: Classes | None) -> None:
    """Of the rows that are used."""
    if family == "poisson" and not y.any():
        raise ValueError("y is 0 in every row that is used, so no rate can be fitted")
    if family == "binomial" and (not y.any() or (y == 1).all()):
        require_two([(classes or (0, 1))[int(y[0])]])
