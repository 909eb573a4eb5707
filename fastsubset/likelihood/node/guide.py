"""The full model's quadratic approximation, which steers the tree but proves nothing.

It is the tableau of the last Newton step. A sweep takes a column out of it. That predicts the next
full model's objective and coefficients, and what each column would then cost to drop.

It cannot see the cost of a column that separates some rows, since those have no curvature. Such
*hidden* costs are measured once, at the root.
"""

import math

import numpy as np

from ...compiler.jit import inline, step
from ...linalg.dense import add_scaled, copy_scaled
from ...linalg.sweep import HEAD, LEAST, RIGHT, SWEPT, copy_square, sweep, sweep_rest, sweep_work
from .remainders import is_remainder
from .stack import NONE, Tree

# A column that another can stand in for costs nothing to drop, until that one has gone too.
_REPLACEABLE = 0.5  # the share of the cost of both that it is given
_LEAST_TIE = 1e-3


@step
def _predict(tree: Tree, level: int) -> None:
    stack, T = tree.stack, tree.stack.guides[level]
    for k in range(stack.nodes[level].guided):
        change = T[RIGHT, k] if T[SWEPT, k] else 0.0
        stack.start[level, stack.guided[level, k]] = stack.base[level, k] + change


@step
def _drop_column(tree: Tree, level: int, k: int) -> float:
    """Take the column at place ``k`` out of the guide; return the rise of its objective."""
    stack, T = tree.stack, tree.stack.guides[level]
    count = stack.nodes[level].guided
    rise = -sweep(T, count, k) if T[SWEPT, k] else 0.0
    coef = stack.base[level, k]
    rise += coef * (2 * T[RIGHT, k] + coef * T[HEAD + k, k])
    add_scaled(T[HEAD + k, :count], coef, T[RIGHT])
    T[LEAST, k] = math.inf
    stack.base[level, k] = 0.0
    tree.fit.state[0].work += 2 * sweep_work(count)
    return rise


@step
def adopt(tree: Tree, level: int, count: int) -> None:
    """Take the fit that has just been made as the guide."""
    stack, fit, node, state = tree.stack, tree.fit, tree.stack.nodes[level], tree.fit.state[0]
    node.guided = count if state.value > 0 else 0
    node.fitted = node.predicted = state.value - state.gain if state.value > 0 else 0.0
    for k in range(count):
        stack.guided[level, k], stack.base[level, k] = fit.columns[k], fit.coef[k]
        stack.start[level, fit.columns[k]] = fit.coef[k]
    copy_square(fit.tableau, stack.guides[level], node.guided)
    node.at_stake = 0.0
    for k in range(node.guided):
        if is_remainder(tree, fit.columns[k]):  # it serves only this fit
            node.at_stake += _drop_column(tree, level, k)
    _predict(tree, level)


@step
def lend(tree: Tree, level: int) -> int:
    """Give the fit the columns that are left, and their tableau; return how many."""
    stack, T, places, count = tree.stack, tree.stack.guides[level], tree.fit.columns, 0
    for k in range(stack.nodes[level].guided):
        if T[LEAST, k] < math.inf:
            places[count], count = k, count + 1
    for i in range(SWEPT, HEAD + count):
        source, target = T[i if i < HEAD else HEAD + places[i - HEAD]], tree.fit.tableau[i]
        for k in range(count):
            target[k] = source[np.uint64(places[k])]
    for k in range(count):
        places[k] = stack.guided[level, places[k]]
    return count


@step
def hand_down(tree: Tree, level: int) -> None:
    stack, count = tree.stack, tree.stack.nodes[level].guided
    copy_scaled(stack.start[level], 1.0, stack.start[level + 1])
    copy_square(stack.guides[level], stack.guides[level + 1], count)
    for k in range(count):
        stack.guided[level + 1, k], stack.base[level + 1, k] = (
            stack.guided[level, k],
            stack.base[level, k],
        )


@step
def drop(tree: Tree, level: int, group: int) -> None:
    stack, node, T = tree.stack, tree.stack.nodes[level], tree.stack.guides[level]
    count = node.guided
    for k in range(count):
        if tree.groups.of_column[stack.guided[level, k]] == group:
            node.predicted += _drop_column(tree, level, k)
    regained = sweep_rest(T, count)  # a column that depended on these may take their place
    node.predicted -= regained
    if regained > 0:  # and then a remainder may be gone
        node.predicted += node.at_stake
    _predict(tree, level)


@step
def _extreme(tree: Tree, level: int, sign: float) -> int:
    """The free group with the highest score times ``sign``."""
    stack, T, scores = tree.stack, tree.stack.guides[level], tree.stack.scores
    count, best, most = stack.nodes[level].guided, NONE, -math.inf
    copy_scaled(tree.groups.hidden if count else tree.groups.merit, 1.0, scores)
    for k in range(count):
        stack.shares[k] = 1.0
    for spare in range(count):
        for k in range(count * (not T[SWEPT, spare] and T[LEAST, spare] < math.inf)):
            if abs(T[HEAD + spare, k]) > _LEAST_TIE:
                stack.shares[k] = _REPLACEABLE
    for k in range(count):
        column = stack.guided[level, k]
        if T[SWEPT, k] and tree.groups.of_column[column] != NONE:
            cost = stack.start[level, column] ** 2 / -T[HEAD + k, k]
            scores[tree.groups.of_column[column]] += cost * stack.shares[k]
    for group in range(len(scores)):
        if stack.free[level, group] and (best == NONE or sign * scores[group] > most):
            best, most = group, sign * scores[group]
    return best


@inline
def costliest(tree: Tree, level: int) -> int:
    """The free group that costs most to drop; or with no guide, that gains most alone."""
    return _extreme(tree, level, 1.0)


@inline
def cheapest(tree: Tree, level: int) -> int:
    return _extreme(tree, level, -1.0)
