"""Read a response whose type declares the order of its levels, whatever library holds it."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..compiler.jit import Ints
from . import lazy
from .arrays import as_real, dense
from .gaps import GAP
from .kinds import column_names, is_frame

# A formula names a dummy y[no]. A term such as frame['wins'] or y[:, 0] is not one.
_DUMMY = re.compile(r"(?P<factor>.+)\[(?P<level>[^'\":].*)\]")


@dataclass(frozen=True)
class Categorical:
    """The levels in their declared order, and for each row the place of its level."""

    levels: list[Any]
    codes: Ints

    def labels(self) -> np.ndarray:
        """The level of each row, or `None` where it is missing."""
        if (self.codes == GAP).any():
            return np.array([*self.levels, None], object)[self.codes]
        return np.array(self.levels)[self.codes]


def _from_lists(levels: list[Any], labels: list[Any]) -> Categorical:
    """Code each label by its place among the levels. Any other label is a gap."""
    places = {level: place for place, level in enumerate(levels)}
    codes = np.array([places.get(label, GAP) for label in labels], np.int64)
    return Categorical(levels=levels, codes=codes)


def _from_arrow(column: Any) -> Categorical:
    """Read an Arrow dictionary array. Each of its chunks may have levels of its own."""
    chunks = getattr(column, "chunks", [column])
    levels = [level for chunk in chunks for level in chunk.dictionary.to_pylist()]
    return _from_lists(list(dict.fromkeys(levels)), column.to_pylist())


def _from_column(column: Any) -> Categorical | None:
    """Read one column of pandas, Polars or Arrow; `None` if its type declares no order."""
    dtype: Any = getattr(column, "dtype", None)
    if type(dtype).__name__ == "CategoricalDtype":  # pandas
        if lazy.is_dask_table(column):
            column = lazy.compute(column)
        values = getattr(column, "array", column)
        return Categorical(levels=values.categories.tolist(), codes=values.codes.astype(np.int64))
    if type(dtype).__name__ == "Enum":  # Polars, whose Categorical type has no order of its own
        return _from_lists(list(dtype.categories), column.to_list())
    if type(getattr(dtype, "pyarrow_dtype", None)).__name__ == "DictionaryType":  # pandas on Arrow
        return _from_arrow(getattr(column, "array", column).__arrow_array__())
    if type(getattr(column, "type", None)).__name__ == "DictionaryType":  # Arrow
        return _from_arrow(column)
    return None


def _from_dummies(y: Any, names: list[Any]) -> Categorical | None:
    """Read the dummies, such as ``y[no]``, that a formula makes of a category on its left.

    Return `None` unless the names are of one factor and no row is in two of the columns.
    """
    attempts = (_DUMMY.fullmatch(str(name)) for name in names)
    matches = [match for match in attempts if match is not None]
    factors = {match["factor"] for match in matches}
    if len(matches) < len(names) or len(factors) != 1:
        return None
    dummies = dense(as_real("y", y))
    gaps = np.isnan(dummies).any(axis=1)
    known = dummies[~gaps]
    if not np.isin(known, (0, 1)).all() or (known.sum(axis=1) > 1).any():
        return None
    gaps |= ~dummies.any(axis=1)
    codes = np.where(gaps, GAP, dummies.argmax(axis=1))
    return Categorical(levels=[match["level"] for match in matches], codes=codes)


def read_categorical(y: Any) -> Categorical | None:
    """The levels and codes of ``y``; `None` if it declares no order."""
    if isinstance(y, Categorical):
        return y
    if lazy.is_dask_table(y) and is_frame(y):
        y = lazy.compute(y)
    names = column_names(y, warn_if_lost=False)
    if names is None:
        return _from_column(y)
    if len(names) > 1:
        return _from_dummies(y, names)
    if len(names) == 1 and is_frame(y):
        return _from_column(y[names[0]])
    return None
