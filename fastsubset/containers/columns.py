"""Take apart an argument that may have several columns, so that each keeps its own type."""

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np

from . import lazy
from .arrays import dense, is_dask, is_sparse
from .kinds import frame_names, is_frame, unwrap


class Column(NamedTuple):
    """One column of an argument."""

    name: Hashable  # its place, if it has no name
    values: np.ndarray


def _as_array(value: Any) -> np.ndarray:
    """Convert anything but a data frame. A masked entry becomes `None`."""
    if lazy.is_dask_table(value):
        value = lazy.compute(value)
    if is_dask(value) or is_sparse(value):
        return dense(value)
    if isinstance(value, np.ma.MaskedArray) and value.dtype.names is None:
        return np.where(np.ma.getmaskarray(value), np.array(None), value.data)
    if isinstance(value, list | tuple):
        return np.asarray(value, object)  # or else NumPy would give all entries one type
    return np.asarray(value)


def _named_parts(value: Any) -> list[tuple[Hashable, Any]] | None:
    """The names and the columns of a data frame, a dictionary or a structured array."""
    if isinstance(value, Mapping):
        return list(value.items())
    if is_frame(value):
        if hasattr(value, "iloc"):  # pandas, where two columns may share a name
            return list(value.items())
        return [(name, value[name]) for name in frame_names(value)]
    if isinstance(value, np.ndarray) and value.dtype.names is not None:
        return [(name, value[name]) for name in value.dtype.names]
    return None


def _is_list_of_columns(value: Any, n_rows: int) -> bool:
    """Whether a value lists whole columns, and not the rows."""
    if not isinstance(value, list | tuple) or len(value) in (0, n_rows):
        return False
    return all(np.shape(part) == (n_rows,) for part in value)


def split_columns(name: str, value: Any, n_rows: int) -> list[Column]:
    """Read an array, a data frame, a structured array, or a list of rows or of columns."""
    if lazy.is_dask_table(value):
        value = lazy.compute(value)
    value, sources = unwrap(value)
    parts = _named_parts(value)
    if parts is None and _is_list_of_columns(value, n_rows):
        parts = list(enumerate(value))
    if parts is None:
        array = _as_array(value)
        if array.ndim not in (1, 2) or len(array) != n_rows:
            raise ValueError(
                f"{name} must have one row for each of the {n_rows} rows of X, but has shape "
                f"{array.shape}"
            )
        vectors = array.T if array.ndim == 2 else [array]
        names = [source.name for source in sources] if sources else range(len(vectors))
        parts = list(zip(names, vectors, strict=True))

    columns = [Column(label, _as_array(part)) for label, part in parts]
    for column in columns:
        if column.values.shape != (n_rows,):
            raise ValueError(
                f"{name} must have one row for each of the {n_rows} rows of X, but its column "
                f"{column.name!r} has shape {column.values.shape}"
            )
    return columns
