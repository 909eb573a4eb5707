"""Settle a node with at most one open slot, by proving a bound for each of its models.

All of them start from the fit of the included groups. So one Newton step for a further group needs
only that group's rows of the Hessian, and no exponential. The few models whose first step proves
too little get a fit of their own.
"""

import math

from ...compiler.jit import inline, step
from ...driver.pool import cutoff
from ...linalg.sweep import sweep_work
from ...runtime.clock import SLICE
from ..bounds.listing import is_worthwhile
from ..fit.chord import recall, try_chord
from ..fit.derivatives import differentiate
from ..fit.design import NONE
from ..fit.dual import certify
from ..fit.newton import MOST_STEPS, PRECISE, Aim, minimise
from ..fit.step import read_step, solve_step
from ..fit.workspace import list_model
from ..node import quadratic
from ..node.remainders import add_remainders, is_remainder
from ..node.stack import Tree, cutoff_at
from .branching import exclude

_PRECISION = 1.0  # of the fit of the included groups, in mean deviances of a row


@step
def _load(tree: Tree, size: int) -> int:
    """Give the fit the first ``size`` chosen groups; return the number of its columns.

    Their warm start is the fit of the latest scan.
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
    aim = Aim(useless=to_beat, enough=to_beat, precision=PRECISE, steps=MOST_STEPS)
    minimise(tree.fit, _load(tree, size), aim)
    if not tree.fit.state[0].bound >= to_beat:
        tree.stack.counters[0].found = size


@inline
def _cutoff_with(tree: Tree, level: int, group: int) -> float:
    """Return what the included groups and this one must beat."""
    node = tree.stack.nodes[level]
    return tree.fit.unit * cutoff(tree.pool, node.size + 1, node.df + tree.groups.df[group])


@step
def _one_step_rules_out(tree: Tree, hessian: int, count: int, group: int, to_beat: float) -> bool:
    """Whether one step proves that the fit's ``count`` columns and this group cannot win.

    ``hessian`` is as `_fit_included` returned it.
    """
    fit = tree.fit
    state = fit.state[0]
    if not state.value > 0:  # a perfect fit leaves no system to extend
        return False
    total = count
    for column in range(tree.groups.starts[group], tree.groups.starts[group + 1]):
        fit.columns[total] = column
        fit.coef[total] = 0.0
        total += 1
    if hessian == NONE:
        differentiate(fit, count, total)
    else:
        recall(fit, tree.stack.hessians, hessian, count, total)
    state.bound = 0.0
    state.work += total * sweep_work(total)
    predicted = state.value - solve_step(fit, total)
    if predicted >= to_beat:
        certify(fit, total)
    return state.bound >= to_beat


@step
def _fit_included(tree: Tree, level: int, count: int) -> int:
    """Fit the included groups roughly, and keep their coefficients for later warm starts.

    Return the level whose kept Hessian the fit has used, or `NONE` if it has made its own.
    """
    fit = tree.fit
    stack = tree.stack
    node = stack.nodes[level]
    precision = _PRECISION / len(fit.rows.y)
    hessian = node.hessian
    if count > 0 and is_remainder(tree, fit.columns[0]):
        hessian = NONE  # no kept Hessian has the remainder
    if hessian != NONE:
        own_cutoff = cutoff_at(tree, level, node.size)
        aim = Aim(useless=0.0, enough=own_cutoff, precision=precision, steps=1)
        if not try_chord(fit, stack.hessians, hessian, count, aim, False):
            hessian = NONE
    if hessian == NONE:
        aim = Aim(useless=0.0, enough=math.inf, precision=precision, steps=MOST_STEPS)
        minimise(fit, count, aim)

    read_step(fit, count, fit.trial)
    latest = stack.latest
    for column in range(len(latest)):
        latest[column] = 0.0
    for k in range(count):
        change = fit.trial[k] if fit.state[0].value else 0.0  # a perfect fit leaves no step
        latest[fit.columns[k]] = fit.coef[k] + change
    return hessian


@step
def scan(tree: Tree, level: int) -> None:
    """Settle the model of the included groups, and then exclude the free groups one by one.

    It stops early once a bound may settle the rest, after a model that needed a fit of its own, or
    after a slice of work. The node then holds what is left.
    """
    stack = tree.stack
    node = stack.nodes[level]
    state = tree.fit.state[0]
    deadline = state.work + SLICE
    has_open_slot = node.high > node.size
    own_cutoff = -math.inf
    if node.low <= node.size:
        own_cutoff = cutoff_at(tree, level, node.size)
        node.low = node.size + 1

    count = 0
    hessian = NONE
    if has_open_slot:
        count = _load(tree, node.size)
        hessian = _fit_included(tree, level, count)
    if node.bound < own_cutoff and (not has_open_slot or state.bound < own_cutoff):
        _fit_alone(tree, node.size, own_cutoff)
        return

    group = 0
    while has_open_slot and node.free > 0 and state.work < deadline:
        if node.modelled:  # dropping the costliest first raises the full model's bound soonest
            group = quadratic.costliest(tree, level)
        while not stack.free[level, group]:
            group += 1
        to_beat = _cutoff_with(tree, level, group)
        stack.chosen[node.size] = group
        exclude(tree, level, group)
        if node.bound < to_beat and not _one_step_rules_out(tree, hessian, count, group, to_beat):
            _fit_alone(tree, node.size + 1, to_beat)  # this overwrites the fit that all start from
            return
        if is_worthwhile(tree, stack.bounds, level):
            return
