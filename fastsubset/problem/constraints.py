"""Which columns go together, and which are forced in or out."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import checks
from ..kernels.jit import Ints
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
        for name in ("fit_intercept", "nonnegative"):
            object.__setattr__(self, name, checks.flag(name, getattr(self, name)))
        object.__setattr__(self, "ridge", checks.number("ridge", self.ridge))


@dataclass(frozen=True)
class Constraints:
    """Groups are numbered in the order of their first columns."""

    group_of_source: Ints
    group_of: Ints
    included: list[int]
    excluded: list[int]

    @property
    def count(self) -> int:
        """The number of groups."""
        return int(self.group_of_source.max(initial=-1)) + 1

    def ungrouped(self) -> "Constraints":
        """No constraints at all, not even that a category's dummies go together."""
        return Constraints(np.arange(len(self.group_of)), np.arange(len(self.group_of)), [], [])

    def columns(self, groups: Any) -> Ints:
        chosen = np.zeros(self.count, bool)
        chosen[groups] = True
        return np.flatnonzero(chosen[self.group_of])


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
    included, excluded = ({int(group[j]) for j in listed} for listed in (include, exclude))

    def named(listed: list[int]) -> list[Any]:
        return [
            j if schema.sources is None else schema.sources[j].name for j in sorted(set(listed))
        ]

    if both := included & excluded:
        clash = named([j for j in include + exclude if group[j] in both])
        grouped = "" if model.groups is None else ", or share a group"
        raise ValueError(f"columns {clash} are in both include and exclude{grouped}")
    if k is not None and len(included) > k:
        raise ValueError(
            f"include holds {len(included)} {'columns' if model.groups is None else 'groups'} "
            f"({named(include)}), but they count toward k, which is {k}"
        )
    return Constraints(group, group[schema.source_of], sorted(included), sorted(excluded))
