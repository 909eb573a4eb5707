"""What the columns of ``X`` are called, and how a data frame's columns became numbers."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..compiler.jit import Ints
from .terms import read_terms


class Source(NamedTuple):
    """One column of a data frame or a model matrix."""

    name: Hashable
    levels: tuple[Hashable, ...] | None = None  # the categories that were seen; `None` for numbers
    skipped: int = 0  # 1 if the first category has no dummy, because the intercept stands for it
    unseen: tuple[Hashable, ...] = ()  # further categories, which its type declares
    term: tuple[str, ...] = ()  # in a model matrix, the factors of its term

    @property
    def names(self) -> list[Hashable]:
        if self.levels is None:
            return [self.name]
        return [f"{self.name}_{level}" for level in self.levels[self.skipped :]]

    @property
    def feature(self) -> Hashable:
        return ":".join(self.term) or self.name


@dataclass(frozen=True)
class Schema:
    """The *sources* are the columns as the user gave them; a category makes several *columns*.

    The sources of one term of a formula are one *feature*. Any other source is one by itself.
    """

    width: int
    sources: tuple[Source, ...] | None = None  # `None` for an array

    @classmethod
    def of(cls, sources: Iterable[Source]) -> "Schema":
        """The schema of these sources. If none has a term, their names may still show some."""
        listed = tuple(sources)
        if not any(source.term for source in listed):
            terms = read_terms([source.name for source in listed])
            listed = tuple(
                source._replace(term=term) if term else source
                for source, term in zip(listed, terms, strict=True)
            )
        return cls(sum(len(source.names) for source in listed), listed)

    def name(self, column: int) -> Hashable:
        return f"x{column}" if self.sources is None else self.names[column]

    @cached_property
    def names(self) -> tuple[Hashable, ...]:
        if self.sources is None:
            return tuple(map(self.name, range(self.width)))
        return tuple(name for source in self.sources for name in source.names)

    @property
    def source_count(self) -> int:
        return self.width if self.sources is None else len(self.sources)

    @property
    def source_of(self) -> Ints:
        """For each column, the position of its source."""
        if self.sources is None:
            return np.arange(self.width)
        return np.repeat(np.arange(len(self.sources)), [len(s.names) for s in self.sources])

    @property
    def source_names(self) -> tuple[Hashable, ...]:
        return self.names if self.sources is None else tuple(s.name for s in self.sources)

    def features(self, columns: Ints) -> tuple[Hashable, ...]:
        if self.sources is None:
            return tuple(map(self.name, columns.tolist()))
        return tuple(dict.fromkeys(self.sources[j].feature for j in self.source_of[columns]))
