"""No model below a node beats its *full model*, which has every group that is not excluded.

So a bound of that one fit holds for the whole node. The fit is dear, and it is mostly made for the
new anchor that it gives. An anchor grows weaker with every group that is excluded, and the node's
children cost more. So the fit is made once they have lately cost as much as it would.
"""

import math
from typing import NamedTuple

from ...compiler.jit import inline, step
from ...driver.pool import loosest_cutoff
from ...linalg.columns import Columns
from ..anchor.centre import move_toward_included, shrink
from ..anchor.making import make_anchor
from ..anchor.polish import polish
from ..fit.design import NONE, Design
from ..fit.newton import Aim, minimise, step_work, take_last_step
from ..fit.workspace import list_model
from ..node import quadratic
from ..node.remainders import add_remainders
from ..node.stack import Tree, cutoff_at

_PATIENCE = 3.0  # a fit and its anchor cost about so many Newton steps
_LEAST_STEPS = 3.0  # that one fit is allowed
_MOST_STEPS = 12.0
_LONGEST_FIT = 1.5e8  # more work would hold up a time limit
# What may be left to gain before the last step, in mean deviances of a row. A careful fit also
# takes any separated rows so far that they are ignored. A search's first fit is careful, and so is
# one after a fit that had this much of some row's range left to go.
_PRECISION = 4.0
_CAREFUL_PRECISION = 5e-4
_UNSETTLED_REACH = 0.7
# A full model below this fraction of the cutoff can only steer, and is fitted no further. But a
# first fit goes on, since it has a bound to prove and a model to guess.
_HOPELESS = 0.3
_MOST_STEERING = 0.4  # with more columns for each row, its anchor would not even steer well
_SEPARATING = 0.1  # a fit whose last step promises this fraction of its objective has no minimum


class Settings(NamedTuple):
    """The bound's own record. Its anchors are on the stack, since the whole tree uses them."""

    rows: int  # with those that pad the data


def allocate(design: Design, data: Columns, levels: int) -> Settings:
    return Settings(rows=len(design.y))


@inline
def is_worthwhile(tree: Tree, own: Settings, level: int) -> bool:
    """Whether a new fit of the node's full model is likely to repay its work."""
    node = tree.stack.nodes[level]
    is_too_wide = node.columns > tree.stack.anchors.columns.shape[1]
    if not node.stale or is_too_wide or node.high == node.size:
        return False
    return node.credit > _PATIENCE * step_work(tree.fit, node.columns)


@step
def _list_full_model(tree: Tree, level: int) -> int:
    """Give the fit the columns of the included groups, then of the free ones; return how many."""
    stack = tree.stack
    starts = tree.groups.starts
    columns = tree.fit.columns
    included = stack.chosen[: stack.nodes[level].size]
    count = list_model(tree.fit.intercept_column, starts, included, columns)
    for group in tree.groups.order:
        if stack.free[level, group]:
            for column in range(starts[group], starts[group + 1]):
                columns[count] = column
                count += 1
    return count


@step
def enough_to_close(tree: Tree, level: int) -> float:
    """Return the bound that would rule out every size of a node."""
    node = tree.stack.nodes[level]
    smallest = max(node.low, node.size)
    return tree.fit.unit * loosest_cutoff(tree.pool, smallest, node.high, node.df - node.size)


@step
def load_full_model(tree: Tree, level: int) -> int:
    """Give the fit a node's full model and a warm start; return the number of its columns."""
    fit = tree.fit
    count = _list_full_model(tree, level)
    if tree.stack.nodes[level].anchor != NONE:
        quadratic.load_coefficients(tree, level, count)
    else:
        for k in range(count):
            fit.coef[k] = tree.stack.start[fit.columns[k]]
    return add_remainders(tree, count)


@step
def anchor_at_fit(tree: Tree, level: int, count: int, is_at_minimum: bool) -> None:
    """Anchor a node at the fit of its full model. After a perfect fit it keeps its old one."""
    fit = tree.fit
    node = tree.stack.nodes[level]
    for k in range(count):
        tree.stack.start[fit.columns[k]] = fit.coef[k]
    if fit.state[0].value > 0:
        make_anchor(tree, level, count, enough_to_close(tree, level))
        anchor = tree.stack.anchors.anchors[level]
        anchor.is_unsettled = is_at_minimum and anchor.first_reach > _UNSETTLED_REACH
        backward = tree.stack.quadratics.backward
        node.bound = max(node.bound, quadratic.proven_by(tree, level, backward))
        node.counted = NONE
        node.passed = NONE


@inline
def _hopeless(tree: Tree, level: int) -> float:
    cutoff = cutoff_at(tree, level, tree.stack.nodes[level].high)
    return _HOPELESS * min(cutoff, tree.fit.unit)


@step
def _choose_aim(tree: Tree, own: Settings, level: int, count: int) -> Aim:
    """Say how far to fit a node's full model."""
    node = tree.stack.nodes[level]
    has_anchor = node.anchor != NONE
    is_unsettled = has_anchor and tree.stack.anchors.anchors[node.anchor].is_unsettled
    is_careful = is_unsettled or tree.stack.counters[0].should_guess
    # If the last anchor had tangents, the next is likely to prove the fit's bound as well.
    had_tangents = has_anchor and tree.stack.anchors.heights[node.anchor, 0] > -math.inf
    affordable_steps = _LONGEST_FIT / step_work(tree.fit, count)
    return Aim(
        hopeless=_hopeless(tree, level) if has_anchor else 0.0,
        useless=cutoff_at(tree, level, node.high) if had_tangents else 0.0,
        enough=enough_to_close(tree, level),
        precision=(_CAREFUL_PRECISION if is_careful else _PRECISION) / own.rows,
        steps=int(min(max(affordable_steps, _LEAST_STEPS), _MOST_STEPS)),
    )


@step
def _polish_will_do(tree: Tree, level: int, count: int, aim: Aim) -> bool:
    """Polish the fit, unless it may close the node; return whether it is ready for an anchor."""
    owner = tree.stack.nodes[level].anchor
    if owner == NONE or tree.stack.anchors.anchors[owner].is_unsettled:
        return False
    if quadratic.predicted_by(tree, level, tree.stack.quadratics.backward) >= aim.enough:
        return False
    state = tree.fit.state[0]
    if not polish(tree, level, count):
        return False
    return state.value >= aim.hopeless and state.value - state.gain < aim.enough


@step
def tighten(tree: Tree, own: Settings, level: int) -> None:
    """Fit the node's full model, raise the node's bound, and give it a new anchor."""
    node = tree.stack.nodes[level]
    fit = tree.fit
    state = fit.state[0]
    node.credit = 0.0
    node.stale = False
    count = load_full_model(tree, level)
    aim = _choose_aim(tree, own, level, count)
    is_at_minimum = True
    if not _polish_will_do(tree, level, count, aim):
        minimise(fit, count, aim)
        node.bound = max(node.bound, state.bound)
        if node.bound >= aim.enough:
            return
        is_separating = not state.gain < _SEPARATING * state.value
        if state.value < _hopeless(tree, level) and (is_separating or node.anchor != NONE):
            if count > _MOST_STEERING * own.rows:
                return
            shrink(fit, count, _hopeless(tree, level))
            is_at_minimum = False
        else:
            take_last_step(fit, count)
    if tree.pool.uniform and move_toward_included(tree, level, count, aim.enough):
        is_at_minimum = False
    anchor_at_fit(tree, level, count, is_at_minimum)
