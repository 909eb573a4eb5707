"""Whether a column depends on those included, with a memory of recent answers to spare fits.

A total beside its parts turns up in a great many subsets. The Gram matrix cannot tell it from
a column that is merely close to them, and a fit costs as much as thousands of subsets. So each
*circuit* that a fit finds, a small set of dependent columns, is kept in a table with its *spare*:
the member that the others can stand in for.

Each row of the table but the last holds one circuit, and a new one replaces the oldest. Columns are
numbered as in the whole problem.
"""

import numpy as np

from ...compiler.jit import Ints, inline, step
from ...linalg.columns import Columns, list_columns
from ...linalg.fit import PERFECT, find_spare, fit, load
from ...linalg.standardise import AS_CLEAN
from ..bounds.search import Search
from ..node.fits import Trio, fit_work, list_groups
from ..node.stack import NONE, spend

# Few enough circuits, and short enough, that looking through them costs far less than a fit.
_MOST_CIRCUITS = 64
_MOST_MEMBERS = 32
_RECALL_WORK = 150.0

# The places in a row. The members run to its end, and are padded with `NONE`.
_SIGNATURE = 0
_SPARE = 1
_MEMBERS = 2
# The entry that numbers the latest circuit, counting from 0. It is -1 in an empty table.
_LATEST = (_MOST_CIRCUITS, 0)
_SIGNATURE_BITS = 64


def allocate() -> Ints:
    """Make an empty table of circuits."""
    return np.full((_MOST_CIRCUITS + 1, _MEMBERS + _MOST_MEMBERS), NONE)


@inline
def _signature(column: int, others: Ints) -> int:
    """Hash a set of columns to a mask, such that a subset has no bit which the set lacks."""
    signature = 1 << (column % _SIGNATURE_BITS)
    for other in others:
        signature |= 1 << (other % _SIGNATURE_BITS)
    return signature


@step
def remember(table: Ints, spare: int, column: int, others: Ints) -> None:
    """Take note that ``column`` and the ``others`` are dependent, and which of them is spare."""
    if len(others) + 1 > _MOST_MEMBERS:
        return
    table[_LATEST] += 1
    row = table[table[_LATEST] % _MOST_CIRCUITS]
    row[_SIGNATURE] = _signature(column, others)
    row[_SPARE] = spare
    row[_MEMBERS] = column
    for i in range(_MOST_MEMBERS - 1):
        row[_MEMBERS + 1 + i] = others[i] if i < len(others) else NONE


@step
def recall(table: Ints, column: int, others: Ints) -> int:
    """Return the spare of a circuit made of ``column`` and some of the ``others``, or `NONE`.

    If there are several such circuits, one whose spare is ``column`` itself comes first.
    """
    spare = NONE
    absent_bits = ~_signature(column, others)
    circuits = min(table[_LATEST] + 1, _MOST_CIRCUITS)
    for row in range(circuits):
        if table[row, _SIGNATURE] & absent_bits:
            continue
        holds_column = False
        is_subset = True
        for member in table[row, _MEMBERS:]:
            if member == column:
                holds_column = True
            elif member != NONE:
                is_among_others = False
                for other in others:
                    is_among_others |= other == member
                if not is_among_others:
                    is_subset = False
                    break
        if holds_column and is_subset and spare != column:
            spare = table[row, _SPARE]
    return spare


@inline
def _is_optional(data: Columns, groups: Ints, column: int) -> bool:
    """Whether a column is one of these groups by itself, so that a model can do without it."""
    if data.ruled:
        return False
    is_whole_group = False
    for group in groups:
        first = data.starts[group]
        last = data.starts[group + 1] - 1
        is_whole_group |= first == column == last
    return is_whole_group


@step
def is_dependent(search: Search, depth: int, columns: Trio, column: int) -> bool:
    """Whether a column adds nothing to the included groups and those of ``columns``.

    It belongs to the last of those groups, where only the members before it count. Either it is
    spare itself, or it makes another column spare. If a model can do without either of the two,
    then a smaller model elsewhere in the tree is as good.
    """
    fitter = search.fitter
    stack = search.stack
    data = fitter.data
    work = fitter.work

    size = list_groups(stack, depth, columns, fitter.groups)
    groups = fitter.groups[:size]
    count = list_columns(data.starts, groups, work.columns)
    end_of_group = data.starts[groups[-1] + 1]
    count -= end_of_group - column  # now `column` is the one at place `count`
    optional = _is_optional(data, groups, column)

    spend(stack, _RECALL_WORK)
    spare = recall(search.circuits, column, work.columns[:count])
    if spare == column or (optional and _is_optional(data, groups, spare)):
        return True

    # The table has no answer, so regress the column on those before it.
    spend(stack, fit_work(fitter, count))
    load(data, work, count, column)
    objective, rank = fit(data, work, count, None)
    place = count if objective == PERFECT else find_spare(data, work, rank, count, 0.0)
    if place < 0:
        return False
    spare = work.columns[place]
    if spare == column:
        # A far noisier column is no stand-in for this one, and is the spare itself.
        for i in range(rank):
            noise_passed_on = min(abs(work.coef[i]), 1.0) * data.noise[work.columns[i]]
            if noise_passed_on > AS_CLEAN * data.noise[column]:
                spare = work.columns[i]
    if spare == column or (optional and _is_optional(data, groups, spare)):
        remember(search.circuits, spare, column, work.columns[:rank])
        return True
    return False
