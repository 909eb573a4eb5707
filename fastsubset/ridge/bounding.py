"""Bound a node: descend until that would change little, and then look at all its free groups."""

import math

from ..compiler.jit import inline, step
from ..driver.subtree import IN, OUT
from .descent import progress, sweep
from .dual_point import evaluate, make_dual_point, rounding
from .gains import admit_strongest, measure_members, measure_outside
from .loss import NONE
from .records import Tree, top_node
from .sizes import Verdict, judge
from .working_set import list_working_columns, sort_members

CLOSED = 0.0
"""The slack of a node that is closed. That of an open one is positive."""

_PRECISION = 0.25  # descent ends when it could take no more than this fraction off the slack
_SWEEPS = 4  # in a round, after which there is a new dual point; only the first tries every member
# A node is split after so many rounds, or so much work, whether it is solved or not.
_MOST_ROUNDS = 200
_MOST_WORK = 2e8
_EXACT = 16.0  # a relaxation whose gap is within so many times the rounding is solved exactly


@inline
def _is_solved(tree: Tree, slack: float, gap: float) -> bool:
    """Whether further descent would take little off the node's slack."""
    return gap <= _PRECISION * min(slack, tree.state[0].deviance)


@step
def _nothing_gains(tree: Tree) -> bool:
    """Whether every free group has a gain of 0, as when the limits forbid the signs that help."""
    state = tree.state[0]
    largest = state.gross_ceiling
    for member in tree.members[state.depth : state.members]:
        largest = max(largest, member.gain + member.surcharge)
    return largest == 0


@step
def _start(tree: Tree) -> None:
    """Evaluate the coefficients that the last node has left, or zeros if those fit better."""
    evaluate(tree, False)
    if tree.state[0].deviance <= tree.unit:
        return
    for j in tree.working[: tree.state[0].working]:
        tree.coef[j] = 0.0
    evaluate(tree, False)


@step
def _exclude_outside(tree: Tree, too_weak: float) -> None:
    """Exclude the groups outside the working set that have no chance."""
    state = tree.state[0]
    decisions = tree.decisions[state.top]
    staying = 0
    for place in range(state.outside):
        group = tree.outside[place]
        if tree.gains[place] <= too_weak:
            decisions[group] = OUT
        else:
            tree.outside[staying] = group
            staying += 1
    state.outside = staying


@step
def _decide_members(tree: Tree, verdict: Verdict) -> None:
    """Make the decisions that are forced on members. They take effect in the node's children."""
    state = tree.state[0]
    decisions = tree.decisions[state.top]
    for member in tree.members[state.depth : state.members]:
        if member.gain <= verdict.too_weak:
            decisions[member.group] = OUT
        elif member.gain >= verdict.too_strong:
            decisions[member.group] = IN


@step
def _judge_all(tree: Tree, dual_value: float) -> Verdict:
    """Judge the node with all its free groups, and keep what that proves."""
    node = top_node(tree)
    measure_outside(tree)
    if admit_strongest(tree) > 0:
        list_working_columns(tree)
        measure_members(tree, dual_value)
    sort_members(tree)
    list_working_columns(tree)
    verdict = judge(tree)
    if verdict.low != NONE:
        node.low = verdict.low
        node.high = verdict.high
        node.bound = max(node.bound, verdict.bound)
        _exclude_outside(tree, verdict.too_weak)
    return verdict


@step
def _descend(tree: Tree) -> float:
    """Make one round of sweeps and a dual point. Measure the members there, and return ``D``."""
    for number in range(_SWEEPS):
        sweep(tree, number == 0)
    evaluate(tree, True)
    dual_value = make_dual_point(tree)
    measure_members(tree, dual_value)
    return dual_value


@step
def bound_node(tree: Tree) -> float:
    """Narrow the top node as far as its relaxation allows, and return its slack or `CLOSED`."""
    state = tree.state[0]
    deadline = state.work + _MOST_WORK
    _start(tree)
    rounds = 0
    while True:
        dual_value = _descend(tree)
        rounds += 1
        is_last = rounds == _MOST_ROUNDS or state.work > deadline

        # The groups outside can only add to the slack, so they wait until the members are done.
        hoped, gap = progress(tree)
        may_close = hoped <= 0
        if not (may_close or is_last or _is_solved(tree, hoped, gap)):
            continue

        verdict = _judge_all(tree, dual_value)
        if verdict.low == NONE:
            return CLOSED
        hoped, gap = progress(tree)
        # A list with room has no cutoff. But groups that no fit would use make no new models.
        if verdict.slack == math.inf and _nothing_gains(tree):
            if gap <= _EXACT * rounding(tree) * state.base:
                top_node(tree).high = state.depth
                return verdict.slack
            if not is_last:
                continue
        if is_last or _is_solved(tree, max(verdict.slack, hoped), gap):
            _decide_members(tree, verdict)
            return verdict.slack
