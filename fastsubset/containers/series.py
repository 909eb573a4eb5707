"""One column of a data frame as an array: numbers, or the codes of its distinct values."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import narwhals as nw
import numpy as np

from ..compiler.jit import Ints
from ..runtime.status import warn
from .arrays import DROP_ADVICE, as_real, require_finite
from .levels import text_levels, tidy
from .schema import Source

_GAP = -1  # the code of a missing value


class Series(NamedTuple):
    name: Hashable
    array: np.ndarray
    values: list[Any] | None = None  # what the codes stand for; `None` for numbers
    declared: list[Any] | None = None  # the categories in order, if its type is categorical

    def gaps(self) -> np.ndarray:
        return np.isnan(self.array) if self.values is None else self.array == _GAP

    def check(self, missing: str | None) -> None:
        """As `require_finite`."""
        if self.values is None:
            require_finite("X", self.array[:, None], [self.name], missing)
        elif missing != "drop" and (gaps := self.gaps()).any():
            raise ValueError(
                f"X has a missing value (null or blank) at row {gaps.argmax()}, column "
                f"{self.name!r}{DROP_ADVICE if missing else ''}"
            )

    def source(self, rows: Ints | None, drop_first: bool) -> Source:
        """How to code it, going by these rows."""
        if self.values is None:
            return Source(self.name)
        codes = self.array if rows is None else self.array[rows]
        counts = np.bincount(codes - _GAP, minlength=len(self.values) + 1)[1:]
        if self.declared is None:
            levels = text_levels(self.name, self.values, self.array, counts)
            return Source(self.name, tuple(levels), int(drop_first))
        seen = {self.values[code] for code in np.flatnonzero(counts)}
        levels, unseen = (
            [v for v in self.declared if (v in seen) == side] for side in (True, False)
        )
        return Source(self.name, tuple(levels), int(drop_first), tuple(unseen))

    def places(self, source: Source, new_rows: bool = False) -> Ints:
        """For each code, and then for a gap, the place of its level; negative if it has none."""
        levels, values = source.levels or (), self.values or []
        exact = {level: place for place, level in enumerate(levels)}
        known = {tidy(level): place for level, place in exact.items()} | exact
        places = np.array([*(known.get(v, known.get(tidy(v), _GAP)) for v in values), _GAP])
        if new_rows and (new := [v for v, at in zip(values, places, strict=False) if at == _GAP]):
            self._excuse(source, new)
            places[:-1] = np.maximum(places[:-1], 0)
        return places

    def _excuse(self, source: Source, new: list[Any]) -> None:
        """A level that fitting did not see is the baseline, if a categorical type declares it."""
        strange = [v for v in new if self.declared is None and v not in source.unseen]
        problem = (
            f"X column {self.name!r} has the category {(strange or new)[0]!r}, "
            "which was not seen in fitting."
        )
        if strange:
            raise ValueError(f"{problem} To take it as the baseline, use a categorical type.")
        warn(
            f"{problem} It is taken as the baseline, {(source.levels or [None])[0]!r}.", UserWarning
        )


def from_values(name: Hashable, values: list[Any], coded: bool) -> Series:
    objects = np.fromiter(values, object, len(values))
    if not coded:
        return _numbers(name, objects)
    gaps = [v is None or type(v).__name__ == "NAType" or v != v for v in values]
    codes: dict[Any, int] = {}
    listed = [
        _GAP if gap else codes.setdefault(v, len(codes))
        for v, gap in zip(values, gaps, strict=True)
    ]
    return _without_blanks(Series(name, np.array(listed, np.int64), list(codes)))


def _numbers(name: Hashable, array: np.ndarray) -> Series:
    try:
        return Series(name, as_real("X", array))
    except TypeError:
        sample = next((v for v in array if v is not None and not isinstance(v, int | float)), None)
        temporal = array.dtype.kind in "mM" or hasattr(sample, "isoformat")
        kind = "dates or times" if temporal else "values that are not real numbers"
        raise ValueError(
            f"X column {name!r} holds {kind}, such as {str(sample)!r}. Make them numbers."
        ) from None


def _without_blanks(series: Series) -> Series:
    values = series.values or []
    filled = np.array([not isinstance(value, str) or bool(value.strip()) for value in values], bool)
    if filled.all():
        return series
    codes = np.append(np.where(filled, filled.cumsum() - 1, _GAP), _GAP)
    return Series(series.name, codes[series.array], [values[j] for j in np.flatnonzero(filled)])


def _factorise(name: Hashable, column: nw.Series) -> Series:
    native = column.to_native()
    if hasattr(native, "factorize"):  # pandas, where this is far quicker than what follows
        codes, distinct = native.factorize()
        return Series(name, codes, distinct.tolist())
    if column.dtype not in (nw.String, nw.Categorical, nw.Enum) or column.null_count() == len(
        column
    ):
        return from_values(name, column.to_list(), coded=True)
    column = column.cast(nw.String)
    values = column.drop_nulls().unique(maintain_order=True).to_list()
    numbered = column.replace_strict(values, list(range(len(values))), return_dtype=nw.Int64)
    return Series(name, numbered.fill_null(_GAP).to_numpy(), values)


def _categories(name: Hashable, column: nw.Series) -> Series:
    series = _factorise(name, column)
    declared: Any = getattr(getattr(column.to_native(), "dtype", None), "categories", None)
    ordered = column.dtype == nw.Enum or hasattr(declared, "is_unique")
    return series._replace(declared=list(declared) if ordered else sorted(series.values or ()))


def from_column(name: Hashable, column: nw.Series, coded: bool | None = None) -> Series:
    """Whether it is ``coded`` is up to its type, unless that is given."""
    dtype = column.dtype
    if coded is not False and dtype in (nw.Categorical, nw.Enum):
        return _categories(name, column)
    if coded is None and (dtype == nw.String or dtype == nw.Object):
        coded = dtype == nw.String or any(isinstance(value, str) for value in column.to_list())
    if coded:
        return _without_blanks(_factorise(name, column))
    whole = (dtype.is_numeric() or dtype == nw.Boolean) and not column.null_count()
    if whole or dtype.is_float() or dtype.is_temporal():
        return _numbers(name, column.to_numpy())
    return from_values(name, column.to_list(), coded=False)
