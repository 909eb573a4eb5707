"""Fill a list of runners-up under a criterion, from the neighbours of its best models.

Until its list is full the tree has no cutoff. It then fills the list from its first dive, with the
largest models, and takes long to drive them out. But the true runners-up are mostly a step or two
from the best model.
"""

import numpy as np

from .context import GRACE, Context
from .refitting import removals

_MOST_VISITS = 64  # each is a pass over all columns
_LEAST_VISITS = 2
_OFFERS_PER_PLACE = 4  # the visits end once their neighbours are so many times the list


def _offer_neighbours(context: Context, groups: tuple[int, ...]) -> None:
    """Offer a model without each of its groups, and with each other group that has a chance."""
    for fewer in removals(context.usage, groups):
        context.offer(fewer)
    size = len(groups) + 1
    if size > context.k:
        return
    estimates, _ = context.frontier.incumbents.score_additions(list(groups))
    estimates[list(groups)] = np.inf
    for group in estimates.argsort(kind="stable").tolist():
        if not estimates[group] < context.cutoff(size, size):
            break
        context.offer([*groups, group])
        if context.clock.elapsed > GRACE:
            context.clock.check()


def offer_neighbours(context: Context) -> None:
    """Visit the best model that has not yet been visited, a few times over."""
    incumbents = context.frontier.incumbents
    places = context.frontier.goal.n_best
    visits = _LEAST_VISITS + _OFFERS_PER_PLACE * places // max(context.data.group_count, 1)
    visited: set[tuple[int, ...]] = set()
    for _ in range(min(visits, _MOST_VISITS)):
        ranking = incumbents.ranking(context.k, len(visited) + 1)
        waiting = [model.groups for model in ranking if model.groups not in visited]
        if not waiting:
            return
        visited.add(waiting[0])
        _offer_neighbours(context, waiting[0])
