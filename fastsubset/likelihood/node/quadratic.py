"""Follow two distances from a node's anchor: those of its included groups and its full model.

`anchor` says what a distance is. Both are least squares, on matrices that `updates` keeps.

**Forward**, the matrix is the Hessian with the included columns swept. ``right`` has the
coefficients of those, and the gradients of the free columns. Including a free column takes
``right**2 / diagonal`` off the distance.

**Backward**, the matrix is the inverse of the full model's Hessian, and ``right`` has its
coefficients. Dropping a column adds ``right**2 / diagonal`` to the distance: that is its *cost*.
A spare has zeros there. Dropping any column that has a part in its relation costs nothing, since
the spare then takes that column's place.

The anchor cannot see the cost of a column that separates some rows, since those have no curvature.
Such *hidden* costs are measured once, at the root, and only steer the search.
"""

import math

from ...compiler import lanes
from ...compiler.jit import inline, step
from ...compiler.lanes import WIDTH, bits, load, spread, store, where
from ...linalg.sweep import SWEPT
from ..anchor.tangents import bound_at
from ..fit.design import NONE
from . import updates
from .stack import Tree

# The status of a place.
IN = -1.0
OUT = 0.0
FREE = 1.0

MOST_ROUNDING = 1e-2
"""A matrix with a larger relative error proves nothing."""

LEAST_PIVOT = 1e-9
"""A column with less must be a spare, or the anchor proves nothing."""

_UPDATE_WORK = 25.0  # besides half a unit for each place


@inline
def _count(tree: Tree, level: int) -> int:
    return tree.stack.anchors.anchors[tree.stack.nodes[level].anchor].count


@step
def place_of(tree: Tree, level: int, column: int) -> int:
    """Return a column's place in a node's anchor, or `NONE` for a remainder that it lacks."""
    anchors = tree.stack.anchors
    owner = tree.stack.nodes[level].anchor
    place = anchors.places[owner, column]
    if place < anchors.anchors[owner].count and anchors.columns[owner, place] == column:
        return place
    return NONE


@inline
def rounding_of(tree: Tree, level: int, which: updates.Updates) -> float:
    """Return the relative error of one of a node's matrices, or infinity if it proves nothing."""
    anchor = tree.stack.anchors.anchors[tree.stack.nodes[level].anchor]
    rounding = anchor.rounding + which.states[level].rounding
    return rounding if rounding < MOST_ROUNDING else math.inf


@inline
def least_distance(tree: Tree, level: int, which: updates.Updates) -> float:
    """Return one of a node's distances, less what rounding may have added to it."""
    anchor = tree.stack.anchors.anchors[tree.stack.nodes[level].anchor]
    distance = which.states[level].distance - rounding_of(tree, level, which) * anchor.size
    return distance if distance > 0 else 0.0  # NaN proves nothing


@inline
def proven_by(tree: Tree, level: int, which: updates.Updates) -> float:
    """Return the bound that follows from one of a node's distances."""
    distance = least_distance(tree, level, which)
    return bound_at(tree.stack.anchors, tree.stack.nodes[level].anchor, distance)


@inline
def predicted_by(tree: Tree, level: int, which: updates.Updates) -> float:
    """Return the objective that the anchor's quadratic has at one of a node's distances."""
    anchor = tree.stack.anchors.anchors[tree.stack.nodes[level].anchor]
    return anchor.value - anchor.gain + which.states[level].distance


@step
def _mark_replaceable(tree: Tree, level: int, count: int) -> None:
    """Sum each place's parts in the relations that are left, in absolute value."""
    models = tree.stack.quadratics
    for j in range(0, count, WIDTH):
        parts = spread(0.0)
        for r in range(tree.stack.nodes[level].relations):
            parts = parts + lanes.absolute(load(models.relations, (level, r, j)))
        store(models.replaceable, (level, j), parts)


@step
def _count_free(tree: Tree, level: int, r: int) -> int:
    """Count the free columns that have a part in a relation."""
    models = tree.stack.quadratics
    free = 0
    for j in range(0, _count(tree, level), WIDTH):
        has_part = bits(lanes.absolute(load(models.relations, (level, r, j))) > 0)
        free += lanes.count_bits(has_part & bits(load(models.status, (level, j)) > 0))
    return free


@step
def _begin_forward(tree: Tree, level: int, count: int) -> None:
    """Move the free columns' coefficients from the anchor's minimum to 0."""
    models = tree.stack.quadratics
    forward = models.forward
    minimum = tree.stack.anchors.minimum[level]
    status = models.status[level]
    right = forward.right[level]
    is_incomplete = False
    for r in range(tree.stack.nodes[level].relations):
        spare = models.spares[level, r]
        own_part = 1 if status[spare] == FREE else 0
        if _count_free(tree, level, r) == own_part:  # the spare can add nothing
            updates.clear_place(forward, level, count, spare)
            forward.matrices[level, spare, spare] = 1.0
        elif status[spare] == IN:  # it adds a mixture of free columns, but has not been swept
            is_incomplete = True
    updates.read_diagonal(forward, level, count)

    for k in range(count):
        if status[k] == FREE:
            for j in range(0, count, WIDTH):
                store(right, j, load(right, j) + minimum[k] * load(forward.matrices, (level, k, j)))
    distance = 0.0
    trace = 0.0  # of the inverse Hessian of the included columns
    for k in range(count):
        if status[k] == FREE:
            distance += minimum[k] * right[k]
        else:
            right[k] += minimum[k]
            trace += abs(forward.diagonal[level, k])
    forward.states[level].distance = distance
    forward.states[level].rounding = 2 * tree.stack.anchors.anchors[level].precision * (1 + trace)
    if is_incomplete:
        forward.states[level].rounding = math.inf


@step
def begin(tree: Tree, level: int) -> None:
    """Start from a new anchor on this level, which has left its matrices and relations."""
    models = tree.stack.quadratics
    backward = models.backward
    count = _count(tree, level)
    for k in range(count):
        if not tree.fit.tableau[SWEPT, k]:
            updates.clear_place(backward, level, count, k)
    updates.read_diagonal(backward, level, count)
    for j in range(0, count, WIDTH):
        store(backward.right, (level, j), load(tree.stack.anchors.minimum, (level, j)))
    backward.states[level].distance = 0.0
    backward.states[level].rounding = 0.0
    _mark_replaceable(tree, level, count)

    _begin_forward(tree, level, count)


@step
def hand_down(tree: Tree, level: int, with_backward: bool) -> None:
    """Copy a node's forward distance to the next level, and perhaps its backward one."""
    models = tree.stack.quadratics
    node = tree.stack.nodes[level]
    if node.anchor == NONE:
        models.forward.states[level + 1].top = models.forward.states[level].top
        models.backward.states[level + 1].top = models.backward.states[level].top
        return
    count = _count(tree, level)
    updates.hand_down(models.forward, level, count)
    for j in range(0, count, WIDTH):
        store(models.status, (level + 1, j), load(models.status, (level, j)))
    if with_backward:
        updates.hand_down(models.backward, level, count)
        for j in range(0, count, WIDTH):
            store(models.replaceable, (level + 1, j), load(models.replaceable, (level, j)))
    else:
        tree.stack.nodes[level + 1].anchor = node.anchor
        tree.stack.nodes[level + 1].relations = node.relations
    for r in range(node.relations):
        models.spares[level + 1, r] = models.spares[level, r]
        for j in range(0, count, WIDTH):
            store(models.relations, (level + 1, r, j), load(models.relations, (level, r, j)))


@step
def _completes_relation(tree: Tree, level: int, k: int) -> bool:
    """Whether the place that has just been included was the last free one of a relation."""
    models = tree.stack.quadratics
    for r in range(tree.stack.nodes[level].relations):
        if models.relations[level, r, k] != 0 and _count_free(tree, level, r) == 0:
            return True
    return False


@step
def _include_place(tree: Tree, level: int, k: int) -> None:
    """Sweep one column of the forward matrix."""
    forward = tree.stack.quadratics.forward
    state = forward.states[level]
    owner = tree.stack.nodes[level].anchor
    anchor = tree.stack.anchors.anchors[owner]
    tree.stack.quadratics.status[level, k] = IN
    pivot = forward.diagonal[level, k]
    if not pivot > LEAST_PIVOT + state.rounding and _completes_relation(tree, level, k):
        forward.right[level, k] = 0.0  # it adds nothing, and so needs no coefficient
        return
    if not pivot > state.rounding:
        state.rounding = math.inf
        return

    updates.fetch_row(forward, level, owner, anchor.count, k)
    u = forward.vectors[state.top]
    squares = spread(0.0)
    for j in range(0, anchor.count, WIDTH):
        squares = squares + load(u, j) * load(u, j)
    # The trace of the inverse grows by at most this, and the rounding with it.
    state.rounding += anchor.precision * (1 + lanes.total(squares)) / pivot

    gradient = forward.right[level, k]
    u[k] = pivot - 1  # with this entry, the update leaves the column's coefficient in its place
    updates.subtract(forward, level, anchor.count, 1 / pivot, gradient / pivot)
    state.distance -= gradient**2 / pivot


@step
def _take_relation(tree: Tree, level: int, count: int, k: int) -> None:
    """Remove the relation in which place ``k`` has its largest part, and keep it in ``taken``.

    It is scaled to have a 1 there. The other relations lose their parts in that place.
    """
    models = tree.stack.quadratics
    node = tree.stack.nodes[level]
    relations = models.relations[level]
    best = 0
    for r in range(node.relations):
        if abs(relations[r, k]) > abs(relations[best, k]):
            best = r
    taken = models.taken
    part = relations[best, k]
    last = node.relations - 1
    for j in range(0, count, WIDTH):
        store(taken, j, load(relations, (best, j)) / part)
        store(relations, (best, j), load(relations, (last, j)))
    models.spares[level, best] = models.spares[level, last]
    node.relations = last

    noise = tree.fit.noise[tree.stack.anchors.columns[node.anchor, k]]
    for r in range(last):
        part = relations[r, k]
        if part != 0:
            for j in range(0, count, WIDTH):
                before = load(relations, (r, j))
                after = before - part * load(taken, j)
                has_cancelled = noise**2 * before * before >= after * after
                store(relations, (r, j), where(has_cancelled, spread(0.0), after))
    _mark_replaceable(tree, level, count)


@step
def _exchange(tree: Tree, level: int, count: int, k: int) -> None:
    """Drop a column by moving along a relation ``n``, which has a 1 in its place.

    The inverse ``C`` becomes ``P C P'``, where ``P`` takes ``x`` to ``x - x[k] n``. That is two
    updates: with ``u = C[k]`` and ``c = u[k]``, one subtracts the square of ``u`` over ``c``, and
    the other adds that of ``u - c n``.
    """
    backward = tree.stack.quadratics.backward
    state = backward.states[level]
    owner = tree.stack.nodes[level].anchor
    _take_relation(tree, level, count, k)
    relation = tree.stack.quadratics.taken
    c = backward.diagonal[level, k]
    if c == 0:  # it was the spare, and has no coefficient
        return

    along = backward.right[level, k] / c
    updates.fetch_row(backward, level, owner, count, k)
    u = backward.vectors[state.top]
    updates.subtract(backward, level, count, 1 / c, along)
    squares = spread(0.0)
    for j in range(0, count, WIDTH):
        n = load(relation, j)
        store(backward.vectors, (state.top, j), load(u, j) - c * n)
        squares = squares + n * n
    updates.subtract(backward, level, count, -1 / c, -along)
    state.rounding += 2 * tree.stack.anchors.anchors[owner].precision * c * lanes.total(squares)


@step
def _drop_place(tree: Tree, level: int, k: int) -> None:
    """Take one column out of the backward matrix."""
    models = tree.stack.quadratics
    backward = models.backward
    count = _count(tree, level)
    models.status[level, k] = OUT
    if models.replaceable[level, k] > 0:
        _exchange(tree, level, count, k)
        return
    coef = backward.right[level, k]
    c = backward.diagonal[level, k]
    updates.fetch_row(backward, level, tree.stack.nodes[level].anchor, count, k)
    updates.subtract(backward, level, count, 1 / c, coef / c)
    backward.states[level].distance += coef**2 / c


@step
def decide(tree: Tree, level: int, group: int, status: float) -> None:
    """Follow the decision that a free group is `IN` or `OUT`."""
    node = tree.stack.nodes[level]
    if node.anchor == NONE:
        return
    for column in range(tree.groups.starts[group], tree.groups.starts[group + 1]):
        k = tree.stack.anchors.places[node.anchor, column]
        if status == IN:
            _include_place(tree, level, k)
        else:
            _drop_place(tree, level, k)
        tree.fit.state[0].work += _UPDATE_WORK + 0.5 * _count(tree, level)


@step
def load_coefficients(tree: Tree, level: int, count: int) -> None:
    """Start the fit's columns from the coefficients that the anchor predicts for the full model.

    Each spare gets back its fitted coefficient, or the rows that it separates would come back.
    """
    fit = tree.fit
    anchors = tree.stack.anchors
    models = tree.stack.quadratics
    node = tree.stack.nodes[level]
    for k in range(count):
        place = anchors.places[node.anchor, fit.columns[k]]
        coef = models.backward.right[level, place]
        for r in range(node.relations):
            along = anchors.fitted[node.anchor, models.spares[level, r]]
            coef += along * models.relations[level, r, place]
        fit.coef[k] = coef * anchors.scale[node.anchor, place]
