"""Read which columns are products of which, from a formula's terms or from their names.

Each is a *monomial*, and requires every other that divides it: ``a^2:b`` needs ``a``, ``b``,
``a^2`` and ``a:b``, as far as they are there.
"""

import itertools
import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from functools import cache

from .schema import Schema

_PRODUCT = re.compile(r"\s*(?::|(?<!\*)\*(?!\*))\s*|\s+")
_POWER = re.compile(r"(.+?)\s*(?:\^|\*\*)\s*([1-9]\d?)")
_WRAPPED = re.compile(r"I\((.+)\)")

Monomial = Counter[str]


class _Parser:
    def __init__(self, known: Collection[str]) -> None:
        self._known, self.parse = known, cache(self._parse)

    def _parse(self, text: str) -> Monomial | None:
        """`None` if it is not made of known names, which may have spaces of their own."""
        if (wrapped := _WRAPPED.fullmatch(text)) and (inner := self.parse(wrapped[1])):
            return inner
        halves = [(text[: m.start()], m[0], text[m.end() :]) for m in _PRODUCT.finditer(text)]
        for left, _, right in halves:
            if (first := self.parse(left)) and (second := self.parse(right)):
                return first + second
        if (power := _POWER.fullmatch(text)) and (base := self.parse(power[1])):
            return Counter({name: times * int(power[2]) for name, times in base.items()})
        for left, sign, right in halves:  # a plain sign may also join a name that is not there
            if sign in (":", "*") and (self.parse(left) or self.parse(right)):
                return self.whole(left) + self.whole(right)
        return Counter([text]) if text in self._known else None

    def whole(self, text: str) -> Monomial:
        return self.parse(text) or Counter([text])


def _divisors(monomial: Monomial) -> Iterator[frozenset[tuple[str, int]]]:
    for powers in itertools.product(*(range(times + 1) for times in monomial.values())):
        yield frozenset(pair for pair in zip(monomial, powers, strict=True) if pair[1])


def hierarchy(schema: Schema) -> dict[int, list[int]]:
    """For each source that requires others, those."""
    sources = schema.sources or ()
    spellings = [
        [source.term] if source.term else [(str(name),) for name in {source.name, *source.names}]
        for source in sources
    ]
    parser = _Parser({factor for terms in spellings for term in terms for factor in term})
    monomials = [
        (j, sum(map(parser.whole, term), Monomial()))
        for j, terms in enumerate(spellings)
        for term in terms
    ]
    having, found = defaultdict(list), defaultdict[int, list[int]](list)
    for j, monomial in monomials:
        having[frozenset(monomial.items())].append(j)
    for j, monomial in monomials:
        *parts, _ = _divisors(monomial)
        found[j] += [i for part in parts for i in having.get(part, ())]
    if not any(found.values()):
        raise ValueError(
            "requires='hierarchy' found no column that is a product or a power of others. Pass a "
            "formulaic or patsy matrix, or a frame with names such as 'a:b', 'a*b', 'a b' or 'a^2'."
        )
    return found
