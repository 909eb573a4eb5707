"""Rules on the support, and what follows from a decision under them.

There are two kinds: a group *requires* others, and a *set* holds at most so many groups.

They travel as one array. It begins with the number of groups, and the number of included groups
that count toward a criterion whatever their coefficients. Then come the places where its lists
begin: for each group, all that it requires, however indirectly, and the sets that it is in, the
tightest first; and for each set, its capacity and then its members.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..compiler.jit import Ints, inline, kernel, record, step
from ..compiler.reference import refer

BROKEN = -1  # in the place of a size
_HEAD = 2


def pack(
    count: int, counted: int, requires: Mapping[int, Collection[int]],
    sets: Iterable[tuple[int, Sequence[int]]],
) -> Ints:  # fmt: skip
    ordered = sorted(sets, key=lambda entry: entry[0] - len(entry[1]))
    lists: list[list[int]] = [[] for _ in range(2 * count)]
    for group, required in requires.items():
        lists[2 * group] += sorted(required)
    for number, (capacity, members) in enumerate(ordered):
        lists.append([capacity, *members])
        for group in members:
            lists[2 * group + 1].append(number)
    starts = np.cumsum([_HEAD + len(lists) + 1, *map(len, lists)])
    return np.array(
        [count, counted, *starts, *(item for items in lists for item in items)], np.int64
    )


@inline
def _list(rules: Ints, number: int) -> slice:
    return slice(rules[_HEAD + number], rules[_HEAD + number + 1])


@inline
def requirements(rules: Ints, group: int) -> slice:
    return _list(rules, 2 * group)


@inline
def _sets_of(rules: Ints, group: int) -> slice:
    return _list(rules, 2 * group + 1)


@inline
def _set(rules: Ints, number: int) -> slice:
    return _list(rules, 2 * rules[0] + number)


@inline
def least_df(rules: Ints, size: int) -> int:
    """A group that is required counts toward a criterion, even if it adds nothing."""
    return rules[1] + size


def has_requirements(rules: Ints) -> np.ndarray:
    """A mask of the groups that require others."""
    lengths = np.diff(rules[_HEAD : _HEAD + 2 * rules[0] + 1])
    return lengths[::2] > 0


def unpack(rules: Ints) -> tuple[list[Ints], list[Ints]]:
    """What each group requires; and each set, as its capacity and then its members."""
    lists = np.split(rules, rules[_HEAD : rules[_HEAD] - 1])[1:]
    return lists[: 2 * rules[0] : 2], lists[2 * rules[0] :]


_STATE = record(stamp=int, size=int)
_GROUP = record(inside=int, barred=int, required=int)
_SET = record(stamp=int, room=int)


class Usage(NamedTuple):
    """What some groups require and use up. A mark counts while it equals the latest stamp."""

    rules: Ints
    groups: Ints
    marks: np.ndarray
    sets: np.ndarray
    state: np.ndarray

    @classmethod
    def allocate(cls, rules: Ints) -> "Usage":
        count = int(rules[0]) if len(rules) else 0
        sets = np.zeros(rules[_HEAD] - _HEAD - 1 - 2 * count if len(rules) else 0, _SET)
        return cls(
            rules, np.empty(count, np.int64), np.zeros(count, _GROUP), sets, np.zeros(1, _STATE)
        )

    def completed(self, groups: Iterable[int]) -> list[int] | None:
        """The groups and then what they require; `None` if that overfills a set."""
        if not len(self.rules):
            return list(groups)
        size = complete(self, np.array(groups, np.int64))
        return None if size == BROKEN else self.groups[:size].tolist()


@inline
def is_inside(usage: Usage, group: int) -> bool:
    return usage.marks[group].inside == usage.state[0].stamp


@inline
def is_required(usage: Usage, group: int) -> bool:
    return usage.marks[group].required == usage.state[0].stamp


@inline
def _use_place(usage: Usage, number: int) -> int:
    """Take one place in a set; return how many are left, which may be negative."""
    own, stamp = usage.sets[number], usage.state[0].stamp
    own.room = (own.room if own.stamp == stamp else usage.rules[_set(usage.rules, number)][0]) - 1
    own.stamp = stamp
    return own.room


@step
def _put(usage: Usage, group: int) -> bool:
    state, fits = usage.state[0], True
    if not is_inside(usage, group):
        usage.marks[group].inside, usage.groups[state.size] = state.stamp, group
        state.size += 1
        for number in usage.rules[_sets_of(usage.rules, group)]:
            room = _use_place(usage, number)
            fits &= room >= 0
            if room == 0:
                for member in usage.rules[_set(usage.rules, number)][1:]:
                    usage.marks[member].barred = state.stamp
    return fits


@step
def take(usage: Usage, groups: Ints) -> int:
    """Begin anew with these groups and all that they require; return how many, or `BROKEN`."""
    state, fits = usage.state[0], True
    state.stamp, state.size = state.stamp + 1, 0
    for group in groups:
        fits &= _put(usage, group)
    for group in groups:
        for required in usage.rules[requirements(usage.rules, group)]:
            fits &= _put(usage, required)
            usage.marks[required].required = state.stamp
    return state.size if fits else BROKEN


@kernel
def complete(usage: Usage, groups: Ints) -> int:
    """`take`, for Python."""
    return take(refer(usage), groups)


@step
def can_add(usage: Usage, group: int, free: Ints, most: int) -> bool:
    """Whether a group may join, bringing with it fewer than ``most`` others that are ``free``."""
    stamp, needed = usage.state[0].stamp, 1
    able = usage.marks[group].barred != stamp
    for required in usage.rules[requirements(usage.rules, group)]:
        if not is_inside(usage, required):
            able &= free[required] != 0 and usage.marks[required].barred != stamp
            needed += 1
    return able and needed <= most


@step
def propagate(usage: Usage, included: Ints, free: Ints, high: int) -> int:
    """Clear in the mask ``free`` the groups that no model of up to ``high`` groups can add.

    Return a size that none of these models passes, or `BROKEN` if there are none. The groups that
    they must add follow the included ones in ``usage.groups``.
    """
    size = take(usage, included)
    if size == BROKEN or size > high:
        return BROKEN
    for required in usage.groups[len(included) : size]:
        if not free[required]:
            return BROKEN
    most = size
    for group in range(len(free)):
        if free[group] and not is_inside(usage, group):
            free[group] = can_add(usage, group, free, high - size)
            sets = usage.rules[_sets_of(usage.rules, group)]
            if free[group]:  # each competes for a place in its tightest set
                most += len(sets) == 0 or _use_place(usage, sets[0]) >= 0
    return min(most, high)


@step
def first_to_decide(usage: Usage, group: int, free: Ints) -> int:
    """A free group that this one requires, or else itself. Either way that goes, it says more."""
    for required in usage.rules[requirements(usage.rules, group)]:
        if free[required]:
            return required
    return group
