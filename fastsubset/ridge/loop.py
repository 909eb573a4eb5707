"""The branch-and-bound search: depth first, inclusion first, until its budget is spent.

The stack holds whole subtrees, as the driver does. The kernel fits no model exactly. It stops at
one that may be good, so that the explorer can offer it to the pool.
"""

import math

from ..compiler.jit import inline, kernel
from ..compiler.reference import refer
from .bounding import CLOSED, bound_node
from .branching import branch, split_sizes
from .loss import NONE
from .node import enter
from .records import LEVELS, Tree, top_node
from .rounding import propose_included, propose_rounded
from .sizes import node_cutoff


@kernel
def explore(plain_tree: Tree, budget: float, node_limit: int) -> None:
    """Search until the stack is empty or full, a limit is reached, or a model has been found."""
    tree = refer(plain_tree)
    state = tree.state[0]
    while 0 <= state.top < LEVELS - 1 and state.found == NONE:
        if state.work >= budget or state.nodes >= node_limit:
            return
        is_open = enter(tree) and _search_node(tree)
        if not is_open:
            state.top -= 1


@kernel
def bound_top(plain_tree: Tree) -> bool:
    """Leave the dual point of the top node in the tree, and return whether there is one."""
    tree = refer(plain_tree)
    if not (enter(tree) and _sizes_share_a_price(tree)):
        return False
    bound_node(tree)
    return True


@inline
def _sizes_share_a_price(tree: Tree) -> bool:
    """Whether one relaxation can serve all the node's sizes.

    In a path each size has a list of its own. A criterion sets no price until its list is full.
    """
    node = top_node(tree)
    pool = tree.pool
    if pool.lists[node.low, 0] != pool.lists[node.high, 0]:
        return False
    return pool.uniform or node_cutoff(tree, node.low) < math.inf


@inline
def _search_node(tree: Tree) -> bool:
    """Bound the top node and split it. Return false if nothing is left of it."""
    state = tree.state[0]
    node = top_node(tree)
    if node.bound >= node_cutoff(tree, node.low) and tree.pool.uniform:
        return False
    if node.low < node.high and not _sizes_share_a_price(tree):
        split_sizes(tree, node.low, True)
        return True

    state.nodes += 1
    slack = bound_node(tree)
    if slack == CLOSED:
        return False
    if node.high == state.depth:
        propose_included(tree)
        return False
    propose_rounded(tree, slack)
    branch(tree, slack)
    return True
