"""The gains at the dual point: of the members in double precision, and of the rest in single.

Each is worked out for the worst product that rounding could hide, so none errs low.
"""

import math

from ..compiler.jit import Floats, Ints, inline, step
from ..compiler.lanes import WIDTH, load, narrow, store
from ..linalg.columns import HIGH, LOW, list_columns
from ..linalg.passes import products
from ..linalg.square import SINGLE_ROUNDOFF
from .dual_point import rounding
from .loss import NONE
from .records import Tree, spend_on_columns
from .working_set import admit, surcharge

# A product in single precision rounds both its factors, and each sum in a lane and across them.
_FURTHER_ROUNDINGS = 2 + WIDTH
_GAIN_ROUNDING = 1 + 1e-12  # allows for the rounding of a gain, and of a sum of thousands
_FEWEST_ADMITTED = 16  # one pass may admit so many, and one for every two members besides
_NEAR_PRICE = 0.9  # a group is admitted if its gain is this fraction of the price


@inline
def _gain_within_limits(tree: Tree, j: int, product: float) -> float:
    coef = min(max(product * tree.inverse_penalty[j], tree.limits[LOW, j]), tree.limits[HIGH, j])
    return coef * (2 * product - tree.penalty[j] * coef)


@step
def _turn_into_gains(tree: Tree, columns: Ints, values: Floats, scale: float, error: float) -> None:
    """Replace each column's value with its gain. Its product is ``scale`` times the value."""
    if tree.limits.size:
        for place in range(len(columns)):
            product = scale * values[place]
            above = _gain_within_limits(tree, columns[place], product + error)
            below = _gain_within_limits(tree, columns[place], product - error)
            values[place] = max(above, below) * _GAIN_ROUNDING
    else:
        inverse_penalty = tree.inverse_penalty
        for place in range(len(columns)):
            product = scale * abs(values[place]) + error
            values[place] = product * product * inverse_penalty[columns[place]] * _GAIN_ROUNDING


@inline
def _sum(values: Floats, first: int, count: int) -> float:
    total = 0.0
    for place in range(first, first + count):
        total += values[place]
    return total


@step
def measure_members(tree: Tree, dual_value: float) -> None:
    """Find the gains of the free members, and the node's ``base`` from the value ``D``."""
    state = tree.state[0]
    skipped = int(tree.intercept_column != NONE)  # it has no gain
    columns = tree.working[skipped : state.working]
    values = tree.values
    products(tree.X, columns, len(columns), tree.alpha, values)
    _turn_into_gains(tree, columns, values, 1.0, rounding(tree) * state.length)
    spend_on_columns(tree, len(columns), 4.0)

    place = state.whole - skipped
    state.base = dual_value - _sum(values, 0, place)
    for member in tree.members[state.depth : state.members]:
        member.gain = _sum(values, place, member.width) - member.surcharge
        place += member.width


@step
def measure_outside(tree: Tree) -> None:
    """Bound the gain of each free group outside the working set, by one pass over its columns."""
    state = tree.state[0]
    starts = tree.starts
    outside = tree.outside[: state.outside]
    # At unit length, no entry overflows and those that underflow are far below the error.
    scale = 1 / state.length if state.length > 0 else 0.0
    for i in range(0, len(tree.alpha), WIDTH):
        store(tree.direction, i, narrow(load(tree.alpha, i) * load(tree.inverse_root, i) * scale))
    roundings = len(tree.alpha) // WIDTH + _FURTHER_ROUNDINGS
    error = roundings * SINGLE_ROUNDOFF * state.length

    if tree.is_grouped:
        count = list_columns(starts, outside, tree.columns)
        columns = tree.columns[starts[0] : count]
    else:
        columns = tree.columns[: len(outside)]
        fixed = starts[0]
        for place in range(len(outside)):
            columns[place] = fixed + outside[place]
    products(tree.singles, columns, len(columns), tree.direction, tree.gains)
    _turn_into_gains(tree, columns, tree.gains, state.length, error)
    spend_on_columns(tree, len(columns), 3.0)

    if tree.is_grouped:
        state.gross_ceiling = 0.0
        first = 0
        for place in range(len(outside)):
            width = starts[outside[place] + 1] - starts[outside[place]]
            gain = _sum(tree.gains, first, width)
            state.gross_ceiling = max(state.gross_ceiling, gain)
            tree.gains[place] = gain - surcharge(tree, width)
            first += width


@step
def _least_of_largest(tree: Tree, count: int, floor: float) -> float:
    """Return the least of the ``count`` largest gains outside, or ``floor`` if that is more."""
    largest = tree.values  # in falling order
    for place in range(count):
        largest[place] = floor
    for gain in tree.gains[: tree.state[0].outside]:
        if gain > largest[count - 1]:
            place = count - 1
            while place > 0 and gain > largest[place - 1]:
                largest[place] = largest[place - 1]
                place -= 1
            largest[place] = gain
    return largest[count - 1]


@step
def admit_strongest(tree: Tree) -> int:
    """Admit the groups outside that the relaxation may want, and return how many there were.

    It sets the ceiling for those that stay outside.
    """
    state = tree.state[0]
    has_free_member = state.members > state.depth
    floor = _NEAR_PRICE * state.price if has_free_member else -math.inf
    most = min(_FEWEST_ADMITTED + state.members // 2, state.outside)
    threshold = _least_of_largest(tree, most, floor) if most > 0 else math.inf

    outside = tree.outside
    gains = tree.gains
    admitted = 0
    staying = 0
    ceiling = -math.inf
    for place in range(state.outside):
        gain = gains[place]
        # Of many groups that tie at the threshold, only some can come in.
        if gain > threshold or (gain == threshold and admitted < most):
            admit(tree, outside[place], gain)
            admitted += 1
        else:
            outside[staying] = outside[place]
            gains[staying] = gain
            staying += 1
            ceiling = max(ceiling, gain)
    state.outside = staying
    state.ceiling = ceiling
    if state.column_price == 0:
        state.gross_ceiling = max(ceiling, 0.0)
    return admitted
