"""Read the rules on the support, and find what they settle before any search.

There are two kinds of rule, both about the user's groups. A *requirement* lets a group into a model
only together with some others. A *cap* allows at most so many groups of a set.
"""

import numbers
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..compiler.jit import Ints
from ..containers.naming import Finder
from ..rules.support import pack
from ..runtime import checks
from .hierarchy.requirements import hierarchy
from .model import Model

Namer = Callable[[Iterable[int]], list[Any]]  # gives what a message should call some groups


class Cap(NamedTuple):
    """A model may hold at most ``capacity`` of these groups."""

    capacity: int
    groups: tuple[int, ...]
    option: str  # the option that it came from, for messages


@dataclass(frozen=True)
class Rules:
    """The requirements and the caps of a call."""

    # For a group, all that it requires: directly, or through a chain of others.
    requires: Mapping[int, frozenset[int]] = field(default_factory=dict)
    caps: tuple[Cap, ...] = ()

    @property
    def required(self) -> list[int]:
        """The groups that some other group requires."""
        return sorted(set().union(*self.requires.values()))

    @property
    def involved(self) -> list[int]:
        """The groups that some rule speaks of. A group may be listed more than once."""
        capped = {group for cap in self.caps for group in cap.groups}
        return [*self.requires, *self.required, *capped]

    def settle(
        self, included: Collection[int], excluded: Collection[int], name: Namer
    ) -> tuple[list[int], list[int]]:
        """All the groups that must be in, and all that must be out, given that these are."""
        inside = set(included)
        outside = set(excluded)
        for group in included:
            required = self.requires.get(group, frozenset())
            clash = required & outside
            if clash:
                raise ValueError(
                    f"include has {name([group])}, which by requires needs {name(clash)}, but "
                    "that is in exclude"
                )
            inside |= required

        for cap in self.caps:
            held = inside.intersection(cap.groups)
            if len(held) > cap.capacity:
                cause = "include calls" if held.issubset(included) else "include and requires call"
                raise ValueError(
                    f"{cap.option} allows only {cap.capacity} of {name(held)}, but {cause} for "
                    "all of them"
                )
            if len(held) == cap.capacity:
                outside |= set(cap.groups) - held

        # One pass is enough, because chains of requirements have been followed.
        outside |= {group for group, required in self.requires.items() if required & outside}
        return sorted(inside), sorted(outside)

    def packed(self, searched: Ints, included: Collection[int], fixed: int) -> Ints:
        """Pack the rules for the search, which numbers only the ``searched`` groups.

        The ``included`` groups are in every model, and ``fixed`` of them have columns in the data.
        """
        place_of = {group: place for place, group in enumerate(searched.tolist())}
        inside = set(included)

        def renumber(groups: Iterable[int]) -> list[int]:
            return [place_of[group] for group in groups if group in place_of]

        requires = {
            place_of[group]: renumber(required)
            for group, required in self.requires.items()
            if group in place_of
        }
        caps = []
        for cap in self.caps:
            room = cap.capacity - len(inside.intersection(cap.groups))
            members = renumber(cap.groups)
            if room < len(members):  # or else no model can break the cap
                caps.append((room, members))
        return pack(len(place_of), fixed if self.requires else 0, requires, caps)


def _follow_chains(direct: Mapping[int, set[int]]) -> dict[int, frozenset[int]]:
    """For each group, all the others that it requires directly or through a chain."""
    closure = {}
    for group, required in direct.items():
        found: set[int] = set()
        newest = required
        while newest:
            found |= newest
            next_links = set().union(*(direct.get(other, ()) for other in newest))
            newest = next_links - found
        closure[group] = frozenset(found - {group})
    return closure


def _required_sources(requires: Any, finder: Finder) -> list[tuple[int, list[int]]]:
    """Pairs of a source and the sources that it requires, from any form of ``requires``."""
    if requires is None:
        return []
    if isinstance(requires, Mapping):
        return [
            (j, finder.locate("requires", others))
            for key, others in requires.items()
            for j in finder.find("requires", key)
        ]
    if isinstance(requires, str) and requires == "hierarchy":
        return list(hierarchy(finder.schema).items())
    error = ValueError if isinstance(requires, str) else TypeError
    raise error(
        "requires must be 'hierarchy' or a dictionary such as {'a:b': ['a', 'b']}, "
        f"not {requires!r}"
    )


def _read_requires(
    requires: Any, finder: Finder, group_of_source: Ints
) -> dict[int, frozenset[int]]:
    """For each group that requires others, all of those."""
    direct: dict[int, set[int]] = {}
    for j, others in _required_sources(requires, finder):
        group = int(group_of_source[j])
        direct.setdefault(group, set()).update(group_of_source[others].tolist())
    return {group: others for group, others in _follow_chains(direct).items() if others}


def _is_pair(value: Any) -> bool:
    return isinstance(value, list | tuple) and len(value) == 2


def _read_caps(at_most: Any, finder: Finder, group_of_source: Ints) -> tuple[Cap, ...]:
    """Read ``at_most``, which is one pair of a count and some columns, or a list of such pairs."""
    if at_most is None:
        return ()
    if _is_pair(at_most) and isinstance(at_most[0], numbers.Integral):
        at_most = [at_most]
    if not isinstance(at_most, list | tuple):
        raise _wrong_form(at_most)
    caps = []
    for pair in at_most:
        if not _is_pair(pair):
            raise _wrong_form(at_most)
        count, columns = pair
        capacity = checks.integer("the count in at_most", count)
        groups = set(group_of_source[finder.locate("at_most", columns)].tolist())
        caps.append(Cap(capacity=capacity, groups=tuple(sorted(groups)), option="at_most"))
    return tuple(caps)


def _wrong_form(at_most: Any) -> TypeError:
    return TypeError(f"at_most must be a list of pairs such as (1, ['b', 'd']), not {at_most!r}")


def read_rules(model: Model, finder: Finder, group_of_source: Ints) -> Rules | None:
    """Read the rules of a call; `None` if it has none.

    The caps of ``max_correlation`` depend on the data, so they are added when the problem is built.
    """
    caps = _read_caps(model.at_most, finder, group_of_source)
    if model.requires is None and model.max_correlation is None and not caps:
        return None
    return Rules(requires=_read_requires(model.requires, finder, group_of_source), caps=caps)
