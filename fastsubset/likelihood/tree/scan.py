"""Settle a node with at most one place left, by proving a bound for each of its models.

All of them start from the fit of the included groups. So each needs only its own rows of the
Hessian, and no exponential. The few whose first step proves too little get a fit of their own.
"""

import math

from ...compiler.jit import inline, step
from ...driver.pool import cutoff
from ...linalg.dense import copy_scaled
from ...linalg.sweep import read_solution, solve, sweep_work
from ...runtime.clock import SLICE
from ..bounds import full_model
from ..fit.chord import recall, try_chord
from ..fit.dual import certify
from ..fit.newton import MOST_STEPS, PRECISE, Aim, minimise
from ..fit.rows import differentiate
from ..fit.workspace import list_model
from ..node import guide
from ..node.remainders import add_remainders, is_remainder
from ..node.stack import NONE, Tree, cutoff_at
from .branching import exclude

_PRECISION = 1.0  # of the fit that they start from, in the mean deviance of a row


@step
def _load(tree: Tree, size: int) -> int:
    """List the first ``size`` chosen groups, at the coefficients of the latest scan."""
    fit = tree.fit
    count = list_model(tree.design, tree.groups.starts, tree.stack.chosen[:size], fit.columns)
    for k in range(count):
        fit.coef[k] = tree.stack.latest[fit.columns[k]]
    return add_remainders(tree, count)


@step
def _fit_alone(tree: Tree, size: int, bar: float) -> None:
    """If the first ``size`` chosen groups may beat ``bar``, they are left to be offered."""
    minimise(tree.design, tree.fit, _load(tree, size), Aim(bar, bar, PRECISE, MOST_STEPS))
    if not tree.fit.state[0].bound >= bar:
        tree.stack.counters[0].found = size


@inline
def _cutoff_with(tree: Tree, level: int, group: int) -> float:
    node = tree.stack.nodes[level]
    return tree.design.unit * cutoff(tree.pool, node.size + 1, node.df + tree.groups.df[group])


@step
def _one_step_beats(tree: Tree, slot: int, count: int, group: int, bar: float) -> bool:
    """Whether the fit of ``count`` columns proves that they stay above ``bar`` with this group."""
    fit, state, total = tree.fit, tree.fit.state[0], count
    for column in range(tree.groups.starts[group], tree.groups.starts[group + 1]):
        fit.columns[total], fit.coef[total], total = column, 0.0, total + 1
    if slot == NONE:
        differentiate(tree.design, fit, count, total)
    else:
        recall(tree.design, fit, tree.stack.hessians, slot, count, total)
    state.bound, state.work = 0.0, state.work + total * sweep_work(total)
    if state.value - solve(fit.system, fit.tableau, total) >= bar:
        certify(tree.design, fit, total)
    return state.bound >= bar


@step
def _fit_included(tree: Tree, level: int, count: int) -> int:
    """Return the slot of the Hessian that it has used, or `NONE` if it made its own."""
    design, fit, stack, node = tree.design, tree.fit, tree.stack, tree.stack.nodes[level]
    precision, slot = _PRECISION / len(design.y), node.hessian
    if count and is_remainder(tree, fit.columns[0]):
        slot = NONE  # no earlier Hessian has it
    rough = Aim(0.0, cutoff_at(tree, level, node.size), precision, 1)
    if slot == NONE or not try_chord(design, fit, stack.hessians, slot, count, rough, False):
        minimise(design, fit, count, Aim(0.0, math.inf, precision, MOST_STEPS))
        slot = NONE
    read_solution(fit.tableau, count, fit.trial)
    copy_scaled(stack.latest[:0], 0.0, stack.latest)
    for k in range(count):
        stack.latest[fit.columns[k]] = fit.coef[k] + (fit.trial[k] if fit.state[0].value else 0.0)
    return slot


@step
def scan(tree: Tree, level: int) -> None:
    """It stops once the full model may settle the rest, at a fit of its own, or after a slice."""
    stack, node, state = tree.stack, tree.stack.nodes[level], tree.fit.state[0]
    own = cutoff_at(tree, level, node.size) if node.low <= node.size else -math.inf
    node.low, deadline, group, count = max(node.low, node.size + 1), state.work + SLICE, 0, 0
    slot = NONE
    if node.high > node.size:
        count = _load(tree, node.size)
        slot = _fit_included(tree, level, count)
    if node.bound < own and (node.high == node.size or state.bound < own):
        _fit_alone(tree, node.size, own)
        return
    while node.high > node.size and node.free and state.work < deadline:
        group = guide.costliest(tree, level) if node.guided else group
        while not stack.free[level, group]:
            group += 1
        bar, stack.chosen[node.size] = _cutoff_with(tree, level, group), group
        exclude(tree, level, group)
        if node.bound < bar and not (
            state.value > 0 and _one_step_beats(tree, slot, count, group, bar)
        ):
            _fit_alone(tree, node.size + 1, bar)
            break
        if full_model.is_worthwhile(tree, level):
            break
