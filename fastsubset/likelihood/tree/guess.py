"""A first model to beat, by backward elimination on the guide. It takes no pass over the rows.

Without one, a search by a criterion goes down to the largest size, and fits a better model at
every size on its way back.
"""

from ...compiler.jit import step
from ..node import guide
from ..node.stack import Tree, cutoff_at
from .branching import descend, exclude


@step
def guess_model(tree: Tree, level: int) -> None:
    """Leave the one that promises most to be offered. The next level is scratch."""
    descend(tree, level)
    stack, node, hidden, most = tree.stack, tree.stack.nodes[level + 1], 0.0, 0.0
    for size in range(node.size + node.free, max(node.low - 1, node.size), -1):
        if size <= node.high and cutoff_at(tree, level, size) - node.predicted - hidden > most:
            most, place = cutoff_at(tree, level, size) - node.predicted - hidden, node.size
            for group in range(stack.free.shape[1]):
                if stack.free[level + 1, group]:
                    stack.chosen[place], place = group, place + 1
            stack.counters[0].found = size
        group = guide.cheapest(tree, level + 1)
        hidden += tree.groups.hidden[group]
        exclude(tree, level + 1, group)
