"""Decisions at a node, and what follows from them."""

from ...compiler.jit import step
from ...rules.support import BROKEN, first_to_decide, propagate
from ..fit.design import NONE
from ..node import quadratic
from ..node.costs import costliest
from ..node.stack import Tree, cutoff_at
from .circuits import repeating_group


@step
def include(tree: Tree, level: int, group: int) -> None:
    """Put a free group in every model below a node."""
    stack = tree.stack
    node = stack.nodes[level]
    stack.chosen[node.size] = group
    stack.free[level, group] = 0
    node.size += 1
    node.df += tree.groups.df[group]
    node.free -= 1
    tree.base.state[0].size = NONE
    quadratic.decide(tree, level, group, quadratic.IN)


@step
def exclude(tree: Tree, level: int, group: int) -> None:
    """Leave a free group out of every model below a node."""
    node = tree.stack.nodes[level]
    starts = tree.groups.starts
    tree.stack.free[level, group] = 0
    node.free -= 1
    node.columns -= starts[group + 1] - starts[group]
    node.stale = True
    if node.anchor != NONE:
        quadratic.decide(tree, level, group, quadratic.OUT)
        backward = tree.stack.quadratics.backward
        node.bound = max(node.bound, quadratic.proven_by(tree, level, backward))


@step
def _follow_rules(tree: Tree, level: int) -> bool:
    """Make the decisions that the rules force; return whether the rules can still be kept."""
    stack = tree.stack
    node = stack.nodes[level]
    still_free = stack.mask
    for group in range(len(still_free)):
        still_free[group] = stack.free[level, group]
    node.high = propagate(stack.usage, stack.chosen[: node.size], still_free, node.high)
    if node.high == BROKEN:
        return False
    for group in stack.usage.groups[node.size : stack.usage.state[0].size]:
        include(tree, level, group)
    if node.high > node.size:  # with no open slot, the free groups no longer matter
        for group in range(len(still_free)):
            if stack.free[level, group] and not still_free[group]:
                exclude(tree, level, group)
    return True


@step
def narrow(tree: Tree, level: int) -> bool:
    """Apply the rules, and give up the sizes that cannot win; return whether any size is left."""
    node = tree.stack.nodes[level]
    if node.high < node.size:  # a bound has ruled out every size
        return False
    keeps_runners_up = tree.pool.entries.shape[1] != 1
    if not keeps_runners_up:  # runners-up may repeat a span
        group = repeating_group(tree, level)
        while group != NONE:
            exclude(tree, level, group)
            group = repeating_group(tree, level)

    # With fewer sizes the rules may force more, so the two take turns until nothing changes.
    has_rules = len(tree.stack.usage.rules) > 0
    high_before = NONE
    while node.high != high_before:
        if has_rules and not _follow_rules(tree, level):
            return False
        node.high = min(node.high, node.size + node.free)
        high_before = node.high
        smallest = max(node.low, node.size)
        while node.high >= smallest and not node.bound < cutoff_at(tree, level, node.high):
            node.high -= 1
        if node.high < smallest:
            return False
    return True


@step
def descend(tree: Tree, level: int) -> None:
    """Copy a node to the next level."""
    stack = tree.stack
    stack.nodes[level + 1] = stack.nodes[level]
    child = stack.nodes[level + 1]
    child.work = 0.0
    child.recent_work = 0.0
    child.credit = 0.0
    for group in range(stack.free.shape[1]):
        stack.free[level + 1, group] = stack.free[level, group]
    quadratic.hand_down(tree, level, True)


@step
def branch(tree: Tree, level: int) -> None:
    """Include the costliest group on the next level, and exclude it on this one."""
    stack = tree.stack
    group = costliest(tree, level)
    if len(stack.usage.rules):
        group = first_to_decide(stack.usage, group, stack.free[level])
    descend(tree, level)
    exclude(tree, level, group)
    # The child's updates must leave those that its parent has just made.
    states = stack.quadratics.backward.states
    states[level + 1].top = states[level].top
    include(tree, level + 1, group)
