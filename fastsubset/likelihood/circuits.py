"""Search only one of the models that span the same space.

A *circuit* is a set of columns of which each depends on the others, as the dummies of a category
do. A model has no use for all of them. And all but one span the same, whichever that one is. So
where one is out and the last is still free, including it would only repeat a model from the branch
that has the other in.

They travel as rows of groups, each padded with `NONE`.
"""

from typing import NamedTuple

import numpy as np

from ..compiler.jit import Floats, Ints, step
from ..linalg.columns import Columns
from ..linalg.factor import factorise, with_ridge_rows
from .stack import NONE, Tree

_LARGEST_QR = 2e9  # multiplications; more would hold up a time limit
# In a clean dependency each weight, as a share of the largest, is rounding or else far from it.
_ROUNDING, _CLEAR = 1e-9, 1e-2
_ORDINARY_NOISE = 1e-12


class Dependence(NamedTuple):
    weight: Floats  # each column's largest in any dependency; 1 where that is not known
    circuits: Ints


def analyse(data: Columns, owners: Ints) -> Dependence:
    """``owners`` has each column's group. Only circuits of single or fixed columns are listed."""
    p, rows, circuits = len(owners), data.A.shape[1], []
    if not 0 < p <= rows + 1 or rows * p * p > _LARGEST_QR:
        return Dependence(np.ones(p), np.empty((0, 0), np.int64))
    factor = factorise(with_ridge_rows(data, np.arange(p)), data.noise[:-1])
    null = np.abs(factor.null_vectors())
    null /= null.max(axis=1, keepdims=True)
    null *= null > _ROUNDING
    single = np.append(np.diff(data.starts) == 1, True)[owners]
    for weights in null:
        members = weights > 0
        clean = weights[members].min() > _CLEAR and data.noise[:-1][members].max() < _ORDINARY_NOISE
        if clean and single[members].all():
            circuits.append(owners[members & (owners != NONE)])
    table = np.full((len(circuits), max(map(len, circuits), default=0)), NONE)
    for row, groups in zip(table, circuits, strict=True):
        row[: len(groups)] = groups
    return Dependence(null.max(axis=0, initial=0), table)


@step
def repeating_group(tree: Tree, level: int) -> int:
    """A free group that would add nothing new, or `NONE`."""
    stack = tree.stack
    for circuit in tree.groups.circuits:
        free, last, out = 0, NONE, 0
        for group in circuit:
            if group != NONE and stack.free[level, group]:
                free, last = free + 1, group
        for group in circuit[: len(circuit) * (free == 1)]:
            out += group != NONE and group != last
            for chosen in stack.chosen[: stack.nodes[level].size]:
                out -= chosen == group
        if free == 1 and out <= 1:
            return last
    return NONE
