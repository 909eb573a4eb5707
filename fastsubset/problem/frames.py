"""Data frames in, numbers out. Text and categories become dummies, unless they look like a slip."""

import re
import unicodedata
from collections import Counter
from collections.abc import Hashable
from typing import Any

import narwhals as nw
import numpy as np

from ..compiler.jit import Floats
from ..runtime.machine import require_memory
from .arrays import as_real, require_finite
from .schema import Schema, Source

# A number as people write it: signs, currencies, either decimal mark, groups of digits, percent.
_NUMBER = re.compile(
    r"[\s('\"]*[-+\u2212]?\s?[$€£¥]?\s?[-+\u2212]?[.,]?\d[\d\s.,'\u2019_]*"
    r"([eE][-+]?\d+)?\s?[%$€£¥]?-?[\s)'\"]*"
)
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DATE = re.compile(
    rf"\s*(\d{{1,4}}[-/.]\d{{1,2}}[-/.]\d{{1,4}}|\d{{4}}-\d\d\s*$|\d{{1,2}}:\d\d"
    rf"|\d{{1,2}}[-\s]{_MONTH}[-\s,]+\d{{2,4}}|{_MONTH}\s\d{{1,2}},?\s\d{{4}})",
    re.IGNORECASE,
)
# Text is taken for an identifier if more than this share of the rows bring a new value.
_MOST_LEVELS = 0.8
_FEW_LEVELS = 5  # but so few levels are believable however few the rows


def _columns(X: Any) -> dict[Hashable, nw.Series]:
    if isinstance(X.columns, list | tuple) or hasattr(X.columns, "is_unique"):
        repeated = [name for name, count in Counter(list(X.columns)).items() if count > 1]
        if repeated:
            raise ValueError(f"X has more than one column named {repeated[0]!r}")
    frame = nw.from_native(X, pass_through=True)
    if isinstance(frame, nw.LazyFrame):
        raise TypeError("X is a lazy frame; collect it first")
    if not isinstance(frame, nw.DataFrame):
        raise TypeError(f"X must be an array or a data frame, not {type(X).__name__}")
    return {name: frame.get_column(name) for name in frame.columns}


def _require_complete(name: Hashable, column: nw.Series) -> None:
    if column.null_count():
        row = np.flatnonzero(column.is_null().to_numpy())[0]
        raise ValueError(f"X has a missing value (NaN or null) at row {row}, column {name!r}")


def _spelling(text: str) -> str:
    """What two ways to type one word share. In a short code, such as ``Aa``, case may matter."""
    plain = " ".join(unicodedata.normalize("NFKC", text).split()).rstrip(".")
    return plain.casefold() if len(plain) > 2 else plain


def _require_words(name: Hashable, values: list[Any]) -> None:
    """Refuse text that was more likely meant as numbers, dates or labels of the rows."""
    texts = Counter(map(str, values))
    problem = f"X column {name!r}"
    cure = "If they are categories, give the column a categorical type."
    if dates := [text for text in texts if _DATE.match(text)]:
        raise ValueError(f"{problem} holds dates as text, such as {dates[0]!r}. Make them numbers.")
    numbers = [text for text in texts if _NUMBER.fullmatch(text)]
    if 2 * len(numbers) > len(texts) or 2 * sum(texts[text] for text in numbers) >= len(values):
        odd = [text for text in texts if not re.fullmatch(r"-?\d+\.?\d*", text)]
        sample = ([text for text in odd if text not in numbers] or odd or numbers)[0]
        raise ValueError(
            f"{problem} holds numbers as text, and has {sample!r} at row "
            f"{list(map(str, values)).index(sample)}. Convert it to numbers. {cure}"
        )
    if len(texts) > max(_FEW_LEVELS, _MOST_LEVELS * len(values)):
        raise ValueError(
            f"{problem} has a new value in nearly every row, such as {values[0]!r}. Drop it. {cure}"
        )
    spellings: dict[str, str] = {}
    for text in texts:
        if not text.strip():
            row = list(map(str, values)).index(text)
            raise ValueError(f"X has a missing value (blank text) at row {row}, column {name!r}")
        if (other := spellings.setdefault(_spelling(text), text)) != text:
            raise ValueError(
                f"{problem} has both {other!r} and {text!r}, which differ only in spaces, case "
                f"or spelling. Write them alike. {cure}"
            )


def _source(name: Hashable, column: nw.Series, drop_first: bool) -> Source:
    dtype = column.dtype
    if dtype.is_numeric() or dtype == nw.Boolean:
        return Source(name)
    _require_complete(name, column)
    values = column.to_list()
    if dtype in (nw.Categorical, nw.Enum):
        declared = getattr(column.to_native().dtype, "categories", None)
        seen = set(values)
        ordered = dtype == nw.Enum or hasattr(declared, "is_unique")
        levels = [v for v in declared if v in seen] if ordered else sorted(seen)  # type: ignore[union-attr]
    elif any(isinstance(value, str) for value in values):
        _require_words(name, values)
        levels = sorted(set(values), key=str)
    else:
        return Source(name)  # `encode` takes Python numbers, and refuses anything else
    return Source(name, tuple(levels), int(drop_first))


def infer_schema(X: Any, drop_first: bool) -> Schema:
    sources = tuple(_source(name, column, drop_first) for name, column in _columns(X).items())
    return Schema(sum(len(source.names) for source in sources), sources)


def _numbers(name: Hashable, column: nw.Series) -> np.ndarray:
    if column.dtype.is_numeric() or column.dtype == nw.Boolean:
        return column.cast(nw.Float64).to_numpy()
    values = column.to_list()
    try:
        return as_real("X", np.fromiter(values, object, len(values)))
    except TypeError:
        temporal = column.dtype.is_temporal()
        kind = "dates or times" if temporal else "values that are not real numbers"
        sample = next((v for v in values if not isinstance(v, int | float)), None)
        raise ValueError(
            f"X column {name!r} holds {kind}, such as {str(sample)!r}. Make them numbers."
        ) from None


def _dummies(source: Source, column: nw.Series) -> np.ndarray:
    codes = {level: code for code, level in enumerate(source.levels or ())}
    try:
        coded = np.array([codes[value] for value in column.to_list()], np.int64)
    except KeyError as error:
        raise ValueError(
            f"X column {source.name!r} has the category {error.args[0]!r}, "
            "which was not seen in fitting"
        ) from None
    return coded[:, None] == np.arange(source.skipped, len(codes))


def encode(X: Any, schema: Schema) -> Floats:
    """The frame as a matrix. Its columns are found by name, and others are ignored."""
    columns, start = _columns(X), 0
    require_memory(8.0 * len(X) * schema.width, "Coding this frame", "Merge rare categories")
    matrix = np.empty((len(X), schema.width), order="F")
    for source in schema.sources or ():
        if source.name not in columns:
            raise ValueError(f"X lacks the column {source.name!r}, which was there in fitting")
        column, stop = columns[source.name], start + len(source.names)
        _require_complete(source.name, column)
        if source.levels is None:
            matrix[:, start] = _numbers(source.name, column)
        else:
            matrix[:, start:stop] = _dummies(source, column)
        start = stop
    require_finite("X", matrix, schema.names)
    return matrix
