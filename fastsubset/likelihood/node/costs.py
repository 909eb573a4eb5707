"""Choose among a node's free groups by what they would cost to drop, or gain if added."""

import math

from ...compiler import lanes
from ...compiler.jit import Floats, inline, step
from ...compiler.lanes import (
    WIDTH,
    Lanes,
    bits,
    load,
    lowest_bit,
    maximum,
    minimum,
    spread,
    store,
    where,
)
from ..fit.design import NONE
from .quadratic import LEAST_PIVOT
from .stack import Tree

# A column that a spare can stand in for costs nothing to drop, until the spare has gone too. The
# search is steered by this fraction of the cost of both.
_REPLACEABLE = 0.5
_HIGHEST = 1e300  # keeps a cost finite, and so comparable


@inline
def costs_at(tree: Tree, level: int, j: int) -> Lanes:
    """Return the costs of the places from ``j`` on, were no spare to stand in for them."""
    backward = tree.stack.quadratics.backward
    coef = load(backward.right, (level, j))
    return maximum(coef * coef / load(backward.diagonal, (level, j)), 0.0)  # a spare has 0 / 0


@step
def _sum_by_group(tree: Tree, level: int, scores: Floats) -> None:
    """Give each free place the sum of the scores in its group."""
    anchors = tree.stack.anchors
    owner = tree.stack.nodes[level].anchor
    starts = tree.groups.starts
    for group in tree.groups.wide:
        if tree.stack.free[level, group]:
            places = anchors.places[owner, starts[group] : starts[group + 1]]
            total = 0.0
            for k in places:
                total += scores[k]
            for k in places:
                scores[k] = total


@step
def _highest_group(tree: Tree, level: int, among: Floats) -> int:
    """Return the group with the highest score, of the places where ``among`` is positive."""
    anchors = tree.stack.anchors
    owner = tree.stack.nodes[level].anchor
    count = anchors.anchors[owner].count
    scores = tree.stack.quadratics.scores
    if len(tree.groups.wide):
        _sum_by_group(tree, level, scores)

    highest = spread(-math.inf)
    for j in range(0, count, WIDTH):
        highest = maximum(where(load(among, j) > 0, load(scores, j), -math.inf), highest)
    top = lanes.largest(highest)
    for j in range(0, count, WIDTH):
        found = bits(load(scores, j) >= top) & bits(load(among, j) > 0)
        if found:
            return anchors.groups[owner, j + lowest_bit(found)]
    return NONE


@step
def most_gainful(tree: Tree, level: int) -> int:
    """Return the free group that gains most when it joins the included ones."""
    anchors = tree.stack.anchors
    models = tree.stack.quadratics
    owner = tree.stack.nodes[level].anchor
    for j in range(0, anchors.anchors[owner].count, WIDTH):
        gradient = load(models.forward.right, (level, j))
        pivot = load(models.forward.diagonal, (level, j))
        gains = where(pivot > LEAST_PIVOT, maximum(gradient * gradient / pivot, 0.0), 0.0)
        store(models.scores, j, minimum(gains + load(anchors.hidden, (owner, j)), _HIGHEST))
    return _highest_group(tree, level, models.status[level])


@step
def extreme_group(tree: Tree, level: int, among: Floats, sign: float) -> int:
    """Return the group whose cost, times ``sign``, is the highest; or `NONE` if there is none.

    It looks at the places of the node's anchor where ``among`` is positive.
    """
    anchors = tree.stack.anchors
    models = tree.stack.quadratics
    owner = tree.stack.nodes[level].anchor
    count = anchors.anchors[owner].count
    scores = models.scores
    for j in range(0, count, WIDTH):
        costs = costs_at(tree, level, j)
        costs = where(load(models.replaceable, (level, j)) > 0, _REPLACEABLE * costs, costs)
        store(scores, j, sign * minimum(costs + load(anchors.hidden, (owner, j)), _HIGHEST))
    return _highest_group(tree, level, among)


@step
def costliest(tree: Tree, level: int) -> int:
    """Return the free group that costs most to drop; or with no anchor, that gains most alone."""
    if tree.stack.nodes[level].anchor != NONE:
        return extreme_group(tree, level, tree.stack.quadratics.status[level], 1.0)
    ranking = tree.groups.by_merit
    node = tree.stack.nodes[level]
    while not tree.stack.free[level, ranking[node.ranked]]:
        node.ranked += 1
    return ranking[node.ranked]


@inline
def cheapest(tree: Tree, level: int) -> int:
    """Return the free group that costs least to drop from a node that has an anchor."""
    return extreme_group(tree, level, tree.stack.quadratics.status[level], -1.0)
