"""Take up the subtree on top of the stack: apply the rules, and list its groups."""

from ..compiler.jit import step
from ..driver.subtree import FREE, IN, OUT
from ..rules.support import BROKEN, propagate
from .records import Tree, top_node
from .sizes import price_of_column
from .working_set import INCLUDED, admit, dismiss, list_working_columns, sort_members, surcharge

_WORD = 8  # decisions
_ALL_OUT = int.from_bytes(bytes([OUT] * _WORD), "little")
_FAR_BELOW_PRICE = 0.3  # a member is dismissed if its gain is below this fraction of the price
_NODE_WORK = 1500.0
_GROUP_WORK = 10.0  # of propagating the rules, for each group


@step
def _apply_rules(tree: Tree) -> bool:
    """Make the decisions that the rules call for, and return whether any model can keep them."""
    node = top_node(tree)
    decisions = tree.decisions[tree.state[0].top]
    free = tree.model  # scratch, until a model is proposed
    depth = 0
    for group in range(len(free)):
        free[group] = decisions[group] == FREE
        if decisions[group] == IN:
            tree.columns[depth] = group
            depth += 1
    tree.state[0].work += _GROUP_WORK * len(free)

    node.high = propagate(tree.usage, tree.columns[:depth], free, node.high)
    if node.high == BROKEN:
        return False
    for group in range(len(free)):
        if decisions[group] == FREE and not free[group]:
            decisions[group] = OUT
    for group in tree.usage.groups[: tree.usage.state[0].size]:
        decisions[group] = IN
    return True


@step
def _review_members(tree: Tree) -> None:
    """Dismiss the members that are excluded here, and those that are far from being used."""
    state = tree.state[0]
    decisions = tree.decisions[state.top]
    staying = 0
    for place in range(state.members):
        member = tree.members[place]
        decision = decisions[member.group]
        if member.gain == INCLUDED:  # at the last node
            member.fraction = 1.0
            member.gain = state.price
        is_idle = member.fraction == 0 and member.gain < _FAR_BELOW_PRICE * state.price
        if decision == OUT or (decision == FREE and is_idle):
            dismiss(tree, member.group)
            continue
        if decision == IN:
            member.gain = INCLUDED
        tree.members[staying] = member
        staying += 1
    state.members = staying


@step
def _list_others(tree: Tree) -> None:
    """List the free groups that are not members, and admit the included ones."""
    state = tree.state[0]
    decisions = tree.decisions[state.top]
    words = tree.words[state.top]
    is_member = tree.is_member
    outside = tree.outside
    count = 0
    for word in range(len(words)):
        if words[word] == _ALL_OUT:
            continue
        for group in range(_WORD * word, _WORD * (word + 1)):
            if decisions[group] == OUT or is_member[group]:
                continue
            if decisions[group] == IN:
                admit(tree, group, INCLUDED)
            else:
                outside[count] = group
                count += 1
    state.outside = count
    state.work += _NODE_WORK + len(words) + 2.0 * count


@step
def _count_included(tree: Tree) -> None:
    """Set the node's depth and its least degrees of freedom.

    Under a ridge all columns are independent. But under limits any of them may rest at 0.
    """
    state = tree.state[0]
    depth = 0
    columns = tree.starts[0]
    for member in tree.members[: state.members]:
        if member.gain == INCLUDED:
            depth += 1
            columns += member.width
    state.depth = depth
    state.df = depth if tree.limits.size else columns


@step
def enter(tree: Tree) -> bool:
    """Get ready to bound the top node, and return whether it has any model."""
    state = tree.state[0]
    node = top_node(tree)
    if len(tree.usage.rules) and not _apply_rules(tree):
        return False
    _review_members(tree)
    _list_others(tree)
    _count_included(tree)
    sort_members(tree)
    node.low = max(node.low, state.depth)
    node.high = min(node.high, state.members + state.outside)
    if node.low > node.high:
        return False

    if node.high == state.depth:  # there is no room for any free group
        for member in tree.members[state.depth : state.members]:
            dismiss(tree, member.group)
        state.members = state.depth
        state.outside = 0
    state.column_price = price_of_column(tree)
    for member in tree.members[: state.members]:
        member.surcharge = surcharge(tree, member.width)
    list_working_columns(tree)
    return True
