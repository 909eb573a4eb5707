"""The perspective bound on a node's own inverse, with a diagonal that is renewed inside the tree.

A node takes a compact `inverse` from the full model, `scaling` splits a diagonal off it, and `dual`
proves the bound. A diagonal holds for all descendants, but each exclusion allows a larger one, so
a large subtree makes its own. Below a node of full rank, this stands in for the full model too.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ....compiler import lanes
from ....compiler.jit import inline, late_kernel, record, step
from ....driver.pool import loosest_cutoff
from ...node.fits import node_cutoff
from ...node.gram import Root
from ...node.payoffs import affords, charge
from ...node.stack import NONE, SCAN_LEVELS, spend
from ..full_model import count_costly, has_spare
from ..search import Search
from .choice import best_place, screen, signs_bind
from .dual import Dual, apply, guess, maximise
from .inverse import (
    BETA,
    DIAGONAL,
    DROP_ERROR,
    MOST_COLUMNS,
    bound_by_drop_costs,
    build,
    building_work,
    has_lost_digits,
    latest_level,
    update,
    updating_work,
)
from .scaling import Scaling, renew

# These were tuned together, by the counted work on real and generated tables of 60 to 200 columns.
# The steps of the scaling and then of ADMM: for a new inverse, for a renewal, and at other nodes.
_FIRST_STEPS = 5, 7
_RENEWAL_STEPS = 5, 6
_NODE_STEPS = 3
# A diagonal is renewed at a node with so many open slots, once so many columns have gone since the
# last, if the bound is short by this share of what a slot gains.
_RENEWAL_SLOTS = 5
_RENEWAL_AGE = 4
_RENEWAL_SHORTFALL = 0.5
_PRUNE_WORTH = 3.0  # in children
_DEPENDENT_WORTH = 10.0  # of closing a dependent node, as a multiple of the work of trying
_FEW_SCREENED = 2  # with more than these to eliminate, a scan of what is left is quicker

_LEVEL = record(place=int, bound_without=float)  # of the column that was last suggested


class Renewed(NamedTuple):
    dual: Dual
    scaling: Scaling
    levels: np.ndarray
    far: float


def prepare(root: Root) -> Callable[[], Renewed] | None:
    def allocate() -> Renewed:
        scaling = Scaling.allocate(lanes.padded(root.columns))
        return Renewed(Dual.allocate(root), scaling, np.zeros(root.levels, _LEVEL), root.far)

    return allocate if root.pivots > SCAN_LEVELS and 0 < len(root.full.H) <= MOST_COLUMNS else None


@inline
def _cutoff(search: Search, depth: int) -> float:
    node = search.stack.nodes[depth]
    return node_cutoff(search.fitter, node, depth, node.high)


@step
def _is_open(search: Search, depth: int) -> bool:
    node = search.stack.nodes[depth]
    return depth < node.high <= depth + node.free and node.bound < _cutoff(search, depth)


@inline
def _is_worth_beginning(search: Search, number: int, depth: int) -> bool:
    """Not if the next exclusion will close the node anyway."""
    node, full, free = search.stack.nodes[depth], search.full, search.stack.free[depth]
    if node.high - depth <= SCAN_LEVELS:
        return False
    if has_spare(full, search.stack, depth) and not affords(search.payoffs, number, 0):
        return False
    sizes = max(node.low, depth + 1), node.high
    loosest = loosest_cutoff(search.fitter.pool, *sizes, node.df - depth)
    return not count_costly(full, free, depth, loosest - full.levels[depth].rss)


@inline
def _is_worth_relaxing(search: Search, state: Renewed, number: int, depth: int) -> bool:
    slots = search.stack.nodes[depth].high - depth
    if signs_bind(search, depth):
        return slots > 1
    unscaled = state.dual.inverse.levels[depth].slack <= 0
    return slots >= SCAN_LEVELS + unscaled and affords(search.payoffs, number, slots)


@step
def _begin(search: Search, state: Renewed, depth: int) -> float:
    """Give a node an inverse of its own; return the work."""
    node, full, level = search.stack.nodes[depth], search.full, state.dual.inverse.levels[depth]
    build(state.dual.inverse, search.stack, full, depth)
    guess(state.dual, node, depth, _cutoff(search, depth))
    full.levels[depth].resting, state.levels[depth].place = level.groups == node.free, NONE
    return building_work(level.size, full.levels[depth].drops)


@step
def _relax(search: Search, state: Renewed, depth: int, fresh: bool) -> float:
    """Work on the dual, with a new diagonal if the node may repay it; return the work."""
    own, level, work = state.dual.levels[depth], state.dual.inverse.levels[depth], 0.0
    if level.slack > 0:
        work = maximise(search, state.dual, depth, _NODE_STEPS)
    stale = level.age >= _RENEWAL_AGE and own.short > _RENEWAL_SHORTFALL * own.tau
    if level.slack <= 0 or (stale and own.size - depth >= _RENEWAL_SLOTS):
        steps = _FIRST_STEPS if fresh else _RENEWAL_STEPS
        work += renew(state.dual.inverse, state.scaling, depth, steps[0])
        work += maximise(search, state.dual, depth, steps[1])
    return work


@inline
def _bound_dependent(search: Search, state: Renewed, number: int, depth: int, work: float) -> None:
    """An inverse that lacks the dependent columns serves only this once."""
    node, level = search.stack.nodes[depth], state.dual.inverse.levels[depth]
    if level.groups > max(node.low - depth, 1):
        work += _relax(search, state, depth, True)
        screen(state.dual, search.stack, depth, apply(search, state.dual, depth))
    charge(search.payoffs, number, 0, work, 0.0)
    search.payoffs.balance[0, number] += _DEPENDENT_WORTH * work * (not _is_open(search, depth))
    level.serial = 0


@step
def _suggest(search: Search, state: Renewed, depth: int, relaxed: bool) -> int:
    own, inverse = state.levels[depth], state.dual.inverse
    place = own.place = best_place(search, state.dual, depth, relaxed)
    if place == NONE:
        return NONE
    cost = inverse.vectors[depth, BETA, place] ** 2 / inverse.vectors[depth, DIAGONAL, place]
    own.bound_without = inverse.levels[depth].base + cost * (1 - DROP_ERROR)
    return inverse.columns[depth, place]


@inline
def _follow(search: Search, state: Renewed, depth: int) -> bool:
    """Follow the tree's decisions; return whether the inverse had to be made anew."""
    stack, inverse, node = search.stack, state.dual.inverse, search.stack.nodes[depth]
    latest, own = latest_level(inverse, stack, depth), state.levels[depth]
    if latest < depth:
        state.levels[depth], state.dual.levels[depth] = (
            state.levels[latest],
            state.dual.levels[latest],
        )
    elif own.place != NONE and not stack.free[depth, inverse.columns[depth, own.place]]:
        node.bound = max(node.bound, own.bound_without)
        if not _is_open(search, depth):
            return False
    spend(stack, updating_work(inverse, depth, update(inverse, stack, latest, depth, own.place)))
    own.place, anew = NONE, node.high - depth > SCAN_LEVELS and has_lost_digits(inverse, depth)
    if anew:
        spend(stack, _begin(search, state, depth))
    bound_by_drop_costs(inverse, node, depth, _cutoff(search, depth))
    return anew


@late_kernel
def tighten(search: Search, state: Renewed, number: int, depth: int, cutoff: float) -> int:
    stack, dual, level = search.stack, state.dual, state.dual.inverse.levels[depth]
    node, fresh, counted = stack.nodes[depth], not search.full.levels[depth].resting, 1
    if fresh:
        if cutoff > state.far or not _is_worth_beginning(search, number, depth):
            return NONE
        # A forecast's sample has to begin where the search itself would inherit, so that is free.
        work, counted = _begin(search, state, depth), 1 - stack.counters[0].listing
        if level.groups < node.free:
            _bound_dependent(search, state, number, depth, work)
            return NONE
        spend(stack, work * counted)
    while _is_open(search, depth):
        fresh, slots = _follow(search, state, depth) or fresh, node.high - depth
        if not _is_open(search, depth) or level.serial != node.serial or level.groups < node.free:
            break
        if not _is_worth_relaxing(search, state, number, depth):
            return _suggest(search, state, depth, False)
        work = _relax(search, state, depth, fresh) * counted
        needed, fresh, counted = apply(search, dual, depth), False, 1
        charge(search.payoffs, number, slots, work, _PRUNE_WORTH * (dual.levels[depth].short <= 0))
        if not _is_open(search, depth):
            break
        column = _suggest(search, state, depth, True)
        if not screen(dual, stack, depth, needed):
            return column
        scannable = (
            node.high - depth == SCAN_LEVELS and column != NONE and stack.free[depth, column]
        )
        if scannable and node.steps > 0 and level.groups - node.free > _FEW_SCREENED:
            node.steps = math.inf
            return column
    return NONE
