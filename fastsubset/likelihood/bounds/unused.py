"""Under limits, close a node whose full model leaves every free group at 0.

The included groups then fit as well as any model below the node, and each of those is the same
model with unused groups added. So that one is offered, and the rest need no search. The full
model's bound alone would not close the node where ties or runners-up still count.
"""

from typing import NamedTuple

import numpy as np

from ...compiler.jit import Ints, inline, step
from ...linalg.columns import Columns
from ..fit.design import NONE, Design
from ..fit.newton import MOST_STEPS, PRECISE, Aim, minimise, step_work, take_last_step
from ..node.enumeration import enumeration_work
from ..node.quadratic import FREE
from ..node.stack import Tree
from .full_model import anchor_at_fit, enough_to_close, load_full_model

_USUAL_STEPS = 3.0  # of the fit, from its warm start


class Failures(NamedTuple):
    """The bound's own record, which keeps it from trying one node again and again."""

    free: Ints  # for each level, the number of free groups at which a fit there told it nothing


def allocate(design: Design, data: Columns, levels: int) -> Failures:
    return Failures(free=np.full(levels, NONE))


@inline
def _is_free(tree: Tree, level: int, column: int) -> bool:
    group = tree.groups.of_column[column]
    return group != NONE and tree.stack.free[level, group] != 0


@step
def _expects_none_used(tree: Tree, level: int) -> bool:
    """Whether the fit of the node's anchor has left every free group at 0."""
    anchors = tree.stack.anchors
    owner = tree.stack.nodes[level].anchor
    for k in range(anchors.anchors[owner].count):
        if anchors.fitted[owner, k] != 0 and tree.stack.quadratics.status[level, k] == FREE:
            return False
    return True


@inline
def is_worthwhile(tree: Tree, own: Failures, level: int) -> bool:
    """Whether a fit is likely to close the node, for less work than its search."""
    node = tree.stack.nodes[level]
    if not tree.fit.limited or node.anchor == NONE or own.free[level] == node.free:
        return False
    if not _expects_none_used(tree, level):
        return False
    work = _USUAL_STEPS * step_work(tree.fit, node.columns)
    return enumeration_work(tree, level, node.high - node.size) > work


@step
def tighten(tree: Tree, own: Failures, level: int) -> None:
    """Fit the node's full model to the end, and close the node if that uses no free group."""
    stack = tree.stack
    node = stack.nodes[level]
    fit = tree.fit
    state = fit.state[0]
    count = load_full_model(tree, level)
    for k in range(count):
        if _is_free(tree, level, fit.columns[k]):
            fit.coef[k] = 0.0
    enough = enough_to_close(tree, level)
    minimise(
        fit,
        count,
        Aim(useless=0.0, enough=enough, precision=PRECISE, steps=MOST_STEPS, hopeless=0.0),
    )
    node.bound = max(node.bound, state.bound)
    if node.bound >= enough:
        return

    uses_free_group = False
    for k in range(count):
        if fit.coef[k] != 0 and _is_free(tree, level, fit.columns[k]):
            uses_free_group = True
    if state.settled and not uses_free_group:
        stack.counters[0].found = node.size
        node.low = node.high + 1
        return

    take_last_step(fit, count)
    anchor_at_fit(tree, level, count, True)
    if _expects_none_used(tree, level):
        own.free[level] = node.free
