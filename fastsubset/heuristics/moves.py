"""The moves of the tabu search: the best group to add, the cheapest to drop, and the best swap.

Each is priced from the position's tableau, in the letters of `tableau`, with no new fit.
"""

import math

from ..compiler.jit import step
from ..compiler.lanes import WIDTH, bits, load, lowest_bit, maximum, store, where
from .position import Position
from .tableau import pass_work

_BARRED = 1e30  # as a squared distance, it keeps a column from winning
_FROZEN_HANDICAP = 1.0  # no group is worth more, so with this a frozen one comes last


@step
def _worth(at: Position, group: int) -> float:
    """Return what a group takes off the objective, or would if it were added.

    That is ``v' inv(M) v``. For a group in the set, ``v`` has its coefficients and ``M`` is its
    block of ``H``. For another, ``v`` is its part of ``c``, and ``M`` is its block of the Gram
    matrix with the members projected out.
    """
    fit = at.fit
    response = len(at.group_of)
    first = at.data.starts[group]
    width = at.data.starts[group + 1] - first
    is_inside = at.inside[group] != 0

    # Fill the upper triangle of M, with v as one more column.
    M = at.system
    for a in range(width):
        j = first + a
        if is_inside:
            # A column that the fit leaves out gets zeros.
            row = fit.row_of[j]
            M[a, width] = fit.T[row, response] if row >= 0 else 0.0
            for b in range(a, width):
                both_fitted = row >= 0 and fit.row_of[first + b] >= 0
                M[a, b] = fit.T[row, first + b] if both_fitted else 0.0
        else:
            M[a, width] = fit.c[j]
            M[a, a] = fit.d[j]
            for b in range(a + 1, width):
                M[a, b] = at.blocks[j, b]
                for s in range(fit.state[0].size):
                    M[a, b] -= fit.member_rows[s, j] * fit.T[s, first + b]

    # Eliminate. Under `nonnegative`, a newcomer helps only if some column would be positive.
    worth = 0.0
    helps = is_inside or not at.data.nonnegative
    for a in range(width):
        if M[a, a] > fit.least_distance:
            worth += M[a, width] ** 2 / M[a, a]
            if M[a, width] > 0:
                helps = True
            for b in range(a + 1, width):
                for t in range(b, width + 1):
                    M[b, t] -= M[a, b] / M[a, a] * M[a, t]
    fit.state[0].work += 12 + width * (width - 1) * (width + fit.state[0].size)
    return worth if helps else 0.0


@step
def best_single_move(at: Position, adding: bool) -> int:
    """Return the group that gains most on entering, or costs least on leaving.

    Frozen groups come last. Return -1 if all are locked.
    """
    best = -1
    best_gain = -math.inf
    for group in range(len(at.inside) - 1):
        if at.inside[group] == adding or at.locked[group]:
            continue
        worth = _worth(at, group)
        gain = worth if adding else -worth
        if at.frozen_until[at.data.starts[group]] > at.state[0].time:
            gain -= _FROZEN_HANDICAP
        if gain > best_gain:
            best = group
            best_gain = gain
    return best


@step
def best_swap(at: Position) -> tuple[int, int]:
    """Return the best column to take out and the one to put in, or -1 and -1 if there is no pair.

    Both are swappable and not frozen. The swap may raise the objective.

    Let member ``i`` have the coefficient ``beta`` and the row ``t`` of ``T``. Without it, the
    objective rises by ``beta**2 / H[i, i]``, ``c`` by ``beta * t / H[i, i]`` and ``d`` by
    ``t**2 / H[i, i]``. Adding column ``j`` then lowers the objective by ``c[j]**2 / d[j]``.
    """
    fit = at.fit
    T = fit.T
    c = fit.c
    response = len(at.group_of)
    now = at.state[0].time

    # `distance` is d for the columns that may enter, and `_BARRED` for all others.
    distance = at.scratch
    for j in range(0, len(c), WIDTH):
        # One comparison of vectors tests both: a column that is not swappable has 0 on the left.
        may_move = load(at.swappable, j) * (now + 0.5) > load(at.frozen_until, j)
        store(distance, j, where(may_move, load(fit.d, j), _BARRED))
    for j in fit.members[: fit.state[0].size]:
        distance[j] = _BARRED

    # `maximum(x, x * mirror)` is `abs(x)`, or under `nonnegative` the positive part of x.
    mirror = 0.0 if at.data.nonnegative else -1.0
    leaving = -1
    entering = -1
    best_gain = -1.0  # no swap loses more than the whole response
    for s in range(fit.state[0].size):
        i = fit.members[s]
        if not at.swappable[i] or at.frozen_until[i] > now:
            continue
        reciprocal = 1 / T[s, i]
        along = T[s, response] * reciprocal
        loss = along * along / reciprocal
        needed = max(best_gain + loss, 0.0)
        for j in range(0, len(c), WIDTH):
            # This is the innermost loop of the search. It screens a vector of columns with no
            # branch and no division, and only those that pass are priced one by one.
            t = load(T, (s, j))
            new_c = load(c, j) + t * along
            new_d = load(distance, j) + t * t * reciprocal
            useful_c = maximum(new_c, new_c * mirror)
            passed = bits(useful_c * useful_c > new_d * needed)
            while passed:
                column = j + lowest_bit(passed)
                passed &= passed - 1  # clears that bit
                column_d = distance[column] + T[s, column] ** 2 * reciprocal
                gain = (c[column] + T[s, column] * along) ** 2 / column_d - loss
                if gain > best_gain and fit.least_distance < column_d < _BARRED / 2:
                    leaving = i
                    entering = column
                    best_gain = gain
                    needed = gain + loss
    fit.state[0].work += 2 * pass_work(fit)
    return leaving, entering
