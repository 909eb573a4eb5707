"""Forward selection (the paper's Algorithm 1), and the loop that swaps share with it."""

import numpy as np

from ..compiler.jit import Floats, Ints, kernel, step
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


def climb(
    context: Context, k: int, start: Ints = NOTHING, swap: bool = False, to_the_end: bool = True
) -> Basis:
    """Grow a support to ``k`` columns, then swap if asked. If stopped, offer what there is."""
    data, budget = context.free.data, _FIRST_SLICE
    basis = Basis.allocate(data, max(k, len(start)))
    try:
        while not improve(data, basis, start, k, swap, budget):
            context.clock.check()
            if not (to_the_end or _is_worth_growing(context, basis)):
                break
            budget = SLICE
    except BaseException:
        offer_prefixes(context, basis)
        raise
    return basis


def _prefix_objectives(context: Context, basis: Basis) -> Floats:
    """Of the first so many members, from none to as many as a model may have."""
    gains = basis.U[: len(basis.members), -1] ** 2
    objectives = basis.length[-1] + np.append(np.cumsum(gains[::-1])[::-1], 0.0)
    return objectives[: context.k + 1]


def _best_prefix(context: Context, objectives: Floats) -> int:
    """The size that a criterion picks; without one, the largest."""
    pool = context.frontier.incumbents.pool
    if context.frontier.goal.scale is None:
        return len(objectives) - 1
    df = context.free.rank + np.arange(len(objectives))
    return int(np.argmin(objectives * pool.scale[df] + pool.price[df]))


def _is_worth_growing(context: Context, basis: Basis) -> bool:
    if context.frontier.goal.scale is None:
        return True
    best = _best_prefix(context, _prefix_objectives(context, basis))
    context.offer_columns(basis.members[:best])
    return context.is_worth_growing(len(basis.members))


def offer_prefixes(context: Context, basis: Basis) -> None:
    """Offer the best prefix of the support, and then each other that has a chance."""
    objectives = _prefix_objectives(context, basis)
    best = _best_prefix(context, objectives)
    context.offer_columns(basis.members[:best])
    if len(context.sizes) > 1:
        for size, objective in enumerate(objectives):
            if size != best and objective < context.cutoff(size, size):
                context.offer_columns(basis.members[:size])
                context.check_after_fit(size)


def forward(context: Context) -> None:
    offer_prefixes(context, climb(context, context.k, to_the_end=False))
