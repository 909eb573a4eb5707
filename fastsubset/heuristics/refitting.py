"""The greedy methods for groups and sign constraints, where every candidate needs a fit."""

import math
from collections.abc import Iterable

from ..kernels.fit import PERFECT
from .brief import Brief

# A step must lower the objective by this share, so that ties do not cycle.
_MARGIN = 1e-10
# Before this time, in seconds, the limit is not applied, so that most problems get a model.
_GRACE = 0.2

Scored = tuple[float, list[int]]


def _best(brief: Brief, candidates: Iterable[list[int]]) -> Scored:
    """Offer every candidate, and return the first of the best."""
    best: Scored = math.inf, []
    for groups in candidates:
        if (objective := brief.offer(groups)) < best[0] * (1 - _MARGIN):
            best = objective, groups
        if brief.clock.elapsed > _GRACE:
            brief.clock.check()
    return best


def _additions(brief: Brief, groups: list[int]) -> Iterable[list[int]]:
    return ([*groups, new] for new in range(len(brief.data.starts) - 1) if new not in groups)


def _removals(groups: list[int]) -> Iterable[list[int]]:
    return ([kept for kept in groups if kept != old] for old in reversed(groups))


def _grow(brief: Brief, groups: list[int], k: int) -> Scored:
    objective, groups = _best(brief, [groups])
    while len(groups) < k and objective > PERFECT:
        lower, larger = _best(brief, _additions(brief, groups))
        if not lower < objective * (1 - _MARGIN):
            break
        objective, groups = lower, larger
    return objective, groups


def _shrink(brief: Brief, groups: list[int], k: int) -> list[int]:
    while len(groups) > k:
        _, groups = _best(brief, _removals(groups))
    return groups


def forward(brief: Brief) -> None:
    _grow(brief, [], brief.k)


def swap(brief: Brief) -> None:
    for k in brief.sizes:
        objective, groups = _grow(brief, _shrink(brief, list(brief.start or ()), k), k)
        while objective > PERFECT:
            swaps = (new for rest in _removals(groups) for new in _additions(brief, rest))
            lower, other = _best(brief, swaps)
            if not lower < objective * (1 - _MARGIN):
                break
            objective, groups = _grow(brief, other, k)


def backward(brief: Brief) -> None:
    """With more columns than rows, it starts from the groups that forward selection picks."""
    data, count = brief.data, len(brief.data.starts) - 1
    wide = len(data.A) > data.A.shape[1] + 1
    groups = _grow(brief, [], count)[1] if wide else list(range(count))
    _best(brief, [_shrink(brief, groups, brief.sizes[0])])
