"""Whether a column depends on those included. The latest small sets are kept, to spare fits.

A total beside its parts turns up in a great many subsets. The Gram matrix cannot tell it from
a column that is merely close to them, and a fit costs as much as thousands of subsets.

Each row of a table has a set's signature, its spare column, and then the set, padded with -1. The
first entry of the last row counts the sets.
"""

import numpy as np

from ...compiler.jit import Ints, inline, step
from ...linalg.columns import Columns, list_columns
from ...linalg.fit import PERFECT, find_spare, fit, load
from ...linalg.standardise import AS_CLEAN
from ..bounds.search import Search
from ..node.fits import Trio, fit_work, list_groups
from ..node.stack import spend

_SHAPE = 65, 34  # few enough sets, and short enough, that looking costs far less than a fit
_RECALL_WORK = 150.0


def allocate() -> Ints:
    return np.full(_SHAPE, -1)


@inline
def _signature(column: int, others: Ints) -> int:
    """Bits that a subset cannot have more of."""
    signature = 1 << column % 64
    for other in others:
        signature |= 1 << other % 64
    return signature


@step
def remember(table: Ints, spare: int, column: int, others: Ints) -> None:
    """Take note that ``column`` and the ``others`` are dependent, and which of them is spare."""
    if len(others) + 3 <= table.shape[1]:
        table[-1, 0] += 1
        row = table[table[-1, 0] % (len(table) - 1)]
        row[0], row[1], row[2] = _signature(column, others), spare, column
        for i in range(len(row) - 3):
            row[i + 3] = others[i] if i < len(others) else -1


@step
def recall(table: Ints, column: int, others: Ints) -> int:
    """The spare of a set that is ``column`` and nothing but ``others``, or -1.

    It is ``column`` itself if some such set has that.
    """
    spare, absent = -1, ~_signature(column, others)
    for row in range(min(table[-1, 0] + 1, len(table) - 1)):
        if table[row, 0] & absent:
            continue
        holds, covered = False, True
        for member in table[row, 2:]:
            found = member < 0 or member == column
            holds |= member == column
            for other in others:
                found |= other == member
            if not found:
                covered = False
                break
        if holds and covered and spare != column:
            spare = table[row, 1]
    return spare


@inline
def _is_optional(data: Columns, groups: Ints, column: int) -> bool:
    """Whether a column is one of these groups by itself, so that a model can do without it."""
    alone = False
    for group in groups:
        alone |= data.starts[group] == column == data.starts[group + 1] - 1
    return alone and not data.ruled


@step
def is_dependent(search: Search, depth: int, columns: Trio, column: int) -> bool:
    """Whether a column adds nothing to the included groups and those of ``columns``.

    It belongs to the last of those groups, where only the members before it count. Either it is
    spare itself, or it makes another spare, and then a smaller model elsewhere is as good.
    """
    fitter, stack, circuits = search.fitter, search.stack, search.circuits
    data, work = fitter.data, fitter.work
    groups = fitter.groups[: list_groups(stack, depth, columns, fitter.groups)]
    count = list_columns(data.starts, groups, work.columns)
    count -= data.starts[groups[-1] + 1] - column
    optional = _is_optional(data, groups, column)
    spend(stack, _RECALL_WORK)
    spare = recall(circuits, column, work.columns[:count])
    if spare == column or (optional and _is_optional(data, groups, spare)):
        return True
    spend(stack, fit_work(fitter, count))
    load(data, work, count, column)
    objective, rank = fit(data, work, count, None)
    place = count if objective == PERFECT else find_spare(data, work, rank, count, 0.0)
    spare = work.columns[place] if place >= 0 else -1
    for i in range(rank * (spare == column)):  # a far noisier column is no stand-in
        passed_on = min(abs(work.coef[i]), 1.0) * data.noise[work.columns[i]]
        if passed_on > AS_CLEAN * data.noise[column]:
            spare = work.columns[i]
    if spare == column or (optional and _is_optional(data, groups, spare)):
        remember(circuits, spare, column, work.columns[:rank])
        return True
    return False
