"""Find the relations among an anchor's columns, and check each of them on the data.

A column with too small a pivot is not swept. The anchor proves nothing unless each such column is a
spare on the rows that are not ignored. Those may be fewer than all, so a column that separates
some rows makes a relation too.

The Hessian tells which columns have a part in the relation. It is solved again on those alone, so
that all other parts are exactly 0.
"""

from ...compiler import lanes
from ...compiler.jit import Floats, step
from ...compiler.lanes import WIDTH, load, spread, store, where
from ...linalg.passes import add_combination
from ...linalg.sweep import HEAD, LEAST, RIGHT, SWEPT, read_solution, solve, sweep_work
from ..fit.derivatives import centre, pass_work
from ..fit.workspace import Fit
from ..node.remainders import is_remainder
from ..node.stack import Tree

_LEAST_PART = 1e-7  # a smaller one is taken for the rounding of the Hessian


@step
def _list_members(tree: Tree, count: int, spare: int) -> int:
    """List the places that have a part in a spare; return how many there are."""
    T = tree.fit.tableau
    members = 0
    for k in range(count):
        has_part = abs(T[HEAD + spare, k]) > _LEAST_PART
        # The part of a remainder is as small as that was before it was scaled up.
        if T[SWEPT, k] and (has_part or is_remainder(tree, tree.fit.columns[k])):
            tree.stack.anchors.listed[members] = k
            members += 1
    return members


@step
def _solve_for_parts(tree: Tree, members: int, spare: int) -> None:
    """Regress the spare on the listed places, and leave the coefficients in ``anchors.coef``."""
    fit = tree.fit
    listed = tree.stack.anchors.listed
    system = fit.held_system
    for j in range(0, members, WIDTH):
        for i in range(HEAD + members):
            store(system, (i, j), 0.0)
    for i in range(members):
        system[LEAST, i] = fit.system[LEAST, listed[i]]
        system[RIGHT, i] = fit.system[HEAD + spare, listed[i]]
        for j in range(members):
            system[HEAD + i, j] = fit.system[HEAD + listed[i], listed[j]]
    solve(system, fit.held_tableau, members)
    read_solution(fit.held_tableau, members, tree.stack.anchors.coef)
    fit.state[0].work += (members + 4) * sweep_work(members)


@step
def _squares_on_used_rows(fit: Fit) -> float:
    """Return the squared length of ``rows.linear``, on the rows that are not ignored."""
    rows = fit.rows
    squares = spread(0.0)
    for i in range(0, len(rows.y), WIDTH):
        is_used = load(rows.curvature, i) + lanes.absolute(load(rows.residual, i)) > 0
        error = where(is_used, load(rows.linear, i), 0.0)
        squares = squares + load(rows.weight, i) * error * error
    return lanes.total(squares)


@step
def _coupled_squares(fit: Fit) -> float:
    """Return the squared length of as much of ``rows.linear`` as a dual point can feel.

    That is its centred form where there is curvature, and its part along the residual.
    """
    rows = fit.rows
    centred = fit.centred[0]
    centre(fit, rows.linear, centred)
    squares = along = residual_squares = spread(0.0)
    for i in range(0, len(rows.y), WIDTH):
        error = where(load(rows.curvature, i) > 0, load(centred, i), 0.0)
        squares = squares + load(rows.weight, i) * error * error
        residual = load(rows.residual, i)
        along = along + residual * load(rows.linear, i)
        residual_squares = residual_squares + residual * residual * load(rows.inverse_weight, i)
    return lanes.total(squares) + lanes.total(along) ** 2 / lanes.total(residual_squares)


@step
def _holds_on_the_data(tree: Tree, members: int, column: int) -> bool:
    """Whether a column plus the listed ones, times ``anchors.coef``, is within its noise of 0."""
    fit = tree.fit
    rows = fit.rows
    anchors = tree.stack.anchors
    add_combination(fit.X, anchors.listed, members, anchors.coef, fit.X[column], rows.linear)
    squares = _coupled_squares(fit) if fit.is_coupled else _squares_on_used_rows(fit)
    fit.state[0].work += pass_work(fit, members + 4)

    penalty = fit.penalty[column]  # the ridge counts as further rows
    for k in range(members):
        penalty += fit.penalty[anchors.listed[k]] * anchors.coef[k] ** 2
    return penalty == 0 and squares <= fit.noise[column] ** 2


@step
def find_relation(tree: Tree, level: int, spare: int, relation: Floats) -> bool:
    """Write the relation of the column in place ``spare``; return whether it holds.

    The fit has the anchor's scaled system, and its tableau with all other columns swept.
    """
    anchors = tree.stack.anchors
    scale = anchors.scale[level]
    members = _list_members(tree, anchors.anchors[level].count, spare)
    _solve_for_parts(tree, members, spare)

    for j in range(0, len(relation), WIDTH):
        store(relation, j, 0.0)
    relation[spare] = 1.0
    for k in range(members):  # from places to columns, and from their scale to the design's
        place = anchors.listed[k]
        relation[place] = -anchors.coef[k]
        anchors.coef[k] = relation[place] * scale[place] / scale[spare]
        anchors.listed[k] = tree.fit.columns[place]
    return _holds_on_the_data(tree, members, tree.fit.columns[spare])
