"""The groups whose coefficients may differ from 0. The set carries over from node to node.

So each node starts from the relaxed solution of the one before it, which is its near relative.
"""

import math

from ..compiler.jit import inline, step
from .loss import NONE
from .records import Tree

INCLUDED = math.inf
"""Stands for the gain of an included group, so that it sorts before every free one."""


@inline
def surcharge(tree: Tree, width: int) -> float:
    """Return the least that a criterion charges for a group's columns after the first."""
    return tree.state[0].column_price * (width - 1)


@step
def admit(tree: Tree, group: int, gain: float) -> None:
    """Make a group the last member. Its coefficients are 0."""
    state = tree.state[0]
    member = tree.members[state.members]
    member.group = group
    member.first = tree.starts[group]
    member.width = tree.starts[group + 1] - member.first
    member.gain = gain
    member.surcharge = surcharge(tree, member.width)
    member.fraction = 0.0
    tree.is_member[group] = True
    state.members += 1


@step
def dismiss(tree: Tree, group: int) -> None:
    """Clear a group's coefficients. The caller takes it off the list of members."""
    tree.is_member[group] = False
    for j in range(tree.starts[group], tree.starts[group + 1]):
        tree.coef[j] = 0.0
        tree.previous[j] = 0.0


@step
def sort_members(tree: Tree) -> None:
    """Order the members by falling gain. They are nearly in order, so it sorts by insertion."""
    members = tree.members
    spare = len(members) - 1
    for place in range(1, tree.state[0].members):
        gain = members[place].gain
        if gain <= members[place - 1].gain:
            continue
        members[spare] = members[place]
        gap = place
        while gap > 0 and gain > members[gap - 1].gain:
            members[gap] = members[gap - 1]
            gap -= 1
        members[gap] = members[spare]
        tree.state[0].work += 10.0 + 1.5 * (place - gap)


@step
def list_working_columns(tree: Tree) -> None:
    """Fill ``tree.working``. It is out of date once the members or their order have changed."""
    state = tree.state[0]
    working = tree.working
    count = 0
    if tree.intercept_column != NONE:
        working[0] = tree.intercept_column
        count = 1
    for j in range(tree.starts[0]):
        working[count] = j
        count += 1
    whole = count
    for place in range(state.members):
        member = tree.members[place]
        for j in range(member.first, member.first + member.width):
            working[count] = j
            count += 1
        if place < state.depth:
            whole = count
    state.working = count
    state.whole = whole
