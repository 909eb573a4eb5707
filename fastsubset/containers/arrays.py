"""Check arrays without copying them, and say exactly what is wrong with a bad one."""

import numbers
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..compiler.jit import Floats
from . import lazy

Matrix = Any  # a NumPy or Dask array of any real type, a sparse matrix in row format, or `Rows`
DROP_ADVICE = '. Pass missing="drop" to leave such rows out.'

BLOCK = 1 << 20  # how many numbers are read at a time


@dataclass(frozen=True)
class Rows:
    """A matrix that is made a few rows at a time, so that tall data is never copied whole."""

    shape: tuple[int, int]
    make: Callable[[Any], np.ndarray]  # from a slice or an array of row numbers
    ndim = 2

    def __getitem__(self, rows: Any) -> np.ndarray:
        return self.make(rows)

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        return np.asarray(self.make(slice(None)), dtype)


def is_sparse(value: object) -> bool:
    return hasattr(value, "tocsr")


def is_dask(value: object) -> bool:
    return hasattr(value, "compute_chunk_sizes")


def position(index: Sequence[int], names: Sequence[Hashable] | None = None) -> str:
    if len(index) < 2:
        return f"row {index[0] if len(index) else 0}"
    return f"row {index[0]}, column {names[index[1]] if names else int(index[1])!r}"


def _is_gap(kind: type) -> bool:
    return kind.__name__ in ("NoneType", "NAType", "NaTType", "MaskedConstant")


def _is_real(kind: type) -> bool:
    imaginary = issubclass(kind, numbers.Complex) and not issubclass(kind, numbers.Real)
    return issubclass(kind, numbers.Number | np.bool_) and not imaginary


def _from_objects(name: str, array: np.ndarray) -> Floats:
    kinds = set(map(type, array.flat))
    if wrong := {kind for kind in kinds if not (_is_real(kind) or _is_gap(kind))}:
        index, value = next(entry for entry in np.ndenumerate(array) if type(entry[1]) in wrong)
        shown = repr(value) if isinstance(value, str | bytes) else f"a {type(value).__name__}"
        raise TypeError(f"{name} must hold numbers, but has {shown} at {position(index)}")
    if gaps := set(filter(_is_gap, kinds)):
        values = [np.nan if type(value) in gaps else value for value in array.flat]
        return np.array(values, np.float64).reshape(array.shape)
    return array.astype(np.float64)


def as_real(name: str, value: Any) -> Matrix:
    """An array of real numbers, with NaN for any that is missing. That is checked later."""
    if type(value) is np.ndarray and value.dtype.kind == "f":
        return value
    if is_sparse(value):
        array = value.tocsr() if value.ndim == 2 else value.toarray()
    elif is_dask(value):
        array = lazy.with_known_shape(value)
    else:
        if hasattr(value, "to_dask_array"):  # a Dask series
            value = lazy.compute(value)
        if hasattr(value, "mask") and np.ma.is_masked(value):
            value = value.astype(np.float64 if value.dtype.kind in "biuf" else object).filled(
                np.nan
            )
        try:
            array = np.asarray(value)
        except ValueError as error:
            raise ValueError(f"{name} must be rectangular: its rows differ in length") from error
        if array.dtype.kind in "OUS":
            array = _from_objects(name, np.asarray(value, dtype=object))
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold real numbers, not {array.dtype}")
    return array


def as_matrix(name: str, value: Any) -> Matrix:
    array = as_real(name, value)
    if array.ndim != 2:
        hint = f"; for a single column, pass {name}.reshape(-1, 1)" if array.ndim == 1 else ""
        raise ValueError(f"{name} must be 2-D, but has shape {array.shape}{hint}")
    return array


def as_vector(name: str, value: Any, shape: tuple[int, int], of: str = "X") -> Floats:
    """One number for each row of a matrix of the given shape."""
    if value is None:
        raise TypeError(f"{name} must be an array, not None")
    array = as_real(name, value)
    if array.shape not in ((shape[0],), (shape[0], 1)):
        hint = "; solve_many takes several targets" if name == "y" and array.ndim == 2 else ""
        raise ValueError(
            f"{name} must have one value for each row of {of}, but {of} has shape {shape} "
            f"and {name} has shape {array.shape}{hint}"
        )
    return np.asarray(dense(array), np.float64).reshape(-1)


def for_each_row(name: str, values: Any, shape: tuple[int, int]) -> Floats | None:
    """As `as_vector`, for an option: it may be `None`, and one number will do for all rows."""
    if values is None:
        return None
    if isinstance(values, numbers.Number) or getattr(values, "shape", None) == ():
        values = np.full(shape[0], values)
    return as_vector(name, values, shape)


def require_not_negative(name: str, vector: Floats) -> None:
    negative = np.flatnonzero(vector < 0)
    if len(negative):
        row = negative[0]
        raise ValueError(f"{name} must be at least 0, but is {vector[row]} at row {row}")


def dense(block: Matrix) -> np.ndarray:
    block = lazy.compute(block) if is_dask(block) else block
    return block.toarray() if is_sparse(block) else np.asarray(block)


def row_blocks(shape: Sequence[int], least: int = 1, size: int = BLOCK) -> list[slice]:
    """Ranges of at least ``least`` rows that hold about ``size`` numbers each."""
    rows = max(least, size // max(shape[1] if len(shape) > 1 else 1, 1))
    return [slice(start, min(start + rows, shape[0])) for start in range(0, shape[0], rows)]


def _first_not_finite(
    array: Matrix, first_row: int = 0, gaps: bool = False
) -> tuple[list[int], float] | None:
    """Its index and its value."""
    if is_dask(array) and array.ndim == 2:
        find, chunks = lazy.delayed(_first_not_finite), lazy.row_chunks(array)
        found = lazy.compute([find(chunk, rows.start, gaps) for chunk, rows in chunks])
        return next(filter(None, found), None)
    for rows in row_blocks(array.shape):
        block = dense(array[rows])
        if not (finite := ~np.isinf(block) if gaps else np.isfinite(block)).all():
            row, *column = np.argwhere(~finite)[0].tolist()
            return [first_row + rows.start + row, *column], block[row, *column]
    return None


def require_finite(
    name: str, array: Matrix, names: Sequence[Hashable] | None = None, missing: str | None = None
) -> None:
    """``missing`` is the caller's option of that name, if it has one. ``"drop"`` lets NaN pass."""
    if found := _first_not_finite(array, gaps=missing == "drop"):
        index, value = found
        if not np.isnan(value):
            raise ValueError(f"{name} has an infinity at {position(index, names)}")
        advice = DROP_ADVICE if missing else ""
        raise ValueError(f"{name} has a missing value (NaN) at {position(index, names)}{advice}")
