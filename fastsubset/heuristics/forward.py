"""Forward selection (the paper's Algorithm 1), and the loop that swaps share with it."""

import numpy as np

from ..compiler.jit import Ints, kernel, step
from ..linalg.basis import Basis, accept, add_column, remove_oldest, restart
from ..linalg.columns import Columns
from ..runtime.clock import SLICE
from .context import Context

NOTHING = np.empty(0, np.int64)
# The first slice runs whatever the limit, and is long enough to give most problems a model.
_FIRST_SLICE = 8 * SLICE
_SWAP_MARGIN = 1e-10  # a swap must gain this much more than it loses, so that ties do not cycle
# For each member; far more than it takes, but rounding must not make the swaps endless.
_MOST_SWAPS = 50


@step
def _best_addition(basis: Basis, gain: float) -> int:
    """The column that lowers the objective most, if by more than ``gain``; else -1."""
    best, length, b = -1, basis.length, basis.b
    for j in range(len(b) - 1):
        if length[j] > 0 and b[j] * b[j] > gain * length[j]:
            best, gain = j, b[j] * b[j] / length[j]
    return best


@kernel
def improve(data: Columns, basis: Basis, start: Ints, k: int, swap: bool, budget: float) -> bool:
    """Grow the support to ``k`` columns, then swap if asked; return whether it has finished.

    The first call on a basis begins from ``start``, and later ones carry on.
    """
    state = basis.state[0]
    if not state.begun:
        restart(data, basis, start)
    state.begun, state.work = True, 0.0
    while state.work < budget:
        if basis.length[-1] == 0 or k == 0:
            return True
        if state.size < k:
            best = _best_addition(basis, 0.0)
            if best < 0:
                return True
            state.unchanged = 0
            add_column(data, basis, best)
        elif swap and state.unchanged < k and state.swaps < _MOST_SWAPS * k:
            oldest = remove_oldest(data, basis)
            loss = basis.U[state.size, -1] ** 2
            best = _best_addition(basis, loss + _SWAP_MARGIN * basis.length[-1])
            if best < 0 or best == oldest:
                state.unchanged += 1
                accept(data, basis, oldest)
            else:
                state.unchanged = 1
                state.swaps += 1
                add_column(data, basis, best)
        else:
            return True
    return False


def climb(context: Context, k: int, start: Ints = NOTHING, swap: bool = False) -> Basis:
    """Grow a support to ``k`` columns, then swap if asked. If stopped, offer what there is."""
    data, budget = context.free.data, _FIRST_SLICE
    basis = Basis.allocate(data, max(k, len(start)))
    try:
        while not improve(data, basis, start, k, swap, budget):
            context.clock.check()
            budget = SLICE
    except BaseException:
        context.offer_columns(basis.members[: context.k])
        raise
    return basis


def offer_prefixes(context: Context, basis: Basis) -> None:
    """Offer the first so many columns for each size, skipping those that have no chance."""
    support = basis.members[: context.k]
    context.offer_columns(support)
    if len(context.sizes) > 1:
        gains = basis.U[: len(basis.support), -1][: len(basis.members)] ** 2
        objectives = basis.length[-1] + np.cumsum(gains[::-1])[::-1]
        sizes = range(len(support))
        promise = [objectives[size] / max(context.cutoff(size, size), 1e-300) for size in sizes]
        for size in sorted(sizes, key=promise.__getitem__):
            if promise[size] < 1 and objectives[size] < context.cutoff(size, size):
                context.offer_columns(support[:size])
                context.check_after_fit(size)


def forward(context: Context) -> None:
    offer_prefixes(context, climb(context, context.k))
