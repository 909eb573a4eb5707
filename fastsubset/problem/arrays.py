"""Check arrays without copying them, and say exactly what is wrong with a bad one."""

import numbers
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from ..compiler.jit import Floats
from . import lazy

Matrix = Any  # a NumPy array of any real type, a SciPy sparse matrix in row format, or a Dask array

BLOCK = 1 << 20  # how many numbers are read at a time


def is_sparse(value: object) -> bool:
    return hasattr(value, "tocsr")


def is_dask(value: object) -> bool:
    return hasattr(value, "compute_chunk_sizes")


def position(index: Sequence[int], names: Sequence[Hashable] | None = None) -> str:
    if len(index) < 2:
        return f"row {index[0] if len(index) else 0}"
    return f"row {index[0]}, column {names[index[1]] if names else int(index[1])!r}"


def _from_objects(name: str, array: np.ndarray) -> Floats:
    for index, value in np.ndenumerate(array):
        if isinstance(value, str | bytes):
            raise TypeError(f"{name} must hold numbers, but has {value!r} at {position(index)}")
        if value is None or type(value).__name__ in ("NAType", "NaTType", "MaskedConstant"):
            raise ValueError(f"{name} has a missing value ({value}) at {position(index)}")
        if isinstance(value, numbers.Complex) and not isinstance(value, numbers.Real):
            raise TypeError(f"{name} must be real, but is complex at {position(index)}")
        if not isinstance(value, numbers.Number | np.bool_):
            kind = type(value).__name__
            raise TypeError(f"{name} must hold numbers, but has a {kind} at {position(index)}")
    return array.astype(np.float64)


def as_real(name: str, value: Any) -> Matrix:
    """An array of real numbers. Whether they are finite is checked as they are read."""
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
            where = position(np.argwhere(np.ma.getmaskarray(value))[0])
            raise ValueError(f"{name} has a masked entry at {where}")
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
    """One finite number for each row of a matrix of the given shape."""
    if value is None:
        raise TypeError(f"{name} must be an array, not None")
    array = as_real(name, value)
    if array.shape not in ((shape[0],), (shape[0], 1)):
        hint = "; solve_many takes several targets" if name == "y" and array.ndim == 2 else ""
        raise ValueError(
            f"{name} must have one value for each row of {of}, but {of} has shape {shape} "
            f"and {name} has shape {array.shape}{hint}"
        )
    vector = np.asarray(dense(array), np.float64).reshape(-1)
    if not np.isfinite(vector).all():
        require_finite(name, vector)
    return vector


def dense(block: Matrix) -> np.ndarray:
    block = lazy.compute(block) if is_dask(block) else block
    return block.toarray() if is_sparse(block) else np.asarray(block)


def row_blocks(shape: Sequence[int], least: int = 1, size: int = BLOCK) -> list[slice]:
    """Ranges of at least ``least`` rows that hold about ``size`` numbers each."""
    rows = max(least, size // max(shape[1] if len(shape) > 1 else 1, 1))
    return [slice(start, min(start + rows, shape[0])) for start in range(0, shape[0], rows)]


def _first_not_finite(array: Matrix, first_row: int = 0) -> tuple[list[int], float] | None:
    """Its index and its value."""
    if is_dask(array) and array.ndim == 2:
        find = lazy.delayed(_first_not_finite)
        found = lazy.compute([find(chunk, rows.start) for chunk, rows in lazy.row_chunks(array)])
        return next(filter(None, found), None)
    for rows in row_blocks(array.shape):
        block = dense(array[rows])
        if not (finite := np.isfinite(block)).all():
            row, *column = np.argwhere(~finite)[0].tolist()
            return [first_row + rows.start + row, *column], block[row, *column]
    return None


def require_finite(name: str, array: Matrix, names: Sequence[Hashable] | None = None) -> None:
    if found := _first_not_finite(array):
        index, value = found
        kind = "a missing value (NaN)" if np.isnan(value) else "an infinity"
        raise ValueError(f"{name} has {kind} at {position(index, names)}")
