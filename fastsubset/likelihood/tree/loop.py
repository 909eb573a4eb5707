"""The branch-and-bound search: depth first, inclusion first, until its budget is spent."""

from ...compiler.jit import kernel
from ...compiler.reference import refer
from ..bounds import full_model
from ..node.stack import NONE, Tree
from .branching import branch, narrow
from .guess import guess_model
from .scan import scan

_NODE_WORK = 100.0


@kernel
def explore(
    whole: Tree, top: int, level: int, deepest: int, deadline: float, node_limit: int
) -> int:
    """Return the level reached: above ``top``, past ``deepest``, at a model to offer or a limit.

    It always takes one node, so that a search moves on however short its steps are.
    """
    tree, counters, state = refer(whole), whole.stack.counters[0], whole.fit.state[0]
    while top <= level <= deepest and counters.found == NONE:
        node = tree.stack.nodes[level]
        if not narrow(tree, level):
            level -= 1
        elif counters.nodes >= node_limit or (counters.nodes and state.work >= deadline):
            break
        elif full_model.is_worthwhile(tree, level):
            full_model.tighten(tree, level)
        elif node.high - node.size <= 1:
            scan(tree, level)
            counters.nodes += 1
        elif counters.fresh and node.guided:
            counters.fresh = False
            guess_model(tree, level)
        else:
            branch(tree, level)
            node.credit += full_model.enumeration_work(tree, level + 1, node.high - node.size - 1)
            level, counters.nodes = level + 1, counters.nodes + 1
        state.work += _NODE_WORK + len(tree.stack.mask)
    return level
