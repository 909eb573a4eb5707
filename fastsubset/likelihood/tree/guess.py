"""Guess a first model to beat, by backward elimination and forward selection on the anchor.

It takes no pass over the rows. Without it, a search by a criterion goes down to the largest size,
and fits a better model at every size on its way back. Both methods work on a copy of the node, on
the next level.
"""

from ...compiler.jit import step
from ..node import quadratic
from ..node.costs import cheapest, most_gainful
from ..node.stack import Tree, cutoff_at
from .branching import descend, exclude, include


@step
def _add_forward(tree: Tree, level: int, to_beat: float) -> float:
    """Choose groups one by one, and leave the best model that beats a margin to be offered.

    Return the best margin by which a model has promised to beat its cutoff.
    """
    descend(tree, level)
    node = tree.stack.nodes[level + 1]
    hidden_cost = 0.0  # of the groups that are left out
    for group in range(tree.stack.free.shape[1]):
        if tree.stack.free[level, group]:
            hidden_cost += tree.groups.hidden[group]
    while node.size < node.high:
        group = most_gainful(tree, level + 1)
        include(tree, level + 1, group)
        hidden_cost -= tree.groups.hidden[group]
        predicted = quadratic.predicted_by(tree, level + 1, tree.stack.quadratics.forward)
        margin = cutoff_at(tree, level, node.size) - predicted - hidden_cost
        if node.size >= node.low and margin > to_beat:
            to_beat = margin
            tree.stack.counters[0].found = node.size
    return to_beat


@step
def _drop_backward(tree: Tree, level: int, to_beat: float) -> None:
    """Drop groups one by one, and leave the best model that beats a margin to be offered."""
    descend(tree, level)
    stack = tree.stack
    node = stack.nodes[level + 1]
    hidden_cost = 0.0
    smallest = max(node.low, node.size + 1)
    for size in range(node.size + node.free, smallest - 1, -1):
        if size <= node.high:
            predicted = quadratic.predicted_by(tree, level + 1, stack.quadratics.backward)
            margin = cutoff_at(tree, level, size) - predicted - hidden_cost
            if margin > to_beat:
                to_beat = margin
                place = node.size
                for group in range(stack.free.shape[1]):
                    if stack.free[level + 1, group]:
                        stack.chosen[place] = group
                        place += 1
                stack.counters[0].found = size
        group = cheapest(tree, level + 1)
        hidden_cost += tree.groups.hidden[group]
        exclude(tree, level + 1, group)


@step
def guess_model(tree: Tree, level: int) -> None:
    """Leave the model that promises to beat its cutoff by most to be offered."""
    _drop_backward(tree, level, _add_forward(tree, level, 0.0))
