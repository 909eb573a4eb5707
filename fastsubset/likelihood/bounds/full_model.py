"""No subset beats all the columns not yet excluded. The guide says when that is worth proving."""

from ...compiler.jit import inline, step
from ...driver.pool import loosest_cutoff
from ...linalg.sweep import sweep_work
from ..fit.chord import remember, try_chord
from ..fit.newton import Aim, minimise, step_work
from ..fit.rows import pass_work
from ..fit.workspace import list_model
from ..node import guide
from ..node.remainders import add_remainders
from ..node.stack import Tree, cutoff_at

_STEPS = 3.0, 8.0  # the least and the most in one fit
_LONGEST_FIT = 1.5e8  # more work would hold up a time limit
_PRECISION = 2.0  # what may be left to gain, in the mean deviance of a row
_UNMOVED = 0.5  # likewise, a predicted rise that calls for no new guide
_DOUBT = 1.2  # the objective may rise by this many times what the guide predicts
_PATIENCE = 4.0  # a guide is renewed once the leaves that it led to cost this many of its steps
_COUNTLESS = 1e30


@step
def enumeration_work(tree: Tree, level: int, slots: int) -> float:
    """Of fitting every way to fill so many places."""
    node, ways = tree.stack.nodes[level], 1.0
    for chosen in range(min(slots, node.free // 2 + 1)):
        ways = min(ways * (node.free - chosen) / (chosen + 1), _COUNTLESS)
    count = node.df + slots
    return ways * (pass_work(tree.design, 3 * count + 20) + count * sweep_work(count))


@inline
def is_worthwhile(tree: Tree, level: int) -> bool:
    node = tree.stack.nodes[level]
    if not node.stale or node.columns > tree.stack.guided.shape[1] or node.high == node.size:
        return False
    slots, work = node.high - node.size, step_work(tree.design, node.columns)
    if node.fitted + _DOUBT * (node.predicted - node.fitted) >= cutoff_at(tree, level, node.high):
        return enumeration_work(tree, level, slots) > work
    moved = not node.guided or node.predicted > node.fitted * (1 + _UNMOVED / len(tree.design.y))
    return slots > 1 and node.credit > _PATIENCE * work and moved


@step
def _list_remaining(tree: Tree, level: int) -> int:
    stack, starts, columns = tree.stack, tree.groups.starts, tree.fit.columns
    count = list_model(tree.design, starts, stack.chosen[: stack.nodes[level].size], columns)
    for group in tree.groups.order:
        if stack.free[level, group]:
            for column in range(starts[group], starts[group + 1]):
                columns[count], count = column, count + 1
    return count


@step
def tighten(tree: Tree, level: int) -> None:
    design, stack, fit, node = tree.design, tree.stack, tree.fit, tree.stack.nodes[level]
    count = guide.lend(tree, level) if node.guided else _list_remaining(tree, level)
    for k in range(count):
        fit.coef[k] = stack.start[level, fit.columns[k]]
    listed = count
    count = add_remainders(tree, listed)
    has_hessian = node.guided and count == listed
    smallest, more_df = max(node.low, node.size), node.df - node.size
    enough = design.unit * loosest_cutoff(tree.pool, smallest, node.high, more_df)
    steps = int(min(max(_LONGEST_FIT / step_work(design, count), _STEPS[0]), _STEPS[1]))
    aim = Aim(cutoff_at(tree, level, node.high), enough, _PRECISION / len(design.y), steps)
    if not (has_hessian and try_chord(design, fit, stack.hessians, node.hessian, count, aim, True)):
        minimise(design, fit, count, aim)
        if fit.state[0].value > 0:
            remember(fit, stack.hessians, level, count)
            node.hessian = level
    node.bound, node.credit = max(node.bound, fit.state[0].bound), 0.0
    node.stale = fit.state[0].value < aim.useless  # a child may need a closer one
    if node.bound < enough:
        guide.adopt(tree, level, count)
