"""Settle a model under limits or rules. A call that has neither never compiles this."""

import math
from typing import NamedTuple

from ..compiler.jit import Floats, late_kernel
from ..linalg.columns import list_columns
from ..linalg.fit import fit, load
from ..rules.limits import fit_within
from ..rules.support import Usage, least_df, take
from ..search.pool import insert
from .fits import Fitter, count_independent, list_used


class Ruled(NamedTuple):
    usage: Usage
    held: Floats


@late_kernel
def settle(fitter: Fitter, own: Ruled, size: int, anyway: int, _: float) -> int:
    """As `fits.settle`, but the objective is left in ``work.trial[0]``."""
    data, work, groups, used = fitter.data, fitter.work, fitter.groups[:size], fitter.used
    objective, rank, allowed = math.inf, 0, not len(data.rules) or take(own.usage, groups) == size
    count = list_columns(data.starts, groups, work.columns)
    if data.limits.size and (allowed or anyway):
        objective, rank = fit_within(data, work, own.held, count)
    elif allowed or anyway:
        load(data, work, count, len(data.A) - 1)
        objective, rank = fit(data, work, count, None)
    if allowed and rank >= 0:
        size = list_used(fitter, groups, rank)
        if len(data.rules):
            size = take(own.usage, used[:size])
            for i in range(size):
                used[i] = own.usage.groups[i]
        if size < len(fitter.pool.lists):
            df = rank if data.limits.size else count_independent(fitter, size, rank, count)
            df = max(df, least_df(data.rules, size)) if len(data.rules) else df
            insert(fitter.pool, used[:size], objective, df, work.columns[:rank], work.coef)
    work.trial[0] = objective
    return rank
