"""The branch-and-bound search: depth first, inclusion first, until its budget is spent."""

from ...compiler.jit import kernel
from ...compiler.reference import refer
from ..bounds.listing import is_worthwhile, tighten
from ..fit.design import NONE
from ..node.stack import Tree, note_child
from .branching import branch, narrow
from .guess import guess_model
from .scan import scan

_NODE_WORK = 20.0  # of one turn of the loop, besides a fifth of a unit for each group


@kernel
def explore(
    whole: Tree, top: int, level: int, deepest: int, deadline: float, node_limit: int
) -> int:
    """Search on from ``level``, and return the level reached.

    It stops when the nodes from level ``top`` on are done, past the level ``deepest``, at a model
    to offer, or at a limit. Whatever the deadline it takes one node, so that a search moves on
    however short its steps are. With a limit of no nodes, it only tightens the first one's bound.
    """
    tree = refer(whole)
    counters = tree.stack.counters[0]
    state = tree.fit.state[0]
    while top <= level <= deepest and counters.found == NONE:
        node = tree.stack.nodes[level]
        work_before = state.work
        state.work += _NODE_WORK + 0.2 * len(tree.stack.mask)
        if not narrow(tree, level):
            level -= 1
            if level >= 0:
                tree.stack.nodes[level].work += node.work
                note_child(tree.stack.nodes[level], node.work)
        elif counters.nodes > 0 and (counters.nodes >= node_limit or state.work >= deadline):
            break
        elif is_worthwhile(tree, tree.stack.bounds, level):
            tighten(tree, tree.stack.bounds, level)
        elif node_limit == 0:
            break
        elif node.high - node.size <= 1:
            scan(tree, level)
            counters.nodes += 1
        elif counters.should_guess and node.anchor != NONE:
            counters.should_guess = False
            guess_model(tree, level)
        else:
            branch(tree, level)
            level += 1
            counters.nodes += 1
        node.work += state.work - work_before
    return level
