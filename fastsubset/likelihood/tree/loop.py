"""The branch-and-bound search: depth first, inclusion first, until its budget is spent."""

from ...compiler.jit import kernel
from ...compiler.reference import refer
from ..bounds.listing import is_worthwhile, tighten
from ..fit.design import NONE
from ..node.enumeration import enumeration_work
from ..node.stack import Tree
from .branching import branch, narrow
from .guess import guess_model
from .scan import scan

_NODE_WORK = 100.0  # of one turn of the loop, besides a unit for each group


@kernel
def explore(
    whole: Tree, top: int, level: int, deepest: int, deadline: float, node_limit: int
) -> int:
    """Search on from ``level``, and return the level reached.

    It stops when the nodes from level ``top`` on are done, past the level ``deepest``, at a model
    to offer, or at a limit. Whatever the deadline it takes one node, so that a search moves on
    however short its steps are.
    """
    tree = refer(whole)
    counters = tree.stack.counters[0]
    state = tree.fit.state[0]
    while top <= level <= deepest and counters.found == NONE:
        node = tree.stack.nodes[level]
        if not narrow(tree, level):
            level -= 1
        elif counters.nodes >= node_limit or (counters.nodes > 0 and state.work >= deadline):
            break
        elif is_worthwhile(tree, tree.stack.bounds, level):
            tighten(tree, tree.stack.bounds, level)
        elif node.high - node.size <= 1:
            scan(tree, level)
            counters.nodes += 1
        elif counters.should_guess and node.modelled:
            counters.should_guess = False
            guess_model(tree, level)
        else:
            branch(tree, level)
            node.credit += enumeration_work(tree, level + 1, node.high - node.size - 1)
            level += 1
            counters.nodes += 1
        state.work += _NODE_WORK + len(tree.stack.mask)
    return level
