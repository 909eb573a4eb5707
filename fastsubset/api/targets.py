"""Read the targets of `solve_many` and their sizes, and sort them by the rows that they lack."""

import sys
from collections.abc import Hashable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..compiler.jit import Floats, Ints
from ..containers.arrays import as_matrix, dense
from ..containers.naming import Finder
from ..containers.schema import Schema, Source
from ..inputs import table
from ..inputs.model import Model
from ..inputs.table import Table
from ..runtime import checks
from ..runtime.machine import require_memory

_TARGET_BYTES = 32.0  # for each target, about four doubles for each row and each column


def read_table(X: Any, Y: Any, model: Model) -> Table:
    """Read the data into a table whose ``y`` has a column for each target.

    `table.read` would refuse a ``Y`` that has no value at all. So it is shown zeros in that case,
    and the NaNs are put back afterwards.
    """
    all_empty = False

    def read_response(name: str, Y: Any, shape: tuple[int, int]) -> Floats:
        nonlocal all_empty
        targets = _read_targets(name, Y, shape)
        all_empty = model.missing == "drop" and bool(np.isnan(targets).all())
        return np.zeros(targets.shape) if all_empty else targets

    data = table.read(X, Y, model, read_response, "Y")
    if all_empty:
        return replace(data, y=np.full(data.y.shape, np.nan))
    return data


def _read_targets(name: str, Y: Any, shape: tuple[int, int]) -> Floats:
    """Return ``Y`` as a dense matrix, for an ``X`` of this shape."""
    Y = as_matrix(name, Y)
    rows, count = Y.shape
    if rows != shape[0] or count == 0:
        raise ValueError(
            "Y must have a row for each row of X and a column for each target, "
            f"but X has shape {shape} and Y has shape {Y.shape}"
        )
    size = _TARGET_BYTES * count * (rows + shape[1])
    require_memory(size, f"Solving for {count:,} targets", "Pass fewer at a time")
    return dense(Y)


def read_sizes(k: Any, names: list[Hashable] | None, count: int) -> Ints:
    """Return a size for each target, from one for all or one for each, in order or by name."""
    if isinstance(k, str) or not np.iterable(k):
        return np.full(count, _check_size(k))
    targets = Schema(count) if names is None else Schema.of(map(Source, names))
    by_place = Finder(targets).by_name("k", k)
    sizes = list(k) if by_place is None else [by_place[j] for j in sorted(by_place)]
    if len(sizes) != count:
        raise ValueError(f"k has {len(sizes)} sizes, but Y has {count} targets")
    return np.array([_check_size(size) for size in sizes])


def _check_size(k: object) -> int:
    """Return a size that fits in an array. Any larger one allows every column just the same."""
    return min(checks.integer("k", k), sys.maxsize)


def find_empty(data: Table) -> np.ndarray:
    """Return a mask of the targets that have no value in any row of positive weight."""
    usable = ~np.isnan(data.y)
    if data.weights is not None:
        usable &= data.weights[:, None] > 0
    return np.count_nonzero(usable, axis=0) == 0


def by_missing_rows(data: Table, is_empty: np.ndarray) -> Iterator[tuple[Ints, Table]]:
    """Yield the numbers of targets that lack the same rows, and a table of the rows they have.

    The empty targets are left out.
    """
    is_missing = np.isnan(data.y)
    if not is_missing.any():
        yield np.arange(data.y.shape[1]), data
        return
    patterns, pattern_of = np.unique(is_missing, axis=1, return_inverse=True)
    for place, pattern in enumerate(patterns.T):
        numbers = np.flatnonzero(pattern_of == place)
        if not is_empty[numbers[0]]:
            these_targets = replace(data, y=data.y[:, numbers])
            yield numbers, these_targets.take(np.flatnonzero(~pattern))
