"""The quadratic model of a node's full model, which steers the tree but proves nothing.

It is the tableau ``T`` of the last Newton step, made at coefficients that are called its *centre*.
A sweep takes a column out of it. That predicts the next full model's objective and coefficients.
With ``b`` for those coefficients, a column ``k`` would then cost ``b[k]**2 / inv(H)[k, k]`` to
drop. A dropped column keeps its place, with an infinite least pivot so that it is not swept again.

The model cannot see the cost of a column that separates some rows, since those have no curvature.
Such *hidden* costs are measured once, at the root.

Of the limits on the coefficients it knows only which columns were pinned. They stay where they are.
"""

import math

import numpy as np

from ...compiler.jit import inline, step
from ...linalg.dense import add_scaled, copy_scaled
from ...linalg.sweep import HEAD, LEAST, RIGHT, SWEPT, copy_square, sweep, sweep_rest, sweep_work
from ..fit.design import NONE
from ..fit.step import PINNED, step_at
from .remainders import is_remainder
from .stack import Tree

# A column that a spare can stand in for costs nothing to drop, until the spare has gone too. It is
# given this fraction of the cost of both.
_REPLACEABLE = 0.5
_LEAST_PART = 1e-3  # a spare stands in for the columns that have a larger part in it


@step
def _predict_start(tree: Tree, level: int) -> None:
    """Make the minimum of the quadratic model the node's warm start."""
    stack = tree.stack
    models = stack.quadratics
    T = models.tableaus[level]
    for k in range(stack.nodes[level].modelled):
        change = T[RIGHT, k] if T[SWEPT, k] else 0.0
        stack.start[level, models.columns[level, k]] = models.centres[level, k] + change


@step
def _drop_column(tree: Tree, level: int, k: int) -> float:
    """Fix the coefficient at place ``k`` at 0; return the rise of the model's minimum."""
    models = tree.stack.quadratics
    T = models.tableaus[level]
    count = tree.stack.nodes[level].modelled
    # Undoing the sweep fixes the coefficient at the centre. From there it is moved to 0.
    rise = -sweep(T, count, k) if T[SWEPT, k] else 0.0
    coef = models.centres[level, k]
    rise += coef * (2 * T[RIGHT, k] + coef * T[HEAD + k, k])
    add_scaled(T[HEAD + k, :count], coef, T[RIGHT])
    T[LEAST, k] = math.inf
    models.centres[level, k] = 0.0
    tree.fit.state[0].work += 2 * sweep_work(count)
    return rise


@step
def adopt(tree: Tree, level: int, count: int) -> None:
    """Make a node's quadratic model from the fit that has just ended."""
    fit = tree.fit
    state = fit.state[0]
    models = tree.stack.quadratics
    node = tree.stack.nodes[level]
    if state.value > 0:
        node.modelled = count
        node.fitted = state.value - state.gain
    else:  # a perfect fit leaves no tableau
        node.modelled = 0
        node.fitted = 0.0
    node.predicted = node.fitted
    for k in range(count):
        models.columns[level, k] = fit.columns[k]
        models.centres[level, k] = fit.coef[k]
        if node.modelled and not fit.tableau[SWEPT, k]:  # the tableau has its step as taken
            models.centres[level, k] += step_at(fit, k)
        tree.stack.start[level, fit.columns[k]] = fit.coef[k]
    copy_square(fit.tableau, models.tableaus[level], node.modelled)

    node.remainder_gain = 0.0
    for k in range(node.modelled):
        if is_remainder(tree, fit.columns[k]):  # it serves only this fit
            node.remainder_gain += _drop_column(tree, level, k)
    _predict_start(tree, level)


@step
def load_into_fit(tree: Tree, level: int) -> int:
    """Give the fit the model's remaining columns and their tableau; return how many there are."""
    models = tree.stack.quadratics
    T = models.tableaus[level]
    places = tree.fit.columns  # it holds places in the model, until they are turned into columns
    count = 0
    for k in range(tree.stack.nodes[level].modelled):
        if T[LEAST, k] < math.inf:
            places[count] = k
            count += 1
    for i in range(SWEPT, HEAD + count):
        source = T[i if i < HEAD else HEAD + places[i - HEAD]]
        target = tree.fit.tableau[i]
        for k in range(count):
            target[k] = source[np.uint64(places[k])]  # unsigned, to skip the test for wrapping
    for k in range(count):
        tree.fit.columns[k] = models.columns[level, places[k]]
    return count


@step
def hand_down(tree: Tree, level: int) -> None:
    """Copy a node's warm start and quadratic model to the next level."""
    stack = tree.stack
    models = stack.quadratics
    count = stack.nodes[level].modelled
    copy_scaled(stack.start[level], 1.0, stack.start[level + 1])
    copy_square(models.tableaus[level], models.tableaus[level + 1], count)
    for k in range(count):
        models.columns[level + 1, k] = models.columns[level, k]
        models.centres[level + 1, k] = models.centres[level, k]


@step
def drop(tree: Tree, level: int, group: int) -> None:
    """Take a group out of a node's quadratic model, and update what that predicts."""
    models = tree.stack.quadratics
    node = tree.stack.nodes[level]
    for k in range(node.modelled):
        if tree.groups.of_column[models.columns[level, k]] == group:
            node.predicted += _drop_column(tree, level, k)
    # A column that depended on these may take their place, and then a remainder may be gone.
    regained = sweep_rest(models.tableaus[level], node.modelled)
    node.predicted -= regained
    if regained > 0:
        node.predicted += node.remainder_gain
    _predict_start(tree, level)


@step
def _extreme_group(tree: Tree, level: int, sign: float) -> int:
    """Return the free group whose cost to drop, times ``sign``, is the highest."""
    stack = tree.stack
    models = stack.quadratics
    T = models.tableaus[level]
    count = stack.nodes[level].modelled

    discounts = models.discounts
    for k in range(count):
        discounts[k] = 1.0
    for spare in range(count):
        is_spare = not T[SWEPT, spare] and T[LEAST, spare] < PINNED
        if is_spare:
            for k in range(count):
                if abs(T[HEAD + spare, k]) > _LEAST_PART:
                    discounts[k] = _REPLACEABLE

    scores = models.scores
    copy_scaled(tree.groups.hidden if count else tree.groups.merit, 1.0, scores)
    for k in range(count):
        column = models.columns[level, k]
        group = tree.groups.of_column[column]
        if T[SWEPT, k] and group != NONE:
            cost = stack.start[level, column] ** 2 / -T[HEAD + k, k]
            scores[group] += cost * discounts[k]
        elif T[LEAST, k] == PINNED and group != NONE:
            coef = models.centres[level, k]
            scores[group] += coef * (2 * T[RIGHT, k] + coef * T[HEAD + k, k])

    best = NONE
    most = -math.inf
    for group in range(len(scores)):
        if stack.free[level, group] and (best == NONE or sign * scores[group] > most):
            best = group
            most = sign * scores[group]
    return best


@inline
def costliest(tree: Tree, level: int) -> int:
    """Return the free group that costs most to drop; or with no model, that gains most alone."""
    return _extreme_group(tree, level, 1.0)


@inline
def cheapest(tree: Tree, level: int) -> int:
    """Return the free group that costs least to drop."""
    return _extreme_group(tree, level, -1.0)
