"""The latest small sets of dependent columns, so that each needs only one fit.

A total beside its parts turns up in a great many subsets. The Gram matrix cannot tell it from
a column that is merely close to them, and a fit costs as much as thousands of subsets.

Each row of a table has a set's spare column, and then the set, padded with -1. The first entry
of the last row counts the sets.
"""

import numpy as np

from .jit import Ints, step

_SHAPE = 33, 9


def allocate() -> Ints:
    return np.full(_SHAPE, -1)


@step
def remember(table: Ints, spare: int, column: int, others: Ints) -> None:
    """Take note that ``column`` and the ``others`` are dependent, and which of them is spare."""
    if len(others) + 2 <= table.shape[1]:
        table[-1, 0] += 1
        row = table[table[-1, 0] % (len(table) - 1)]
        row[0], row[1] = spare, column
        for i in range(len(row) - 2):
            row[i + 2] = others[i] if i < len(others) else -1


@step
def recall(table: Ints, column: int, others: Ints) -> int:
    """The spare of a set that is ``column`` and nothing but ``others``, or -1.

    It is ``column`` itself if some such set has that.
    """
    spare = -1
    for row in range(min(table[-1, 0] + 1, len(table) - 1)):
        holds, covered = False, True
        for member in table[row]:
            found = member < 0 or member == column
            holds |= member == column
            for other in others:
                found |= other == member
            if not found:
                covered = False
                break
        if holds and covered and spare != column:
            spare = table[row, 0]
    return spare
