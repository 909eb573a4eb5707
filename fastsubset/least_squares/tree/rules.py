"""Hold a node to the rules on the support. A call that has none never compiles this."""

from typing import NamedTuple

import numpy as np

from ...compiler.jit import Floats, Ints, late_kernel, step
from ...linalg.dense import copy_scaled
from ...rules.support import Usage, first_to_decide, propagate, requirements
from ..bounds.full_model import drop_group, is_on
from ..bounds.search import Search
from ..node.stack import NONE, SCAN_LEVELS, Stack, remove, spend

_GROUP_WORK = 10.0
# A required group goes first unless all that hang on it score below this share of the best.
_LEAST_WEIGHT = 0.02


class Decisions(NamedTuple):
    usage: Usage
    free: Ints  # a mask over the problem's groups
    column: Ints  # for each of those, its first column in the subproblem
    weight: Floats  # scratch

    @classmethod
    def allocate(cls, rules: Ints, stack: Stack) -> "Decisions":
        usage, firsts = Usage.allocate(rules), stack.width.nonzero()[0]
        free, column = np.zeros((2, len(usage.groups)), np.int64)
        column[stack.group[firsts]] = firsts
        return cls(usage, free, column, np.empty(len(free)))


@step
def _first_to_decide(stack: Stack, own: Decisions, depth: int, column: int) -> int:
    """The bounds know no rules, but once the required groups are decided they need not."""
    rules, weight, score = own.usage.rules, own.weight, stack.score[depth]
    best, most = first_to_decide(own.usage, stack.group[column], own.free), 0.0
    if stack.nodes[depth].high - depth > SCAN_LEVELS:
        copy_scaled(weight[:0], 0.0, weight)
        most = _LEAST_WEIGHT * score[column]
        for group in range(len(weight)):
            for required in rules[requirements(rules, group)]:
                weight[required] += own.free[group] * own.free[required] * score[own.column[group]]
                if weight[required] > most:
                    best, most = required, weight[required]
    return best


@late_kernel
def consult(search: Search, own: Decisions, depth: int, column: int, _: float) -> int:
    """Return the column to decide in the place of ``column``.

    If that is `NONE`, first exclude what the rules bar and give up the sizes that they do not
    allow. Then return a column that they call for, if there is one.
    """
    stack, node = search.stack, search.stack.nodes[depth]
    for j in range(len(stack.group)):
        if stack.width[j]:
            own.free[stack.group[j]] = stack.free[depth, j] > 0
    if column != NONE:
        return own.column[_first_to_decide(stack, own, depth, column)]
    spend(stack, _GROUP_WORK * len(own.free))
    node.high = max(propagate(own.usage, stack.chosen[:depth], own.free, node.high), depth)
    if node.high == depth:
        return NONE
    for j in range(len(stack.group)):
        if stack.free[depth, j] and not own.free[stack.group[j]]:
            remove(stack, depth, j)
            if is_on(search.full, depth):
                drop_group(search.full, stack, depth, j)
    return own.column[own.usage.groups[depth]] if own.usage.state[0].size > depth else NONE
