"""Settle a model under limits or rules, or among runners-up that may be dependent.

A fit of dependent columns may lean on any of them. So it can make use of a column beside its copy
that a rule requires, or of one group inside the span of another. Such a model is only a smaller one
with a useless group added. It would take the place of a true runner-up, so that group is taken out.

A call that has none of these never compiles this.
"""

import math
from typing import NamedTuple

from ...compiler.jit import Floats, Ints, late_kernel, step
from ...driver.pool import insert, key_of, may_admit
from ...linalg.columns import list_columns
from ...linalg.fit import fit, load
from ...problem.spans import Spans, span_key
from ...rules.limits import fit_within
from ...rules.support import Usage, least_df, requirements, take
from .fits import Fitter, count_independent, list_used


class Ruled(NamedTuple):
    usage: Usage
    held: Floats
    fewer: Ints  # scratch, for a model with a group taken out
    spans: Spans


@step
def _fit_groups(fitter: Fitter, own: Ruled, groups: Ints) -> tuple[float, int, int]:
    """Return the objective, the rank and the number of columns. An unmet sum has the rank -1."""
    data, work = fitter.data, fitter.work
    count = list_columns(data.starts, groups, work.columns)
    if data.limits.size:
        objective, rank = fit_within(data, work, own.held, count)
    else:
        load(data, work, count, len(data.A) - 1)
        objective, rank = fit(data, work, count, None)
    return objective, rank, count


@step
def _list_model(fitter: Fitter, own: Ruled, groups: Ints, rank: int) -> int:
    """Put in ``fitter.used`` the groups that the latest fit uses or requires; return how many."""
    size = list_used(fitter, groups, rank)
    if len(fitter.data.rules):
        size = take(own.usage, fitter.used[:size])
        for i in range(size):
            fitter.used[i] = own.usage.groups[i]
    return size


@step
def _has_unused_column(fitter: Fitter, size: int, rank: int) -> bool:
    starts = fitter.data.starts
    count = starts[0]
    for group in fitter.used[:size]:
        count += starts[group + 1] - starts[group]
    return count > rank


@step
def _list_without(fitter: Fitter, own: Ruled, size: int, leaving: int) -> int:
    """Put in ``own.fewer`` the model without a group and all that require it; return its size."""
    rules = fitter.data.rules
    count = 0
    for group in fitter.used[:size]:
        stays = group != leaving
        if len(rules):
            for required in rules[requirements(rules, group)]:
                stays &= required != leaving
        if stays:
            own.fewer[count] = group
            count += 1
    return count


@step
def _drop_useless(fitter: Fitter, own: Ruled, size: int, objective: float, rank: int) -> int:
    """Take out of ``fitter.used`` the groups that the latest fit can do without; return its size.

    A smaller model is as good if only the noise of its columns tells the two objectives apart. Huge
    coefficients magnify that noise, so they excuse a difference only if no rank is lost either.
    """
    noise, work = fitter.data.noise, fitter.work
    slack = noise[-1]
    unmagnified = noise[-1]
    for i in range(rank):
        slack += abs(work.coef[i]) * noise[work.columns[i]]
        unmagnified += min(abs(work.coef[i]), 1.0) * noise[work.columns[i]]

    place = size - 1
    while place >= 0:
        fewer = own.fewer[: _list_without(fitter, own, size, fitter.used[place])]
        higher, lower_rank, _ = _fit_groups(fitter, own, fewer)
        excused = slack if lower_rank >= rank else unmagnified
        if lower_rank >= 0 and math.sqrt(higher) <= math.sqrt(objective) + excused:
            size = _list_model(fitter, own, fewer, lower_rank)
            place = size
        place -= 1
    return size


@step
def _offer(
    fitter: Fitter, own: Ruled, groups: Ints, objective: float, rank: int, count: int
) -> int:
    """Offer the latest fit to the pool; return the rank of the fit that is left in its place."""
    data = fitter.data
    pool = fitter.pool
    size = _list_model(fitter, own, groups, rank)
    if size >= len(pool.lists) or not may_admit(pool, size, objective):
        return rank
    # Under limits a fit may give a coefficient to each of some dependent columns, and need fewer.
    has_runners_up = pool.entries.shape[1] > 1
    if _has_unused_column(fitter, size, rank) or (data.limits.size > 0 and has_runners_up):
        size = _drop_useless(fitter, own, size, objective, rank)
        objective, rank, count = _fit_groups(fitter, own, fitter.used[:size])
    df = rank if data.limits.size else count_independent(fitter, size, rank, count)
    if len(data.rules):
        df = max(df, least_df(data.rules, size))
    model = fitter.used[:size]
    by_span = pool.stand_ins.shape[2] > 0
    key = span_key(data, own.spans, model) if by_span else key_of(pool, model)
    insert(pool, model, objective, df, key)
    return rank


@late_kernel
def settle(fitter: Fitter, own: Ruled, size: int, anyway: int, _: float) -> int:
    """As `fits.settle`, but the objective is left in ``work.trial[0]``."""
    groups = fitter.groups[:size]
    allowed = not len(fitter.data.rules) or take(own.usage, groups) == size
    objective = math.inf
    rank = 0
    if allowed or anyway:
        objective, rank, count = _fit_groups(fitter, own, groups)
        if allowed and rank >= 0:
            rank = _offer(fitter, own, groups, objective, rank, count)
    fitter.work.trial[0] = objective
    return rank
