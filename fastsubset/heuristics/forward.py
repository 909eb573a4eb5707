"""Forward selection (the paper's Algorithm 1), and the swaps that may follow it.

Each step adds the column with the largest gain, ``b[j]**2 / squared_length[j]`` in the terms of
`linalg.basis`. A swap removes the oldest member and adds the best column, which may be the same
one. The swaps end when every member in turn has come back.
"""

import numpy as np

from ..compiler.jit import Floats, Ints, kernel, step
from ..linalg.basis import Basis, accept, add_column, remove_oldest, restart
from ..linalg.columns import Columns
from ..runtime.clock import SLICE
from .context import Context

NO_COLUMNS = np.empty(0, np.int64)
# The first slice runs whatever the limit, and is long enough to give most problems a model.
_FIRST_SLICE = 8 * SLICE
# A swap must lower the objective by this fraction, so that ties do not cycle.
_SWAP_MARGIN = 1e-10
# For each member. It is far more than it takes, but rounding must not make the swaps endless.
_MOST_SWAPS = 50
_FIRST_ROOM = 4_000_000  # numbers in a basis, which is made again if the support outgrows it


@step
def _best_addition(basis: Basis, needed: float) -> int:
    """Return the column that lowers the objective most, if by more than ``needed``; else -1."""
    squared_length = basis.squared_length
    b = basis.b
    best = -1
    for j in range(len(b) - 1):
        if squared_length[j] > 0 and b[j] * b[j] > needed * squared_length[j]:
            best = j
            needed = b[j] * b[j] / squared_length[j]
    return best


@kernel
def improve(data: Columns, basis: Basis, start: Ints, k: int, swap: bool, budget: float) -> bool:
    """Grow the support to ``k`` columns, then swap if asked; return whether it has finished.

    The first call on a basis begins from ``start``. A call returns once it has done ``budget``
    work, and the next one carries on.
    """
    state = basis.state[0]
    if not state.begun:
        restart(data, basis, start)
    state.begun = True
    state.work = 0.0
    while state.work < budget:
        is_perfect = basis.squared_length[-1] == 0
        if is_perfect or k == 0:
            return True

        if state.size < k:
            best = _best_addition(basis, 0.0)
            if best < 0:
                return True
            state.unchanged = 0
            add_column(data, basis, best)
            continue

        is_settled = state.unchanged >= k or state.swaps >= _MOST_SWAPS * k
        if is_settled or not swap:
            return True
        oldest = remove_oldest(data, basis)
        loss = basis.U[state.size, -1] ** 2
        best = _best_addition(basis, loss + _SWAP_MARGIN * basis.squared_length[-1])
        if best < 0 or best == oldest:
            state.unchanged += 1
            accept(data, basis, oldest)
        else:
            state.unchanged = 1  # nothing can improve on the newcomer
            state.swaps += 1
            add_column(data, basis, best)
    return False


def climb(
    context: Context, k: int, start: Ints = NO_COLUMNS, swap: bool = False, to_the_end: bool = True
) -> Basis:
    """Grow a support from ``start`` to ``k`` columns, then swap if asked.

    Unless it must go ``to_the_end``, it stops where a criterion makes larger models unlikely. If
    the time limit or the user stops it, it offers what it has.
    """
    data = context.projected.data
    basis = Basis.allocate(data, max(k, len(start)))
    budget = _FIRST_SLICE
    try:
        while not improve(data, basis, start, k, swap, budget):
            context.clock.check()
            if not to_the_end and context.has_criterion:
                _offer_best_prefix(context, basis, _prefix_objectives(context, basis))
                if not context.is_worth_growing(len(basis.members)):
                    break
            budget = SLICE
    except BaseException:
        offer_prefixes(context, basis)
        raise
    return basis


def _prefix_objectives(context: Context, basis: Basis) -> Floats:
    """Return the objective of the first ``i`` members, for each ``i`` that a model may have."""
    gains = basis.U[: len(basis.members), -1] ** 2
    later_gains = np.append(np.cumsum(gains[::-1])[::-1], 0.0)
    objectives = basis.objective + later_gains
    return objectives[: context.k + 1]


def _offer_best_prefix(context: Context, basis: Basis, objectives: Floats) -> int:
    """Offer the prefix that the criterion picks, or without one the longest; return its size."""
    if context.has_criterion:
        pool = context.frontier.incumbents.pool
        df = context.projected.rank + np.arange(len(objectives))
        size = int(np.argmin(objectives * pool.scale[df] + pool.price[df]))
    else:
        size = len(objectives) - 1
    context.offer_columns(basis.members[:size])
    return size


def offer_prefixes(context: Context, basis: Basis) -> None:
    """Offer the best prefix of the support, and for a path each other that has a chance."""
    objectives = _prefix_objectives(context, basis)
    best_size = _offer_best_prefix(context, basis, objectives)
    if context.frontier.goal.every_size:
        for size, objective in enumerate(objectives):
            if size != best_size and objective < context.cutoff(size, size):
                context.offer_columns(basis.members[:size])
                context.check_after_fit(size)


def forward(context: Context) -> None:
    """Run forward selection, and offer its models."""
    size = context.k
    if context.has_criterion:  # under a ridge, `k` may be far more than there is room for
        size = min(size, max(_FIRST_ROOM // len(context.data.A), 1))
    start = NO_COLUMNS
    while True:
        basis = climb(context, size, start, to_the_end=False)
        offer_prefixes(context, basis)
        start = basis.members
        is_out_of_room = len(start) == size < context.k
        if not (is_out_of_room and context.is_worth_growing(size)):
            return
        size = min(2 * size, context.k)
