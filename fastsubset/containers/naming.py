"""Find the columns that an option speaks of: by name, by index, or by a value for each."""

import numbers
from collections.abc import Hashable, Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from .kinds import is_labelled
from .schema import Schema

_SHOWN = 20


def _is_flag(value: object) -> bool:
    return isinstance(value, bool | np.bool_)


class Finder:
    """Its answers are positions of sources. A name goes before an index that equals it."""

    def __init__(self, schema: Schema) -> None:
        self.schema, self.count = schema, schema.source_count

    @cached_property
    def _known(self) -> dict[Hashable, list[int]]:
        schema = self.schema
        known = {name: [j] for name, j in zip(schema.names, schema.source_of.tolist(), strict=True)}
        terms: dict[Hashable, list[int]] = {}
        for position, source in enumerate(schema.sources or ()):
            terms.setdefault(source.feature, []).append(position)
        return known | terms | {name: [j] for j, name in enumerate(schema.source_names)}

    def find(self, argument: str, key: Any) -> list[int]:
        """Several only for a term of a model matrix."""
        if isinstance(key, Hashable) and not _is_flag(key) and key in self._known:
            return self._known[key]
        names = self.schema.source_names
        numbered = isinstance(key, float) and any(isinstance(name, float) for name in names)
        if (
            _is_flag(key)
            or not isinstance(key, Hashable)
            or (isinstance(key, float) and not numbered)
        ):
            raise TypeError(f"{argument} must hold column indices or names, not {key!r}")
        if isinstance(key, numbers.Integral) and 0 <= int(key) < self.count:
            return [int(key)]
        shown = ", ".join(map(repr, names[:_SHOWN])) + ", ..." * (len(names) > _SHOWN)
        raise ValueError(
            f"{argument} has the unknown column {key!r}; use an index from 0 to "
            f"{len(names) - 1}, or one of {shown}"
        )

    def by_name(self, argument: str, values: Any) -> dict[int, Any] | None:
        """A dictionary, or a series whose index holds names; `None` for what goes by position.

        Labels that are no columns do no harm if every column has one.
        """
        if not is_labelled(values):
            return None
        pairs = list(values.items())
        named = {j: value for key, value in pairs for j in self._known.get(key, ())}
        if len(named) == self.count:
            return named
        unlabelled = not named or [key for key, _ in pairs] == list(range(self.count))
        if unlabelled and not isinstance(values, Mapping):
            return None
        return {j: value for key, value in pairs for j in self.find(argument, key)}

    def locate(self, argument: str, keys: Any) -> list[int]:
        """The sources that some names, some indices or a mask stand for."""
        if keys is None or (isinstance(keys, tuple) and not keys):
            return []
        flags = is_labelled(keys) and all(_is_flag(value) for _, value in keys.items())
        if flags and (mask := self.by_name(argument, keys)) is not None:
            return [position for position, wanted in mask.items() if wanted]
        listed = list(keys) if isinstance(keys, Iterable) and not isinstance(keys, str) else [keys]
        listed = [key.as_py() if hasattr(key, "as_py") else key for key in listed]
        if len(listed) == self.count and all(map(_is_flag, listed)):
            return np.flatnonzero(listed).tolist()
        return [position for key in listed for position in self.find(argument, key)]
