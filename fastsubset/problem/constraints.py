"""Which columns go together, and which are forced in or out."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..compiler.jit import Ints
from ..runtime import checks
from .schema import Schema


@dataclass(frozen=True)
class Model:
    """The options that say which problem is to be solved."""

    fit_intercept: bool = False
    ridge: float = 0.0
    sample_weight: Any = None
    include: Any = ()
    exclude: Any = ()
    groups: Any = None
    nonnegative: bool = False

    def __post_init__(self) -> None:
        vars(self).update(
            fit_intercept=checks.flag("fit_intercept", self.fit_intercept),
            nonnegative=checks.flag("nonnegative", self.nonnegative),
            ridge=checks.number("ridge", self.ridge),
        )


@dataclass(frozen=True)
class Constraints:
    """Groups are numbered in the order of their first columns."""

    group_of_source: Ints
    group_of: Ints
    included: list[int]
    excluded: list[int]
    count: int  # the number of groups
    grouped: bool  # whether some group is not exactly one column

    @property
    def allowed(self) -> int:
        """The number of columns that are not excluded."""
        return len(self.group_of) - (len(self.columns(self.excluded)) if self.excluded else 0)

    def columns(self, groups: Any) -> Ints:
        chosen = np.zeros(self.count, bool)
        chosen[groups] = True
        return chosen[self.group_of].nonzero()[0]


def unconstrained(columns: int) -> Constraints:
    each = np.arange(columns)
    return Constraints(each, each, [], [], columns, grouped=False)


def _number_groups(labels: Any, sources: int) -> Ints:
    if labels is None:
        return np.arange(sources)
    if isinstance(labels, str | dict) or not hasattr(labels, "__len__"):
        raise TypeError(f"groups must be a sequence with a label for each column, not {labels!r}")
    if len(labels) != sources:
        raise ValueError(f"groups has {len(labels)} labels, but X has {sources} columns")
    numbers: dict[Any, int] = {}
    for column, label in enumerate(labels):
        if isinstance(label, list | np.ndarray):
            raise TypeError("groups must hold one label for each column, not lists of columns")
        if label is None or type(label).__name__ == "NAType" or label != label:
            raise ValueError(f"groups has a missing label at column {column}")
        numbers.setdefault(label, len(numbers))
    return np.array([numbers[label] for label in labels], np.int64)


def resolve(model: Model, schema: Schema, k: int | None) -> Constraints:
    """Naming one column of a group names the group."""
    sources = schema.width if schema.sources is None else len(schema.sources)
    group = _number_groups(model.groups, sources)
    include = schema.locate("include", model.include)
    exclude = schema.locate("exclude", model.exclude)
    if schema.sources is None and model.groups is None and not include and not exclude:
        return unconstrained(sources)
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
    return Constraints(group, group_of, sorted(included), sorted(excluded), count, grouped)
