"""Search only one of the models that span the same space.

A *circuit* is a set of columns of which each depends on the others, as the dummies of a category
do. A model has no use for all of them. And all but one span the same, whichever that one is. So
where one is out and the last is still free, including it would only repeat a model from the branch
that has the other in.
"""

import numpy as np

from ...compiler.jit import Floats, Ints, step
from ...linalg.columns import Columns
from ..node.stack import NONE, Tree

# A column stands in for another without a loss of digits if neither has a small part in their
# relation, as a share of the largest, and if all are clean.
_LEAST_PART = 1e-2
_ORDINARY_NOISE = 1e-12


def exchangeable(data: Columns, relations: Floats, group_of: Ints) -> np.ndarray:
    """A mask of the relations that are circuits, of single or fixed columns."""
    parts = np.abs(relations)
    members = parts > 0
    small = parts < _LEAST_PART * parts.max(axis=1, keepdims=True, initial=0)
    noisy = data.noise[:-1] >= _ORDINARY_NOISE
    in_wide_group = np.append(np.diff(data.starts) > 1, False)[group_of]
    return ~(members & (small | noisy | in_wide_group)).any(axis=1)


@step
def _is_included(tree: Tree, level: int, group: int) -> bool:
    included = False
    for chosen in tree.stack.chosen[: tree.stack.nodes[level].size]:
        included |= chosen == group
    return included


@step
def repeating_group(tree: Tree, level: int) -> int:
    """A free group that would add nothing new, or `NONE`."""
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
