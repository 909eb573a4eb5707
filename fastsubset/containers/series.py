"""Read one column of a data frame as an array: of numbers, or of the codes of its values.

A *code* is the place of a row's value among the column's distinct values, or `GAP`. Since `GAP` is
-1, a lookup table that is indexed by codes keeps the entry for a gap at its end.
"""

from collections.abc import Hashable
from typing import Any, NamedTuple

import narwhals as nw
import numpy as np

from ..compiler.jit import Ints
from ..runtime.status import warn
from .arrays import DROP_ADVICE, as_real, require_finite
from .gaps import GAP, is_blank, is_missing
from .levels import text_levels, tidy
from .schema import Source


class Series(NamedTuple):
    """One column of a data frame, whatever library held it."""

    name: Hashable
    array: np.ndarray  # numbers, or codes
    values: list[Any] | None = None  # what the codes stand for; `None` for numbers
    declared: list[Any] | None = None  # the categories in order, if its type is categorical

    def gaps(self) -> np.ndarray:
        """A mask of the rows that have no value."""
        if self.values is None:
            return np.isnan(self.array)
        return self.array == GAP

    def check(self, missing: str | None) -> None:
        """Refuse an infinity, and a gap unless ``missing`` is "drop", as `require_finite` does."""
        if self.values is None:
            require_finite("X", self.array[:, None], [self.name], missing)
            return
        if missing == "drop":
            return
        gaps = self.gaps()
        if gaps.any():
            advice = DROP_ADVICE if missing else ""
            raise ValueError(
                f"X has a missing value (null or blank) at row {gaps.argmax()}, column "
                f"{self.name!r}{advice}"
            )

    def source(self, rows: Ints | None, drop_first: bool) -> Source:
        """Decide how to code the column, going by these rows or, with `None`, by all."""
        if self.values is None:
            return Source(self.name)
        codes = self.array if rows is None else self.array[rows]
        # The shift puts the gaps in the first bin, which is then left out.
        counts = np.bincount(codes - GAP, minlength=len(self.values) + 1)[1:]
        if self.declared is None:
            levels = text_levels(self.name, self.values, self.array, counts)
            unseen = []
        else:
            seen = {self.values[code] for code in np.flatnonzero(counts)}
            levels = [level for level in self.declared if level in seen]
            unseen = [level for level in self.declared if level not in seen]
        return Source(
            name=self.name,
            levels=tuple(levels),
            skipped=int(drop_first),
            unseen=tuple(unseen),
        )

    def places(self, source: Source, new_rows: bool = False) -> Ints:
        """A lookup table from each code to the place of its level in ``source``, or to `GAP`.

        In ``new_rows``, a value that is not among the levels is an error or counts as the first.
        """
        values = self.values or []
        exact = {level: place for place, level in enumerate(source.levels or ())}
        known = {tidy(level): place for level, place in exact.items()} | exact
        places = [known.get(value, known.get(tidy(value), GAP)) for value in values]
        if new_rows and GAP in places:
            new = [value for value, place in zip(values, places, strict=True) if place == GAP]
            self._report_new_levels(source, new)
            places = [0 if place == GAP else place for place in places]
        return np.array([*places, GAP])

    def _report_new_levels(self, source: Source, new: list[Any]) -> None:
        """Warn of levels that fitting did not see; refuse them if no type declares them."""
        undeclared = []
        if self.declared is None:
            undeclared = [value for value in new if value not in source.unseen]
        example = undeclared[0] if undeclared else new[0]
        fault = (
            f"X column {self.name!r} has the category {example!r}, which was not seen in fitting."
        )
        if undeclared:
            raise ValueError(f"{fault} To take it as the baseline, use a categorical type.")
        baseline = source.levels[0] if source.levels else None
        warn(f"{fault} It is taken as the baseline, {baseline!r}.", UserWarning)


def _from_numbers(name: Hashable, array: np.ndarray) -> Series:
    """Read a column that has to hold numbers, or say what it holds instead."""
    try:
        return Series(name=name, array=as_real("X", array))
    except TypeError:
        odd = (value for value in array if not isinstance(value, int | float | None))
        example = next(odd, None)
        temporal = array.dtype.kind in "mM" or hasattr(example, "isoformat")
        kind = "dates or times" if temporal else "values that are not real numbers"
        raise ValueError(
            f"X column {name!r} holds {kind}, such as {str(example)!r}. Make them numbers."
        ) from None


def _without_blanks(series: Series) -> Series:
    """Turn blank text into gaps."""
    values = series.values or []
    filled = np.array([not is_blank(value) for value in values], bool)
    if filled.all():
        return series
    new_codes = np.where(filled, filled.cumsum() - 1, GAP)
    lookup = np.append(new_codes, GAP)
    return Series(
        name=series.name,
        array=lookup[series.array],
        values=[values[code] for code in np.flatnonzero(filled)],
    )


def from_values(name: Hashable, values: list[Any], coded: bool) -> Series:
    """Read a list of Python objects: as a category if ``coded``, and else as numbers."""
    if not coded:
        return _from_numbers(name, np.fromiter(values, object, len(values)))
    code_of: dict[Any, int] = {}
    codes = []
    for value in values:
        if is_missing(value):
            codes.append(GAP)
        else:
            codes.append(code_of.setdefault(value, len(code_of)))
    series = Series(name=name, array=np.array(codes, np.int64), values=list(code_of))
    return _without_blanks(series)


def _factorise(name: Hashable, column: nw.Series) -> Series:
    """Code a column by its distinct values, in the order in which they first occur."""
    native = column.to_native()
    if hasattr(native, "factorize"):  # pandas, where this is far quicker than what follows
        codes, distinct = native.factorize()
        return Series(name=name, array=codes, values=distinct.tolist())
    is_text = column.dtype in (nw.String, nw.Categorical, nw.Enum)
    if not is_text or column.null_count() == len(column):
        return from_values(name, column.to_list(), coded=True)
    column = column.cast(nw.String)
    values = column.drop_nulls().unique(maintain_order=True).to_list()
    numbered = column.replace_strict(values, list(range(len(values))), return_dtype=nw.Int64)
    return Series(name=name, array=numbered.fill_null(GAP).to_numpy(), values=values)


def _from_categories(name: Hashable, column: nw.Series) -> Series:
    """Read a column of a categorical type. If that gives its levels no order, they are sorted."""
    series = _factorise(name, column)
    native_type = getattr(column.to_native(), "dtype", None)
    categories: Any = getattr(native_type, "categories", None)
    is_pandas_index = hasattr(categories, "is_unique")
    if column.dtype == nw.Enum or is_pandas_index:
        return series._replace(declared=list(categories))
    return series._replace(declared=sorted(series.values or ()))


def _holds_text(column: nw.Series, dtype: Any) -> bool:
    """Whether the type of a column is text, or it holds Python objects of which one is text."""
    if dtype == nw.Object:
        return any(isinstance(value, str) for value in column.to_list())
    return bool(dtype == nw.String)


def from_column(name: Hashable, column: nw.Series, coded: bool | None = None) -> Series:
    """Read a column: as a category if ``coded``, as numbers if not, and with `None` by its type."""
    dtype = column.dtype
    if coded is not False and dtype in (nw.Categorical, nw.Enum):
        return _from_categories(name, column)
    if coded is None:
        coded = _holds_text(column, dtype)
    if coded:
        return _without_blanks(_factorise(name, column))
    # NumPy has no gap for integers and booleans, so those with gaps go through a list.
    is_number = dtype.is_numeric() or dtype == nw.Boolean
    complete_numbers = is_number and not column.null_count()
    if complete_numbers or dtype.is_float() or dtype.is_temporal():
        return _from_numbers(name, column.to_numpy())
    return from_values(name, column.to_list(), coded=False)
