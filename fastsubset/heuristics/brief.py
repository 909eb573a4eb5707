"""What a heuristic is given, and where its findings go."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..clock import Clock
from ..kernels.fit import Columns
from ..kernels.jit import Ints
from ..problem.projection import Projection, project


@dataclass(frozen=True)
class Brief:
    data: Columns
    sizes: range
    start: Sequence[int] | None
    offer: Callable[[Iterable[int]], float]
    """Takes a model's groups, and returns its objective."""
    cutoff: Callable[[int, int], float]
    """The objective that a model in a range of sizes must beat to be worth offering."""
    prove: Callable[[int, float], None]
    """Takes a size and a lower bound for it."""
    clock: Clock
    seed: Any

    @property
    def k(self) -> int:
        return self.sizes[-1]

    @property
    def plain(self) -> bool:
        """Whether there are no groups and no sign constraints, as the kernels need."""
        data = self.data
        return not data.nonnegative and len(data.starts) + data.starts[0] == len(data.A)

    @cached_property
    def free(self) -> Projection:
        """The problem with the fixed columns projected out."""
        return project(self.data)

    def offer_columns(self, columns: Ints) -> float:
        """Offer a model given as columns of `free`."""
        return self.offer(self.free.groups[columns])

    def to_columns(self, groups: Sequence[int]) -> Ints:
        wanted = np.zeros(len(self.data.starts), bool)
        wanted[list(groups)] = True
        return np.flatnonzero(wanted[self.free.groups])
