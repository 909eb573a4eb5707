"""Split a subtree as the root's quadratic predicts that the search would, for a forecast.

A true node needs passes over the rows, so a forecast could afford few of them. Here the root's
anchor is taken at its word, and a node takes microseconds however many rows there are.
"""

import math

import numpy as np

from ...compiler.jit import Ints, kernel, step
from ...compiler.reference import refer
from ...driver.subtree import IN, OUT
from ..fit.newton import step_work
from ..node import quadratic
from ..node.costs import costliest
from ..node.stack import Tree
from .branching import descend, exclude, include, narrow

# On average a node costs this fraction of a Newton step, times the typical reach of a row: the
# longer that is, the sooner an anchor must be made again.
_STEPS_FOR_REACH = 0.15
_LEAST_STEPS = 0.02
_MOST_STEPS = 0.5
_LEAST_WORK = 500.0  # of a node, with the further ones that the slack of the tangents adds to it


@step
def _is_open(tree: Tree) -> bool:
    """Give the node on level 1 its predicted bound; return whether any size is left."""
    node = tree.stack.nodes[1]
    predicted = quadratic.predicted_by(tree, 1, tree.stack.quadratics.backward)
    node.bound = max(node.bound, predicted)
    return narrow(tree, 1)


@step
def _node_work(tree: Tree) -> float:
    """Estimate the work of a node like that on level 1, with its part of the fits and passes."""
    node = tree.stack.nodes[1]
    reach = math.sqrt(tree.stack.anchors.rows.slots[0].typical)
    steps = min(max(_STEPS_FOR_REACH * reach, _LEAST_STEPS), _MOST_STEPS)
    return _LEAST_WORK + steps * step_work(tree.fit, node.columns)


@kernel
def split(whole: Tree, decisions: np.ndarray, low: int, high: int, bound: float, out: Ints) -> int:
    """List the children of a subtree, and return how many there are. The root must have an anchor.

    Level 0 holds the root. Each child includes one group, and excludes those of the children
    before it. Its row of ``out`` has that group and its largest size. The fit's work is set to that
    of the subtree's own nodes.
    """
    tree = refer(whole)
    stack = tree.stack
    descend(tree, 0)
    node = stack.nodes[1]
    for group in range(len(decisions)):
        if stack.free[1, group] and decisions[group] == OUT:
            exclude(tree, 1, group)
        elif stack.free[1, group] and decisions[group] == IN:
            include(tree, 1, group)
    node.low = low
    node.high = high
    node.bound = max(node.bound, bound)

    children = 0
    work = 0.0
    while _is_open(tree):
        work += _node_work(tree)
        if node.high - node.size <= 1:
            break
        group = costliest(tree, 1)
        out[children, 0] = group
        out[children, 1] = node.high
        children += 1
        exclude(tree, 1, group)
    tree.fit.state[0].work = work
    return children
