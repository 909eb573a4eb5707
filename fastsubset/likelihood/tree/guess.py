"""Guess a first model to beat, by backward elimination on the anchor's quadratic.

It takes no pass over the rows. Without it, a search by a criterion goes down to the largest size,
and fits a better model at every size on its way back.
"""

from ...compiler.jit import step
from ..node import quadratic
from ..node.costs import cheapest
from ..node.stack import Tree, cutoff_at
from .branching import descend, exclude


@step
def guess_model(tree: Tree, level: int) -> None:
    """Leave the model that promises to beat its cutoff by most to be offered.

    The elimination works on a copy of the node, on the next level.
    """
    descend(tree, level)
    stack = tree.stack
    node = stack.nodes[level + 1]
    hidden_cost = 0.0
    best_margin = 0.0
    smallest = max(node.low, node.size + 1)
    for size in range(node.size + node.free, smallest - 1, -1):
        if size <= node.high:
            predicted = quadratic.predicted_by(tree, level + 1, stack.quadratics.backward)
            margin = cutoff_at(tree, level, size) - predicted - hidden_cost
            if margin > best_margin:
                best_margin = margin
                place = node.size
                for group in range(stack.free.shape[1]):
                    if stack.free[level + 1, group]:
                        stack.chosen[place] = group
                        place += 1
                stack.counters[0].found = size
        group = cheapest(tree, level + 1)
        hidden_cost += tree.groups.hidden[group]
        exclude(tree, level + 1, group)
