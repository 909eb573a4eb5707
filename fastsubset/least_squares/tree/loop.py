"""The branch-and-bound search: depth first, inclusion first, until its budget is spent.

Each turn of the loop bounds the deepest node of the stack (see `choice`). If that finishes the
node, the search goes back up a level. Otherwise it splits the node (see `branching`).
"""

from ...compiler.jit import Ints, inline, kernel
from ...compiler.reference import refer
from ..bounds.search import Search
from ..node.payoffs import note_child
from ..node.stack import NONE, UNKNOWN
from .branching import branch, descend
from .choice import choose_column
from .scan import Queue, finish_queue


@kernel
def explore(
    plain_search: Search,
    plain_queue: Queue,
    top: int,
    depth: int,
    excluded: Ints,
    included: Ints,
    budget: float,
    node_limit: int,
) -> tuple[int, bool]:
    """Exclude and include these columns at level ``depth``, and search the levels from ``top`` on.

    Return the depth reached, and whether the node there needs a subproblem of its own. The search
    is finished if that depth is less than ``top``. To carry on, call again with that depth and
    with no columns.
    """
    search = refer(plain_search)
    queue = refer(plain_queue)
    counters = search.stack.counters[0]
    depth = descend(search, depth, excluded, included)
    counters.deadline = counters.work + budget
    counters.nodes = 0

    needs_subproblem = False
    while depth >= top and counters.work < counters.deadline and counters.nodes < node_limit:
        column = choose_column(search, depth)
        if column == NONE:
            depth = _backtrack(search, queue, top, depth)
        elif _needs_subproblem(search, depth):
            needs_subproblem = True
            break
        else:
            pushed = branch(search, queue, depth, column)
            if pushed:
                depth += 1

    # The open levels must be all that is left to search, so no child may stay in the queue.
    for level in range(top, depth + 1):
        finish_queue(search, queue, level, depth)
    return depth, needs_subproblem


@inline
def _backtrack(search: Search, queue: Queue, top: int, depth: int) -> int:
    """Leave a finished node, and return the level at which the search goes on."""
    if not finish_queue(search, queue, depth, depth):
        return depth  # its scan was given up, and it is open again
    parent = depth - 1
    if depth > top:
        work = search.stack.counters[0].work - search.payoffs.entered[depth]
        slots = search.stack.nodes[parent].high - parent
        note_child(search.payoffs, slots, work)
    return parent


@inline
def _needs_subproblem(search: Search, depth: int) -> bool:
    """Whether the Gram matrix has no digits left here, and there are too many subsets to fit."""
    node = search.stack.nodes[depth]
    if node.rss != UNKNOWN:
        return False
    most_numerous_size = min(node.high - depth, node.free // 2)
    subsets = 1.0  # becomes the binomial coefficient
    for chosen in range(most_numerous_size):
        subsets *= (node.free - chosen) / (chosen + 1)
    return subsets > search.most_fits
