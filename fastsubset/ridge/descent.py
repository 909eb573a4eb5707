"""Solve a node's relaxation on the working set, by coordinate descent.

A group with the fraction ``z`` adds ``sum(penalty * coef**2) / z + price * z`` to the deviance. A
sweep takes one group at a time, on the quadratic approximation of the deviance. Let ``c`` and ``h``
be the slopes and the curvatures of its columns, and

    stiffness = sum(h / penalty),
    q = stiffness * coef + c / penalty,
    potential = sum(penalty * q**2).

Then the best fraction is ``(sqrt(potential / price) - 1) / stiffness``, cut to lie from 0 to 1. The
coefficients are ``q * z / (1 + stiffness * z)``. That is exact for a group of one column, and for a
wider one it is a proximal gradient step. A limit on the coefficient of a single column shrinks with
its fraction, as the bound assumes.

The price is that of the criterion, unless the fractions would then sum to a size that the node
does not have. In that case it is the multiplier of the nearest size that it does have.
"""

import math

from ..compiler.jit import Record, inline, step
from ..compiler.lanes import WIDTH, load, store
from ..linalg.columns import HIGH, LOW
from .dual_point import slope_and_curvature
from .records import Tree, spend_on_columns, top_node
from .sizes import node_cutoff, price_of_slot

_LEAST_CURVATURE = 1e-30  # so that a column of zeros divides nothing by 0
_SUM_TOLERANCE = 1e-3  # of the sum of the fractions
_MOST_PRICES = 30  # that are tried after one sweep
_PRICE_STEP = 4.0  # the factor by which a price changes, while there is nothing better to go by
_UPDATE_PASSES = 7.0


@inline
def _move(tree: Tree, j: int, coef: float) -> None:
    """Set a coefficient, as far as its limits allow, and bring the residual up to date."""
    if tree.limits.size:
        coef = min(max(coef, tree.limits[LOW, j]), tree.limits[HIGH, j])
    change = coef - tree.coef[j]
    if change == 0:
        return
    tree.coef[j] = coef
    rows = tree.rows
    for i in range(0, len(rows.residual), WIDTH):
        weighted = load(tree.X, (j, i)) * load(rows.variance, i)
        store(rows.residual, i, load(rows.residual, i) - weighted * change)


@inline
def _update_column(tree: Tree, j: int) -> None:
    """Minimise over the coefficient of a column that is in every model of the node."""
    slope, curvature = slope_and_curvature(tree, j)
    curvature = max(curvature, _LEAST_CURVATURE)
    _move(tree, j, (curvature * tree.coef[j] + slope) * (1 / (curvature + tree.penalty[j])))


@inline
def _fraction(member: Record, price: float) -> float:
    """Return a member's best fraction at a price, while the other members stay as they are."""
    cost = price + member.surcharge
    if member.potential <= cost:
        return 0.0
    if member.cap < cost:  # the coefficient is the fraction times its limit
        gain = 2 * math.sqrt(member.potential * member.cap) - member.cap
        return min(max(gain - cost, 0.0) / (2 * member.stiffness * member.cap), 1.0)
    return min((math.sqrt(member.potential / cost) - 1) / member.stiffness, 1.0)


@inline
def _update_member(tree: Tree, member: Record) -> None:
    """Minimise over the fraction and the coefficients of a free group."""
    first = member.first
    stop = first + member.width
    q = tree.values
    stiffness = _LEAST_CURVATURE
    for j in range(first, stop):
        slope, curvature = slope_and_curvature(tree, j)
        q[j] = slope * tree.inverse_penalty[j]
        stiffness += curvature * tree.inverse_penalty[j]

    potential = 0.0
    for j in range(first, stop):
        q[j] += stiffness * tree.coef[j]
        if tree.limits.size and tree.limits[HIGH if q[j] > 0 else LOW, j] == 0:
            q[j] = 0.0  # that sign is not allowed
        potential += tree.penalty[j] * q[j] * q[j]

    member.cap = math.inf
    limit = math.inf
    if tree.limits.size and member.width == 1:
        limit = abs(tree.limits[HIGH if q[first] > 0 else LOW, first])
        member.cap = tree.penalty[first] * limit**2
    member.stiffness = stiffness
    member.potential = potential
    member.fraction = _fraction(member, tree.state[0].price)
    shrinkage = member.fraction / (1 + stiffness * member.fraction)
    if member.cap < tree.state[0].price and member.fraction > 0:
        shrinkage = member.fraction * limit / abs(q[first])
    for j in range(first, stop):
        _move(tree, j, q[j] * shrinkage)


@step
def _demand(tree: Tree, price: float) -> tuple[float, float]:
    """Return the size of the relaxed model at a price, and how fast it falls as that rises."""
    state = tree.state[0]
    size = float(state.depth)
    rate = 0.0
    for member in tree.members[state.depth : state.members]:
        fraction = _fraction(member, price)
        size += fraction
        if 0 < fraction < 1:
            rate += (fraction + 1 / member.stiffness) / (2 * (price + member.surcharge))
    state.work += 6.0 * (state.members - state.depth)
    return size, rate


@step
def _settle_price(tree: Tree) -> None:
    """Find the price at which the members ask for a size that the node has.

    This is Newton's method from the last price, kept within what earlier tries have left open.
    """
    state = tree.state[0]
    node = top_node(tree)
    natural = price_of_slot(tree)
    cheapest = 0.0
    dearest = math.inf
    price = state.price
    first_excess = 0.0
    for attempt in range(_MOST_PRICES):
        size, rate = _demand(tree, price)
        # Above the criterion's own price the node must be full, and below it as small as it may be.
        largest = node.high if price >= natural else node.low
        smallest = node.high if price > natural else node.low
        excess = size - min(max(size, smallest), largest)
        if attempt == 0:
            first_excess = excess
        if abs(excess) <= _SUM_TOLERANCE or (excess < 0 and price == 0):
            break

        if excess > 0:
            cheapest = price
        else:
            dearest = price
        trial = price + excess / rate
        if not cheapest < trial < dearest:
            trial = _between(tree, cheapest, dearest)
        passes_natural = min(price, trial) < natural < max(price, trial)
        is_in_vain = excess < 0 and natural == 0 and state.members <= smallest
        price = natural if passes_natural or is_in_vain else trial
    state.price_error = abs((price - state.price) * first_excess)
    state.price = price


@step
def _between(tree: Tree, cheapest: float, dearest: float) -> float:
    """Choose a price in a range that may be open at either end."""
    state = tree.state[0]
    if dearest == math.inf:
        dearest = cheapest
        for member in tree.members[state.depth : state.members]:
            dearest = max(dearest, member.potential)
    if cheapest == 0:
        return dearest / _PRICE_STEP
    return math.sqrt(cheapest) * math.sqrt(dearest)


@step
def sweep(tree: Tree, with_idle: bool) -> None:
    """Update the coefficients of the working set, and then the price.

    The members whose fraction is 0 take part only ``with_idle``.
    """
    state = tree.state[0]
    count = state.whole
    for j in tree.working[:count]:
        _update_column(tree, j)
    for member in tree.members[state.depth : state.members]:
        if with_idle or member.fraction > 0:
            _update_member(tree, member)
            count += member.width
    spend_on_columns(tree, count, _UPDATE_PASSES)
    _settle_price(tree)


@step
def progress(tree: Tree) -> tuple[float, float]:
    """Estimate the node's slack from the working set, and how much more descent could take off."""
    state = tree.state[0]
    node = top_node(tree)
    coef = tree.coef
    penalty = tree.penalty
    primal = state.deviance
    for j in tree.working[: state.whole]:
        primal += penalty[j] * coef[j] ** 2
    dual = state.base
    for member in tree.members[state.depth : state.members]:
        dual -= max(member.gain - state.price, 0.0)
        if member.fraction > 0:
            ridge = 0.0
            for j in range(member.first, member.first + member.width):
                ridge += penalty[j] * coef[j] ** 2
            cost = state.price + member.surcharge
            primal += ridge / member.fraction + cost * member.fraction

    at_low = node_cutoff(tree, node.low) + state.price * (node.low - state.depth)
    at_high = node_cutoff(tree, node.high) + state.price * (node.high - state.depth)
    return max(at_low, at_high) - dual, primal - dual + state.price_error
