"""The branch-and-bound search: depth first, inclusion first, until its budget is spent.

The stack holds whole subtrees, as the driver does. The kernel fits no model exactly. It stops at
one that may be good, so that the explorer can offer it to the pool.
"""

from ..compiler.jit import inline, kernel
from ..compiler.reference import refer
from .bounding import bound_node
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


@inline
def _search_node(tree: Tree) -> bool:
    """Bound the top node and split it. Return false if nothing is left of it."""
    state = tree.state[0]
    node = top_node(tree)
    pool = tree.pool
    if node.bound >= node_cutoff(tree, node.low) and pool.uniform:
        return False
    has_several_lists = pool.lists[node.low, 0] != pool.lists[node.high, 0]
    if has_several_lists:  # each of their sizes needs a price of its own
        split_sizes(tree, node.low, True)
        return True

    state.nodes += 1
    slack = bound_node(tree)
    if slack == 0:
        return False
    if node.high == state.depth:
        propose_included(tree)
        return False
    propose_rounded(tree, slack)
    branch(tree, slack)
    return True
