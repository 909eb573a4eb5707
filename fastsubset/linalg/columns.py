"""A least-squares problem, as every kernel sees it."""

from typing import NamedTuple

import numpy as np

from ..compiler.jit import Floats, Ints, step

LOW, HIGH, SUM = range(3)  # the rows of `Columns.limits`
NO_LIMITS, NO_RULES = np.empty((3, 0)), np.empty(0, np.int64)


class Columns(NamedTuple):
    """A least-squares problem. The last row of each array belongs to the response."""

    A: Floats  # one column of the data in each row, with `|A[j]|**2 + penalty[j] == 1` or all zeros
    penalty: Floats
    noise: Floats  # how far each column may be moved without changing what it means
    starts: Ints
    """Group ``g`` is columns ``starts[g]:starts[g + 1]``. Those before it all are always in."""
    nonnegative: bool = False  # whether the limits allow no coefficient below zero
    ruled: bool = False
    """Whether limits or rules may call for a column that adds nothing to a free fit."""
    limits: Floats = NO_LIMITS
    """Each coefficient's bounds and its weight in the sum. The response's weight is that sum."""
    rules: Ints = NO_RULES  # on the support, as `rules.support` packs them

    @property
    def group_count(self) -> int:
        return len(self.starts) - 1

    def restricted(self, columns: Ints) -> "Columns":
        """The problem on these columns alone, with no groups and no rules."""
        rows = np.append(columns, -1)
        starts = np.arange(len(rows))
        return Columns(self.A[rows], self.penalty[rows], self.noise[rows], starts)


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
    """Where each run of one group begins, and then where the last ends."""
    return np.append(np.flatnonzero(np.diff(group_of, prepend=-1)), len(group_of))


def columns_of(data: Columns, groups: Ints) -> Ints:
    """The columns of some groups, in their order."""
    widths = np.diff(data.starts)[groups]
    offsets = np.repeat(data.starts[groups] - (np.cumsum(widths) - widths), widths)
    return offsets + np.arange(len(offsets))


def most_columns(data: Columns, k: int) -> int:
    """The most columns that ``k`` groups can have."""
    if len(data.starts) + data.starts[0] == len(data.A):
        return min(k, data.group_count)
    return int(np.sort(np.diff(data.starts))[::-1][:k].sum())
