"""Check arrays without copying them, and say exactly what is wrong with a bad one.

A matrix keeps its own type and layout. The functions that need its numbers read a block of rows at
a time, so that tall, sparse or distributed data is never held whole as doubles.
"""

import numbers
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..compiler.jit import Floats
from . import lazy

Matrix = Any  # a NumPy or Dask array of any real type, a sparse matrix in row format, or `Rows`

DROP_ADVICE = '. Pass missing="drop" to leave such rows out.'
BLOCK = 1 << 20  # how many numbers are read at a time: 8 MB of doubles

# These are values of NumPy's `dtype.kind`.
_REAL_KINDS = "biuf"  # booleans, signed and unsigned integers, and floats
OBJECT_KINDS = "OUS"  # Python objects, text and bytes

# Types are known by name, so that pandas need not be imported.
_GAP_TYPES = "NoneType", "NAType", "NaTType", "MaskedConstant"


@dataclass(frozen=True)
class Rows:
    """A matrix that is made a few rows at a time, so that tall data is never copied whole."""

    shape: tuple[int, int]
    make: Callable[[Any], np.ndarray]  # takes a slice or an array of row numbers
    ndim = 2

    def __getitem__(self, rows: Any) -> np.ndarray:
        return self.make(rows)

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        return np.asarray(self.make(slice(None)), dtype)


def is_sparse(value: object) -> bool:
    return hasattr(value, "tocsr")


def is_dask(value: object) -> bool:
    return hasattr(value, "compute_chunk_sizes")


def dense(block: Matrix) -> np.ndarray:
    """Any matrix as a NumPy array, in its own type of number."""
    if type(block) is np.ndarray:
        return block
    if is_dask(block):
        block = lazy.compute(block)
    if is_sparse(block):
        return block.toarray()
    return np.asarray(block)


def row_blocks(shape: Sequence[int], least: int = 1, size: int = BLOCK) -> list[slice]:
    """Divide the rows into ranges of at least ``least`` that hold about ``size`` numbers each."""
    n_rows = shape[0]
    width = shape[1] if len(shape) > 1 else 1
    height = max(least, size // max(width, 1))
    return [slice(start, min(start + height, n_rows)) for start in range(0, n_rows, height)]


def position(index: Sequence[int], names: Sequence[Hashable] | None = None) -> str:
    """Say where an entry is, as in ``row 3, column 'age'``."""
    row = index[0] if len(index) else 0
    if len(index) < 2:
        return f"row {row}"
    column = names[index[1]] if names else int(index[1])
    return f"row {row}, column {column!r}"


def _is_gap_type(kind: type) -> bool:
    return kind.__name__ in _GAP_TYPES


def _is_real_type(kind: type) -> bool:
    imaginary = issubclass(kind, numbers.Complex) and not issubclass(kind, numbers.Real)
    return issubclass(kind, numbers.Number | np.bool_) and not imaginary


def _from_objects(name: str, array: np.ndarray) -> Floats:
    """Convert an array of Python objects to doubles, with NaN for each gap."""
    kinds = set(map(type, array.flat))
    gap_kinds = set(filter(_is_gap_type, kinds))
    wrong_kinds = {kind for kind in kinds - gap_kinds if not _is_real_type(kind)}
    if wrong_kinds:
        entries = np.ndenumerate(array)
        index, value = next(entry for entry in entries if type(entry[1]) in wrong_kinds)
        shown = repr(value) if isinstance(value, str | bytes) else f"a {type(value).__name__}"
        raise TypeError(f"{name} must hold numbers, but has {shown} at {position(index)}")
    if not gap_kinds:
        return array.astype(np.float64)
    values = [np.nan if type(value) in gap_kinds else value for value in array.flat]
    return np.array(values, np.float64).reshape(array.shape)


def _to_numpy(name: str, value: Any) -> np.ndarray:
    """Convert a list, a series, a data frame or a masked array, with NaN for each gap."""
    if lazy.is_dask_table(value):
        value = lazy.compute(value)
    if hasattr(value, "mask") and np.ma.is_masked(value):
        holds_nan = np.float64 if value.dtype.kind in _REAL_KINDS else object
        value = value.astype(holds_nan).filled(np.nan)
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} must be rectangular: its rows differ in length") from error
    if array.dtype.kind in OBJECT_KINDS:
        # NumPy has turned every entry into text if one was text, so start again from the value.
        return _from_objects(name, np.asarray(value, dtype=object))
    return array


def as_real(name: str, value: Any) -> Matrix:
    """Read an array of real numbers, with NaN for each gap. `require_finite` looks for those."""
    if type(value) is np.ndarray and value.dtype.kind == "f":
        return value
    if is_sparse(value):
        array = value.tocsr() if value.ndim == 2 else value.toarray()
    elif is_dask(value):
        array = lazy.with_known_shape(value)
    else:
        array = _to_numpy(name, value)
    if array.dtype.kind not in _REAL_KINDS:
        raise TypeError(f"{name} must hold real numbers, not {array.dtype}")
    return array


def as_matrix(name: str, value: Any) -> Matrix:
    """Read an array of real numbers that has two dimensions."""
    array = as_real(name, value)
    if array.ndim != 2:
        message = f"{name} must be 2-D, but has shape {array.shape}"
        if array.ndim == 1:
            message += f"; for a single column, pass {name}.reshape(-1, 1)"
        raise ValueError(message)
    return array


def as_vector(name: str, value: Any, shape: tuple[int, int], of: str = "X") -> Floats:
    """Read one number for each row of the matrix that is called ``of`` and has this shape."""
    if value is None:
        raise TypeError(f"{name} must be an array, not None")
    array = as_real(name, value)
    n_rows = shape[0]
    if array.shape not in ((n_rows,), (n_rows, 1)):
        message = (
            f"{name} must have one value for each row of {of}, but {of} has shape {shape} "
            f"and {name} has shape {array.shape}"
        )
        if name == "y" and array.ndim == 2:
            message += "; solve_many takes several targets"
        raise ValueError(message)
    return np.asarray(dense(array), np.float64).reshape(-1)


def for_each_row(name: str, values: Any, shape: tuple[int, int]) -> Floats | None:
    """Read an option that is `None`, one number for all rows, or a number for each."""
    if values is None:
        return None
    if isinstance(values, numbers.Number) or getattr(values, "shape", None) == ():
        values = np.full(shape[0], values)
    return as_vector(name, values, shape)


def require_not_negative(name: str, vector: Floats) -> None:
    """Refuse a vector with a negative entry, and name the first."""
    negative = np.flatnonzero(vector < 0)
    if len(negative):
        row = negative[0]
        raise ValueError(f"{name} must be at least 0, but is {vector[row]} at row {row}")


def _first_not_finite(
    array: Matrix, first_row: int, allow_nan: bool
) -> tuple[list[int], float] | None:
    """The index and the value of the first infinity or NaN. Rows count from ``first_row``."""
    if is_dask(array) and array.ndim == 2:
        find = lazy.delayed(_first_not_finite)
        searches = [find(chunk, rows.start, allow_nan) for chunk, rows in lazy.row_chunks(array)]
        return next((entry for entry in lazy.compute(searches) if entry is not None), None)
    for rows in row_blocks(array.shape):
        block = dense(array[rows])
        good = ~np.isinf(block) if allow_nan else np.isfinite(block)
        if not good.all():
            index = np.argwhere(~good)[0].tolist()
            value = block[tuple(index)]
            index[0] += first_row + rows.start
            return index, value
    return None


def require_finite(
    name: str, array: Matrix, names: Sequence[Hashable] | None = None, missing: str | None = None
) -> None:
    """Refuse an array that holds an infinity or NaN, and say where the first is.

    ``names`` are those of the columns. ``missing`` is the user's option of that name, or `None` if
    the function that they called has no such option. With ``"drop"``, NaN passes.
    """
    entry = _first_not_finite(array, first_row=0, allow_nan=missing == "drop")
    if entry is None:
        return
    index, value = entry
    where = position(index, names)
    if not np.isnan(value):
        raise ValueError(f"{name} has an infinity at {where}")
    advice = DROP_ADVICE if missing else ""
    raise ValueError(f"{name} has a missing value (NaN) at {where}{advice}")
