"""Compare the bound with the cutoff at each size of a node, and find what follows for its groups.

With ``m`` open slots, the bound is the node's ``base`` less the ``m`` largest gains. A size is open
if its *slack*, the cutoff less that bound, is positive.

To include a weaker group gives up the ``m``-th gain for its own. To exclude one of the ``m`` gives
up its gain for the next after them. Where that costs the whole slack at every open size, the
decision is forced.

A criterion charges for each column, and the cutoff of a size allows for one in each group. So a
wider group has a *surcharge* taken off its gain: the least that the cutoff falls for its others.
"""

import math
from typing import NamedTuple

from ..compiler.jit import inline, step
from ..driver.pool import cutoff
from .loss import NONE
from .records import Tree, top_node


class Verdict(NamedTuple):
    """What a dual point shows of a node."""

    low: int  # the least open size, or `NONE` if the node is closed
    high: int
    bound: float  # on the objective, at every open size
    slack: float  # the largest
    too_weak: float  # no winning model has a free group whose gain is this or less
    too_strong: float  # none lacks a free group whose gain is this or more


@inline
def node_cutoff(tree: Tree, size: int) -> float:
    """Return the cutoff for the node's models of one size, before any surcharges."""
    state = tree.state[0]
    return cutoff(tree.pool, size, state.df + size - state.depth) * tree.unit


@inline
def _gain_at(tree: Tree, place: int) -> float:
    """Return at least the gain of the group that would be at this place, if all were members."""
    state = tree.state[0]
    if place < state.members:
        return max(tree.members[place].gain, state.ceiling)
    if place < state.members + state.outside:
        return state.ceiling
    return -math.inf


@step
def _bound_without_surcharges(tree: Tree, slots: int) -> float:
    """Bound the objective itself. Each slot gains at most the ceiling, and any excess over that."""
    state = tree.state[0]
    bound = state.base - slots * state.gross_ceiling
    for member in tree.members[state.depth : state.members]:
        bound -= max(member.gain + member.surcharge - state.gross_ceiling, 0.0)
    return bound


@step
def judge(tree: Tree) -> Verdict:
    """Judge a node whose members are in order, and whose ceiling is that of this dual point."""
    state = tree.state[0]
    node = top_node(tree)
    low = NONE
    high = NONE
    least_bound = math.inf
    largest_slack = 0.0
    too_weak = math.inf
    too_strong = -math.inf

    bound = state.base
    for size in range(state.depth, node.high + 1):
        last_gain = math.inf
        if size > state.depth:
            last_gain = _gain_at(tree, size - 1)
            if last_gain == -math.inf:  # there are not so many groups
                break
            bound -= last_gain
        slack = node_cutoff(tree, size) - bound
        if size < node.low or slack <= 0:
            continue
        if low == NONE:
            low = size
        high = size
        least_bound = min(least_bound, bound)
        largest_slack = max(largest_slack, slack)
        if not slack < math.inf:
            too_weak = -math.inf
            too_strong = math.inf
            continue
        too_weak = min(too_weak, last_gain - slack)
        too_strong = max(too_strong, _gain_at(tree, size) + slack)
    if state.column_price > 0:
        least_bound = _bound_without_surcharges(tree, high - state.depth)
    return Verdict(low, high, least_bound, largest_slack, too_weak, too_strong)


@step
def price_of_slot(tree: Tree) -> float:
    """Return by how much the cutoff falls with each group, on average over the node's sizes."""
    node = top_node(tree)
    if node.low == node.high:
        return 0.0
    fall = node_cutoff(tree, node.low) - node_cutoff(tree, node.high)
    return fall / (node.high - node.low) if 0 < fall < math.inf else 0.0


@step
def price_of_column(tree: Tree) -> float:
    """Return the least by which the cutoff falls with a column, for any model of the node."""
    state = tree.state[0]
    pool = tree.pool
    if tree.widest == 1 or pool.uniform or len(pool.entries) > 1:
        return 0.0
    node = top_node(tree)
    size = node.high
    most_df = min(state.df + (size - state.depth) * tree.widest, len(pool.scale) - 1)
    least = math.inf
    for df in range(state.df + 1, most_df):
        here = cutoff(pool, size, df)
        if here * tree.unit <= node.bound:  # no model with more columns can win
            break
        fall = here - cutoff(pool, size, df + 1)
        if not 0 < fall < math.inf:
            return 0.0
        least = min(least, fall)
    return least * tree.unit if least < math.inf else 0.0
