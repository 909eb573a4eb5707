"""Hold a node to the rules on the support. A call that has none never compiles this.

The bounds know no rules. So before they are tried, `consult` excludes the groups that the rules
bar, and finds those that the included groups require. After them, it may swap the column to branch
on for a group that others require. Once the required groups are decided, the bounds lose nothing
by their ignorance.
"""

from typing import NamedTuple

import numpy as np

from ...compiler.jit import Floats, Ints, late_kernel, step
from ...rules.support import Usage, first_to_decide, propagate, requirements
from ..bounds.full_model import drop_group, is_on
from ..bounds.search import Search
from ..node.stack import NONE, SCAN_LEVELS, Stack, remove, spend

_GROUP_WORK = 10.0  # of propagating the rules, for each group
# A required group goes first unless its weight is below this fraction of the best column's score.
_LEAST_WEIGHT = 0.02


class Decisions(NamedTuple):
    """A node as the rules see it. The arrays have an entry for each group of the whole problem."""

    usage: Usage
    free: Ints  # 1 if the group is free, and else 0
    column: Ints  # its first column in the subproblem
    weight: Floats  # scratch: the total score of the free groups that require it

    @classmethod
    def allocate(cls, rules: Ints, stack: Stack) -> "Decisions":
        usage = Usage.allocate(rules)
        count = len(usage.groups)
        first_columns = stack.width.nonzero()[0]
        column = np.zeros(count, np.int64)
        column[stack.group[first_columns]] = first_columns
        return cls(
            usage=usage,
            free=np.zeros(count, np.int64),
            column=column,
            weight=np.empty(count),
        )


@step
def _group_to_decide(stack: Stack, own: Decisions, depth: int, column: int) -> int:
    """Return the group to branch on in the place of ``column``.

    Above the levels of a scan, that is the required group with the largest weight, unless even
    that is negligible. Otherwise it is a free group that the column requires, or the column's own.
    """
    best = first_to_decide(own.usage, stack.group[column], own.free)
    if stack.nodes[depth].high - depth <= SCAN_LEVELS:
        return best

    rules = own.usage.rules
    weight = own.weight
    score = stack.score[depth]
    for group in range(len(weight)):
        weight[group] = 0.0
    largest = _LEAST_WEIGHT * score[column]
    for group in range(len(weight)):
        for required in rules[requirements(rules, group)]:
            if own.free[group] and own.free[required]:
                weight[required] += score[own.column[group]]
                if weight[required] > largest:
                    best = required
                    largest = weight[required]
    return best


@late_kernel
def consult(search: Search, own: Decisions, depth: int, column: int, _: float) -> int:
    """Return the column to branch on in the place of ``column``.

    If ``column`` is `NONE`, first exclude what the rules bar and give up the sizes that they do not
    allow. Then return a column that they call for, or `NONE` if there is none.
    """
    stack = search.stack
    node = stack.nodes[depth]
    for j in range(len(stack.group)):
        if stack.width[j] > 0:
            own.free[stack.group[j]] = stack.free[depth, j] > 0
    if column != NONE:
        return own.column[_group_to_decide(stack, own, depth, column)]

    spend(stack, _GROUP_WORK * len(own.free))
    largest_size = propagate(own.usage, stack.chosen[:depth], own.free, node.high)
    node.high = max(largest_size, depth)
    if node.high == depth:
        return NONE

    # `propagate` has cleared the barred groups in `own.free`.
    for j in range(len(stack.group)):
        if stack.free[depth, j] and not own.free[stack.group[j]]:
            remove(stack, depth, j)
            if is_on(search.full, depth):
                drop_group(search.full, stack, depth, j)

    # It has also listed the groups that must be added, after the included ones.
    if own.usage.state[0].size > depth:
        return own.column[own.usage.groups[depth]]
    return NONE
