"""Read the name of a column as a monomial in the other columns.

Names may hold spaces and signs of their own, so a name is split only where the parts are known.

scikit-learn puts the *prefix* ``step__`` before all that a transformer makes, and prefixes nest.
In ``poly__a b``, the factor ``b`` is the column ``poly__b``; failing that it is ``b``; and failing
that it is ``b`` under any other prefix.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import cache

from .expressions import Scope, read_expression
from .monomials import Factor, Monomial, Unreadable, power, single

# These mean a product even if only one side is a column.
_SURE_SIGNS = re.compile(r"(?<=\S):(?=\S)|(?<=[^\s*])\*(?=[^\s*])|\s*\u00d7\s*")
# These do so only between two columns.
_SIGNS = re.compile(r"\s*(?::|(?<!\*)\*(?!\*)|[\u00d7\u00b7\u22c5\u2217])\s*")
_SPACE = re.compile(r"\s+")
_WORDS = re.compile(r"([_. ]+)(?:x|by|times|mul)\1|\s*[#&]\s*", re.IGNORECASE)
# These are only a guess, since ordinary names are full of them.
_JOINTS = re.compile(r"(?<!_)[_.xX](?!_)")

_POWER = re.compile(r"(.+?)(?:\s*(?:\^|\*\*)\s*|[_.](?:pow|power|poly)[_.]?)([1-9]\d?)")
_POWER_BEFORE_SUFFIX = re.compile(r"(.+?)\^([1-9]\d?)([_.-]+[^\W\d]\w*)")
_MANGLED_POWER = re.compile(r"I\.(.+)\.([2-9])\.")  # what R's make.names leaves of I(a^2)
_NAMED_POWERS = {
    2: re.compile(r"(.+?)[_. ]?(?:squared|square|sqr|sq)|(?:squared|square|sq)[_. ](.+)", re.I),
    3: re.compile(r"(.+?)[_. ]?(?:cubed|cube)|(?:cubed|cube)[_. ](.+)", re.I),
}
_SUPERSCRIPTS = re.compile("[⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_AFTER_SUPERSCRIPT = re.compile("(?<=[²³⁴])(?=[A-Za-z])")
_DIGITS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹", "0123456789")
_POLYNOMIAL_COLUMN = re.compile(r"(poly\(.*\))\[?([1-9]\d?)\]?")
_WRAPPED = re.compile(r"I\((.+)\)|\((.+)\)|\{(.+)\}|`([^`]+)`")
_EXPRESSION = re.compile(r"[(*^{`]")
_UNIT = re.compile(r"[\w.]+\s+\([^()]*\)")  # "power (W)" is no call
_PREFIX = re.compile(r"[^(]+?__(?!_)")
_AFFIX_JOINT = re.compile(r"[_./-]+")
_INNER_PREFIX = re.compile(r"[\w.-]+?__(?!_)")


def prefixes(name: str) -> list[str]:
    """The prefixes of a name, longest first. The last is empty."""
    found = [""]
    prefix = _PREFIX.match(name)
    while prefix and prefix.end() < len(name):
        found.insert(0, name[: prefix.end()])
        prefix = _INNER_PREFIX.match(name, prefix.end())
    return found


def _halves(text: str, separator: re.Pattern[str]) -> Iterator[tuple[str, str]]:
    """The ways to cut a text at one separator into two parts that are not empty."""
    for joint in separator.finditer(text):
        if joint.start() > 0 and joint.end() < len(text):
            yield text[: joint.start()], text[joint.end() :]


def _powers(text: str) -> Iterator[tuple[str, int]]:
    """The ways to take a text for a base and an exponent."""
    for pattern in _POWER, _MANGLED_POWER:
        if found := pattern.fullmatch(text):
            yield found[1], int(found[2])
    if found := _POWER_BEFORE_SUFFIX.fullmatch(text):
        yield found[1] + found[3], int(found[2])
    for exponent, pattern in _NAMED_POWERS.items():
        if found := pattern.fullmatch(text):
            yield found[1] or found[2], exponent


def _with_carets(text: str) -> str:
    """Write superscripts with carets, so that ``a²b`` becomes ``a^2*b``."""
    text = _AFTER_SUPERSCRIPT.sub("*", text)
    return _SUPERSCRIPTS.sub(lambda digits: "^" + digits[0].translate(_DIGITS), text)


class Reader:
    """Reads names, given those that are known. With ``guess``, ``a_b`` is a product too."""

    def __init__(self, known: Collection[str], guess: bool = False) -> None:
        self._separators = [_SIGNS, _SPACE, _WORDS]
        if guess:
            self._separators.append(_JOINTS)
        self._known = {_with_carets(name) for name in known}
        self._under_prefixes = defaultdict(list)
        for name in sorted(self._known):
            for prefix in prefixes(name)[:-1]:
                self._under_prefixes[name.removeprefix(prefix)].append(name)
        self._parse: Callable[[str, str], Monomial | None] = cache(self._parse_anew)

    def read(self, factors: Sequence[str]) -> Monomial:
        """The monomial of a term. A plain name is a term of one factor."""
        first, *others = map(_with_carets, factors)
        readings = []
        for prefix in prefixes(first):
            texts = [first.removeprefix(prefix), *others]
            monomial = sum((self._read_factor(text, prefix) for text in texts), Monomial())
            if monomial.total() > 1:
                self._require_unambiguous(monomial)
                return monomial
            readings.append(monomial)
        return readings[0]

    def find(self, text: str, prefix: str) -> list[str]:
        """The known names that a text may stand for, in a name that has this prefix."""
        # The "x" stands for the rest of a name, without which a prefix is not one.
        for outer in prefixes(prefix + "x"):
            if outer + text in self._known:
                return [outer + text]
        return self._under_prefixes.get(text, [])

    def _variable(self, text: str, prefix: str) -> Monomial:
        """The monomial of a text that is one variable, under its known name if it has one."""
        names = self.find(text, prefix)
        if not names:
            return single(prefix + text)
        # An ambiguous text is left as it is. That matters only if it proves to be a factor.
        return single(names[0] if len(names) == 1 else text)

    def _require_unambiguous(self, monomial: Monomial) -> None:
        """Refuse a product with a factor that may stand for several columns."""
        for factor in monomial:
            names = self.find(factor.variable, "")
            if len(names) > 1:
                raise Unreadable(f"its factor {factor.variable!r} may be any of {names}")

    def _read_factor(self, text: str, prefix: str) -> Monomial:
        """The monomial of a text, which is a variable of its own if nothing else."""
        monomial = self._parse(text, prefix)
        return monomial if monomial else self._variable(text, prefix)

    def _parse_part(self, text: str, prefix: str) -> Monomial | None:
        """Parse a part of a name; `None` if it was cut from within parentheses."""
        if text.count("(") != text.count(")") and not self.find(text, prefix):
            return None
        return self._parse(text, prefix)

    def _parse_known(self, text: str, prefix: str) -> Monomial | None:
        """Parse a part of a name; `None` unless every variable in it is known."""
        monomial = self._parse_part(text, prefix)
        if monomial is None or self.find(text, prefix):
            return monomial
        known = all(self.find(factor.variable, "") for factor in monomial)
        return monomial if known else None

    def _parse_anew(self, text: str, prefix: str) -> Monomial | None:
        """The monomial of a text; `None` if nothing in it is recognised."""
        for parse in (
            self._parse_product,
            self._parse_with_affix,
            self._parse_power,
            self._parse_expression,
            self._parse_partly_known,
        ):
            if monomial := parse(text, prefix):
                return monomial
        if self.find(text, prefix):
            return self._variable(text, prefix)
        return None

    def _parse_product(self, text: str, prefix: str) -> Monomial | None:
        """Parse a product of known parts, which may be in brackets or quotes."""
        if wrapped := _WRAPPED.fullmatch(text):
            inner = "".join(wrapped.groups(""))
            if self.find(inner, prefix):
                return self._parse(inner, prefix)
            if "(" not in inner:
                monomial = self._parse_product(inner, prefix)
                if monomial:
                    return monomial
        for separator in self._separators:
            for left, right in _halves(text, separator):
                is_remark = separator is _SPACE and right.startswith("(")  # "income (spouse)"
                if is_remark and not self._starts_with_name(right, prefix):
                    continue
                first = self._parse_known(left, prefix)
                if not first:
                    continue
                second = self._parse_known(right, prefix)
                if second:
                    return first + second
        return None

    def _starts_with_name(self, text: str, prefix: str) -> bool:
        """Whether some beginning of a text is a known name."""
        return any(self.find(text[:end], prefix) for end in range(1, len(text) + 1))

    def _parse_power(self, text: str, prefix: str) -> Monomial | None:
        """Parse a power of a known name, or one column of a polynomial."""
        if column := _POLYNOMIAL_COLUMN.fullmatch(text):
            base = self._parse_expression(column[1], prefix)
            if base:
                return power(base, int(column[2]))
        for base_text, exponent in _powers(text):
            if self.find(base_text, prefix):
                return power(self._read_factor(base_text, prefix), exponent)
        wrapped = _WRAPPED.fullmatch(text)
        if wrapped and wrapped[1]:  # I(...)
            return self._parse_power(wrapped[1], prefix)
        return None

    def _parse_with_affix(self, text: str, prefix: str) -> Monomial | None:
        """Parse a product that was renamed whole, as ``new_a b`` beside ``new_a``, ``new_b``."""
        for left, right in _halves(text, _SPACE):
            if first := self._parse_known(left, prefix):
                for joint in _AFFIX_JOINT.finditer(left):
                    if second := self._parse_known(left[: joint.end()] + right, prefix):
                        return first + second
            if second := self._parse_known(right, prefix):
                for joint in _AFFIX_JOINT.finditer(right):
                    if first := self._parse_known(left + right[joint.start() :], prefix):
                        return first + second
        return None

    def _parse_expression(self, text: str, prefix: str) -> Monomial | None:
        """Parse an expression of a formula."""
        if not _EXPRESSION.search(text) or _UNIT.fullmatch(text):
            return None
        scope = Scope(
            is_column=lambda name: bool(self.find(name, prefix)),
            variable=lambda name: self._variable(name, prefix),
            quoted=lambda name: self._read_factor(name, prefix),
        )
        return read_expression(text, scope)

    def _parse_partly_known(self, text: str, prefix: str) -> Monomial | None:
        """Parse a product of which one side is not among the columns."""
        for left, right in _halves(text, _SURE_SIGNS):
            if self._parse_part(left, prefix) or self._parse_part(right, prefix):
                return self._read_factor(left, prefix) + self._read_factor(right, prefix)
        return None


def usual_forms(monomial: Monomial) -> set[Factor]:
    """The forms in which a product would have its factors, if the columns offer a choice."""
    plain = {Factor(factor.variable) for factor in monomial if factor.form.startswith("poly(")}
    return set(monomial) | plain
