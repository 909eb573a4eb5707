"""Search only one of the models that span the same space.

A *circuit* is a set of columns of which each depends on the others, as the dummies of a category
do. A model has no use for all of them. And all but one span the same, whichever that one is. So
where one is out and the last is still free, including it would only repeat a model from the branch
that has the other in.
"""

import numpy as np

from ...compiler.jit import Floats, Ints, step
from ...linalg.columns import Columns
from ..fit.design import NONE
from ..node.stack import Tree

# A column stands in for another without a loss of digits if two things hold. No column has less
# than this part in their relation, relative to the largest part; and none has unusual noise.
_LEAST_PART = 1e-2
_ORDINARY_NOISE = 1e-12


def exchangeable(data: Columns, relations: Floats, group_of: Ints) -> np.ndarray:
    """Return a mask of the relations that are circuits of single or fixed columns."""
    parts = np.abs(relations)
    is_member = parts > 0
    is_small = parts < _LEAST_PART * parts.max(axis=1, keepdims=True, initial=0)
    is_noisy = data.noise[:-1] >= _ORDINARY_NOISE
    # A fixed column has the group `NONE`, which picks the entry that is appended.
    in_wide_group = np.append(np.diff(data.starts) > 1, False)[group_of]
    return ~(is_member & (is_small | is_noisy | in_wide_group)).any(axis=1)


@step
def _is_included(tree: Tree, level: int, group: int) -> bool:
    included = False
    for chosen in tree.stack.chosen[: tree.stack.nodes[level].size]:
        if chosen == group:
            included = True
    return included


@step
def repeating_group(tree: Tree, level: int) -> int:
    """Return a free group that would add nothing new to a node, or `NONE`."""
    for circuit in tree.groups.circuits:
        free = 0
        last = NONE
        for group in circuit:
            if group != NONE and tree.stack.free[level, group]:
                free += 1
                last = group
        if free != 1:
            continue
        excluded = 0
        for group in circuit:
            if group != NONE and group != last and not _is_included(tree, level, group):
                excluded += 1
        if excluded <= 1:
            return last
    return NONE
