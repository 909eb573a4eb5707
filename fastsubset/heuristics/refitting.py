"""The greedy methods for groups, limits, rules and likelihoods, which fit each candidate."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ..linalg.fit import PERFECT
from ..rules.limits import UNMET
from ..rules.support import Usage, has_requirements
from .context import Context

_MARGIN = 1e-10  # a step must lower the objective by this share, so that ties do not cycle
# Before this time, in seconds, the limit is not applied, so that most problems get a model.
_GRACE = 0.2
_FEW_GROUPS = 16  # with fewer, to fit each addition is quicker than to score them
_SCORING_ERROR = 1e-6

Scored = tuple[float, list[int]]


def _best(context: Context, candidates: Iterable[list[int]], bar: float = math.inf) -> Scored:
    """Offer every candidate, and return the first of the best; no groups if none beats ``bar``."""
    best: Scored = bar, []
    for groups in candidates:
        if (objective := context.offer(groups, best[0])) < best[0] * (1 - _MARGIN):
            best = objective, groups
        if context.clock.elapsed > _GRACE:
            context.clock.check()
    return best


def _additions(
    usage: Usage, candidates: Iterable[int], groups: list[int], k: int
) -> Iterator[list[int]]:
    """The groups with each candidate that may join, and all that it requires."""
    for new in candidates:
        if new not in groups and (larger := usage.completed([*groups, new])) and len(larger) <= k:
            yield larger


def removals(usage: Usage, groups: Sequence[int]) -> Iterator[list[int]]:
    """Each group leaves with all that require it."""
    wholes = [usage.completed([group]) or [group] for group in groups]
    for old in reversed(groups):
        yield [whole[0] for whole in wholes if old not in whole]


def swaps(usage: Usage, count: int, groups: Sequence[int], k: int) -> Iterator[list[int]]:
    return (
        new for rest in removals(usage, groups) for new in _additions(usage, range(count), rest, k)
    )


def allowed_part(usage: Usage, wanted: Iterable[int], most: float = math.inf) -> list[int]:
    """Those that the rules let in, in turn, with what they require."""
    groups: list[int] = []
    for group in wanted:
        larger = usage.completed([*groups, group]) or groups
        groups = larger if len(larger) <= most else groups
    return groups


def _best_addition(context: Context, groups: list[int], k: int) -> Scored:
    """Fit the addition that looks best, and then those that may beat it or interest the pool."""
    data, usage = context.data, context.usage
    if data.group_count < _FEW_GROUPS:
        return _best(context, _additions(usage, range(data.group_count), groups, k))
    estimates, bounds = context.frontier.incumbents.score_additions(groups)
    ranked = _additions(usage, estimates.argsort(kind="stable").tolist(), groups, k)
    favourite = _best(context, itertools.islice(ranked, 1))
    objective, larger = favourite
    if not larger:
        return favourite
    size = len(groups) + 1
    needed = max(objective, context.cutoff(size, size)) * (1 + _SCORING_ERROR)
    promising = ~(bounds > needed)
    if len(data.rules):  # a group that brings others along has no bound
        promising |= has_requirements(data.rules)
    newcomer = larger[len(groups)]
    promising[newcomer] = False
    others = _additions(usage, np.flatnonzero(promising).tolist(), groups, k)
    rival = _best(context, others, objective * (1 + 2 * _MARGIN))
    if not rival[1]:
        return favourite
    wins_a_tie = rival[1][len(groups)] < newcomer
    return rival if wins_a_tie or rival[0] < objective * (1 - _MARGIN) else favourite


def _grow(context: Context, groups: list[int], k: int, to_the_end: bool = True) -> Scored:
    objective, grown = _best(context, [groups])
    while len(grown) < k and objective > PERFECT:
        if not to_the_end and not context.is_worth_growing(len(grown)):
            break
        lower, larger = _best_addition(context, grown, k)
        if not lower < objective * (1 - _MARGIN):
            break
        objective, grown = lower, larger
    least = list(context.frontier.goal.least)
    unmet = objective >= UNMET and least and groups != least
    return _grow(context, least, k, to_the_end) if unmet else (objective, grown)


def _shrink(context: Context, groups: list[int], k: int) -> list[int]:
    while len(groups) > k:
        _, groups = _best(context, removals(context.usage, groups))
    return groups


def forward(context: Context) -> None:
    _grow(context, [], context.k, to_the_end=False)


def descend(context: Context, start: Iterable[int], k: int) -> None:
    """Bring the groups to ``k``, and then take the best swap while that helps."""
    objective, groups = _grow(context, _shrink(context, allowed_part(context.usage, start), k), k)
    while objective > PERFECT:
        lower, other = _best(context, swaps(context.usage, context.data.group_count, groups, k))
        if not lower < objective * (1 - _MARGIN):
            break
        objective, groups = _grow(context, other, k)


def swap(context: Context) -> None:
    for k in context.sizes:
        descend(context, context.start or (), k)


def backward(context: Context) -> None:
    """With more columns than rows, it starts from the groups that forward selection picks."""
    data, count = context.data, context.data.group_count
    wide = len(data.A) > data.A.shape[1] + 1
    groups = _grow(context, [], count)[1] if wide else list(range(count))
    _best(context, [_shrink(context, groups, context.sizes[0])])
