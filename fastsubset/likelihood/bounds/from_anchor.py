"""Bound a node's full model by one pass over the rows, from the anchor that it has.

The anchor's tangents allow for the worst direction, and this takes the true one. It is tried where
the quadratic says that a size can be ruled out, once the node's children have lately cost half as
much as the pass would.
"""

from ...compiler.jit import inline, step
from ...families.rows import NoRecord
from ...linalg.columns import Columns
from ..anchor.one_pass import can_pass, one_pass, one_pass_work
from ..fit.design import Design
from ..node import quadratic
from ..node.stack import Tree, cutoff_at

_PATIENCE = 0.5


def allocate(design: Design, data: Columns, levels: int) -> NoRecord:
    return NoRecord()


@inline
def is_worthwhile(tree: Tree, own: NoRecord, level: int) -> bool:
    """Whether a pass is likely to rule out a size, and to repay its work."""
    node = tree.stack.nodes[level]
    is_due = node.recent_work >= _PATIENCE * one_pass_work(tree, node.columns)
    if node.passed == node.free or not is_due or not can_pass(tree, level):
        return False
    predicted = quadratic.predicted_by(tree, level, tree.stack.quadratics.backward)
    return predicted >= cutoff_at(tree, level, node.high)


@step
def tighten(tree: Tree, own: NoRecord, level: int) -> None:
    """Aim at the smallest size that the quadratic rules out, and raise the node's bound."""
    node = tree.stack.nodes[level]
    predicted = quadratic.predicted_by(tree, level, tree.stack.quadratics.backward)
    size = node.high
    while size > max(node.low, node.size) and cutoff_at(tree, level, size - 1) <= predicted:
        size -= 1
    node.bound = max(node.bound, one_pass(tree, level, True, cutoff_at(tree, level, size)))
    node.passed = node.free
