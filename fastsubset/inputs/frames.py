"""Data frames in, numbers out. Text and categories become dummies, unless they look like a slip."""

from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import narwhals as nw
import numpy as np

from ..compiler.jit import Ints
from ..containers.arrays import BLOCK, Matrix, Rows
from ..containers.kinds import frame_names, is_frame
from ..containers.schema import Schema, Source
from ..containers.series import Series, from_column, from_values
from ..runtime.machine import require_memory
from .constraints import excluded_sources
from .model import Model

_TALL = 1000  # with so many rows for each column, coding a block at a time costs nothing more
_MOST_IDLE_LEVELS = 1000  # an excluded category with more gets no dummies


def _open(X: Any) -> nw.DataFrame:
    if repeated := [name for name, count in Counter(frame_names(X)).items() if count > 1]:
        raise ValueError(f"X has more than one column named {repeated[0]!r}")
    frame = nw.from_native(X, pass_through=True)
    if isinstance(frame, nw.LazyFrame):
        raise TypeError("X is a lazy frame; collect it first")
    if not isinstance(frame, nw.DataFrame):
        raise TypeError(f"X must be an array or a data frame, not {type(X).__name__}")
    return frame


def _code(
    columns: Sequence[tuple[Series, Source]], count: int, kept: Ints | None, new_rows: bool = False
) -> Matrix:
    """``count`` rows; in new ones, the dummies of a missing value are NaN."""
    widths = [len(source.names) for _, source in columns]
    places = [None if s.levels is None else c.places(s, new_rows) for c, s in columns]

    def make(rows: Any) -> np.ndarray:
        rows = rows if kept is None else kept[rows]
        height = len(range(count)[rows] if isinstance(rows, slice) else rows)
        require_memory(8.0 * height * sum(widths), "Coding this frame", "Merge rare categories")
        block, start = np.empty((sum(widths), height)), 0
        for (series, source), width, place in zip(columns, widths, places, strict=True):
            values = series.array[rows]
            if place is not None:
                values = place[values]
                gaps = np.where(values < 0, np.nan, 0.0) if new_rows else None
                values = values == np.arange(source.skipped, source.skipped + width)[:, None]
                values = values if gaps is None else values + gaps
            block[start : start + width], start = values, start + width
        return block.T

    matrix = Rows((count, sum(widths)), make)
    return matrix if count > _TALL * sum(widths) and count * sum(widths) > BLOCK else matrix[:]


def _attempt(action: Callable[..., Any], *arguments: Any) -> Any:
    """Its value or its error. Whether that matters is not known until the columns have names."""
    try:
        return action(*arguments)
    except ValueError as fault:
        return fault


class FrameReader:
    """An excluded column that cannot be coded becomes one column of zeros."""

    def __init__(self, X: Any, terms: list[Source] | None, model: Model) -> None:
        frame = _open(X)
        self.shape, self._names, self._terms, self._model = frame.shape, frame.columns, terms, model
        self._series = [_attempt(from_column, name, frame.get_column(name)) for name in self._names]
        self._sources = self._infer(None)
        pairs = zip(self._names, self._sources, strict=True)
        schema = Schema.of(s if isinstance(s, Source) else Source(name) for name, s in pairs)
        self._excluded = set(excluded_sources(model, schema).tolist())
        self._needed = [s for j, s in enumerate(self._series) if j not in self._excluded]
        for series in self._needed:
            if isinstance(series, ValueError):
                raise series
            series.check(model.missing)

    def _infer(self, rows: Ints | None) -> list[Source | ValueError]:
        intercept = self._model.fit_intercept
        return list(self._terms or ()) or [
            _attempt(s.source, rows, intercept) if isinstance(s, Series) else s
            for s in self._series
        ]

    def complete(self) -> np.ndarray:
        """A mask of the rows that have no missing value."""
        complete = np.ones(self.shape[0], bool)
        for series in self._needed:
            complete &= ~series.gaps()
        return complete

    def _pair(self, j: int, source: Source | ValueError) -> tuple[Series, Source]:
        series, name = self._series[j], self._names[j]
        if j not in self._excluded:
            if isinstance(source, ValueError):
                raise source
            return series, source
        zeros = Series(name, np.broadcast_to(0.0, self.shape[0]))
        if isinstance(source, ValueError) or len(source.levels or ()) > _MOST_IDLE_LEVELS:
            return zeros, Source(name)
        sound = series.values is not None or np.isfinite(series.array).all()
        return series if sound else zeros, source

    def take(self, rows: Ints | None) -> tuple[Matrix, Schema]:
        sources = self._sources if rows is None else self._infer(rows)
        columns = [self._pair(j, source) for j, source in enumerate(sources)]
        count = self.shape[0] if rows is None else len(rows)
        return _code(columns, count, rows), Schema.of(source for _, source in columns)


def encode(X: Any, sources: Sequence[Source], gaps: bool) -> Matrix:
    """These columns of a frame or of one labelled row, found by name. Others are not read."""
    frame: Any = _open(X) if is_frame(X) else dict(X.items())
    names: set[Hashable] = set(frame.columns if is_frame(X) else frame)
    columns = []
    for source in sources:
        name, coded = source.name, source.levels is not None
        if name not in names:
            raise ValueError(f"X lacks the column {name!r}, which the model uses")
        if is_frame(X):
            series = from_column(name, frame.get_column(name), coded)
        else:
            series = from_values(name, [frame[name]], coded)
        series.check("drop" if gaps else None)
        columns.append((series, source))
    return _code(columns, len(frame) if is_frame(X) else 1, None, new_rows=True)
