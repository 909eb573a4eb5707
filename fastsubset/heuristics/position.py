"""Where a tabu search stands: a set of groups, its fit, and the groups that may not move.

A group that has just moved is *frozen* for some moves, so that the search does not undo that at
once. A group is *locked* while a rule on the support keeps it from moving by itself.

The fit is a `Tableau`. It leaves out the columns of the set that the others span, and under
``nonnegative`` those whose coefficients would be negative.
"""

from typing import NamedTuple

import numpy as np

from ..compiler.jit import Floats, Ints, inline, optional_step, record, step
from ..compiler.lanes import aligned
from ..linalg.columns import Columns, most_columns
from ..linalg.dense import copy_scaled
from ..rules.support import Usage, can_add, is_required, requirements, take
from .tableau import Tableau, add, clear, remove

_LOCK_WORK = 20.0  # for each group
_MOST_REPAIRS = 3  # rounds of dropping negative coefficients and adding helpful columns

_STATE = record(
    size=int,  # the number of groups in the set
    time=int,  # the number of moves so far
)


class Position(NamedTuple):
    """A set of groups and its fit."""

    data: Columns
    fit: Tableau
    group_of: Ints
    """For each column but the response, its group, or -1 if it is always in."""
    inside: Ints
    """For each group, 1 if it is in the set. A last entry of 1 stands for group -1."""
    frozen_until: Floats  # at the first column of each group, the time from which it may move
    swappable: Floats  # 1 at each column that is a group by itself, and that the rules let swap
    locked: Ints  # for each group, whether a rule keeps it from moving
    blocks: Floats  # for each column, its entries of the Gram matrix within its group
    scratch: Floats  # one padded row
    system: Floats  # scratch: the equations of one group
    state: np.ndarray

    @classmethod
    def allocate(cls, data: Columns, groups: int, G: Floats | None) -> "Position":
        """Make room for a set of so many groups. ``G`` is from `tableau.whole_gram`."""
        starts = data.starts
        widths = np.diff(starts)
        widest = widths.max(initial=1)
        fit = Tableau.allocate(data, starts[0] + most_columns(data, groups), G)
        frozen_until, swappable = aligned(2, len(data.A))
        swappable[starts[:-1]] = widths == 1

        blocks = np.ones((len(data.A), widest))
        for group in np.flatnonzero(widths > 1):
            own = slice(starts[group], starts[group + 1])
            block = data.A[own] @ data.A[own].T
            blocks[own, : widths[group]] = block + np.diag(data.penalty[own])

        return cls(
            data=data,
            fit=fit,
            group_of=np.repeat(np.arange(-1, len(widths)), [starts[0], *widths]),
            inside=np.zeros(len(starts), np.int64),
            frozen_until=frozen_until,
            swappable=swappable,
            locked=np.zeros(len(starts), np.int64),
            blocks=blocks,
            scratch=fit.c.copy(),
            system=np.empty((widest, widest + 1)),
            state=np.zeros(1, _STATE),
        )


@inline
def objective(at: Position) -> float:
    """Return the objective of the set, as far as the tableau's rounding allows."""
    response = len(at.group_of)
    return at.fit.c[response]


@step
def _repair_fit(at: Position) -> None:
    """Add to the fit the set's columns that help, and drop those of the wrong sign."""
    data = at.data
    fit = at.fit
    response = len(at.group_of)
    rounds = _MOST_REPAIRS if data.nonnegative else 1
    for _ in range(rounds):
        for j in range(response):
            if at.inside[at.group_of[j]] and fit.row_of[j] < 0:
                has_right_sign = fit.c[j] > 0 or not data.nonnegative
                if has_right_sign and fit.d[j] > fit.least_distance:
                    add(data, fit, j)

        if data.nonnegative:
            # Drop the most negative coefficient, until none is negative.
            while True:
                worst = -1
                least_coef = 0.0
                for s in range(fit.state[0].size):
                    if fit.T[s, response] < least_coef:
                        worst = fit.members[s]
                        least_coef = fit.T[s, response]
                if worst < 0:
                    break
                remove(fit, worst)
        fit.state[0].work += response


@step
def empty(at: Position) -> None:
    """Take out and thaw every group, and fit the columns that are always in."""
    clear(at.data, at.fit)
    for group in range(len(at.inside) - 1):
        at.inside[group] = 0
    at.inside[-1] = 1
    copy_scaled(at.frozen_until, 0.0, at.frozen_until)
    at.state[0].size = 0
    _repair_fit(at)


@step
def toggle(at: Position, group: int, stay: int) -> None:
    """Put a group in or take it out, and freeze it for ``stay`` moves."""
    data = at.data
    fit = at.fit
    state = at.state[0]
    is_entering = at.inside[group] == 0
    at.inside[group] = is_entering
    state.size += 1 if is_entering else -1
    first = data.starts[group]
    at.frozen_until[first] = state.time + stay

    for j in range(first, data.starts[group + 1]):
        if fit.row_of[j] >= 0:
            remove(fit, j)
        elif is_entering and fit.d[j] > fit.least_distance:
            add(data, fit, j)

    # With groups or fixed columns, a column that was spanned before this move may help now.
    group_count = len(at.inside) - 1
    if data.nonnegative or group_count < len(at.group_of):
        _repair_fit(at)


@step
def list_inside(at: Position, groups: Ints) -> int:
    """Write out the groups of the set, and return how many; ``groups`` needs room for one more."""
    count = 0
    for group in range(len(at.inside) - 1):
        # Under rules this runs at every move, so it has no branch: a group that is not in the set
        # is overwritten by the next.
        groups[count] = group
        count += at.inside[group]
    return count


@optional_step
def lock(at: Position, usage: Usage | None) -> None:
    """Lock each group that a rule keeps from moving alone. ``usage`` is `None` without rules."""
    if usage is None:
        return
    starts = at.data.starts
    count = list_inside(at, at.locked)  # scratch, until it is filled below
    take(usage, at.locked[:count])

    for group in range(len(starts) - 1):
        if at.inside[group]:
            is_locked = is_required(usage, group)
        else:
            is_locked = not can_add(usage, group, at.inside, 1)
        at.locked[group] = is_locked
        is_single = starts[group + 1] - starts[group] == 1
        at.swappable[starts[group]] = is_single and not is_locked

    # Nor may a swap take out what the newcomer requires, whichever group that is.
    for group in range(len(starts) - 1):
        for required in usage.rules[requirements(usage.rules, group)]:
            if at.inside[required]:
                at.swappable[starts[required]] = 0.0
    at.fit.state[0].work += _LOCK_WORK * len(starts)
