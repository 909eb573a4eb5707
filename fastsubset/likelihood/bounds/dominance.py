"""A model that has room for ``m`` free groups lacks at least one of any ``m + 1``.

So say that more than ``m`` columns are each so costly that the full model without it would be too
far from the anchor. Then no model of that size is left, though the full model itself may be near.
"""

from ...compiler.jit import inline, step
from ...compiler.lanes import WIDTH, bits, count_bits, load
from ...families.rows import NoRecord
from ...linalg.columns import Columns
from ..anchor.tangents import distance_for
from ..fit.design import NONE, Design
from ..node import quadratic
from ..node.costs import costs_at
from ..node.stack import Tree, cutoff_at

_WORK = 30.0


def allocate(design: Design, data: Columns, levels: int) -> NoRecord:
    return NoRecord()


@inline
def is_worthwhile(tree: Tree, own: NoRecord, level: int) -> bool:
    """Whether the node has changed since the last try. A scan does better at the last slot."""
    node = tree.stack.nodes[level]
    return node.anchor != NONE and node.counted != node.free and node.high - node.size > 1


@inline
def _count_costly(tree: Tree, level: int, least_cost: float) -> int:
    """Count the free groups of one column that cost at least this much."""
    anchors = tree.stack.anchors
    models = tree.stack.quadratics
    owner = tree.stack.nodes[level].anchor
    costly = 0
    for j in range(0, anchors.anchors[owner].count, WIDTH):
        is_free = bits(load(models.status, (level, j)) > 0)
        is_single = bits(load(anchors.is_single, (owner, j)) > 0)
        is_replaceable = bits(load(models.replaceable, (level, j)) > 0)
        is_costly = bits(costs_at(tree, level, j) > least_cost)
        costly += count_bits(is_costly & is_free & is_single & ~is_replaceable)
    return costly


@step
def tighten(tree: Tree, own: NoRecord, level: int) -> None:
    """Give up the node's largest sizes, for as long as they leave out a costly column."""
    node = tree.stack.nodes[level]
    backward = tree.stack.quadratics.backward
    # The margin also covers the cost that is added, so this may be negative.
    size = tree.stack.anchors.anchors[node.anchor].size
    distance = backward.states[level].distance - quadratic.rounding_of(tree, level, backward) * size
    node.counted = node.free
    while node.high >= max(node.low, node.size):
        needed = distance_for(tree.stack.anchors, node.anchor, cutoff_at(tree, level, node.high))
        tree.fit.state[0].work += _WORK
        if _count_costly(tree, level, needed - distance) <= node.high - node.size:
            break
        node.high -= 1
