"""The work of settling a node without bounds, against which a bound weighs its own work."""

from ...compiler.jit import step
from ...linalg.sweep import sweep_work
from ..fit.derivatives import pass_work
from .stack import Tree

_COUNTLESS = 1e30  # more subsets than any search will see; the cap keeps their number finite


@step
def enumeration_work(tree: Tree, level: int, open_slots: int) -> float:
    """Estimate the work of scanning every way to fill so many open slots of a node."""
    node = tree.stack.nodes[level]
    subsets = 1.0
    # Past half of the free groups the binomial coefficient falls again, but the work does not.
    for chosen in range(min(open_slots, node.free // 2 + 1)):
        subsets = min(subsets * (node.free - chosen) / (chosen + 1), _COUNTLESS)
    count = node.df + open_slots
    return subsets * (pass_work(tree.fit, 3 * count + 20) + count * sweep_work(count))
