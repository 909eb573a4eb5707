"""Read the ``groups`` option: which sources enter and leave a model together.

The user may give a label for each source, a label for some sources by name, or a list of sources
for each label. A source without a label is grouped with the rest of its term, if it has one.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..compiler.jit import Ints
from ..containers.gaps import is_missing
from ..containers.naming import Finder
from ..containers.schema import Schema
from .model import Model

_DEFAULT = object()  # part of each default label, which makes it unlike any of the user's


def _default_labels(finder: Finder) -> list[Any]:
    """A label for each source, which only the sources of one term have in common."""
    sources = finder.schema.sources
    if sources:
        return [(_DEFAULT, source.feature) for source in sources]
    return [(_DEFAULT, j) for j in range(finder.count)]


def _lists_members(groups: Any) -> bool:
    """Whether ``groups`` has the form ``{label: [column, ...]}``."""
    if not isinstance(groups, Mapping):
        return False
    return all(isinstance(members, list | set) for members in groups.values())


def _labels_of_members(groups: Mapping[Any, Any], finder: Finder) -> dict[int, Any]:
    """The label of each source that is listed in ``{label: [column, ...]}``."""
    pairs = [(j, label) for label, keys in groups.items() for j in finder.locate("groups", keys)]
    label_of = dict(pairs)
    for j, label in pairs:
        if label_of[j] != label:
            raise ValueError(f"groups has {finder.schema.source_names[j]!r} in two groups")
    return label_of


def _labels(groups: Any, finder: Finder) -> list[Any]:
    """A label for each source, from any form of ``groups``."""
    defaults = _default_labels(finder)
    if groups is None:
        return defaults
    label_of: dict[int, Any] | None
    if _lists_members(groups):
        label_of = _labels_of_members(groups, finder)
    else:
        label_of = finder.by_name("groups", groups)
    if label_of is not None:
        return [label_of.get(j, default) for j, default in enumerate(defaults)]
    if isinstance(groups, str) or not hasattr(groups, "__len__"):
        raise TypeError(f"groups must be a sequence with a label for each column, not {groups!r}")
    if len(groups) != finder.count:
        raise ValueError(f"groups has {len(groups)} labels, but X has {finder.count} columns")
    return list(groups)


def number_groups(groups: Any, finder: Finder) -> Ints:
    """The group of each source. Groups are numbered in the order of their first sources."""
    if groups is None and finder.schema.sources is None:
        return np.arange(finder.count)
    labels = _labels(groups, finder)
    number_of: dict[Any, int] = {}
    for column, label in enumerate(labels):
        if isinstance(label, list | np.ndarray):
            raise TypeError("groups must hold one label for each column, not lists of columns")
        if is_missing(label):
            raise ValueError(f"groups has a missing label at column {column}")
        number_of.setdefault(label, len(number_of))
    return np.array([number_of[label] for label in labels], np.int64)


def excluded_sources(model: Model, schema: Schema) -> Ints:
    """The sources in excluded groups. No model uses them, so their values do not matter."""
    finder = Finder(schema)
    listed = finder.locate("exclude", model.exclude)
    if not listed:
        return np.empty(0, np.int64)
    group_of_source = number_groups(model.groups, finder)
    return np.flatnonzero(np.isin(group_of_source, group_of_source[listed]))
