"""Settle a node with at most one open slot, by proving a bound for each of its models.

The tests run from the cheapest to the dearest, and each sees only what those before it have left:

1. The anchor's tangents, for all columns at once and without the rows.
2. One pass from the anchor; see `anchor.one_pass`.
3. A step from the fit of the included groups; see `addition`.
4. A fit of the model itself. If even that does not rule it out, it is offered.
"""

import math

from ...compiler.jit import step
from ...compiler.lanes import WIDTH, bits, load, spread, store, where
from ...driver.pool import cutoff
from ...runtime.clock import SLICE
from ..anchor.one_pass import can_pass, one_pass
from ..anchor.tangents import distance_for
from ..bounds.listing import is_worthwhile
from ..fit.design import NONE
from ..fit.newton import MOST_STEPS, PRECISE, Aim, minimise
from ..fit.workspace import list_model
from ..node import quadratic
from ..node.costs import costliest, extreme_group
from ..node.remainders import add_remainders
from ..node.stack import Tree, cutoff_at, note_child
from . import addition
from .branching import exclude

_PRECISION = 1.0  # of the fit of the included groups, in mean deviances of a row
_TEST_WORK = 40.0  # of the test of all columns


@step
def _load(tree: Tree, size: int) -> int:
    """Give the fit the first ``size`` chosen groups; return the number of its columns.

    Their warm start is the latest fit of any included groups.
    """
    fit = tree.fit
    groups = tree.stack.chosen[:size]
    count = list_model(fit.intercept_column, tree.groups.starts, groups, fit.columns)
    for k in range(count):
        fit.coef[k] = tree.stack.latest[fit.columns[k]]
    return add_remainders(tree, count)


@step
def _fit_alone(tree: Tree, size: int, to_beat: float) -> None:
    """Fit the first ``size`` chosen groups. Leave them to be offered unless they are ruled out."""
    aim = Aim(useless=0.0, enough=to_beat, precision=PRECISE, steps=MOST_STEPS, hopeless=to_beat)
    minimise(tree.fit, _load(tree, size), aim)
    if not tree.fit.state[0].bound >= to_beat:
        tree.stack.counters[0].found = size


@step
def _fit_included(tree: Tree, level: int) -> None:
    """Fit the included groups roughly, and keep that fit for the scan and for later warm starts."""
    fit = tree.fit
    stack = tree.stack
    base = tree.base.state[0]
    size = stack.nodes[level].size
    count = _load(tree, size)
    precision = _PRECISION / len(fit.rows.y)
    minimise(
        fit,
        count,
        Aim(useless=0.0, enough=math.inf, precision=precision, steps=MOST_STEPS, hopeless=0.0),
    )
    base.size = size
    base.bound = fit.state[0].bound
    base.value = -math.inf
    if fit.state[0].value > 0 and count <= len(tree.base.hessian):
        addition.keep_fit(fit, tree.base, count)

    latest = stack.latest
    for column in range(len(latest)):
        latest[column] = 0.0
    for k in range(count):
        latest[fit.columns[k]] = fit.coef[k]


@step
def _anchor_rules_out(tree: Tree, level: int, to_beat: float) -> bool:
    """Whether the anchor proves that the groups which are included on a level cannot win."""
    forward = tree.stack.quadratics.forward
    if quadratic.proven_by(tree, level, forward) >= to_beat:
        return True
    if not can_pass(tree, level) or not quadratic.predicted_by(tree, level, forward) >= to_beat:
        return False
    return one_pass(tree, level, False, to_beat) >= to_beat


@step
def _settle_included(tree: Tree, level: int) -> None:
    """Rule out the model of the included groups, or leave it to be offered."""
    node = tree.stack.nodes[level]
    to_beat = cutoff_at(tree, level, node.size)
    if node.bound >= to_beat or (node.anchor != NONE and _anchor_rules_out(tree, level, to_beat)):
        return
    if node.high > node.size:  # the scan will need this fit
        _fit_included(tree, level)
        if tree.base.state[0].bound >= to_beat:
            return
    _fit_alone(tree, node.size, to_beat)


@step
def _settle_addition(tree: Tree, level: int, group: int) -> None:
    """Rule out the model of the included groups and this one, or leave it to be offered."""
    stack = tree.stack
    node = stack.nodes[level]
    to_beat = tree.fit.unit * cutoff(tree.pool, node.size + 1, node.df + tree.groups.df[group])
    if node.bound >= to_beat:
        return
    if node.anchor != NONE:  # the next level serves as scratch
        quadratic.hand_down(tree, level, False)
        quadratic.decide(tree, level + 1, group, quadratic.IN)
        if _anchor_rules_out(tree, level + 1, to_beat):
            return

    base = tree.base.state[0]
    if base.size != node.size:
        _fit_included(tree, level)
    column = tree.groups.starts[group]
    is_single = tree.groups.starts[group + 1] == column + 1
    if is_single and addition.rules_out(tree.fit, tree.base, column, to_beat):
        return
    stack.chosen[node.size] = group
    _fit_alone(tree, node.size + 1, to_beat)


@step
def _next_contender(tree: Tree, level: int) -> int:
    """Return the costliest free group that the anchor's tangents do not rule out, or `NONE`.

    Dropping the costliest first raises the full model's bound soonest.
    """
    node = tree.stack.nodes[level]
    if node.anchor == NONE:
        return costliest(tree, level)
    anchors = tree.stack.anchors
    models = tree.stack.quadratics
    forward = models.forward
    state = forward.states[level]
    needed = distance_for(anchors, node.anchor, cutoff_at(tree, level, node.high))
    surplus = max(quadratic.least_distance(tree, level, forward) - needed, 0.0)
    tree.fit.state[0].work += _TEST_WORK

    any_left = 0
    for j in range(0, anchors.anchors[node.anchor].count, WIDTH):
        gradient = load(forward.right, (level, j))
        pivot = load(forward.diagonal, (level, j)) - state.rounding
        affordable = where(load(anchors.is_single, (node.anchor, j)) > 0, surplus * pivot, 0.0)
        status = load(models.status, (level, j))
        contenders = where(affordable > gradient * gradient, spread(0.0), status)
        store(models.contenders, j, contenders)
        any_left |= bits(contenders > 0)
    if not any_left:
        return NONE
    return extreme_group(tree, level, models.contenders, 1.0)


@step
def scan(tree: Tree, level: int) -> None:
    """Settle the model of the included groups, and then exclude the free groups one by one.

    It stops early once a bound may settle the rest, at a model to offer, or after a slice of work.
    The node then holds what is left.
    """
    stack = tree.stack
    node = stack.nodes[level]
    state = tree.fit.state[0]
    deadline = state.work + SLICE
    if node.low <= node.size:
        node.low = node.size + 1
        _settle_included(tree, level)

    while node.high > node.size and node.free > 0 and stack.counters[0].found == NONE:
        work_before = state.work
        group = _next_contender(tree, level)
        if group == NONE:
            node.high = node.size
            return
        _settle_addition(tree, level, group)
        exclude(tree, level, group)
        note_child(node, state.work - work_before)
        is_closed = node.bound >= cutoff_at(tree, level, node.high)
        if is_closed or state.work >= deadline or is_worthwhile(tree, stack.bounds, level):
            return
