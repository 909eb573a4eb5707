"""The branch-and-bound search: depth first, inclusion first, until its budget is spent."""

from ..compiler.jit import kernel
from ..compiler.reference import refer
from . import full_model
from .branching import branch, narrow
from .guess import guess_model
from .scan import scan
from .stack import NONE, Tree

_NODE_WORK = 100.0


@kernel
def explore(
    whole: Tree, top: int, level: int, deepest: int, deadline: float, node_limit: int
) -> int:
    """Return the level reached: above ``top``, past ``deepest``, at a model to offer or a limit.

    It always takes one node, so that a search moves on however short its steps are.
    """
    tree, tally, state = refer(whole), whole.stack.tally[0], whole.fit.state[0]
    while top <= level <= deepest and tally.found == NONE:
        node = tree.stack.nodes[level]
        if not narrow(tree, level):
            level -= 1
        elif tally.nodes >= node_limit or (tally.nodes and state.work >= deadline):
            break
        elif full_model.is_worthwhile(tree, level):
            full_model.tighten(tree, level)
        elif node.high - node.size <= 1:
            scan(tree, level)
            tally.nodes += 1
        elif tally.fresh and node.guided:
            tally.fresh = False
            guess_model(tree, level)
        else:
            branch(tree, level)
            node.credit += full_model.enumeration_work(tree, level + 1, node.high - node.size - 1)
            level, tally.nodes = level + 1, tally.nodes + 1
        state.work += _NODE_WORK + len(tree.stack.mask)
    return level
