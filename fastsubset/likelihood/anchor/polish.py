"""Bring a fit of a node's full model near its minimum, with no new Hessian.

Each step goes along the gradient times the inverse that the node has from its anchor. That inverse
is of other curvatures, so the step's length comes from the true curvature in its direction. A step
takes two passes over the columns, where a Hessian takes one for every pair of them.
"""

from ...compiler import lanes
from ...compiler.jit import step
from ...compiler.lanes import WIDTH, load, spread, store
from ...linalg.passes import add_combination, products
from ..fit.derivatives import centre, evaluate, evaluate_combined, pass_work
from ..fit.design import NONE
from ..fit.newton import step_work
from ..fit.workspace import Fit
from ..node import updates
from ..node.quadratic import place_of
from ..node.stack import Tree

_SMALL_REACH = 0.5  # a step that takes no row further than this fraction of its range is the last
_SMALL_GAIN = 1.0  # and so is one that gains less deviance, where rows are coupled
_LONGEST = 2.0  # times the step that the inverse gives
_LEAST_DESCENT = 0.2  # a step must keep this fraction of its promise
_CUT = 0.25  # what is left of one that does not
_MOST_CUTS = 4


@step
def _find_direction(tree: Tree, level: int, count: int) -> float:
    """Put the direction in ``fit.trial``, and return the downhill slope along it."""
    fit = tree.fit
    anchors = tree.stack.anchors
    owner = tree.stack.nodes[level].anchor
    places = anchors.anchors[owner].count
    gradient = anchors.vectors[0]
    direction = anchors.vectors[1]
    products(fit.X, fit.columns, count, fit.rows.residual, fit.trial)
    for j in range(0, places, WIDTH):
        store(gradient, j, 0.0)
    for k in range(count):
        column = fit.columns[k]
        place = anchors.places[owner, column]
        downhill = fit.trial[k] - fit.penalty[column] * fit.coef[k]
        gradient[place] = downhill * anchors.scale[owner, place]

    updates.multiply(tree.stack.quadratics.backward, level, owner, places, gradient, direction)
    slope = 0.0
    for k in range(count):
        place = anchors.places[owner, fit.columns[k]]
        fit.trial[k] = direction[place] * anchors.scale[owner, place]
        slope += direction[place] * gradient[place]
    return slope


@step
def _curvature(tree: Tree, count: int) -> float:
    """Return the curvature along the direction, and keep its change of the predictors."""
    fit = tree.fit
    rows = fit.rows
    change = rows.dual_residual
    add_combination(fit.X, fit.columns, count, fit.trial, fit.coef[:0], change)
    if fit.is_coupled:
        centre(fit, change, fit.centred[0])
        change = fit.centred[0]
    curvatures = spread(0.0)
    for i in range(0, len(change), WIDTH):
        curvatures = curvatures + load(rows.variance, i) * load(change, i) * load(change, i)
    curvature = lanes.total(curvatures)
    for k in range(count):
        curvature += fit.penalty[fit.columns[k]] * fit.trial[k] ** 2
    return curvature


@step
def _move(fit: Fit, count: int, length: float) -> float:
    """Go so far along the direction, and return the objective there."""
    rows = fit.rows
    for i in range(0, len(rows.y), WIDTH):
        store(rows.linear, i, load(rows.linear, i) + length * load(rows.dual_residual, i))
    for k in range(count):
        fit.coef[k] += length * fit.trial[k]
    return evaluate_combined(fit, fit.coef, count)


@step
def _take_step(tree: Tree, level: int, count: int) -> bool:
    """Take one step, and note what it promised as the fit's gain. Return whether it did better."""
    fit = tree.fit
    state = fit.state[0]
    slope = _find_direction(tree, level, count)
    length = min(slope / _curvature(tree, count), _LONGEST) if slope > 0 else 0.0
    state.gain = length * slope
    state.work += pass_work(fit, 2 * count + 6) + 0.2 * count**2
    value = _move(fit, count, length)
    for _ in range(_MOST_CUTS):
        if value <= state.value - _LEAST_DESCENT * length * slope:
            state.value = value
            return True
        value = _move(fit, count, (_CUT - 1) * length)
        length *= _CUT
    return False


@step
def polish(tree: Tree, level: int, count: int) -> bool:
    """Improve the fit's warm start. Return whether it is now near the minimum, and evaluated there.

    The fit's gain is then that of the last step, which is more than is left. It gives up once it
    has cost as much as a step of Newton's method.
    """
    fit = tree.fit
    state = fit.state[0]
    owner = tree.stack.nodes[level].anchor
    if fit.limited:
        return False
    for column in fit.columns[:count]:
        if place_of(tree, level, column) == NONE:
            return False
    state.value = evaluate(fit, fit.coef, count)
    if not state.value <= fit.unit:
        return False
    small_gain = (_SMALL_REACH / tree.stack.anchors.anchors[owner].reach) ** 2
    if fit.is_coupled:  # its reach is far more than any row goes
        small_gain = _SMALL_GAIN
    newton_work = step_work(fit, count)
    began = state.work
    while state.work - began < newton_work and _take_step(tree, level, count):
        if state.gain <= small_gain:
            return True
    return False
