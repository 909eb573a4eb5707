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
        """The names of the columns that it becomes: its own, or one for each dummy."""
        if self.levels is None:
            return [self.name]
        return [f"{self.name}_{level}" for level in self.levels[self.skipped :]]

    @property
    def feature(self) -> Hashable:
        """The name of its term, or its own name if it is in none."""
        term = ":".join(self.term)
        return term if term else self.name


@dataclass(frozen=True)
class Schema:
    """The names of the columns of ``X``, before and after coding.

    The *sources* are the columns as the user gave them; a category makes several *columns*. The
    sources of one term of a formula are one *feature*. Any other source is a feature by itself.
    """

    width: int  # the number of columns
    sources: tuple[Source, ...] | None = None  # `None` for an array

    @classmethod
    def of(cls, sources: Iterable[Source]) -> "Schema":
        """The schema of these sources. If none has a term, their names may still show some."""
        listed = list(sources)
        if not any(source.term for source in listed):
            terms = read_terms([source.name for source in listed])
            for position, term in enumerate(terms):
                if term:
                    listed[position] = listed[position]._replace(term=term)
        width = sum(len(source.names) for source in listed)
        return cls(width=width, sources=tuple(listed))

    def name(self, column: int) -> Hashable:
        """The name of one column. Those of an array are ``x0``, ``x1`` and so on."""
        if self.sources is None:
            return f"x{column}"
        return self.names[column]

    @cached_property
    def names(self) -> tuple[Hashable, ...]:
        """The name of each column."""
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
        widths = [len(source.names) for source in self.sources]
        return np.repeat(np.arange(len(self.sources)), widths)

    @property
    def source_names(self) -> tuple[Hashable, ...]:
        """The name of each source."""
        if self.sources is None:
            return self.names
        return tuple(source.name for source in self.sources)

    def features(self, columns: Ints) -> tuple[Hashable, ...]:
        """The features that these columns belong to, each once and in order."""
        if self.sources is None:
            return tuple(map(self.name, columns.tolist()))
        features = (self.sources[j].feature for j in self.source_of[columns])
        return tuple(dict.fromkeys(features))
