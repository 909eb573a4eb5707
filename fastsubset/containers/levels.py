"""Find the levels of a text column, and refuse one that is unlikely to be a category.

A file that is read with the wrong settings yields numbers or dates as text, and a table often has a
column of identifiers. Dummies of those would give a wrong model in silence.
"""

import re
import unicodedata
from collections.abc import Hashable, Iterable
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
_PLAIN_NUMBER = re.compile(r"-?\d+\.?\d*")  # any reader of files would have converted this

# Text is taken for an identifier if more than this fraction of the rows bring a new value.
_IDENTIFIER_FRACTION = 0.8
_FEW_LEVELS = 5  # so few levels are believable, however few the rows
_SAMPLE = 1000  # so many identifiers are enough to tell what they are
_SHORT_CODE = 2  # in text of at most so many characters, such as the genotype "Aa", case may matter
_CURE = "If they are categories, give the column a categorical type."


def tidy(level: Any) -> Any:
    """Give text one Unicode normal form and no outer spaces, so that what looks alike is equal."""
    if isinstance(level, str):
        return unicodedata.normalize("NFC", level).strip()
    return level


def _spelling(text: str) -> str:
    """Reduce a text to what is left whatever the spaces, the case and a final full stop."""
    words = unicodedata.normalize("NFKC", text).split()
    plain = " ".join(words).rstrip(".")
    return plain.casefold() if len(plain) > _SHORT_CODE else plain


def _require_no_dates(name: Hashable, texts: Iterable[str]) -> None:
    """Refuse a column in which some text looks like a date or a time."""
    for text in texts:
        if _DATE.match(text):
            raise ValueError(
                f"X column {name!r} holds dates as text, such as {text!r}. Make them numbers. "
                f"{_CURE}"
            )


def _require_no_numbers(name: Hashable, code_of: dict[str, int], codes: Ints, counts: Ints) -> None:
    """Refuse a column in which most of the texts, or half of the rows, look like numbers."""
    numbers = [text for text in code_of if _NUMBER.fullmatch(text)]
    if not numbers:
        return
    rows_with_numbers = counts[[code_of[text] for text in numbers]].sum()
    all_rows = counts[list(code_of.values())].sum()
    most_texts = 2 * len(numbers) > len(code_of)
    half_of_rows = 2 * rows_with_numbers >= all_rows
    if not (most_texts or half_of_rows):
        return
    # Show the text that most likely kept the column from being read as numbers.
    words = [text for text in code_of if not _NUMBER.fullmatch(text)]
    odd_numbers = [text for text in numbers if not _PLAIN_NUMBER.fullmatch(text)]
    example = [*words, *odd_numbers, *numbers][0]
    raise ValueError(
        f"X column {name!r} holds numbers as text, and has {example!r} at row "
        f"{np.argmax(codes == code_of[example])}. Convert it to numbers. {_CURE}"
    )


def _require_one_spelling(name: Hashable, texts: Iterable[str]) -> None:
    """Refuse two texts that are probably one word, typed in two ways."""
    first_with: dict[str, str] = {}
    for text in texts:
        first = first_with.setdefault(_spelling(text), text)
        if first != text:
            raise ValueError(
                f"X column {name!r} has both {first!r} and {text!r}, which differ only in spaces, "
                f"case or spelling. Write them alike. {_CURE}"
            )


def text_levels(name: Hashable, values: list[Any], codes: Ints, counts: Ints) -> list[Any]:
    """The levels of a text column, sorted as text.

    ``values`` are its distinct values, and ``codes`` has the place of each row's value among them.
    ``counts`` says how many of the rows in use have each value.
    """
    seen = np.flatnonzero(counts)
    is_identifier = len(seen) > max(_FEW_LEVELS, _IDENTIFIER_FRACTION * counts.sum())
    if is_identifier:
        seen = seen[:_SAMPLE]
    code_of = {str(values[code]): code for code in seen.tolist()}
    _require_no_dates(name, code_of)
    _require_no_numbers(name, code_of, codes, counts)
    if is_identifier:
        raise ValueError(
            f"X column {name!r} has a new value in nearly every row, such as {values[seen[0]]!r}. "
            f"Drop or exclude it. {_CURE}"
        )

    variants: dict[Any, list[Any]] = {}
    for code in seen.tolist():
        variants.setdefault(tidy(values[code]), []).append(values[code])
    _require_one_spelling(name, map(str, variants))
    # A level that is always written in one way keeps that way, even if it is untidy.
    levels = [ways[0] if len(ways) == 1 else tidied for tidied, ways in variants.items()]
    return sorted(levels, key=str)
