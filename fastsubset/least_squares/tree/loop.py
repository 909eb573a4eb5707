"""The branch-and-bound search: depth first, inclusion first, until its budget is spent."""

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
    whole: Search, queue: Queue, top: int, depth: int, excluded: Ints, included: Ints,
    budget: float, node_limit: int,
) -> tuple[int, bool]:  # fmt: skip
    """Make these decisions at level ``depth``, and then search the levels from ``top`` down.

    Return the depth reached, and whether the node there needs a subproblem of its own. To carry on,
    call again with that depth and no decisions.
    """
    search, waiting, counters = refer(whole), refer(queue), whole.stack.counters[0]
    depth, lost = descend(search, depth, excluded, included), False
    counters.deadline, counters.nodes = counters.work + budget, 0
    while (
        depth >= top
        and counters.work < counters.deadline
        and counters.nodes < node_limit
        and not lost
    ):
        column = choose_column(search, depth)
        if column == NONE:
            depth = _backtrack(search, waiting, top, depth)
        elif _needs_subproblem(search, depth):
            lost = True
        else:
            depth += branch(search, waiting, depth, column)
    for level in range(top, depth + 1):
        finish_queue(search, waiting, level)
    return depth, lost


@inline
def _backtrack(search: Search, queue: Queue, top: int, depth: int) -> int:
    if not finish_queue(search, queue, depth):
        return depth
    if depth > top:
        work = search.stack.counters[0].work - search.payoffs.entered[depth]
        note_child(search.payoffs, search.stack.nodes[depth - 1].high - depth + 1, work)
    return depth - 1


@inline
def _needs_subproblem(search: Search, depth: int) -> bool:
    node, subsets = search.stack.nodes[depth], 1.0
    if node.rss != UNKNOWN:
        return False
    for chosen in range(min(node.high - depth, node.free // 2)):
        subsets *= (node.free - chosen) / (chosen + 1)
    return subsets > search.most_fits
