"""Rules on the support, and what follows from a decision under them.

There are two kinds: a group *requires* others, and a *set* holds at most so many groups.

Kernels get the rules as one array of integers, which holds in this order:

1. the number of groups;
2. the number of included groups that count toward a criterion whatever their coefficients;
3. the place in the array where each list begins, and then where the last one ends;
4. two lists for each group: all that it requires, however indirectly, and the sets that it is in,
   the tightest first;
5. one list for each set: its capacity, and then its members.
"""

import itertools
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..compiler.jit import Ints, inline, kernel, record, step
from ..compiler.reference import refer

BROKEN = -1
"""Returned in the place of a size, where no model can keep the rules."""

# Where the first three parts of the array are.
_GROUP_COUNT = 0
_COUNTED = 1
_STARTS = 2


def pack(
    count: int,
    counted: int,
    requires: Mapping[int, Collection[int]],
    sets: Iterable[tuple[int, Sequence[int]]],
) -> Ints:
    """Return the array for rules on ``count`` groups. Each set is a capacity and its members."""

    def looseness(rule: tuple[int, Sequence[int]]) -> int:
        capacity, members = rule
        return capacity - len(members)

    lists: list[list[int]] = [[] for _ in range(2 * count)]
    for group, required in requires.items():
        lists[2 * group] += sorted(required)
    for number, (capacity, members) in enumerate(sorted(sets, key=looseness)):
        lists.append([capacity, *members])
        for group in members:
            lists[2 * group + 1].append(number)

    first_list = _STARTS + len(lists) + 1
    starts = np.cumsum([first_list, *map(len, lists)])
    return np.array([count, counted, *starts, *itertools.chain.from_iterable(lists)], np.int64)


def unpack(rules: Ints) -> tuple[list[Ints], list[Ints]]:
    """Return what each group requires; and each set, as its capacity and then its members."""
    first_list = rules[_STARTS]
    starts = rules[_STARTS : first_list - 1]
    lists = np.split(rules, starts)[1:]
    group_lists = 2 * rules[_GROUP_COUNT]
    return lists[:group_lists:2], lists[group_lists:]


def has_requirements(rules: Ints) -> np.ndarray:
    """Return a mask of the groups that require others."""
    group_lists = 2 * rules[_GROUP_COUNT]
    lengths = np.diff(rules[_STARTS : _STARTS + group_lists + 1])
    return lengths[::2] > 0


@inline
def _list(rules: Ints, number: int) -> slice:
    return slice(rules[_STARTS + number], rules[_STARTS + number + 1])


@inline
def requirements(rules: Ints, group: int) -> slice:
    """Return the slice of ``rules`` that lists all that a group requires."""
    return _list(rules, 2 * group)


@inline
def _sets_of(rules: Ints, group: int) -> slice:
    """Return the slice of ``rules`` that lists the sets of a group, the tightest first."""
    return _list(rules, 2 * group + 1)


@inline
def _set(rules: Ints, number: int) -> slice:
    """Return the slice of ``rules`` that has a set's capacity and then its members."""
    return _list(rules, 2 * rules[_GROUP_COUNT] + number)


@inline
def least_df(rules: Ints, size: int) -> int:
    """Return the degrees of freedom that a criterion charges at least, for ``size`` groups.

    A group that is required counts, even if it adds nothing to the fit.
    """
    return rules[_COUNTED] + size


_STATE = record(
    stamp=int,  # raised for each new model
    size=int,  # the number of groups in that model
)
# Each field is a mark.
_GROUP = record(
    inside=int,  # the group is in the model
    barred=int,  # it is in a set that is full
    required=int,  # some group of the model requires it
)
_SET = record(
    stamp=int,  # a mark: `room` belongs to this model
    room=int,  # how many more groups the set can hold
)


class Usage(NamedTuple):
    """What one model requires, and how much of each set it uses up.

    A mark counts only while it equals the latest stamp. So raising the stamp clears them all.
    """

    rules: Ints
    groups: Ints  # those of the model: the ones that were given, then the ones that they require
    marks: np.ndarray
    sets: np.ndarray
    state: np.ndarray

    @classmethod
    def allocate(cls, rules: Ints) -> "Usage":
        """Make room to follow these rules, which may be empty."""
        group_count = 0
        set_count = 0
        if len(rules):
            group_count = int(rules[_GROUP_COUNT])
            list_count = rules[_STARTS] - _STARTS - 1
            set_count = list_count - 2 * group_count
        return cls(
            rules=rules,
            groups=np.empty(group_count, np.int64),
            marks=np.zeros(group_count, _GROUP),
            sets=np.zeros(set_count, _SET),
            state=np.zeros(1, _STATE),
        )

    def completed(self, groups: Iterable[int]) -> list[int] | None:
        """Return the groups and then what they require, or `None` if that overfills a set."""
        if len(self.rules) == 0:
            return list(groups)
        size = complete(self, np.array(groups, np.int64))
        if size == BROKEN:
            return None
        return self.groups[:size].tolist()


@inline
def is_inside(usage: Usage, group: int) -> bool:
    """Return whether a group is in the model of the last `take`."""
    return usage.marks[group].inside == usage.state[0].stamp


@inline
def is_required(usage: Usage, group: int) -> bool:
    """Return whether a group that was given to the last `take` requires this one."""
    return usage.marks[group].required == usage.state[0].stamp


@inline
def _use_place(usage: Usage, number: int) -> int:
    """Take one place in a set; return how many are left, which may be negative."""
    places = usage.sets[number]
    stamp = usage.state[0].stamp
    if places.stamp != stamp:
        places.stamp = stamp
        places.room = usage.rules[_set(usage.rules, number)][0]
    places.room -= 1
    return places.room


@step
def _put(usage: Usage, group: int) -> bool:
    """Put a group in the model, if it is not there yet; return whether its sets had room."""
    if is_inside(usage, group):
        return True
    state = usage.state[0]
    usage.marks[group].inside = state.stamp
    usage.groups[state.size] = group
    state.size += 1

    fits = True
    for number in usage.rules[_sets_of(usage.rules, group)]:
        room = _use_place(usage, number)
        if room < 0:
            fits = False
        elif room == 0:
            for member in usage.rules[_set(usage.rules, number)][1:]:
                usage.marks[member].barred = state.stamp
    return fits


@step
def take(usage: Usage, groups: Ints) -> int:
    """Begin a model with these groups and all that they require; return its size, or `BROKEN`."""
    state = usage.state[0]
    state.stamp += 1
    state.size = 0
    fits = True
    for group in groups:
        if not _put(usage, group):
            fits = False
    for group in groups:
        for required in usage.rules[requirements(usage.rules, group)]:
            if not _put(usage, required):
                fits = False
            usage.marks[required].required = state.stamp
    return state.size if fits else BROKEN


@kernel
def complete(usage: Usage, groups: Ints) -> int:
    """Call `take` from Python."""
    return take(refer(usage), groups)


@step
def can_add(usage: Usage, group: int, free: Ints, most: int) -> bool:
    """Return whether a group may join the model, with all that it requires.

    Those must be in the model or in the mask ``free``, and ``most`` groups may join in all.
    """
    stamp = usage.state[0].stamp
    if usage.marks[group].barred == stamp:
        return False
    joining = 1
    for required in usage.rules[requirements(usage.rules, group)]:
        if not is_inside(usage, required):
            if free[required] == 0 or usage.marks[required].barred == stamp:
                return False
            joining += 1
    return joining <= most


@step
def propagate(usage: Usage, included: Ints, free: Ints, high: int) -> int:
    """Clear in the mask ``free`` the groups that no model of up to ``high`` groups can add.

    The models are those that hold the ``included`` groups. Return a size that none of them passes,
    or `BROKEN` if there are none. The groups that they must add follow the included ones in
    ``usage.groups``.
    """
    size = take(usage, included)
    if size == BROKEN or size > high:
        return BROKEN
    for required in usage.groups[len(included) : size]:
        if not free[required]:
            return BROKEN

    largest = size
    for group in range(len(free)):
        if not free[group] or is_inside(usage, group):
            continue
        if can_add(usage, group, free, high - size):
            free[group] = 1
            # A group can make a model larger only while its tightest set has a place for it.
            sets = usage.rules[_sets_of(usage.rules, group)]
            if len(sets) == 0 or _use_place(usage, sets[0]) >= 0:
                largest += 1
        else:
            free[group] = 0
    return min(largest, high)


@step
def first_to_decide(usage: Usage, group: int, free: Ints) -> int:
    """Return a free group that this one requires, or else the group itself.

    The required group is the better one to branch on, since to exclude it excludes both.
    """
    for required in usage.rules[requirements(usage.rules, group)]:
        if free[required]:
            return required
    return group
