"""No model below a node beats its *full model*, which has every group that is not excluded.

So a dual bound of that one fit holds for the whole node. The fit is dear, and the node's quadratic
model says when it is worth making. There are two reasons to make it:

- The predicted objective is near the cutoff, so the fit may close the node or rule out a size.
- The quadratic model has steered much work since it was made, and should be renewed.
"""

from typing import NamedTuple

from ...compiler.jit import inline, step
from ...driver.pool import loosest_cutoff
from ...linalg.columns import Columns
from ..fit.chord import remember, try_chord
from ..fit.design import Design
from ..fit.newton import Aim, minimise, step_work
from ..fit.workspace import list_model
from ..node import quadratic
from ..node.enumeration import enumeration_work
from ..node.remainders import add_remainders
from ..node.stack import Tree, cutoff_at

_LEAST_STEPS = 3.0  # that one fit is allowed
_MOST_STEPS = 8.0
_LONGEST_FIT = 1.5e8  # more work would hold up a time limit
_PRECISION = 2.0  # what may be left to gain, in mean deviances of a row
_UNMOVED = 0.5  # in the same unit, a predicted rise that calls for no new quadratic model
_DOUBT = 1.2  # the objective may rise by this many times what the quadratic model predicts
_PATIENCE = 4.0  # the model is renewed once the children that it led to cost so many Newton steps


class Settings(NamedTuple):
    """The bound's own record. Its Hessians are on the stack, since the scan uses them too."""

    rows: int  # with those that pad the data


def allocate(design: Design, data: Columns, levels: int) -> Settings:
    return Settings(rows=len(design.y))


@inline
def is_worthwhile(tree: Tree, own: Settings, level: int) -> bool:
    """Whether a new fit of the node's full model is likely to repay its work."""
    node = tree.stack.nodes[level]
    open_slots = node.high - node.size
    is_too_wide = node.columns > tree.stack.quadratics.columns.shape[1]
    if not node.stale or is_too_wide or open_slots == 0:
        return False
    work = step_work(tree.fit, node.columns)
    hoped_for = node.fitted + _DOUBT * (node.predicted - node.fitted)
    if hoped_for >= cutoff_at(tree, level, node.high):
        return enumeration_work(tree, level, open_slots) > work
    has_moved = node.predicted > node.fitted * (1 + _UNMOVED / own.rows)
    needs_model = node.modelled == 0 or has_moved
    return needs_model and open_slots > 1 and node.credit > _PATIENCE * work


@step
def list_full_model(tree: Tree, level: int) -> int:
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
def keep_hessian(tree: Tree, level: int, count: int) -> None:
    """Keep for a node the Hessian of the fit that has just ended. A perfect fit has none."""
    if tree.fit.state[0].value > 0:
        remember(tree.fit, tree.stack.hessians, level, count)
        tree.stack.nodes[level].hessian = level


@step
def tighten(tree: Tree, own: Settings, level: int) -> None:
    """Fit the node's full model, raise the node's bound, and renew its quadratic model."""
    stack = tree.stack
    node = stack.nodes[level]
    fit = tree.fit
    state = fit.state[0]
    has_model = node.modelled > 0
    listed = quadratic.load_into_fit(tree, level) if has_model else list_full_model(tree, level)
    for k in range(listed):
        fit.coef[k] = stack.start[level, fit.columns[k]]
    count = add_remainders(tree, listed)

    affordable_steps = _LONGEST_FIT / step_work(fit, count)
    aim = Aim(
        useless=cutoff_at(tree, level, node.high),
        enough=enough_to_close(tree, level),
        precision=_PRECISION / own.rows,
        steps=int(min(max(affordable_steps, _LEAST_STEPS), _MOST_STEPS)),
    )
    has_hessian = has_model and count == listed  # no kept Hessian has the new remainders
    if not has_hessian or not try_chord(fit, stack.hessians, node.hessian, count, aim, True):
        minimise(fit, count, aim)
        keep_hessian(tree, level, count)

    node.bound = max(node.bound, state.bound)
    node.credit = 0.0
    node.stale = state.value < aim.useless  # the fit was rough, and a child may need a closer one
    if node.bound < aim.enough:
        quadratic.adopt(tree, level, count)
