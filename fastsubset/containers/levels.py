"""The levels of a text column, and whether it is likely to be a category at all."""

import re
import unicodedata
from collections.abc import Hashable
from typing import Any

import numpy as np

from ..compiler.jit import Ints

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
_SAMPLE = 1000  # so many identifiers are enough to tell what they are
_CURE = "If they are categories, give the column a categorical type."


def tidy(level: Any) -> Any:
    """Text that looks the same is one level, whatever its normal form and the spaces around it."""
    return unicodedata.normalize("NFC", level).strip() if isinstance(level, str) else level


def _spelling(text: str) -> str:
    """What two ways to type one word share. In a short code, such as ``Aa``, case may matter."""
    plain = " ".join(unicodedata.normalize("NFKC", text).split()).rstrip(".")
    return plain.casefold() if len(plain) > 2 else plain


def _require_words(name: Hashable, texts: dict[str, int], codes: Ints, counts: Ints) -> None:
    """Refuse text that was more likely meant as numbers or dates. ``texts`` gives their codes."""
    problem = f"X column {name!r}"
    if dates := [text for text in texts if _DATE.match(text)]:
        raise ValueError(
            f"{problem} holds dates as text, such as {dates[0]!r}. Make them numbers. {_CURE}"
        )
    numbers = {text: code for text, code in texts.items() if _NUMBER.fullmatch(text)}
    in_rows, all_rows = (counts[list(some.values())].sum() for some in (numbers, texts))
    if numbers and (2 * len(numbers) > len(texts) or 2 * in_rows >= all_rows):
        odd = [text for text in texts if not re.fullmatch(r"-?\d+\.?\d*", text)]
        sample = ([text for text in odd if text not in numbers] or odd or list(numbers))[0]
        raise ValueError(
            f"{problem} holds numbers as text, and has {sample!r} at row "
            f"{np.argmax(codes == texts[sample])}. Convert it to numbers. {_CURE}"
        )


def text_levels(name: Hashable, values: list[Any], codes: Ints, counts: Ints) -> list[Any]:
    """``codes`` number the ``values`` in each row, and ``counts`` are of the rows in use."""
    seen = np.flatnonzero(counts)
    unique = len(seen) > max(_FEW_LEVELS, _MOST_LEVELS * counts.sum())
    sample = seen[: _SAMPLE if unique else None].tolist()
    _require_words(name, {str(values[code]): code for code in sample}, codes, counts)
    if unique:
        raise ValueError(
            f"X column {name!r} has a new value in nearly every row, such as {values[seen[0]]!r}. "
            f"Drop or exclude it. {_CURE}"
        )
    forms: dict[Any, list[Any]] = {}
    for code in sample:
        forms.setdefault(tidy(values[code]), []).append(values[code])
    spellings: dict[str, str] = {}
    for text in map(str, forms):
        if (other := spellings.setdefault(_spelling(text), text)) != text:
            raise ValueError(
                f"X column {name!r} has both {other!r} and {text!r}, which differ only in spaces, "
                f"case or spelling. Write them alike. {_CURE}"
            )
    return sorted((level if len(same) > 1 else same[0] for level, same in forms.items()), key=str)
