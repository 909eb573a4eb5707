"""Gather what a model must satisfy: its groups, those forced in or out, its rules and limits.

Everything here speaks of whole groups. An option that names one column of a group names the group.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..compiler.jit import Ints
from ..containers.naming import Finder
from ..containers.schema import Schema
from .groups import number_groups
from .limits import Limits, read_limits
from .model import Model
from .rules import Rules, read_rules


@dataclass(frozen=True)
class Constraints:
    """What a model must satisfy. Groups are numbered in the order of their first columns."""

    group_of_source: Ints
    group_of: Ints  # for each column
    included: list[int]  # the groups that are in every model
    excluded: list[int]  # the groups that are in none
    count: int  # the number of groups
    grouped: bool  # whether some group is not exactly one column
    rules: Rules | None = None  # on the support
    limits: Limits | None = None  # on the coefficients

    @property
    def allowed_count(self) -> int:
        """The number of columns that are not excluded."""
        if not self.excluded:
            return len(self.group_of)
        return len(self.group_of) - len(self.columns(self.excluded))

    def columns(self, groups: Any) -> Ints:
        """The columns of these groups, in increasing order."""
        chosen = np.zeros(self.count, bool)
        chosen[groups] = True
        return chosen[self.group_of].nonzero()[0]

    def features(self, groups: Iterable[int], schema: Schema) -> list[Any]:
        """What a message should call these groups."""
        return list(schema.features(self.columns(list(groups))))

    def under(self, rules: Rules, schema: Schema) -> "Constraints":
        """The same constraints with these rules, and with all that the rules force in or out."""
        included, excluded = rules.settle(
            self.included, self.excluded, lambda groups: self.features(groups, schema)
        )
        return replace(self, included=included, excluded=excluded, rules=rules)


def unconstrained(columns: int) -> Constraints:
    """The constraints of a problem in which each column is a group, and is free."""
    each = np.arange(columns)
    return Constraints(
        group_of_source=each,
        group_of=each,
        included=[],
        excluded=[],
        count=columns,
        grouped=False,
    )


def _source_names(sources: list[int], schema: Schema) -> list[Any]:
    """What a message should call these sources: their names, or for an array their indices."""
    distinct = sorted(set(sources))
    if not schema.sources:
        return distinct
    return [schema.source_names[j] for j in distinct]


def resolve(model: Model, schema: Schema, k: int | None) -> Constraints:
    """Read the options of ``model`` that speak of columns, and refuse those that contradict.

    ``k`` is the most groups that a model may have, or `None` if that is not yet known.
    """
    finder = Finder(schema)
    group_of_source = number_groups(model.groups, finder)
    include = finder.locate("include", model.include)
    exclude = finder.locate("exclude", model.exclude)
    is_plain_array = schema.sources is None and model.groups is None
    if is_plain_array and not (include or exclude or model.rules):
        return unconstrained(finder.count)

    included = {int(group_of_source[j]) for j in include}
    excluded = {int(group_of_source[j]) for j in exclude}
    both = included & excluded
    if both:
        clash = _source_names([j for j in include + exclude if group_of_source[j] in both], schema)
        reason = "" if model.groups is None else ", or share a group"
        raise ValueError(f"columns {clash} are in both include and exclude{reason}")
    if k is not None and len(included) > k:
        counted = "columns" if model.groups is None else "groups"
        raise ValueError(
            f"include holds {len(included)} {counted} ({_source_names(include, schema)}), "
            f"but they count toward k, which is {k}"
        )

    group_of = group_of_source[schema.source_of]
    count = int(group_of_source.max(initial=-1)) + 1
    constraints = Constraints(
        group_of_source=group_of_source,
        group_of=group_of,
        included=sorted(included),
        excluded=sorted(excluded),
        count=count,
        grouped=not np.array_equal(group_of, np.arange(count)),
        limits=read_limits(model, finder),
    )
    rules = read_rules(model, finder, group_of_source)
    if rules is not None:
        constraints = constraints.under(rules, schema)
    if k is not None and len(constraints.included) > k:
        names = constraints.features(constraints.included, schema)
        raise ValueError(f"include and requires call for {names}, which is more than k = {k}")
    return constraints
