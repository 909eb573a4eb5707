"""Move a fit of a node's full model to where an anchor will serve best.

An anchor is true wherever it is made. But its dual points stay in range only near it, and its
Hessian steers well only if the rows have some variance left.
"""

import math

from ...compiler.jit import step
from ..fit.derivatives import evaluate
from ..fit.design import NONE
from ..fit.step import confine
from ..fit.workspace import Fit
from ..node import quadratic
from ..node.stack import Tree

_SHRINKAGE = 0.7
_MOST_SHRINKINGS = 40
# The tangents prove little once the rise that is needed, times the squared reach, is past this.
_TANGENTS_FAIL = 3.0
_OF_THE_WAY = 0.7  # to the dual point that would just rule out the included groups
_MOST_RISE = 0.7  # of the way from the full model's objective to that of the included groups


@step
def shrink(fit: Fit, count: int, least: float) -> None:
    """Shrink coefficients that nearly separate the rows, until the objective is ``least``."""
    state = fit.state[0]
    for _ in range(_MOST_SHRINKINGS):
        for k in range(count):
            fit.coef[k] *= _SHRINKAGE
        state.value = evaluate(fit, fit.coef, count)
        if state.value >= least:
            break


@step
def move_toward_included(tree: Tree, level: int, count: int, cutoff: float) -> bool:
    """Where the cutoff is far above the fit, move that toward the fit of the included groups.

    The dual points of the node's models then lie around the anchor, and not all far to one side of
    it. That costs the anchor its tangents, but makes more of its passes succeed. Return whether it
    has moved.
    """
    fit = tree.fit
    state = fit.state[0]
    anchors = tree.stack.anchors
    models = tree.stack.quadratics
    owner = tree.stack.nodes[level].anchor
    if owner == NONE:
        return False
    needed = cutoff - state.value
    possible = quadratic.predicted_by(tree, level, models.forward) - state.value
    if not (needed * anchors.anchors[owner].reach ** 2 > _TANGENTS_FAIL and possible > 0):
        return False

    fraction = _OF_THE_WAY * (1 - math.sqrt(1 - min(needed / possible, _MOST_RISE)))
    for k in range(count):
        place = quadratic.place_of(tree, level, fit.columns[k])
        target = 0.0
        if place != NONE and models.status[level, place] == quadratic.IN:
            target = models.forward.right[level, place] * anchors.scale[owner, place]
        fit.trial[k] = fit.coef[k] + fraction * (target - fit.coef[k])
    confine(fit, fit.trial, count)
    value = evaluate(fit, fit.trial, count)
    if not value < state.value + possible:  # the old anchor has misjudged the included groups
        evaluate(fit, fit.coef, count)
        return False
    for k in range(count):
        fit.coef[k] = fit.trial[k]
    state.value = value
    return True
