"""Which columns go together, which are forced in or out, and under what rules."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..compiler.jit import Ints
from ..containers.naming import Finder
from ..containers.schema import Schema
from .limits import Limits, read_limits
from .model import Model
from .rules import Rules, read_rules

_OWN = object()  # makes a label unlike any of the user's


@dataclass(frozen=True)
class Constraints:
    """Groups are numbered in the order of their first columns."""

    group_of_source: Ints
    group_of: Ints
    included: list[int]
    excluded: list[int]
    count: int  # the number of groups
    grouped: bool  # whether some group is not exactly one column
    rules: Rules | None = None
    limits: Limits | None = None

    @property
    def allowed(self) -> int:
        """The number of columns that are not excluded."""
        return len(self.group_of) - (len(self.columns(self.excluded)) if self.excluded else 0)

    def columns(self, groups: Any) -> Ints:
        chosen = np.zeros(self.count, bool)
        chosen[groups] = True
        return chosen[self.group_of].nonzero()[0]

    def under(self, rules: Rules, schema: Schema) -> "Constraints":
        """With these rules, and all that they force in or out."""

        def name(groups: Iterable[int]) -> list[Any]:
            return list(schema.features(self.columns([*groups])))

        included, excluded = rules.settle(self.included, self.excluded, name)
        return replace(self, included=included, excluded=excluded, rules=rules)


def unconstrained(columns: int) -> Constraints:
    each = np.arange(columns)
    return Constraints(each, each, [], [], columns, grouped=False)


def _labels(groups: Any, finder: Finder) -> list[Any]:
    """A label for each source. One that is not given any is grouped with the rest of its term."""
    sources = finder.schema.sources or ()
    own: list[Any] = [(_OWN, s.feature) for s in sources] or [
        (_OWN, j) for j in range(finder.count)
    ]
    if groups is None:
        return own
    if isinstance(groups, Mapping) and all(isinstance(v, list | set) for v in groups.values()):
        pairs = [
            (j, label) for label, keys in groups.items() for j in finder.locate("groups", keys)
        ]
        if twice := [j for j, label in pairs if dict(pairs)[j] != label]:
            raise ValueError(f"groups has {finder.schema.source_names[twice[0]]!r} in two groups")
        named: dict[int, Any] | None = dict(pairs)
    else:
        named = finder.by_name("groups", groups)
    if named is not None:
        return [named.get(j, label) for j, label in enumerate(own)]
    if isinstance(groups, str) or not hasattr(groups, "__len__"):
        raise TypeError(f"groups must be a sequence with a label for each column, not {groups!r}")
    if len(groups) != finder.count:
        raise ValueError(f"groups has {len(groups)} labels, but X has {finder.count} columns")
    return list(groups)


def _number_groups(groups: Any, finder: Finder) -> Ints:
    if groups is None and finder.schema.sources is None:
        return np.arange(finder.count)
    labels, numbers = _labels(groups, finder), dict[Any, int]()
    for column, label in enumerate(labels):
        if isinstance(label, list | np.ndarray):
            raise TypeError("groups must hold one label for each column, not lists of columns")
        if label is None or type(label).__name__ == "NAType" or label != label:
            raise ValueError(f"groups has a missing label at column {column}")
        numbers.setdefault(label, len(numbers))
    return np.array([numbers[label] for label in labels], np.int64)


def excluded_sources(model: Model, schema: Schema) -> Ints:
    """Those that no model can use, and whose values therefore do not matter."""
    finder = Finder(schema)
    if not (listed := finder.locate("exclude", model.exclude)):
        return np.empty(0, np.int64)
    group = _number_groups(model.groups, finder)
    return np.flatnonzero(np.isin(group, group[listed]))


def resolve(model: Model, schema: Schema, k: int | None) -> Constraints:
    """Naming one column of a group names the group."""
    finder = Finder(schema)
    group = _number_groups(model.groups, finder)
    include = finder.locate("include", model.include)
    exclude = finder.locate("exclude", model.exclude)
    if schema.sources is None and model.groups is None and not (include or exclude or model.rules):
        return unconstrained(finder.count)
    included, excluded = ({int(group[j]) for j in listed} for listed in (include, exclude))

    def named(listed: list[int]) -> list[Any]:
        return [schema.source_names[j] if schema.sources else j for j in sorted(set(listed))]

    if both := included & excluded:
        clash = named([j for j in include + exclude if group[j] in both])
        reason = "" if model.groups is None else ", or share a group"
        raise ValueError(f"columns {clash} are in both include and exclude{reason}")
    if k is not None and len(included) > k:
        raise ValueError(
            f"include holds {len(included)} {'columns' if model.groups is None else 'groups'} "
            f"({named(include)}), but they count toward k, which is {k}"
        )
    group_of, count = group[schema.source_of], int(group.max(initial=-1)) + 1
    grouped = not np.array_equal(group_of, np.arange(count))
    forced = sorted(included), sorted(excluded)
    found = Constraints(group, group_of, *forced, count, grouped, None, read_limits(model, finder))
    if rules := read_rules(model, finder, group):
        found = found.under(rules, schema)
    if k is not None and len(found.included) > k:
        names = list(schema.features(found.columns(found.included)))
        raise ValueError(f"include and requires call for {names}, which is more than k = {k}")
    return found
