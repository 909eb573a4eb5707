"""The moves of the tabu search: the best group to add, the cheapest to drop, and the best swap."""

import math
from typing import NamedTuple

import numpy as np

from ..compiler.jit import Floats, Ints, inline, optional_step, record, step
from ..compiler.lanes import WIDTH, aligned, bits, load, lowest_bit, maximum, store, where
from ..linalg.columns import Columns, most_columns
from ..linalg.dense import copy_scaled
from ..rules.support import Usage, can_add, is_required, requirements, take
from . import tableau as tableaus
from .tableau import Tableau, sweep_work

_BARRED = 1e30  # as a distance, it keeps a column from winning
_LOCK_WORK = 20.0  # for each group
_MOST_REPAIRS = 3  # rounds of dropping negative coefficients and adding helpful columns

POSITION = record(size=int, time=int)


class Position(NamedTuple):
    """A set of groups and its fit."""

    data: Columns
    fit: Tableau
    group_of: Ints  # -1 for a column that is always in
    inside: Ints
    """For each group; the last entry stands for the columns that are always in."""
    frozen: Floats  # for the first column of each group, the time until which it may not move
    single: Floats  # 1 at the columns that are groups by themselves, and may be swapped
    locked: Ints  # for each group, whether a rule keeps it from moving
    blocks: Floats  # for each column, its products with those of its group
    scratch: Floats
    square: Floats
    state: np.ndarray

    @classmethod
    def allocate(cls, data: Columns, groups: int, G: Floats | None) -> "Position":
        """With room for so many groups."""
        starts, widths = data.starts, np.diff(data.starts)
        fit = Tableau.allocate(data, starts[0] + most_columns(data, groups), G)
        group_of = np.repeat(np.arange(-1, len(widths)), [starts[0], *widths])
        (frozen, single), scratch = aligned(2, len(data.A)), fit.c.copy()
        single[starts[:-1]], widest = widths == 1, widths.max(initial=1)
        blocks = np.ones((len(data.A), widest))
        for first, stop in zip(starts[:-1][widths > 1], starts[1:][widths > 1], strict=True):
            block = data.A[first:stop] @ data.A[first:stop].T
            blocks[first:stop, : stop - first] = block + np.diag(data.penalty[first:stop])
        (inside, locked), state = np.zeros((2, len(starts)), np.int64), np.zeros(1, POSITION)
        square = np.empty((widest, widest + 1))
        return cls(
            data, fit, group_of, inside, frozen, single, locked, blocks, scratch, square, state
        )


@inline
def objective(at: Position) -> float:
    return at.fit.c[len(at.group_of)]


@step
def _complete(at: Position) -> None:
    """Fit the groups that are in: add their columns that help, and drop those of the wrong sign."""
    data, fit, y = at.data, at.fit, len(at.group_of)
    for _ in range(_MOST_REPAIRS if data.nonnegative else 1):
        for j in range(y):
            wanted = at.inside[at.group_of[j]] and (fit.c[j] > 0 or not data.nonnegative)
            if wanted and fit.slot[j] < 0 and fit.d[j] > fit.least_distance:
                tableaus.add(data, fit, j)
        while data.nonnegative:
            worst, least = -1, 0.0
            for s in range(fit.state[0].size):
                if fit.T[s, y] < least:
                    worst, least = fit.members[s], fit.T[s, y]
            if worst < 0:
                break
            tableaus.remove(fit, worst)
        fit.state[0].work += y


@step
def empty(at: Position) -> None:
    tableaus.clear(at.data, at.fit)
    for group in range(len(at.inside)):
        at.inside[group] = group == len(at.inside) - 1
    copy_scaled(at.frozen[:0], 0.0, at.frozen)
    at.state[0].size = 0
    _complete(at)


@step
def toggle(at: Position, group: int, stay: int) -> None:
    """Put a group in or take it out, and freeze it for ``stay`` moves."""
    data, fit, state, first = at.data, at.fit, at.state[0], at.data.starts[group]
    at.inside[group] ^= 1
    at.frozen[first], state.size = state.time + stay, state.size + 2 * at.inside[group] - 1
    for j in range(first, data.starts[group + 1]):
        if fit.slot[j] >= 0:
            tableaus.remove(fit, j)
        elif at.inside[group] and fit.d[j] > fit.least_distance:
            tableaus.add(data, fit, j)
    if data.nonnegative or len(at.inside) <= len(at.group_of):
        _complete(at)


@step
def list_inside(at: Position, groups: Ints) -> int:
    count = 0
    for group in range(len(at.inside) - 1):
        groups[count] = group
        count += at.inside[group]
    return count


@optional_step
def lock(at: Position, usage: Usage | None) -> None:
    """Lock each group that a rule keeps from moving alone."""
    if usage is None:
        return
    starts = at.data.starts
    take(usage, at.locked[: list_inside(at, at.locked)])
    for group in range(len(starts) - 1):
        inside = at.inside[group]
        at.locked[group] = (
            is_required(usage, group) if inside else not can_add(usage, group, at.inside, 1)
        )
        at.single[starts[group]] = starts[group + 1] - starts[group] == 1 and not at.locked[group]
    for group in range(len(starts) - 1):  # nor may a swap take out what the newcomer requires
        for required in usage.rules[requirements(usage.rules, group)]:
            at.single[starts[required]] *= 1 - at.inside[required]
    at.fit.state[0].work += _LOCK_WORK * len(starts)


@step
def _worth(at: Position, group: int) -> float:
    """What a group takes off the objective, or would. It is ``v' inv(M) v``, by elimination."""
    fit, M, y, first = at.fit, at.square, len(at.group_of), at.data.starts[group]
    width, inside = at.data.starts[group + 1] - first, at.inside[group]
    for a in range(width):
        slot = fit.slot[first + a]
        M[a, width] = (fit.T[slot, y] if slot >= 0 else 0.0) if inside else fit.c[first + a]
        for b in range(a, width):
            if inside:
                M[a, b] = fit.T[slot, first + b] if min(slot, fit.slot[first + b]) >= 0 else 0.0
            elif a == b:
                M[a, b] = fit.d[first + a]
            else:
                M[a, b] = at.blocks[first + a, b]
                for s in range(fit.state[0].size):
                    M[a, b] -= fit.member_rows[s, first + a] * fit.T[s, first + b]
    worth, helps = 0.0, inside or not at.data.nonnegative
    for a in range(width):
        if M[a, a] > fit.least_distance:
            worth, helps = worth + M[a, width] ** 2 / M[a, a], helps or M[a, width] > 0
            for b in range(a + 1, width):
                for t in range(b, width + 1):
                    M[b, t] -= M[a, b] / M[a, a] * M[a, t]
    fit.state[0].work += 12 + width * (width - 1) * (width + fit.state[0].size)
    return worth * helps


@step
def best_single_move(at: Position, adding: bool) -> int:
    """The group that gains most on entering, or costs least on leaving; -1 if all are locked.

    Frozen ones come last.
    """
    best, most = -1, -math.inf
    for group in range(len(at.inside) - 1):
        if at.inside[group] != adding and not at.locked[group]:
            value = _worth(at, group) if adding else -_worth(at, group)
            value -= at.frozen[at.data.starts[group]] > at.state[0].time  # no worth passes 1
            if value > most:
                best, most = group, value
    return best


@step
def best_swap(at: Position) -> tuple[int, int]:
    """The single columns to take out and to put in that are not frozen, or -1 and -1.

    Without member ``i``, of coefficient ``beta``, the objective rises by ``beta**2 / H[i, i]``,
    ``c`` by ``beta * T[i] / H[i, i]`` and ``d`` by ``T[i]**2 / H[i, i]``.
    """
    fit, distance, now = at.fit, at.scratch, at.state[0].time
    T, c, flip = fit.T, fit.c, 0.0 if at.data.nonnegative else -1.0
    for j in range(0, len(c), WIDTH):
        allowed = load(at.single, j) * (now + 0.5) > load(at.frozen, j)
        store(distance, j, where(allowed, load(fit.d, j), _BARRED))
    for j in fit.members[: fit.state[0].size]:
        distance[j] = _BARRED
    leaving, entering, best = -1, -1, -1.0
    for s in range(fit.state[0].size):
        i = fit.members[s]
        if not at.single[i] or at.frozen[i] > now:
            continue
        factor = 1 / T[s, i]
        along = T[s, len(at.group_of)] * factor
        loss = along * along / factor
        needed = max(best + loss, 0.0)
        for j in range(0, len(c), WIDTH):
            t = load(T, (s, j))
            pull, length = load(c, j) + t * along, load(distance, j) + t * t * factor
            pull = maximum(pull, pull * flip)
            found = bits(pull * pull > length * needed)
            while found:
                column, found = j + lowest_bit(found), found & (found - 1)
                rest = distance[column] + T[s, column] ** 2 * factor
                gain = (c[column] + T[s, column] * along) ** 2 / rest - loss
                if gain > best and fit.least_distance < rest < _BARRED / 2:
                    leaving, entering, best, needed = i, column, gain, gain + loss
    fit.state[0].work += 2 * sweep_work(fit)
    return leaving, entering
