"""Find the columns that an option speaks of: by name, by index, or by a value for each."""

import numbers
from collections.abc import Hashable, Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from .kinds import is_labelled
from .listing import first_few
from .schema import Schema

_SHOWN = 20  # how many names an error lists


def _is_flag(value: object) -> bool:
    return isinstance(value, bool | np.bool_)


def _as_list(keys: Any) -> list[Any]:
    """One key or a collection of keys, as a list of Python objects."""
    if isinstance(keys, str) or not isinstance(keys, Iterable):
        keys = [keys]
    return [key.as_py() if hasattr(key, "as_py") else key for key in keys]  # Arrow has its own


class Finder:
    """Turns what the user calls columns into the positions of sources.

    A key is the name of a source, of a term or of one dummy, or else an index. A name goes before
    an index that equals it. In each method, ``argument`` is the option that an error should name.
    """

    def __init__(self, schema: Schema) -> None:
        self.schema = schema
        self.count = schema.source_count

    @cached_property
    def _positions(self) -> dict[Hashable, list[int]]:
        """The sources that each name stands for."""
        schema = self.schema
        source_of = schema.source_of.tolist()
        of_columns = {name: [j] for name, j in zip(schema.names, source_of, strict=True)}
        of_terms: dict[Hashable, list[int]] = {}
        for j, source in enumerate(schema.sources or ()):
            of_terms.setdefault(source.feature, []).append(j)
        of_sources = {name: [j] for j, name in enumerate(schema.source_names)}
        # Where names clash, a source goes before a term, and a term before a dummy.
        return of_columns | of_terms | of_sources

    def find(self, argument: str, key: Any) -> list[int]:
        """The sources that one key stands for. Only a term of a model matrix has several."""
        may_be_name = isinstance(key, Hashable) and not _is_flag(key)
        if may_be_name and key in self._positions:
            return self._positions[key]
        names = self.schema.source_names
        if isinstance(key, float):
            # A float is a slip, unless the columns are named by numbers such as wavelengths.
            may_be_name = any(isinstance(name, float) for name in names)
        if not may_be_name:
            raise TypeError(f"{argument} must hold column indices or names, not {key!r}")
        if isinstance(key, numbers.Integral) and 0 <= int(key) < self.count:
            return [int(key)]
        raise ValueError(
            f"{argument} has the unknown column {key!r}; use an index from 0 to "
            f"{len(names) - 1}, or one of {first_few(names, _SHOWN)}"
        )

    def by_name(self, argument: str, values: Any) -> dict[int, Any] | None:
        """The value for each source that a dictionary or a series names.

        Return `None` if the values go by position, as those of a list do, or those of a series
        whose index holds no names. Labels that are no columns do no harm if every column has one.
        """
        if not is_labelled(values):
            return None
        pairs = list(values.items())
        named = {j: value for key, value in pairs for j in self._positions.get(key, ())}
        if len(named) == self.count:
            return named
        if not isinstance(values, Mapping):
            index = [key for key, _ in pairs]
            if not named or index == list(range(self.count)):
                return None
        return {j: value for key, value in pairs for j in self.find(argument, key)}

    def locate(self, argument: str, keys: Any) -> list[int]:
        """The sources that some names, some indices or a mask stand for."""
        if keys is None or (isinstance(keys, tuple) and not keys):
            return []
        if is_labelled(keys) and all(_is_flag(value) for _, value in keys.items()):
            mask = self.by_name(argument, keys)
            if mask is not None:
                return [j for j, wanted in mask.items() if wanted]
        listed = _as_list(keys)
        is_mask = len(listed) == self.count and all(map(_is_flag, listed))
        if is_mask:
            return np.flatnonzero(listed).tolist()
        return [j for key in listed for j in self.find(argument, key)]
