"""The latest small sets of dependent columns, so that each needs only one fit.

A total beside its parts turns up in a great many subsets. The Gram matrix cannot tell it from
a column that is merely close to them, and a fit costs as much as thousands of subsets.

A table has a set in each row, padded with -1. The first entry of its last row counts the sets.
"""

import numpy as np

from .jit import Floats, Ints, step

_SHAPE = 33, 8
# With coefficients between these, any column of the set is as well spanned by the others.
_BALANCED = 1e-2, 1e2


def allocate() -> Ints:
    return np.full(_SHAPE, -1)


@step
def remember(table: Ints, column: int, others: Ints, coef: Floats) -> None:
    """Take note that ``column`` is this combination of the ``others``."""
    fits = len(others) < table.shape[1]
    for i in range(len(others)):
        fits &= _BALANCED[0] < abs(coef[i]) < _BALANCED[1]
    if fits:
        table[-1, 0] += 1
        row = table[table[-1, 0] % (len(table) - 1)]
        for i in range(len(row)):
            row[i] = others[i] if i < len(others) else column if i == len(others) else -1


@step
def recall(table: Ints, column: int, others: Ints) -> bool:
    """Whether some set is ``column`` and nothing but ``others``."""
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
        if holds and covered:
            return True
    return False
