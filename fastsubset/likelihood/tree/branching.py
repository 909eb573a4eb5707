"""Decisions at a node, and what follows from them."""

from ...compiler.jit import step
from ...rules.support import BROKEN, first_to_decide, propagate
from ..node import guide
from ..node.stack import NONE, Tree, cutoff_at
from .circuits import repeating_group


@step
def include(tree: Tree, level: int, group: int) -> None:
    stack, node = tree.stack, tree.stack.nodes[level]
    stack.chosen[node.size], stack.free[level, group] = group, 0
    node.size, node.df, node.free = node.size + 1, node.df + tree.groups.df[group], node.free - 1


@step
def exclude(tree: Tree, level: int, group: int) -> None:
    node, starts = tree.stack.nodes[level], tree.groups.starts
    tree.stack.free[level, group], node.free, node.stale = 0, node.free - 1, True
    node.columns -= starts[group + 1] - starts[group]
    guide.drop(tree, level, group)


@step
def _follow_rules(tree: Tree, level: int) -> bool:
    stack, node, mask = tree.stack, tree.stack.nodes[level], tree.stack.mask
    for group in range(len(mask)):
        mask[group] = stack.free[level, group]
    node.high = propagate(stack.usage, stack.chosen[: node.size], mask, node.high)
    if node.high == BROKEN:
        return False
    for group in stack.usage.groups[node.size : stack.usage.state[0].size]:
        include(tree, level, group)
    for group in range(len(mask) * (node.high > node.size)):
        if stack.free[level, group] and not mask[group]:
            exclude(tree, level, group)
    return True


@step
def narrow(tree: Tree, level: int) -> bool:
    """Apply the rules, and give up the sizes that cannot win; return whether any is left."""
    node, before = tree.stack.nodes[level], -1
    while tree.pool.entries.shape[1] == 1:  # runners-up may repeat a span
        group = repeating_group(tree, level)
        if group == NONE:
            break
        exclude(tree, level, group)
    while before != node.high:
        if len(tree.stack.usage.rules) and not _follow_rules(tree, level):
            return False
        before = node.high = min(node.high, node.size + node.free)
        while node.high >= max(node.low, node.size):
            if node.bound < cutoff_at(tree, level, node.high):
                break
            node.high -= 1
        else:
            return False
    return True


@step
def descend(tree: Tree, level: int) -> None:
    """Copy a node to the next level."""
    stack = tree.stack
    stack.nodes[level + 1] = stack.nodes[level]
    stack.nodes[level + 1].credit = 0.0
    for group in range(stack.free.shape[1]):
        stack.free[level + 1, group] = stack.free[level, group]
    guide.hand_down(tree, level)


@step
def branch(tree: Tree, level: int) -> None:
    """Include a group on the next level, and exclude it on this one."""
    stack, group = tree.stack, guide.costliest(tree, level)
    if len(stack.usage.rules):
        group = first_to_decide(stack.usage, group, stack.free[level])
    descend(tree, level)
    include(tree, level + 1, group)
    exclude(tree, level, group)
