"""The perspective bound on a node's own inverse, with a diagonal that is renewed inside the tree.

A diagonal that is split off the Gram matrix at one node holds for all of its descendants. But each
exclusion allows a larger one, so a large subtree makes its own. This bound also stands in for the
full model, which then rests.

Groups that take part in a relation are *absent* from the inverse, which lets every model have them
without filling a slot. Once one is excluded, others may be independent. So the full model wakes,
and the inverse is built anew.

This module decides what is worth doing at a node. The others do it:

- `inverse` holds a compact inverse for each level, which `building` and `updating` make;
- `scaling` splits the diagonal off;
- `dual` evaluates the bound, and `admm` improves it;
- `sizes` passes it on to the node, and `choice` excludes groups and chooses one to branch on;
- `absent` puts forward an absent group to branch on.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ....compiler.jit import inline, late_kernel, record, step
from ...node.fits import node_cutoff
from ...node.gram import Root
from ...node.payoffs import affords, charge
from ...node.stack import NONE, SCAN_LEVELS, spend
from ..common import latest_level, screening_cutoff
from ..full_model import catch_up, count_costly, has_spare
from ..search import Search
from .absent import best_absent
from .admm import cold_start, maximise
from .building import build, building_work
from .choice import best_place, screen, signs_bind
from .dual import SCORE, Dual
from .inverse import BETA, DIAGONAL, DROP_ERROR, MOST_COLUMNS, bound_by_drop_costs, has_lost_digits
from .scaling import Scaling, renew
from .sizes import raise_bound
from .updating import has_lost_relation, update, updating_work

# These were tuned together, by the counted work on real and generated tables of 60 to 200 columns.
_POWER_STEPS = 5  # of each scaling
_FIRST_STEPS = 7  # of ADMM, for a new inverse
_RENEWAL_STEPS = 6  # of ADMM, after a renewal
_NODE_STEPS = 3  # of ADMM, at other nodes
# A diagonal is renewed at a node with this many open slots, once this many columns have gone since
# the last renewal, if the bound is short by this fraction of what a slot gains.
_RENEWAL_SLOTS = 5
_RENEWAL_AGE = 4
_RENEWAL_SHORTFALL = 0.5
_PRUNE_WORTH = 3.0  # the children saved by closing a node
_WAKING_WORK = 200.0  # of looking for the groups that the full model has yet to drop
_FEW_SCREENED = 2  # with more columns than this to eliminate, a scan of what is left is quicker
_ABSENT_SLOTS = 5  # with fewer, the scans come too soon to repay a new inverse

_SUGGESTION = record(
    place=int,  # of the column that was last suggested for branching, or `NONE`
    bound_without=float,  # the node's bound once that column is excluded
)


class Renewed(NamedTuple):
    """The bound's state for one stack."""

    dual: Dual
    scaling: Scaling
    suggestions: np.ndarray  # for each level
    weak_set_cutoff: float  # for cutoffs above this, `weak_set` does better


def prepare(root: Root) -> Callable[[], Renewed] | None:
    """Turn the bound on if there is a small enough inverse, and more to do than one scan."""
    if root.pivots <= SCAN_LEVELS or not root.has_inverse or root.columns > MOST_COLUMNS:
        return None

    def allocate() -> Renewed:
        return Renewed(
            dual=Dual.allocate(root),
            scaling=Scaling.allocate(root.columns),
            suggestions=np.zeros(root.levels, _SUGGESTION),
            weak_set_cutoff=root.weak_set_cutoff,
        )

    return allocate


@inline
def _cutoff(search: Search, depth: int) -> float:
    """Return the cutoff for the node's largest size, which may fall while this bound works."""
    node = search.stack.nodes[depth]
    return node_cutoff(search.fitter, node, depth, node.high)


@step
def _is_open(search: Search, depth: int) -> bool:
    """Return whether the node can fill its largest size, and may still beat the cutoff there."""
    node = search.stack.nodes[depth]
    slots = node.high - depth
    return 0 < slots <= node.free and node.bound < _cutoff(search, depth)


@inline
def _is_worth_building(search: Search, number: int, depth: int) -> bool:
    """Return whether a node that inherits no inverse is likely to repay building one."""
    stack = search.stack
    full = search.full
    slots = stack.nodes[depth].high - depth
    if slots <= SCAN_LEVELS:
        return False
    if has_spare(full, stack, depth) and not affords(search.payoffs, number, slots):
        return False
    # If some column costs this much to drop, the next exclusion will close the node anyway.
    closing_cost = screening_cutoff(search, depth) - full.levels[depth].rss
    return count_costly(full, stack.free[depth], depth, closing_cost) == 0


@inline
def _is_worth_relaxing(search: Search, state: Renewed, number: int, depth: int) -> bool:
    """Return whether to work on the dual, or to make do with drop costs."""
    slots = search.stack.nodes[depth].high - depth
    if signs_bind(search, depth):
        return slots > 1
    needs_scaling = state.dual.inverse.levels[depth].slack <= 0
    least_slots = SCAN_LEVELS + 1 if needs_scaling else SCAN_LEVELS
    return slots >= least_slots and affords(search.payoffs, number, slots)


@step
def _begin(search: Search, state: Renewed, depth: int) -> float:
    """Build a node's inverse from the full model, start its dual, and return the work."""
    node = search.stack.nodes[depth]
    full_level = search.full.levels[depth]
    level = state.dual.inverse.levels[depth]
    build(state.dual.inverse, search.stack, search.full, depth)
    cold_start(state.dual, node, depth, _cutoff(search, depth))
    state.suggestions[depth].place = NONE
    full_level.resting = True
    return building_work(level.size, full_level.drops)


@step
def _relax(search: Search, state: Renewed, depth: int, just_built: bool) -> float:
    """Work on the dual, with a new diagonal if the node may repay it, and return the work."""
    own = state.dual.levels[depth]
    level = state.dual.inverse.levels[depth]
    work = 0.0
    if level.slack > 0:
        work += maximise(search, state.dual, depth, _NODE_STEPS)
        is_large = own.size - depth >= _RENEWAL_SLOTS
        is_stale = level.age >= _RENEWAL_AGE
        falls_short = own.shortfall > _RENEWAL_SHORTFALL * own.tau
        if not (is_large and is_stale and falls_short):
            return work
    work += renew(state.dual.inverse, state.scaling, depth, _POWER_STEPS)
    work += maximise(search, state.dual, depth, _FIRST_STEPS if just_built else _RENEWAL_STEPS)
    return work


@step
def _wake_full_model(search: Search, state: Renewed, depth: int) -> None:
    """Give up the node's inverse, and bring the full model up to date in its place."""
    node = search.stack.nodes[depth]
    full_level = search.full.levels[depth]
    state.dual.inverse.serials[depth] = NONE
    catch_up(search.full, search.stack, depth)
    spend(search.stack, _WAKING_WORK)
    full_level.resting = False
    node.bound = max(node.bound, full_level.rss)


@step
def _suggest(search: Search, state: Renewed, depth: int, relaxed: bool) -> int:
    """Return the column to branch on, and note what the bound will be once it is excluded."""
    suggestion = state.suggestions[depth]
    inverse = state.dual.inverse
    place = best_place(search, state.dual, depth, relaxed)
    node = search.stack.nodes[depth]
    is_large = node.high - depth >= _ABSENT_SLOTS
    if inverse.levels[depth].absent > 0 and (is_large or place == NONE):
        column, score = best_absent(search, state.dual, depth)
        if column != NONE and (place == NONE or score >= state.dual.scratch[SCORE, place]):
            suggestion.place = NONE
            node.steps = math.inf  # excluding this column foretells no rise of the bound
            return column

    suggestion.place = place
    if place == NONE:
        return NONE
    cost = inverse.vectors[depth, BETA, place] ** 2 / inverse.vectors[depth, DIAGONAL, place]
    suggestion.bound_without = inverse.levels[depth].base + cost * (1 - DROP_ERROR)
    return inverse.columns[depth, place]


@inline
def _follow(search: Search, state: Renewed, depth: int) -> bool:
    """Update the inverse for the tree's decisions, and return whether it had to be built anew."""
    stack = search.stack
    inverse = state.dual.inverse
    node = stack.nodes[depth]
    suggestion = state.suggestions[depth]
    latest = latest_level(inverse.serials, stack, depth)
    if latest < depth:
        state.suggestions[depth] = state.suggestions[latest]
        state.dual.levels[depth] = state.dual.levels[latest]
    elif suggestion.place != NONE:
        suggested = inverse.columns[depth, suggestion.place]
        if not stack.free[depth, suggested]:
            # Its drop cost alone may close the node, which saves the elimination.
            node.bound = max(node.bound, suggestion.bound_without)
            if not _is_open(search, depth):
                return False

    removed = update(inverse, stack, latest, depth, suggestion.place)
    spend(stack, updating_work(inverse, depth, removed))
    suggestion.place = NONE
    build_anew = node.high - depth > SCAN_LEVELS and has_lost_digits(inverse, depth)
    if build_anew:
        spend(stack, _begin(search, state, depth))
    bound_by_drop_costs(inverse, node, depth, _cutoff(search, depth))
    return build_anew


@late_kernel
def tighten(search: Search, state: Renewed, number: int, depth: int, cutoff: float) -> int:
    """Bound the node and exclude groups, for as long as that removes any; return the one to split.

    Each exclusion raises the bound, which may then exclude more.
    """
    stack = search.stack
    dual = state.dual
    node = stack.nodes[depth]
    level = dual.inverse.levels[depth]
    just_built = False
    free_of_charge = False
    if search.full.levels[depth].resting and has_lost_relation(dual.inverse, stack, depth):
        _wake_full_model(search, state, depth)
        if not _is_open(search, depth):
            return NONE
    if not search.full.levels[depth].resting:  # there is no inverse to inherit
        if cutoff > state.weak_set_cutoff or not _is_worth_building(search, number, depth):
            return NONE
        work = _begin(search, state, depth)
        just_built = True
        # A forecast's sample has to build and scale where the search itself would inherit.
        free_of_charge = stack.counters[0].listing != 0
        if free_of_charge:
            work = 0.0
        if level.absent > 0:  # it serves only until a relation goes, and so must repay its work
            charge(search.payoffs, number, node.high - depth, work, 0.0)
        else:
            spend(stack, work)

    while _is_open(search, depth):
        if _follow(search, state, depth):
            just_built = True
        is_current = dual.inverse.serials[depth] == node.serial
        has_every_group = level.groups + level.absent >= node.free
        if not (is_current and has_every_group and _is_open(search, depth)):
            break
        if level.groups == 0:
            _wake_full_model(search, state, depth)
            break
        if not _is_worth_relaxing(search, state, number, depth):
            return _suggest(search, state, depth, False)

        slots = node.high - depth
        work = _relax(search, state, depth, just_built)
        if free_of_charge:
            work = 0.0
        just_built = False
        free_of_charge = False
        least_gain = raise_bound(search, dual, depth)
        reached_cutoff = dual.levels[depth].shortfall <= 0
        charge(search.payoffs, number, slots, work, _PRUNE_WORTH if reached_cutoff else 0.0)
        if not _is_open(search, depth):
            break

        column = _suggest(search, state, depth, True)
        if not screen(dual, stack, depth, least_gain):
            return column
        may_scan = node.high - depth == SCAN_LEVELS and node.steps > 0
        screened_many = level.groups + level.absent - node.free > _FEW_SCREENED
        column_survived = column != NONE and stack.free[depth, column] > 0
        if may_scan and screened_many and column_survived:
            node.steps = math.inf  # so that the tree scans all that is left
            return column
    return NONE
