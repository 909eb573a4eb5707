"""Split a node that its bound has left open: by its sizes, or else on a group."""

import math

from ..compiler.jit import step
from ..driver.subtree import FREE, IN, OUT
from ..rules.support import requirements
from .loss import NONE
from .records import Tree, top_node
from .sizes import node_cutoff

# One price serves a range of sizes while their cutoffs are so near a line, relative to the slack.
_STRAIGHT = 0.25
_WHOLE_MERIT = 1e-9  # a group that is wholly in ranks after those that are partly in


@step
def _copy_top(tree: Tree) -> None:
    """Put a copy of the top node on the stack."""
    state = tree.state[0]
    source = tree.words[state.top]
    copy = tree.words[state.top + 1]
    for word in range(len(source)):
        copy[word] = source[word]
    tree.nodes[state.top + 1] = tree.nodes[state.top]
    state.top += 1


@step
def split_sizes(tree: Tree, middle: int, smaller_first: bool) -> None:
    """Part the sizes up to ``middle`` from the larger ones."""
    _copy_top(tree)
    top = tree.state[0].top
    smaller = top if smaller_first else top - 1
    larger = top - 1 if smaller_first else top
    tree.nodes[smaller].high = middle
    tree.nodes[larger].low = middle + 1


@step
def _has_bent_cutoffs(tree: Tree, slack: float) -> bool:
    """Whether a criterion is so far from linear that the node's sizes need prices of their own."""
    node = top_node(tree)
    if node.high - node.low < 2:
        return False
    middle = (node.low + node.high) // 2
    at_low = node_cutoff(tree, node.low)
    slope = (node_cutoff(tree, node.high) - at_low) / (node.high - node.low)
    on_line = at_low + slope * (middle - node.low)
    return abs(node_cutoff(tree, middle) - on_line) > _STRAIGHT * slack


@step
def relaxed_size(tree: Tree) -> float:
    """Return the number of included groups, plus the fractions of the others."""
    state = tree.state[0]
    size = float(state.depth)
    for member in tree.members[state.depth : state.members]:
        size += member.fraction
    return size


@step
def _choose_group(tree: Tree) -> int:
    """Return the free member to branch on, or `NONE` if the bound has decided them all."""
    state = tree.state[0]
    decisions = tree.decisions[state.top]
    best = NONE
    best_merit = -math.inf
    for member in tree.members[state.depth : state.members]:
        merit = member.fraction if member.fraction < 1 else _WHOLE_MERIT
        if decisions[member.group] == FREE and merit > best_merit:
            best = member.group
            best_merit = merit
    rules = tree.usage.rules
    if best != NONE and len(rules):
        # To exclude a group that this one requires excludes both.
        for required in rules[requirements(rules, best)]:
            if decisions[required] == FREE:
                return required
    return best


@step
def branch(tree: Tree, slack: float) -> None:
    """Replace the top node with its children. If it has gained decisions only, it stays."""
    state = tree.state[0]
    node = top_node(tree)
    if _has_bent_cutoffs(tree, slack):
        middle = (node.low + node.high) // 2
        split_sizes(tree, middle, relaxed_size(tree) < middle + 0.5)
        return
    group = _choose_group(tree)
    if group == NONE:
        return
    _copy_top(tree)
    tree.decisions[state.top - 1, group] = OUT
    tree.decisions[state.top, group] = IN
