"""Recover the terms of a model matrix from the names of its columns.

Taking rows of a formulaic or patsy frame drops the record of its terms, but keeps names such as
``a:site[T.x]``. That is a column of the term ``a:site``: the factor ``site`` has the *label*
``T.x``. Ordinary names have brackets too, as ``length[cm]`` and ``x[0]`` do. So a label counts
only if a formula alone would write it, or if the values of the columns are those of dummies.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

# A label may hold colons and unmatched brackets, as the interval in ``age[T.(0, 5]]`` does.
_LABEL = re.compile(r"\[(?P<label>.[^\[]*?|[A-Z]\.\[[^\[]*?)\](?=:|$)")
# patsy names the columns of a polynomial contrast ``C(a, Poly).Linear`` and ``C(a, Poly)^4``.
_POLYNOMIAL_CONTRAST = re.compile(r"(?P<factor>.*\bC\(.*\))(?P<label>\.[A-Z][a-z]+|\^\d+)")
# A call that codes a category, perhaps after the prefix of a scikit-learn transformer.
_CODING = re.compile(r"(?:.*__)?(?:C|hashed)\(.*\)")
_CALL = re.compile(r"[\w.]+\(.*\)")

ValuesOf = Callable[[Hashable], np.ndarray]


class _Piece(NamedTuple):
    """What a name holds between two colons."""

    text: str
    factor: str
    label: str | None = None

    @property
    def is_coded(self) -> bool:
        """Whether the text itself shows that a formula made several columns of this factor."""
        if self.label is None:
            return False
        if self.label.startswith("T.") or _CODING.fullmatch(self.factor):
            return True
        return self.label.isdigit() and bool(_CALL.fullmatch(self.factor))


def _unbracketed(text: str) -> _Piece:
    """Read a piece with no label in brackets. A polynomial contrast has one at its end."""
    if contrast := _POLYNOMIAL_CONTRAST.fullmatch(text):
        return _Piece(text=text, factor=contrast["factor"], label=contrast["label"])
    return _Piece(text=text, factor=text)


def _split(name: str) -> Iterator[_Piece]:
    """The pieces of a name, which are divided by the colons outside parentheses and labels."""
    depth = 0
    for place, character in enumerate(name):
        if character == "(":
            depth += 1
        elif character == ")":
            depth -= 1
        elif character == ":" and depth == 0:
            yield _unbracketed(name[:place])
            yield from _split(name[place + 1 :])
            return
        elif depth == 0 and place > 0:
            label = _LABEL.match(name, place)
            if label is None:
                continue
            yield _Piece(text=name[: label.end()], factor=name[:place], label=label["label"])
            if label.end() < len(name):
                yield from _split(name[label.end() + 1 :])
            return
    yield _unbracketed(name)


def _are_dummies(names: Sequence[Hashable], values_of: ValuesOf, in_product: bool) -> bool:
    """Whether no row is in two of these columns.

    A row is in a product if that is not 0 there. It is in a plain dummy if that has the higher of
    its two values, which a scaler may have moved from 0 and 1.
    """
    taken: np.ndarray | bool = False
    for name in names:
        try:
            values = values_of(name).astype(np.float64)
        except (TypeError, ValueError):
            return False
        if in_product:
            inside = np.abs(values) > 0
        else:
            inside = values > np.fmin.reduce(values, initial=np.inf)
            if len(np.unique(values[inside])) > 1:
                return False
        if (inside & taken).any():
            return False
        taken = inside | taken
    return True


def _find_categories(pieces: dict[Hashable, list[_Piece]], values_of: ValuesOf) -> set[str]:
    """The factors whose labels tell dummies apart, in the shortest term that has them."""
    siblings = defaultdict(list)  # names that differ only in the label of one factor
    for name, parts in pieces.items():
        for part in parts:
            if part.label is not None:
                others = tuple(other.text for other in parts if other is not part)
                siblings[part.factor, others].append(name)
    verdicts: dict[str, bool] = {}
    for factor, others in sorted(siblings, key=lambda key: len(key[1])):
        names = siblings[factor, others]
        if factor not in verdicts and len(names) > 1:
            verdicts[factor] = _are_dummies(names, values_of, in_product=bool(others))
    return {factor for factor, verdict in verdicts.items() if verdict}


def read_terms(
    names: Sequence[Hashable], values_of: ValuesOf | None = None
) -> list[tuple[str, ...]]:
    """For each name, the factors of its term; nothing for a column that stands alone.

    Without ``values_of``, which gives the values of a column, only the names count.
    """
    pieces: dict[Hashable, list[_Piece]] = {
        name: list(_split(name))
        for name in names
        if isinstance(name, str) and ("[" in name or "C(" in name)
    }
    coded = {part.factor for parts in pieces.values() for part in parts if part.is_coded}
    if values_of is not None:
        coded |= _find_categories(pieces, values_of)
    terms = {
        name: tuple(part.factor if part.factor in coded else part.text for part in parts)
        for name, parts in pieces.items()
        if any(part.label is not None and part.factor in coded for part in parts)
    }
    return [terms.get(name, ()) for name in names]
