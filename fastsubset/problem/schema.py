"""What the columns of ``X`` are called, and how a data frame's columns became numbers."""

import numbers
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..compiler.jit import Ints

_SHOWN = 20


def is_frame(value: object) -> bool:
    return hasattr(type(value), "columns")


class Source(NamedTuple):
    """One column of a data frame."""

    name: Hashable
    levels: tuple[Hashable, ...] | None = None  # the categories that were seen; `None` for numbers
    skipped: int = 0  # 1 if the first category has no dummy, because the intercept stands for it

    @property
    def names(self) -> list[Hashable]:
        if self.levels is None:
            return [self.name]
        return [f"{self.name}_{level}" for level in self.levels[self.skipped :]]


@dataclass(frozen=True)
class Schema:
    """The *sources* are the columns as the user gave them; a category makes several *columns*."""

    width: int
    sources: tuple[Source, ...] | None = None  # `None` for an array

    def name(self, column: int) -> Hashable:
        return f"x{column}" if self.sources is None else self.names[column]

    @cached_property
    def names(self) -> tuple[Hashable, ...]:
        if self.sources is None:
            return tuple(map(self.name, range(self.width)))
        return tuple(name for source in self.sources for name in source.names)

    @property
    def source_of(self) -> Ints:
        """For each column, the position of its source."""
        if self.sources is None:
            return np.arange(self.width)
        return np.repeat(np.arange(len(self.sources)), [len(s.names) for s in self.sources])

    @property
    def source_names(self) -> tuple[Hashable, ...]:
        return self.names if self.sources is None else tuple(s.name for s in self.sources)

    def locate(self, argument: str, keys: Any) -> list[int]:
        """The positions of the sources that these names, indices or this mask stand for."""
        if keys is None or (isinstance(keys, tuple) and not keys):
            return []
        listed = list(keys) if isinstance(keys, Iterable) and not isinstance(keys, str) else [keys]
        names = self.source_names
        if len(listed) == len(names) and all(isinstance(key, bool | np.bool_) for key in listed):
            return np.flatnonzero(listed).tolist()
        known: dict[Hashable, int] = dict(zip(self.names, self.source_of.tolist(), strict=True))
        known |= {name: position for position, name in enumerate(names)}
        for key in listed:
            if isinstance(key, bool | np.bool_ | float) or not isinstance(key, Hashable):
                raise TypeError(f"{argument} must hold column indices or names, not {key!r}")
            is_index = isinstance(key, numbers.Integral) and 0 <= int(key) < len(names)
            if key not in known and not is_index:
                shown = ", ".join(map(repr, names[:_SHOWN])) + ", ..." * (len(names) > _SHOWN)
                raise ValueError(
                    f"{argument} has the unknown column {key!r}; use an index from 0 to "
                    f"{len(names) - 1}, or one of {shown}"
                )
        return [known[key] if key in known else int(key) for key in listed]
