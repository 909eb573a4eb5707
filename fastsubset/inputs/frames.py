"""Read a data frame as ``X``. Text and categories become dummies, unless they look like a slip.

Importing this module imports narwhals, so callers do so only once they have a data frame.
"""

from collections import Counter
from collections.abc import Hashable, Sequence
from typing import Any

import narwhals as nw
import numpy as np

from ..compiler.jit import Ints
from ..containers.arrays import BLOCK, Matrix, Rows
from ..containers.kinds import frame_names, is_frame
from ..containers.schema import Schema, Source
from ..containers.series import Series, from_column, from_values
from ..runtime.machine import require_memory
from .groups import excluded_sources
from .model import Model

_TALL = 1000  # with so many rows for each column, coding a block at a time costs nothing more
_MOST_EXCLUDED_LEVELS = 1000  # an excluded category with more gets no dummies, to save memory


def _open(X: Any) -> nw.DataFrame:
    """Wrap a data frame of any library. It must be in memory, and its names must differ."""
    for name, count in Counter(frame_names(X)).items():
        if count > 1:
            raise ValueError(f"X has more than one column named {name!r}")
    frame = nw.from_native(X, pass_through=True)
    if isinstance(frame, nw.LazyFrame):
        raise TypeError("X is a lazy frame; collect it first")
    if not isinstance(frame, nw.DataFrame):
        raise TypeError(f"X must be an array or a data frame, not {type(X).__name__}")
    return frame


def _dummies(places: Ints, skipped: int, width: int, new_rows: bool) -> np.ndarray:
    """The dummies of a category, each as a row. In new rows, those of a gap are NaN."""
    levels = np.arange(skipped, skipped + width)
    dummies = places == levels[:, None]
    if new_rows:
        return dummies + np.where(places < 0, np.nan, 0.0)
    return dummies


def _code(
    columns: Sequence[tuple[Series, Source]], n_rows: int, kept: Ints | None, new_rows: bool = False
) -> Matrix:
    """The matrix of these columns, on the ``n_rows`` rows that are ``kept`` or else on all."""
    widths = [len(source.names) for _, source in columns]
    total_width = sum(widths)
    lookups = [
        None if source.levels is None else series.places(source, new_rows)
        for series, source in columns
    ]

    def make(rows: Any) -> np.ndarray:
        if kept is not None:
            rows = kept[rows]
        height = len(range(n_rows)[rows]) if isinstance(rows, slice) else len(rows)
        require_memory(8.0 * height * total_width, "Coding this frame", "Merge rare categories")
        transposed = np.empty((total_width, height))
        start = 0
        for (series, source), width, lookup in zip(columns, widths, lookups, strict=True):
            values = series.array[rows]
            if lookup is not None:
                values = _dummies(lookup[values], source.skipped, width, new_rows)
            transposed[start : start + width] = values
            start += width
        return transposed.T

    matrix = Rows(shape=(n_rows, total_width), make=make)
    is_tall = n_rows > _TALL * total_width
    is_large = n_rows * total_width > BLOCK
    if is_tall and is_large:
        return matrix
    return matrix[:]


def _try_to_read(frame: nw.DataFrame, name: Any) -> Series | ValueError:
    """One column of a data frame, or the error that reading it raised."""
    column = frame.get_column(name)
    try:
        return from_column(name, column)
    except ValueError as fault:
        return fault


def _try_to_code(
    series: Series | ValueError, rows: Ints | None, drop_first: bool
) -> Source | ValueError:
    """How to code a column, or the error that reading it or finding its levels raised."""
    if isinstance(series, ValueError):
        return series
    try:
        return series.source(rows, drop_first)
    except ValueError as fault:
        return fault


class FrameReader:
    """Reads a data frame for a fit. ``terms`` are its sources, if it is a model matrix.

    An excluded column may hold anything; if it cannot be coded, it becomes one column of zeros.
    But ``exclude`` may name a dummy, so what it means is known only once every column has been
    read. Until then the error of a column is kept in the column's place, and not raised.
    """

    def __init__(self, X: Any, terms: list[Source] | None, model: Model) -> None:
        frame = _open(X)
        self.shape = frame.shape
        self._names = frame.columns
        self._terms = terms
        self._model = model
        self._series = [_try_to_read(frame, name) for name in self._names]
        self._sources = self._find_sources(None)

        schema = Schema.of(
            source if isinstance(source, Source) else Source(name)
            for name, source in zip(self._names, self._sources, strict=True)
        )
        self._excluded = set(excluded_sources(model, schema).tolist())
        self._needed: list[Series] = []
        for j, series in enumerate(self._series):
            if j in self._excluded:
                continue
            if isinstance(series, ValueError):
                raise series
            series.check(model.missing)
            self._needed.append(series)

    def complete(self) -> np.ndarray:
        """A mask of the rows that have no missing value."""
        complete = np.ones(self.shape[0], bool)
        for series in self._needed:
            complete &= ~series.gaps()
        return complete

    def take(self, rows: Ints | None) -> tuple[Matrix, Schema]:
        """Code these rows, or all of them. A level that none of them has gets no dummy."""
        if rows is None:
            sources = self._sources
            n_rows = self.shape[0]
        else:
            sources = self._find_sources(rows)
            n_rows = len(rows)
        columns = [self._column(j, source) for j, source in enumerate(sources)]
        return _code(columns, n_rows, rows), Schema.of(source for _, source in columns)

    def _find_sources(self, rows: Ints | None) -> Sequence[Source | ValueError]:
        """How to code each column, going by these rows or by all."""
        if self._terms:
            return self._terms
        drop_first = self._model.is_centred
        return [_try_to_code(series, rows, drop_first) for series in self._series]

    def _column(self, j: int, source: Source | ValueError) -> tuple[Series, Source]:
        """The values of column ``j`` and their coding, or zeros for a bad one that is excluded."""
        series = self._series[j]
        name = self._names[j]
        if j not in self._excluded:
            if isinstance(source, ValueError):
                raise source
            assert isinstance(series, Series)  # or else the constructor has raised
            return series, source

        zeros = Series(name=name, array=np.broadcast_to(0.0, self.shape[0]))
        if isinstance(series, ValueError) or isinstance(source, ValueError):
            return zeros, Source(name)
        if len(source.levels or ()) > _MOST_EXCLUDED_LEVELS:
            return zeros, Source(name)
        if series.values is None and not np.isfinite(series.array).all():
            return zeros, source
        return series, source


def encode(X: Any, sources: Sequence[Source], gaps: bool) -> Matrix:
    """Code new rows as they were in fitting: a data frame, or one labelled row.

    The columns of ``sources`` are found by name, and no others are read. With ``gaps``, a missing
    value becomes NaN and is no error.
    """
    frame = _open(X) if is_frame(X) else None
    row = dict(X.items()) if frame is None else {}
    names: set[Hashable] = set(row if frame is None else frame.columns)
    columns = []
    for source in sources:
        name: Any = source.name
        coded = source.levels is not None
        if name not in names:
            raise ValueError(f"X lacks the column {name!r}, which the model uses")
        if frame is None:
            series = from_values(name, [row[name]], coded)
        else:
            series = from_column(name, frame.get_column(name), coded)
        series.check("drop" if gaps else None)
        columns.append((series, source))
    n_rows = 1 if frame is None else len(frame)
    return _code(columns, n_rows, kept=None, new_rows=True)
