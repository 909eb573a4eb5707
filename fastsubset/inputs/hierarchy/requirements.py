"""Read which columns are products of which, from a formula's terms or from their names.

Each is a *monomial*, and requires every other that divides it: ``a^2:b`` needs ``a``, ``b``,
``a^2`` and ``a:b``, as far as they are there. A name that may hide a product never passes in
silence. It is refused if it is an expression, and gets a warning if it could be an ordinary name.
"""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from ...containers.schema import Schema, Source
from ...runtime.status import warn
from .monomials import Degrees, Monomial, Unreadable, degrees, proper_divisors, single
from .spellings import Reader, prefixes, usual_forms

_WAY_OUT = (
    "Say what each column needs in a dictionary, such as requires={'a:b': ['a', 'b']}, or use "
    "names such as 'a:b' and 'a^2' for products and powers alone."
)
_WORD = re.compile(r"[^\W_]+")
_NUMBERED = re.compile(r"(.*[^\W\d_])([_.]?)[23]")
_MOST_WORDS = 4  # in the name of a column that is looked for within another name
_SHOWN = 5  # how many names a warning lists
_SHOWN_IN_ERROR = 20


class _Column(NamedTuple):
    """A source, or one dummy of it, and the monomial that its name was read as."""

    position: int  # of its source
    name: str
    monomial: Monomial


def _factors(source: Source, names: Collection[str]) -> list[str]:
    """The texts whose product is this source. That of a polynomial ends in the column's degree."""
    factors = []
    for factor in source.term:
        label = re.search(re.escape(factor) + r"\[(\d+)\]", str(source.name))
        if label and "poly(" in factor:
            starts_at_zero = any(f"{factor}[0]" in name for name in names)
            degree = int(label[1]) + 1 if starts_at_zero else int(label[1])
            factors.append(f"{factor}[{degree}]")
        elif not factor.replace(".", "").isdigit():  # a formula may scale a term by a number
            factors.append(factor)
    return factors if factors else [str(source.name)]


def _dummy_names(source: Source) -> list[str]:
    """What the single dummies of a category may be called in the name of a product."""
    if source.levels is None:
        return [str(source.name)] if len(source.term) == 1 else []
    patterns = "{}_{}", "{}[{}]"
    return [pattern.format(source.name, level) for pattern in patterns for level in source.levels]


def _read(reader: Reader, name: str, factors: Sequence[str]) -> Monomial:
    """Read a term, or raise an error that names its column and the way out."""
    try:
        return reader.read(factors)
    except Unreadable as cause:
        message = f"requires='hierarchy' cannot read {name!r}: {cause}. {_WAY_OUT}"
        raise ValueError(message) from None


def _known_names(sources: Sequence[Source], terms: Sequence[list[str]]) -> set[str]:
    """The names that can be factors: those of columns, and the ``a`` of a column ``scale(a)``."""
    alone = [factors for factors in terms if len(factors) == 1]
    known = {factors[0] for factors in alone}
    known.update(name for source in sources for name in _dummy_names(source))
    reader = Reader(known)
    for factors in alone:
        monomial = _read(reader, factors[0], factors)
        if monomial.total() == 1:
            known.update(factor.variable for factor in monomial)
    return known


def _looks_derived(name: str, reader: Reader) -> bool:
    """Whether a name that was not read as a product or a power may still be one."""
    prefix = prefixes(name)[0]
    text = name.removeprefix(prefix)
    if prefix and reader.find(prefix.rstrip("_"), "") and reader.find(text, "") != [name]:
        return True  # a__b
    tests = _is_numbered_power, _runs_names_together, _holds_two_names
    return any(test(text, prefix, reader) for test in tests)


def _is_numbered_power(text: str, prefix: str, reader: Reader) -> bool:
    """Whether a name is like ``a2`` beside ``a``, with no ``a1`` to make it one of a series."""
    numbered = _NUMBERED.fullmatch(text)
    if numbered is None or reader.find(f"{numbered[1]}{numbered[2]}1", prefix):
        return False
    return bool(reader.find(numbered[1], prefix))


def _runs_names_together(text: str, prefix: str, reader: Reader) -> bool:
    """Whether a name is two others with nothing between them, as ``x1x2`` is."""
    cuts = (cut for cut in range(1, len(text)) if text[cut].isalpha())
    return any(reader.find(text[:cut], prefix) and reader.find(text[cut:], prefix) for cut in cuts)


def _holds_two_names(text: str, prefix: str, reader: Reader) -> bool:
    """Whether the words of a name hold two other names, as those of ``interaction_a_b`` do."""
    words = list(_WORD.finditer(text))
    held = 0
    taken_to = 0
    for place, first in enumerate(words):
        for last in reversed(words[place : place + _MOST_WORDS]):
            part = text[first.start() : last.end()]
            is_new = first.start() >= taken_to and part != text and not part.isdigit()
            if is_new and reader.find(part, prefix):
                held += 1
                taken_to = last.end()
    return held > 1


def _warn_of(names: Sequence[str], doubt: str) -> None:
    """Warn that the reading of these names is in doubt, if there are any."""
    if names:
        shown = ", ".join(map(repr, names[:_SHOWN]))
        if len(names) > _SHOWN:
            shown += f" and {len(names) - _SHOWN} more"
        warn(f"requires='hierarchy' is unsure of {shown}: {doubt}. {_WAY_OUT}", UserWarning)


def _read_columns(sources: Sequence[Source]) -> list[_Column]:
    """Read the name of every source, and warn of those that are guessed or doubtful."""
    names = [str(source.name) for source in sources]
    terms = [_factors(source, names) for source in sources]
    known = _known_names(sources, terms)
    reader = Reader(known)
    guesser = Reader(known, guess=True)
    columns = []
    guessed = []
    doubtful = []
    for position, (source, name, factors) in enumerate(zip(sources, names, terms, strict=True)):
        monomial = _read(reader, name, factors)
        if monomial == single(factors[0]):
            monomial = _read(guesser, name, factors)
            if monomial.total() > 1:
                guessed.append(name)
            elif _looks_derived(factors[0], reader):
                doubtful.append(name)
        columns.append(_Column(position=position, name=name, monomial=monomial))
        for dummy in _dummy_names(source):
            if dummy != factors[0]:
                columns.append(_Column(position=position, name=dummy, monomial=single(dummy)))
    _warn_of(guessed, "a name that joins those of other columns is taken for their product")
    _warn_of(doubtful, "the name suggests a product or a power, but is taken for a plain column")
    return columns


def _without_prefixes(name: str) -> str:
    return name.rpartition("__")[2]


def _stem(name: str) -> str:
    """The category that a name would be a dummy of: ``site`` for ``onehot__site_x``."""
    return _without_prefixes(name).rpartition("_")[0]


def _require_factors_in_sight(columns: Sequence[_Column]) -> None:
    """Refuse ``a:site[T.x]`` beside ``site_x``, where the dummies go by other names."""
    alone = [column for column in columns if column.monomial.total() == 1]
    present = {factor.variable for column in alone for factor in column.monomial}
    stems = {_stem(column.name): column.name for column in alone}
    doubtful = []
    for column in columns:
        for variable in {factor.variable for factor in column.monomial} - present:
            stem = _without_prefixes(variable)
            if stem in stems and f"{stem}[" in column.name:
                raise ValueError(
                    f"requires='hierarchy' cannot read {column.name!r}: there is no column "
                    f"{stem!r}, though {stems[stem]!r} may be a dummy of it. {_WAY_OUT}"
                )
            if stem in stems:
                doubtful.append(column.name)
    _warn_of(doubtful, "a factor is no column, but begins the names of what may be its dummies")


def _required(column: _Column, having: dict[Degrees, list[_Column]]) -> Iterator[int]:
    """The sources that divide a column. Of ``a`` and ``C(a)``, ``C(a):b`` needs the second."""
    forms = usual_forms(column.monomial)
    for divisor in proper_divisors(column.monomial):
        candidates = having.get(divisor, [])
        alike = [other for other in candidates if forms.issuperset(other.monomial)]
        if alike:
            candidates = alike
        for other in candidates:
            yield other.position


def hierarchy(schema: Schema) -> dict[int, list[int]]:
    """Map each source that is a product or a power to the sources that it requires."""
    columns = _read_columns(schema.sources or ())
    _require_factors_in_sight(columns)
    having = defaultdict(list)
    for column in columns:
        having[degrees(column.monomial)].append(column)
    found = defaultdict(list)
    for column in columns:
        for position in _required(column, having):
            found[column.position].append(position)
    if not found:
        shown = ", ".join(map(repr, schema.source_names[:_SHOWN_IN_ERROR]))
        raise ValueError(
            "requires='hierarchy' found no column that is a product or a power of others among "
            f"{shown}. It needs a formulaic or patsy matrix, or a frame; the rows of a NumPy "
            f"model matrix have no names. {_WAY_OUT}"
        )
    return {position: sorted(set(others)) for position, others in found.items()}
