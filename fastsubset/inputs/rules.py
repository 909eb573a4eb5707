"""Rules on the support as the user gives them, and what they settle before any search."""

import numbers
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ..compiler.jit import Floats, Ints
from ..containers.naming import Finder
from ..rules.support import pack
from ..runtime import checks
from ..runtime.machine import require_memory
from .hierarchy.requirements import hierarchy
from .model import Model

_ROUNDING = 1e-12  # a correlation may pass its limit by this
_PAIR_BYTES = 400.0  # as Python objects, until they are packed

Namer = Callable[[Iterable[int]], list[Any]]


class Cap(NamedTuple):
    capacity: int
    groups: tuple[int, ...]
    option: str


@dataclass(frozen=True)
class Rules:
    """Over the user's groups. Chains of requirements have been followed."""

    requires: Mapping[int, frozenset[int]] = field(default_factory=dict)
    caps: tuple[Cap, ...] = ()

    @property
    def required(self) -> list[int]:
        return sorted(set().union(*self.requires.values()))

    @property
    def involved(self) -> list[int]:
        return [*self.requires, *self.required, *{g for cap in self.caps for g in cap.groups}]

    def settle(
        self, included: Collection[int], excluded: Collection[int], name: Namer
    ) -> tuple[list[int], list[int]]:
        """All the groups that must be in, and all that must be out."""
        inside, outside = set(included), set(excluded)
        for group in included:
            inside |= (required := self.requires.get(group, frozenset()))
            if clash := required & outside:
                raise ValueError(
                    f"include has {name([group])}, which by requires needs {name(clash)}, but "
                    "that is in exclude"
                )
        for cap in self.caps:
            if len(held := inside.intersection(cap.groups)) > cap.capacity:
                raise ValueError(
                    f"{cap.option} allows only {cap.capacity} of {name(held)}, but include"
                    + " and requires call" * (not held <= set(included))
                    + " calls" * (held <= set(included))
                    + " for all of them"
                )
            if len(held) == cap.capacity:
                outside |= set(cap.groups) - held
        outside |= {group for group, required in self.requires.items() if required & outside}
        return sorted(inside), sorted(outside)

    def packed(self, searched: Ints, included: Collection[int], fixed: int) -> Ints:
        """For the search, which numbers only its own groups. ``fixed`` others are in each model."""
        place, inside = {group: i for i, group in enumerate(searched.tolist())}, set(included)

        def renumber(groups: Iterable[int]) -> list[int]:
            return [place[group] for group in groups if group in place]

        requires = {place[g]: renumber(others) for g, others in self.requires.items() if g in place}
        caps = (
            (c.capacity - len(inside.intersection(c.groups)), renumber(c.groups)) for c in self.caps
        )
        sets = (cap for cap in caps if cap[0] < len(cap[1]))
        return pack(len(place), fixed * bool(self.requires), requires, sets)

    def without_correlated(self, unit: Floats, group_of: Ints, most: float) -> "Rules":
        """With sets that keep apart the groups of these centred columns of unit length."""
        require_memory(18.0 * len(unit) ** 2, "max_correlation", "Pass fewer columns")
        apart = np.zeros((group_of.max(initial=0) + 1,) * 2, bool)
        pairs = np.nonzero(np.abs(unit @ unit.T) > most + _ROUNDING)
        require_memory(_PAIR_BYTES * len(pairs[0]) / 2, "max_correlation", "Raise it")
        apart[group_of[pairs[0]], group_of[pairs[1]]] = True
        caps = (Cap(1, clique, f"max_correlation={most:g}") for clique in _cliques(apart))
        return replace(self, caps=(*self.caps, *caps))


def _cliques(joined: np.ndarray) -> Iterator[tuple[int, ...]]:
    """Cliques that hold every edge: disjoint large ones, which limit the size, and then pairs."""
    joined = joined | joined.T
    np.fill_diagonal(joined, False)
    unused = joined.any(axis=1)
    while unused.any():
        clique, candidates = [], unused.copy()
        while candidates.any():
            clique.append(member := int(candidates.argmax()))
            candidates &= joined[member]
        unused[clique] = joined[np.ix_(clique, clique)] = False
        if len(clique) > 1:
            yield tuple(clique)
    yield from map(tuple, np.argwhere(np.triu(joined)).tolist())


def _follow_chains(direct: Mapping[int, set[int]]) -> dict[int, frozenset[int]]:
    closed = {}
    for group, required in direct.items():
        found, latest = set(required), required
        while latest := set().union(*(direct.get(other, ()) for other in latest)) - found:
            found |= latest
        closed[group] = frozenset(found - {group})
    return closed


def _read_requires(requires: Any, finder: Finder, group: Ints) -> dict[int, frozenset[int]]:
    pairs: Iterable[tuple[int, list[int]]] = ()
    if isinstance(requires, Mapping):
        pairs = [
            (j, finder.locate("requires", others))
            for key, others in requires.items()
            for j in finder.find("requires", key)
        ]
    elif isinstance(requires, str) and requires == "hierarchy":
        pairs = hierarchy(finder.schema).items()
    elif requires is not None:
        raise (ValueError if isinstance(requires, str) else TypeError)(
            "requires must be 'hierarchy' or a dictionary such as {'a:b': ['a', 'b']}, "
            f"not {requires!r}"
        )
    direct: dict[int, set[int]] = {}
    for j, others in pairs:
        direct.setdefault(int(group[j]), set()).update(group[others].tolist())
    return {g: others for g, others in _follow_chains(direct).items() if others}


def _read_caps(at_most: Any, finder: Finder, group: Ints) -> Iterator[Cap]:
    listed = isinstance(at_most, list | tuple)
    if listed and len(at_most) == 2 and isinstance(at_most[0], numbers.Integral):
        at_most = [at_most]
    for pair in at_most if listed else [] if at_most is None else [None]:
        if not isinstance(pair, list | tuple) or len(pair) != 2:
            raise TypeError(
                f"at_most must be a list of pairs such as (1, ['b', 'd']), not {at_most!r}"
            )
        capacity = checks.integer("the count in at_most", pair[0])
        yield Cap(
            capacity, tuple(sorted({*group[finder.locate("at_most", pair[1])].tolist()})), "at_most"
        )


def read_rules(model: Model, finder: Finder, group: Ints) -> Rules | None:
    """``group`` is that of each source. The correlations have to wait for the data."""
    caps = tuple(_read_caps(model.at_most, finder, group))
    if model.requires is None and model.max_correlation is None and not caps:
        return None
    return Rules(_read_requires(model.requires, finder, group), caps)
