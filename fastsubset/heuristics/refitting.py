"""The greedy methods for groups and sign constraints, where every candidate needs a fit."""

import math
from collections.abc import Iterable

from ..linalg.fit import PERFECT
from .context import Context

_MARGIN = 1e-10  # a step must lower the objective by this share, so that ties do not cycle
# Before this time, in seconds, the limit is not applied, so that most problems get a model.
_GRACE = 0.2

Scored = tuple[float, list[int]]


def _best(context: Context, candidates: Iterable[list[int]]) -> Scored:
    """Offer every candidate, and return the first of the best."""
    best: Scored = math.inf, []
    for groups in candidates:
        if (objective := context.offer(groups)) < best[0] * (1 - _MARGIN):
            best = objective, groups
        if context.clock.elapsed > _GRACE:
            context.clock.check()
    return best


def _additions(context: Context, groups: list[int]) -> Iterable[list[int]]:
    return ([*groups, new] for new in range(context.data.group_count) if new not in groups)


def _removals(groups: list[int]) -> Iterable[list[int]]:
    return ([kept for kept in groups if kept != old] for old in reversed(groups))


def _grow(context: Context, groups: list[int], k: int) -> Scored:
    objective, groups = _best(context, [groups])
    while len(groups) < k and objective > PERFECT:
        lower, larger = _best(context, _additions(context, groups))
        if not lower < objective * (1 - _MARGIN):
            break
        objective, groups = lower, larger
    return objective, groups


def _shrink(context: Context, groups: list[int], k: int) -> list[int]:
    while len(groups) > k:
        _, groups = _best(context, _removals(groups))
    return groups


def forward(context: Context) -> None:
    _grow(context, [], context.k)


def swap(context: Context) -> None:
    for k in context.sizes:
        objective, groups = _grow(context, _shrink(context, list(context.start or ()), k), k)
        while objective > PERFECT:
            swaps = (new for rest in _removals(groups) for new in _additions(context, rest))
            lower, other = _best(context, swaps)
            if not lower < objective * (1 - _MARGIN):
                break
            objective, groups = _grow(context, other, k)


def backward(context: Context) -> None:
    """With more columns than rows, it starts from the groups that forward selection picks."""
    data, count = context.data, context.data.group_count
    wide = len(data.A) > data.A.shape[1] + 1
    groups = _grow(context, [], count)[1] if wide else list(range(count))
    _best(context, [_shrink(context, groups, context.sizes[0])])
