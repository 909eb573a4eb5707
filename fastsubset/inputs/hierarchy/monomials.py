"""Products of powers of variables, which is what a hierarchy takes every column to be."""

import itertools
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

HIGHEST_POWER = 99  # every divisor of a monomial is listed, so its powers must stay small


class Factor(NamedTuple):
    """A variable in one of its forms: ``center(a)`` and ``C(a)`` are both forms of ``a``."""

    variable: str
    form: str = ""  # empty for the variable as it is


Monomial = Counter[Factor]
"""The power of each factor. So ``+`` multiplies two monomials, and `total` is the degree."""
Degrees = frozenset[tuple[str, int]]
"""The power of each variable, whatever its form."""


class Unreadable(Exception):
    """A name may stand for a product, but it is not clear of what. The message says why."""


def single(variable: str) -> Monomial:
    """The monomial of one variable, as it is."""
    return Counter([Factor(variable)])


def power(monomial: Monomial, exponent: int) -> Monomial:
    """A monomial raised to a power."""
    return Counter({factor: times * exponent for factor, times in monomial.items()})


def in_form(monomial: Monomial, form: str) -> Monomial:
    """The same monomial, with every variable in this form."""
    return Counter(Factor(factor.variable, form) for factor in monomial.elements())


def degrees(monomial: Monomial) -> Degrees:
    """The power of each variable of a monomial, summed over its forms."""
    return frozenset(Counter(factor.variable for factor in monomial.elements()).items())


def proper_divisors(monomial: Monomial) -> Iterator[Degrees]:
    """Every monomial that divides this one, but for itself and 1."""
    whole = dict(degrees(monomial))
    for powers in itertools.product(*(range(times + 1) for times in whole.values())):
        if 0 < sum(powers) < monomial.total():
            pairs = zip(whole, powers, strict=True)
            yield frozenset((variable, times) for variable, times in pairs if times)
