"""Make a node's anchor from a fit of its full model.

The fit's system is scaled to a unit diagonal and swept. The included columns go first, and the
tableau at that point starts the node's forward updates. The final one starts its backward updates.
"""

import math

from ...compiler import lanes
from ...compiler.jit import Floats, inline, step
from ...compiler.lanes import WIDTH, load, spread, store, where
from ...linalg.dense import ROUNDOFF
from ...linalg.sweep import HEAD, LEAST, RIGHT, SWEPT, copy_square, solve_again, sweep, sweep_work
from ...linalg.weighted_gram import BLOCK
from ..fit.derivatives import choose_curvature, differentiate
from ..fit.design import NONE
from ..fit.dual import least_value
from ..fit.step import limit_toward
from ..node import quadratic, updates
from ..node.quadratic import FREE, IN
from ..node.remainders import is_remainder
from ..node.stack import Tree
from .coupled import save_rows
from .leverage import damp, find_reach
from .one_pass import SINGLE_OPERATIONS, SINGLE_ROUNDOFF, slot_of
from .relations import find_relation
from .tangents import draw_tangents

_IGNORABLE = 1e-3  # a row may be ignored if it has this fraction of the mean deviance
_MOST_REACH = 2.0  # rows are damped to this many times the mean squared reach


@step
def _describe_places(tree: Tree, level: int, count: int) -> None:
    """Note which column and group each place of the fit has, and whether that is free."""
    stack = tree.stack
    anchors = stack.anchors
    status = stack.quadratics.status[level]
    anchors.anchors[level].count = count
    anchors.anchors[level].remainders = 0
    for k in range(0, count, WIDTH):
        store(status, k, 0.0)
    for k in range(count):
        column = tree.fit.columns[k]
        group = tree.groups.of_column[column]
        anchors.columns[level, k] = column
        anchors.places[level, column] = k
        anchors.groups[level, k] = group
        status[k] = IN
        if is_remainder(tree, column):
            anchors.anchors[level].remainders += 1
        if group != NONE and stack.free[level, group]:
            width = tree.groups.starts[group + 1] - tree.groups.starts[group]
            status[k] = FREE
            anchors.is_single[level, k] = width == 1
            anchors.hidden[level, k] = tree.groups.hidden[group] / width


@step
def _scale_system(tree: Tree, level: int, count: int) -> None:
    """Give the fit's system a unit diagonal, and zeros in its padding."""
    system = tree.fit.system
    anchors = tree.stack.anchors
    scale = anchors.scale[level]
    for k in range(0, count, WIDTH):
        store(scale, k, 0.0)
        store(anchors.fitted, (level, k), 0.0)
    for k in range(count):
        diagonal = system[HEAD + k, k]
        scale[k] = 1 / math.sqrt(diagonal) if diagonal > 0 else 1.0
        system[LEAST, k] = max(system[LEAST, k] * scale[k] ** 2, quadratic.LEAST_PIVOT)
        anchors.penalty[level, k] = tree.fit.penalty[tree.fit.columns[k]] * scale[k] ** 2
        anchors.fitted[level, k] = tree.fit.coef[k] / scale[k]
    for i in range(RIGHT, HEAD + count):
        factor = 1.0 if i == RIGHT else scale[i - HEAD]
        for j in range(0, count, WIDTH):
            scales = load(scale, j)
            store(system, (i, j), where(scales > 0, factor * load(system, (i, j)) * scales, 0.0))


@step
def _sweep_places(tree: Tree, level: int, count: int, wanted: float, rank: int) -> int:
    """Sweep the places whose status is ``wanted``, after ``rank`` others; return the new rank.

    Just before its sweep, a column's row of the tableau has its regression on those before it.
    That gives its row of the whitening, in the design's scale and the unit of the rows' slot.
    """
    anchors = tree.stack.anchors
    T = tree.fit.tableau
    scale = anchors.scale[level]
    for k in range(count):
        pivot = T[HEAD + k, k]
        if tree.stack.quadratics.status[level, k] != wanted or not pivot > T[LEAST, k]:
            continue
        factor = math.sqrt(tree.fit.state[0].value / pivot)
        for j in range(rank):
            earlier = anchors.order[j]
            anchors.whitening[rank, j] = -factor * T[HEAD + k, earlier] * scale[earlier]
        anchors.whitening[rank, rank] = factor * scale[k]
        anchors.whitening[rank, rank + 1] = 0.0
        anchors.order[rank] = k
        sweep(T, count, k)
        rank += 1
    return rank


@step
def _factorise(tree: Tree, level: int, count: int) -> int:
    """Sweep the scaled system, and return its rank."""
    fit = tree.fit
    models = tree.stack.quadratics
    copy_square(fit.system, fit.tableau, count)
    included = _sweep_places(tree, level, count, IN, 0)
    updates.begin(models.forward, level, fit.tableau, count, 1.0)
    rank = _sweep_places(tree, level, count, FREE, included)
    updates.begin(models.backward, level, fit.tableau, count, -1.0)
    fit.state[0].work += (count + 4) * sweep_work(count) + count**2
    return rank


@step
def _find_relations(tree: Tree, level: int, count: int) -> bool:
    """List the relation of each column that is not swept; return whether all of them hold."""
    models = tree.stack.quadratics
    all_hold = True
    found = 0
    for k in range(count):
        if not tree.fit.tableau[SWEPT, k]:
            if not find_relation(tree, level, k, models.relations[level, found]):
                all_hold = False
            models.spares[level, found] = k
            found += 1
    tree.stack.nodes[level].relations = found
    return all_hold


@inline
def _is_in_relation(tree: Tree, level: int, k: int) -> bool:
    is_member = False
    for r in range(tree.stack.nodes[level].relations):
        if tree.stack.quadratics.relations[level, r, k] != 0:
            is_member = True
    return is_member


@step
def _find_minimum(tree: Tree, level: int, count: int) -> None:
    """Solve for the anchor's minimum, and move that along the relations until each spare has 0.

    A gradient that points past a limit can gain nothing, so it is left out. But that must not
    leave a gradient along a relation.
    """
    fit = tree.fit
    anchors = tree.stack.anchors
    models = tree.stack.quadratics
    minimum = anchors.minimum[level]
    for k in range(count):
        is_pinned = fit.limited and limit_toward(fit, k, fit.system[RIGHT, k]) == 0
        if is_pinned and not _is_in_relation(tree, level, k):
            fit.system[RIGHT, k] = 0.0
    anchors.anchors[level].gain = solve_again(fit.system, fit.tableau, count)

    for j in range(0, count, WIDTH):
        is_place = load(anchors.scale, (level, j)) > 0
        change = where(load(fit.tableau, (SWEPT, j)) > 0, load(fit.tableau, (RIGHT, j)), 0.0)
        change = where(is_place, change, 0.0)
        store(anchors.step, (level, j), change)
        store(minimum, j, load(anchors.fitted, (level, j)) + change)
        store(anchors.gradient, (level, j), load(fit.system, (RIGHT, j)))
    for r in range(tree.stack.nodes[level].relations):
        along = minimum[models.spares[level, r]]
        for j in range(0, count, WIDTH):
            store(minimum, j, load(minimum, j) - along * load(models.relations, (level, r, j)))


@step
def _squared_length(system: Floats, count: int, x: Floats) -> float:
    """Return ``x' H x``."""
    result = spread(0.0)
    for k in range(count):
        for j in range(0, count, WIDTH):
            result = result + x[k] * load(system, (HEAD + k, j)) * load(x, j)
    return max(lanes.total(result), 0.0)


@step
def _allow_for_rounding(tree: Tree, level: int, count: int) -> None:
    """Find the margins that keep an anchor's bounds true."""
    fit = tree.fit
    rows = fit.rows
    anchors = tree.stack.anchors
    anchor = anchors.anchors[level]
    squares = spread(0.0)
    for i in range(0, len(rows.y), WIDTH):
        residual = load(rows.residual, i)
        squares = squares + residual * residual * load(rows.inverse_weight, i)
    length = math.sqrt(lanes.total(squares))
    anchor.value = least_value(fit, count, length) - fit.state[0].ignored

    # Each sum of the Hessian runs through a block of rows, then the blocks, and then the sweeps.
    terms = BLOCK / 2 + len(rows.y) / BLOCK + 4 * count
    anchor.precision = count * terms * ROUNDOFF

    trace = 0.0  # of the inverse, which is more than its norm
    gradient_error = 0.0
    coefficients = 0.0
    steps = 0.0
    for k in range(count):
        coefficients += abs(anchors.minimum[level, k]) + abs(anchors.fitted[level, k])
        steps += abs(anchors.step[level, k])
        if fit.tableau[SWEPT, k]:
            trace -= fit.tableau[HEAD + k, k]
            gradient_error += anchors.scale[level, k] * math.sqrt(-fit.tableau[HEAD + k, k])
    gradient_error *= (len(rows.y) / WIDTH + WIDTH) * ROUNDOFF * length  # its sums run in lanes
    anchor.rounding = anchor.precision * (1 + trace)
    from_solving = anchor.precision * coefficients + anchor.rounding * math.sqrt(anchor.gain)
    anchor.error = gradient_error + from_solving
    anchor.size = _squared_length(fit.system, count, anchors.minimum[level])

    if fit.is_coupled:  # its reach does not come from single precision
        return
    # The whitening cancels, and loses at most this fraction of a whitened row's length.
    in_singles = SINGLE_ROUNDOFF * (count + SINGLE_OPERATIONS)
    lost = in_singles * math.sqrt(count * trace)
    anchor.reach = anchor.reach / (1 - lost) if lost < 1 else math.inf
    anchor.first_reach += anchor.reach * (anchor.error + in_singles * steps)


@step
def _save_remainders(tree: Tree, level: int) -> None:
    """Copy the fit's remainders, which the next fit will overwrite. They come first in it."""
    fit = tree.fit
    anchors = tree.stack.anchors
    for k in range(anchors.anchors[level].remainders):
        for i in range(0, len(fit.rows.y), WIDTH):
            entries = lanes.narrow(load(fit.X, (fit.columns[k], i)))
            store(anchors.rows.remainders, (slot_of(anchors, level), k, i), entries)


@step
def make_anchor(tree: Tree, level: int, count: int, highest: float) -> None:
    """Anchor a node at the fit's coefficients, which `evaluate` has just been given.

    No bound above ``highest`` will be needed.
    """
    fit = tree.fit
    state = fit.state[0]
    anchors = tree.stack.anchors
    anchor = anchors.anchors[level]
    node = tree.stack.nodes[level]
    rows = anchors.rows
    slot = slot_of(anchors, level)
    # With no anchor above it, any leverages that its slot still has are better than none.
    earlier = slot if node.anchor == NONE else slot_of(anchors, node.anchor)
    _describe_places(tree, level, count)

    choose_curvature(fit, _IGNORABLE * state.value / len(fit.rows.y))
    if not fit.is_coupled:
        damp(fit, rows, earlier, slot, _MOST_REACH * rows.slots[earlier].typical)
    differentiate(fit, count)
    _scale_system(tree, level, count)
    rank = _factorise(tree, level, count)
    relations_hold = _find_relations(tree, level, count)
    _find_minimum(tree, level, count)

    if fit.is_coupled:
        save_rows(fit, anchors, level, slot)
    else:
        find_reach(fit, anchors, level, slot, rank)
    rows.slots[slot].level = level
    _save_remainders(tree, level)

    _allow_for_rounding(tree, level, count)
    is_precise = anchor.rounding < quadratic.MOST_ROUNDING and anchor.reach < math.inf
    is_finite = abs(anchor.value) + anchor.gain + anchor.error + anchor.size < math.inf
    anchor.proves = relations_hold and is_precise and is_finite
    draw_tangents(anchors, level, highest, not fit.is_coupled)
    node.anchor = level
    quadratic.begin(tree, level)
