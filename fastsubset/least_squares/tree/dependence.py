"""Whether a column depends on those included, with a memory of recent answers to spare fits.

A total beside its parts turns up in a great many subsets. The Gram matrix cannot tell it from
a column that is merely close to them, and a fit costs as much as thousands of subsets. So each
*circuit* that a fit finds, a small set of dependent columns, is kept in a table with its *spare*:
the member that the others can stand in for.

A set that is only close to dependent needs no fit either, if `near` can eliminate its remainder.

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
from ..node.gram import include, include_work
from ..node.near import forms_remainders, include_remainder
from ..node.stack import NONE, UNKNOWN, spend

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

# The verdicts of `judge` on some columns.
NEEDLESS = 0  # every model with them is matched by a smaller one
LOSES = 1  # they do not beat the cutoff, though they may with more
MAY_WIN = 2  # it takes a fit to tell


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
def _list_before(search: Search, depth: int, columns: Trio, column: int) -> tuple[int, int]:
    """List the included groups and those of ``columns``, and their columns before ``column``.

    The lists go into the fitter's scratch. Return their lengths.
    """
    fitter = search.fitter
    starts = fitter.data.starts
    size = list_groups(search.stack, depth, columns, fitter.groups)
    groups = fitter.groups[:size]
    count = list_columns(starts, groups, fitter.work.columns)
    end_of_group = starts[groups[-1] + 1]
    return size, count - (end_of_group - column)


@step
def is_known_dependent(search: Search, depth: int, columns: Trio, column: int) -> bool:
    """Whether the table of circuits shows what `is_dependent` asks."""
    fitter = search.fitter
    data = fitter.data
    size, count = _list_before(search, depth, columns, column)
    groups = fitter.groups[:size]
    spend(search.stack, _RECALL_WORK)
    spare = recall(search.circuits, column, fitter.work.columns[:count])
    if spare == column:
        return True
    return _is_optional(data, groups, column) and _is_optional(data, groups, spare)


@step
def is_dependent(search: Search, depth: int, columns: Trio, column: int) -> bool:
    """Whether a column adds nothing to the included groups and those of ``columns``, by a fit.

    It belongs to the last of those groups, where only the members before it count. Either it is
    spare itself, or it makes another column spare. If a model can do without either of the two,
    then a smaller model elsewhere in the tree is as good.
    """
    fitter = search.fitter
    stack = search.stack
    data = fitter.data
    work = fitter.work
    size, count = _list_before(search, depth, columns, column)
    groups = fitter.groups[:size]
    optional = _is_optional(data, groups, column)

    # Regress the column on those before it.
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


@step
def _loses(search: Search, depth: int, columns: Trio, count: int, cutoff: float) -> bool:
    """Whether the first ``count`` columns are proven to lose, with remainders for small pivots."""
    stack = search.stack
    gram = search.gram
    level = depth + count
    stack.nodes[level] = stack.nodes[depth]
    trial = stack.nodes[level]
    source = depth
    for place in range(count):
        j = columns[place]
        if gram.diagonal[source, j] > gram.least_pivot:
            include(gram, trial, source, level, j)
            spend(stack, include_work(gram, trial))
        elif not include_remainder(search.near, gram, stack, trial, source, level, j):
            return False
        source = level
    return trial.rss >= cutoff


@step
def judge(search: Search, depth: int, columns: Trio, cutoff: float) -> int:
    """Try to rule out some single columns whose last has a small pivot, and return a verdict.

    After `LOSES`, they are eliminated at the level that is as far below the node as they are many.
    """
    stack = search.stack
    if search.fitter.data.ruled:
        return MAY_WIN
    count = 0
    for j in columns:
        count += j != NONE
    last = search.gram.origin[columns[count - 1]]
    if is_known_dependent(search, depth, columns, last):
        return NEEDLESS

    has_child = stack.counters[0].deepest > depth
    has_digits = stack.nodes[depth].rss != UNKNOWN
    may_eliminate = forms_remainders(search.near) and has_digits and not has_child
    if may_eliminate and _loses(search, depth, columns, count, cutoff):
        return LOSES
    return NEEDLESS if is_dependent(search, depth, columns, last) else MAY_WIN
