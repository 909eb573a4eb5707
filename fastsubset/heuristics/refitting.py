"""Forward selection, backward elimination and swaps, by fitting each candidate afresh.

They serve groups, limits, rules and likelihoods, where no formula updates one fit to the next.
Every candidate is offered to the incumbents, which fit it and return its objective.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..linalg.fit import PERFECT
from ..rules.limits import UNMET
from ..rules.support import Usage, has_requirements
from .context import GRACE, Context

_MARGIN = 1e-10  # a step must lower the objective by this fraction, so that ties do not cycle
_FEW_GROUPS = 16  # with fewer, to fit each addition is quicker than to score them
_SCORING_ERROR = 1e-6  # the relative error allowed for in the bounds of `score_additions`


class _Scored(NamedTuple):
    """A model and its objective."""

    objective: float
    groups: list[int]


def _is_lower(objective: float, other: float) -> bool:
    """Return whether an objective beats another by more than a tie."""
    return objective < other * (1 - _MARGIN)


def _best(context: Context, candidates: Iterable[list[int]], to_beat: float = math.inf) -> _Scored:
    """Offer every candidate, and return the first of the best.

    The result has no groups if no candidate is lower than ``to_beat``.
    """
    best = _Scored(objective=to_beat, groups=[])
    for groups in candidates:
        objective = context.offer(groups, best.objective)
        if _is_lower(objective, best.objective):
            best = _Scored(objective=objective, groups=groups)
        if context.clock.elapsed > GRACE:
            context.clock.check()
    return best


def _additions(
    usage: Usage, newcomers: Iterable[int], groups: list[int], k: int
) -> Iterator[list[int]]:
    """Yield the groups with each newcomer that may join them, and with all that it requires."""
    for newcomer in newcomers:
        if newcomer in groups:
            continue
        larger = usage.completed([*groups, newcomer])
        if larger is not None and len(larger) <= k:
            yield larger


def removals(usage: Usage, groups: Sequence[int]) -> Iterator[list[int]]:
    """Yield the groups without each one in turn, and without all that require that one."""
    needs = [usage.completed([group]) or [group] for group in groups]
    for leaving in reversed(groups):
        yield [needed[0] for needed in needs if leaving not in needed]


def _swaps(usage: Usage, count: int, groups: Sequence[int], k: int) -> Iterator[list[int]]:
    """Yield every model that one removal and then one addition, of ``count`` groups, can make."""
    for rest in removals(usage, groups):
        yield from _additions(usage, range(count), rest, k)


def allowed_part(usage: Usage, wanted: Iterable[int], most: float = math.inf) -> list[int]:
    """Take each wanted group in turn, with what it requires, if the rules and the size allow."""
    groups: list[int] = []
    for group in wanted:
        larger = usage.completed([*groups, group])
        if larger is not None and len(larger) <= most:
            groups = larger
    return groups


def _best_addition(context: Context, groups: list[int], k: int) -> _Scored:
    """Return the best model that has one more group, with what that requires.

    It fits the addition that looks best, and then those whose bounds may beat it or interest the
    pool. A tie goes to the lower group number, as it would if every addition were fitted in order.
    """
    data = context.data
    usage = context.usage
    if data.group_count < _FEW_GROUPS:
        return _best(context, _additions(usage, range(data.group_count), groups, k))

    estimates, bounds = context.frontier.incumbents.score_additions(groups)
    ranked = _additions(usage, estimates.argsort(kind="stable").tolist(), groups, k)
    first = next(ranked, None)
    favourite = _best(context, [] if first is None else [first])
    if not favourite.groups:
        return favourite
    newcomer = favourite.groups[len(groups)]

    size = len(groups) + 1
    needed = max(favourite.objective, context.cutoff(size, size)) * (1 + _SCORING_ERROR)
    promising = ~(bounds > needed)  # a bound of NaN rules nothing out
    if len(data.rules):  # a group that brings others along has no bound
        promising |= has_requirements(data.rules)
    promising[newcomer] = False
    others = _additions(usage, np.flatnonzero(promising).tolist(), groups, k)
    rival = _best(context, others, favourite.objective * (1 + 2 * _MARGIN))
    if not rival.groups:
        return favourite

    wins_a_tie = rival.groups[len(groups)] < newcomer
    if wins_a_tie or _is_lower(rival.objective, favourite.objective):
        return rival
    return favourite


def _grow(context: Context, groups: list[int], k: int, to_the_end: bool = True) -> _Scored:
    """Add the best group while that helps, up to ``k`` groups.

    Unless it must go ``to_the_end``, it stops where a criterion makes larger models unlikely.
    """
    model = _best(context, [groups])
    while len(model.groups) < k and model.objective > PERFECT:
        if not to_the_end and not context.is_worth_growing(len(model.groups)):
            break
        larger = _best_addition(context, model.groups, k)
        if not _is_lower(larger.objective, model.objective):
            break
        model = larger

    # If these groups cannot reach the sum of the coefficients, start again from some that can.
    feasible = list(context.frontier.goal.least)
    if model.objective >= UNMET and feasible and groups != feasible:
        return _grow(context, feasible, k, to_the_end)
    return model


def _shrink(context: Context, groups: list[int], k: int) -> list[int]:
    """Remove the cheapest group until at most ``k`` are left."""
    while len(groups) > k:
        groups = _best(context, removals(context.usage, groups)).groups
    return groups


def descend(context: Context, start: Iterable[int], k: int) -> None:
    """Bring the groups of ``start`` to ``k``, and then take the best swap while that helps."""
    groups = _shrink(context, allowed_part(context.usage, start), k)
    model = _grow(context, groups, k)
    while model.objective > PERFECT:
        swaps = _swaps(context.usage, context.data.group_count, model.groups, k)
        swapped = _best(context, swaps)
        if not _is_lower(swapped.objective, model.objective):
            break
        model = _grow(context, swapped.groups, k)


def forward(context: Context) -> None:
    """Run forward selection."""
    _grow(context, [], context.k, to_the_end=False)


def swap(context: Context) -> None:
    """Run the swaps at each size, from the warm start if there is one."""
    for k in context.sizes:
        descend(context, context.start or (), k)


def backward(context: Context) -> None:
    """Run backward elimination, from all groups.

    With more columns than rows, it starts from the groups that forward selection picks.
    """
    data = context.data
    columns = len(data.A) - 1
    if columns > data.A.shape[1]:
        groups = _grow(context, [], data.group_count).groups
    else:
        groups = list(range(data.group_count))
    smallest = _shrink(context, groups, context.sizes[0])
    _best(context, [smallest])  # it has not been offered if there was nothing to remove
