"""Prove a bound from an anchor by one pass over the rows, in single precision.

It works out the dual point of the package's docstring, for one ``lam``. The anchor's matrices have
shown that this point leaves no gradient. So the pass need only find its range and its divergence,
and those do not mind a few lost digits.

Say that rounding has moved the step by the length ``error``. That moves no row by more than
``reach * error`` of its range. And within the range, it changes twice the divergence of a step of
length ``s`` by less than ``8 error (s + error)``.
"""

import math

import numpy as np

from ...compiler import lanes
from ...compiler.jit import inline, step
from ...compiler.lanes import WIDTH, absolute, bits, load, lowest_bit, minimum, spread, store, where
from ...families.rows import divergence_factor
from ...linalg.passes import add_combination
from ..fit.derivatives import pass_work
from ..fit.design import NONE
from ..node import quadratic
from ..node.stack import Tree
from . import coupled
from .records import Anchors

SINGLE_ROUNDOFF = 2.0**-24
SINGLE_OPERATIONS = 10  # that round a row's change, besides one for each column
_COUPLED_ROUNDOFF = 1e-10  # far more than doubles lose, even where centring a column cancels
_SLOPE = 8  # as in the docstring
_FARTHEST = np.float32(0.98)  # the fraction of its range that a row may go
_MOST_ERROR = 0.01  # and the fraction that rounding may add to that
_LONGEST_CHANGE = 1e3  # of a predictor; it keeps the rounding of a proportion harmless
_AIM = 1.03  # the step is chosen so that the quadratic rises by this many times what is needed
_MEASURE_WORK = 6  # multiplications for each row
_OVERHEAD = 150.0


@inline
def slot_of(anchors: Anchors, level: int) -> int:
    """Return the slot for the rows of the anchor on a level."""
    return level % len(anchors.rows.slots)


@inline
def can_pass(tree: Tree, level: int) -> bool:
    """Whether a node has an anchor that proves bounds, and that still has its rows."""
    anchors = tree.stack.anchors
    owner = tree.stack.nodes[level].anchor
    if owner == NONE or not anchors.anchors[owner].proves:
        return False
    return anchors.rows.slots[slot_of(anchors, owner)].level == owner


@inline
def one_pass_work(tree: Tree, columns: int) -> float:
    """Estimate the work of a pass for a model of so many columns."""
    if tree.fit.is_coupled:
        return _OVERHEAD + pass_work(tree.fit, columns + coupled.MEASURE_WORK)
    return _OVERHEAD + pass_work(tree.fit, 0.4 * columns + _MEASURE_WORK)


@step
def _combine(tree: Tree, owner: int) -> None:
    """Put in ``anchors.changes`` the move of the predictors from an anchor's minimum to a model.

    ``anchors.coef`` has the model's coefficients by place, in the design's scale.
    """
    anchors = tree.stack.anchors
    anchor = anchors.anchors[owner]
    coef = anchors.coef
    listed = anchors.listed
    start = anchors.rows.from_minimum[slot_of(anchors, owner)]
    if anchor.remainders:  # they have their own copy
        for k in range(anchor.remainders):
            listed[k] = k
        saved = anchors.rows.remainders[slot_of(anchors, owner)]
        add_combination(saved, listed, anchor.remainders, coef, start, anchors.changes)
        start = anchors.changes
        for k in range(anchor.remainders):
            coef[k] = 0.0

    count = 0
    for j in range(0, anchor.count, WIDTH):
        nonzero = bits(load(coef, j) > 0) | bits(0 > load(coef, j))
        while nonzero:
            place = np.uint64(j + lowest_bit(nonzero))  # unsigned, to skip the tests for wrapping
            coef[count] = coef[place]
            listed[count] = anchors.columns[owner, place]
            count += 1
            nonzero &= nonzero - 1
    add_combination(tree.groups.singles, listed, count, coef, start, anchors.changes)
    tree.fit.state[0].work += one_pass_work(tree, count)


@step
def _divergence(anchors: Anchors, slot: int, lam: float) -> float:
    """Return twice the divergence of the dual point, or infinity if that is out of range."""
    rows = anchors.rows
    changes = anchors.changes
    of_step = rows.of_step[slot]
    damping = rows.damping[slot]
    variance = rows.variance[slot]
    proportion = rows.proportion[slot]
    divergence = spread(np.float32(0))
    for i in range(0, len(changes), WIDTH):
        t = load(damping, i) * (load(of_step, i) + lam * load(changes, i))
        toward_one = 0 - load(proportion, i) * t
        toward_zero = t + toward_one
        if bits(-_FARTHEST > minimum(toward_zero, toward_one)):
            return math.inf
        divergence = divergence + load(variance, i) * t * t * divergence_factor(
            toward_zero, toward_one
        )
    # Each lane's sum has its rounding, and a long change magnifies that of a proportion.
    summing = 1 + SINGLE_ROUNDOFF * (len(changes) / WIDTH + _LONGEST_CHANGE)
    return 2 * summing * lanes.total(divergence) * rows.unit[slot]


@inline
def _separate_divergence(tree: Tree, owner: int, lam: float, length: float, error: float) -> float:
    """Bound twice the divergence of a step that has this ``length``, but for an ``error``."""
    anchors = tree.stack.anchors
    reach = anchors.anchors[owner].reach
    _combine(tree, owner)
    if not (reach * error < _MOST_ERROR and reach * length < _LONGEST_CHANGE):
        return math.inf
    return _divergence(anchors, slot_of(anchors, owner), lam) + _SLOPE * error * (length + error)


@step
def one_pass(tree: Tree, level: int, of_full_model: bool, aim: float) -> float:
    """Return a bound on the objective of a node's full model, or else of its included groups.

    The bound tries to reach ``aim``, and no more. It is ``-inf`` if the dual point is out of range.
    """
    anchors = tree.stack.anchors
    models = tree.stack.quadratics
    which = models.backward if of_full_model else models.forward
    coef = which.right[level]
    status = models.status[level]
    distance = which.states[level].distance
    rounding = quadratic.rounding_of(tree, level, which)
    owner = tree.stack.nodes[level].anchor
    anchor = anchors.anchors[owner]
    needed = max(aim - anchor.value + anchor.gain, 0.0)
    lam = 1 - math.sqrt(max(1 - _AIM * needed / distance, 0.0)) if distance > 0 else 0.0

    along_gradient = ridge = sizes = spread(0.0)
    for j in range(0, anchor.count, WIDTH):
        signs = load(status, j)
        is_kept = signs * signs > 0 if of_full_model else 0 > signs
        target = where(is_kept, load(coef, j), 0.0)
        start = load(anchors.minimum, (owner, j))
        first_step = load(anchors.step, (owner, j))
        change = first_step + lam * (target - start)
        along_gradient = along_gradient + load(anchors.gradient, (owner, j)) * (target - start)
        ridge = ridge + load(anchors.penalty, (owner, j)) * change * change
        sizes = sizes + lam * (absolute(start) + absolute(target)) + absolute(first_step)
        store(anchors.coef, j, target * load(anchors.scale, (owner, j)))
        store(anchors.vectors, (0, j), change * load(anchors.scale, (owner, j)))

    slot = slot_of(anchors, owner)
    length = math.sqrt(anchor.gain) + lam * math.sqrt(distance)
    from_doubles = anchor.error + rounding * math.sqrt(anchor.size)
    roundings = (anchor.count + SINGLE_OPERATIONS) * lanes.total(sizes)
    if tree.fit.is_coupled:
        error = _COUPLED_ROUNDOFF * roundings + 2 * from_doubles
        by_place = anchors.vectors[0]
        divergence = coupled.divergence(tree.fit, anchors, owner, slot, by_place, length, error)
        tree.fit.state[0].work += one_pass_work(tree, anchor.count)
    else:
        error = SINGLE_ROUNDOFF * roundings + 2 * from_doubles
        divergence = _separate_divergence(tree, owner, lam, length, error)

    margin = 4 * from_doubles * (math.sqrt(distance) + length)
    rise = 2 * lam * (lanes.total(along_gradient) + distance - rounding * anchor.size)
    bound = anchor.value + rise - divergence - lanes.total(ridge) - margin
    return bound if bound > 0 else -math.inf  # NaN proves nothing
