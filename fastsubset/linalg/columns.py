"""A least-squares problem as every kernel sees it, and the way from its groups to its columns.

The objective of coefficients ``w`` is ``|A[-1] - w @ A[:-1]|**2 + sum(penalty[:-1] * w**2)``.
"""

from typing import NamedTuple

import numpy as np

from ..compiler.jit import Floats, Ints, step

# The rows of `Columns.limits`.
LOW = 0
HIGH = 1
SUM = 2

NO_LIMITS = np.empty((3, 0))
NO_RULES = np.empty(0, np.int64)


class Columns(NamedTuple):
    """A least-squares problem. In each array that runs over the columns, the response is last."""

    A: Floats
    """One column of the data in each row, with ``|A[j]|**2 + penalty[j] == 1`` or all zeros."""
    penalty: Floats  # each column's ridge
    noise: Floats  # how far each column may be moved without changing what it means
    starts: Ints
    """Group ``g`` is columns ``starts[g]:starts[g + 1]``. Every model has those before group 0."""
    nonnegative: bool = False  # whether the limits allow no coefficient below zero
    ruled: bool = False
    """Whether limits or rules may call for a column that adds nothing to a free fit."""
    limits: Floats = NO_LIMITS
    """Each coefficient's bounds and its weight in the sum. The response's weight is that sum."""
    rules: Ints = NO_RULES  # on the support, as `rules.support` packs them

    @property
    def group_count(self) -> int:
        """The number of groups that a model can choose from."""
        return len(self.starts) - 1

    @property
    def is_grouped(self) -> bool:
        """Whether some group has several columns."""
        free_columns = len(self.A) - 1 - int(self.starts[0])
        return self.group_count != free_columns

    def restricted(self, columns: Ints) -> "Columns":
        """Return the problem on these columns alone, with no groups and no rules."""
        with_response = np.append(columns, -1)
        return Columns(
            A=self.A[with_response],
            penalty=self.penalty[with_response],
            noise=self.noise[with_response],
            starts=np.arange(len(with_response)),
        )


@step
def list_columns(starts: Ints, groups: Ints, columns: Ints) -> int:
    """Write out the columns that are always in, then those of ``groups``; return how many."""
    count = starts[0]
    for j in range(count):
        columns[j] = j
    for group in groups:
        for j in range(starts[group], starts[group + 1]):
            columns[count] = j
            count += 1
    return count


def group_starts(group_of: Ints) -> Ints:
    """Return where each run of one group begins, and then where the last run ends."""
    begins = np.flatnonzero(np.diff(group_of, prepend=-1))
    return np.append(begins, len(group_of))


def columns_of(data: Columns, groups: Ints) -> Ints:
    """Return the columns of some groups, in the order of the groups."""
    widths = np.diff(data.starts)[groups]
    starts_in_result = np.cumsum(widths) - widths
    offsets = np.repeat(data.starts[groups] - starts_in_result, widths)
    return offsets + np.arange(len(offsets))


def most_columns(data: Columns, k: int) -> int:
    """Return the most columns that ``k`` groups can have."""
    if not data.is_grouped:
        return min(k, data.group_count)
    widest_first = np.sort(np.diff(data.starts))[::-1]
    return int(widest_first[:k].sum())
