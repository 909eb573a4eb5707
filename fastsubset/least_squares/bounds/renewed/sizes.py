"""Pass the dual's bound on to the node, for each size of model that is still open there.

At the best ``tau``, the bound of `dual` is a constant less the ``m`` largest gains. So one ``u``
bounds every size: adding those gains back gives the bound for no more groups, and each further
group takes off the next largest gain.

The same argument screens groups. One that is forced into a model takes the slot of the ``m``-th
largest gain, and so raises the bound by the difference between that gain and its own.
"""

import math

import numpy as np

from ....compiler.jit import inline, step
from ....compiler.lanes import WIDTH, bits, count_bits, load, store
from ...node.fits import node_cutoff
from ...node.stack import NONE, spend
from ..search import Search
from .dual import GAIN, GAIN_ERROR, RANKED, Dual, product_error
from .inverse import pass_work


@inline
def _rank_gains(dual: Dual, size: int, slots: int) -> None:
    """Put the largest gains in the row `RANKED`, descending, with one for each open slot."""
    gains = dual.scratch[GAIN]
    ranked = dual.scratch[RANKED]
    for j in range(0, size, WIDTH):
        store(ranked, j, np.inf)
    for gain in gains[:size]:
        larger = 0
        for j in range(0, size, WIDTH):
            larger += count_bits(bits(load(gains, j) > gain))
        ranked[min(larger, size - 1)] = max(gain, 0)
    for rank in range(slots):
        if rank >= size:
            ranked[rank] = 0.0
        elif rank > 0:
            # Gains that tie have all gone to one rank, and have left the next ones infinite.
            ranked[rank] = min(ranked[rank], ranked[rank - 1])


@step
def raise_bound(search: Search, dual: Dual, depth: int) -> float:
    """Raise the node's bound and narrow its sizes; return the gain that a group needs to stay."""
    fitter = search.fitter
    node = search.stack.nodes[depth]
    own = dual.levels[depth]
    if not math.isfinite(own.value):  # no comparison below may take that for a proof
        return -math.inf
    has_one_cutoff = fitter.pool.uniform or max(node.low, depth + 1) == node.high
    if has_one_cutoff and own.size == node.high:
        node.bound = max(node.bound, own.value)
        return own.tau * (1 - GAIN_ERROR) - own.shortfall

    columns = dual.inverse.levels[depth].size
    slots = node.high - depth
    _rank_gains(dual, columns, slots)
    ranked = dual.scratch[RANKED]
    error = 3 * columns * product_error(columns)  # relative, in a sum of gains
    value = own.value
    for rank in range(min(own.size - depth, slots)):
        value += ranked[rank]

    smallest_open = NONE
    largest_open = depth
    bound = math.inf  # for the largest open size
    least_gain = math.inf
    for rank in range(slots):
        size = depth + rank + 1
        value -= ranked[rank]
        proven = value - error * abs(ranked[rank] - own.tau)
        shortfall = node_cutoff(fitter, node, depth, size) - proven
        closed = shortfall <= 0  # a NaN leaves the size open
        if size >= node.low and not closed:
            if smallest_open == NONE:
                smallest_open = size
            largest_open = size
            bound = proven
            least_gain = min(least_gain, ranked[rank] * (1 - GAIN_ERROR - error) - shortfall)

    node.high = largest_open
    if largest_open > depth:
        node.bound = max(node.bound, bound)
    if len(fitter.pool.entries) == 1 and smallest_open > depth + 1:
        node.low = smallest_open
    spend(search.stack, pass_work(columns))
    return least_gain
