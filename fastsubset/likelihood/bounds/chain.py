"""Join a list of bounds into one that has the same three functions.

Numba cannot loop over functions with records of different types. So the list is folded into nested
pairs as the package is imported, and the tree is compiled with direct calls.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from ...compiler.jit import inline


class Bound(NamedTuple):
    """The functions of a bound, as `listing` describes them."""

    allocate: Callable[..., Any]
    is_worthwhile: Callable[..., bool]
    tighten: Callable[..., None]


class _Records(NamedTuple):
    first: Any
    rest: Any


def chain(listed: Sequence[Any]) -> Bound:
    """Return a bound that is worthwhile if any of these is, and that tries the first which is."""
    first = listed[0]
    if len(listed) == 1:
        return Bound(first.allocate, first.is_worthwhile, first.tighten)
    first_is_worthwhile = first.is_worthwhile
    tighten_first = first.tighten
    allocate_rest, rest_is_worthwhile, tighten_rest = chain(listed[1:])

    def allocate(*arguments: Any) -> _Records:
        return _Records(first=first.allocate(*arguments), rest=allocate_rest(*arguments))

    @inline
    def is_worthwhile(tree: Any, own: _Records, level: int) -> bool:
        if first_is_worthwhile(tree, own.first, level):
            return True
        return rest_is_worthwhile(tree, own.rest, level)

    @inline
    def tighten(tree: Any, own: _Records, level: int) -> None:
        if first_is_worthwhile(tree, own.first, level):
            tighten_first(tree, own.first, level)
        else:
            tighten_rest(tree, own.rest, level)

    return Bound(allocate, is_worthwhile, tighten)
