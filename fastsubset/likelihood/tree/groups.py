"""What the tree is told of each group before it starts."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...compiler.jit import Floats, Ints
from ...driver.incumbents import Goal, empty_pool
from ...linalg.columns import Columns
from ...linalg.dependence import Dependence, is_affordable
from ...problem.projection import correlate
from ...runtime.clock import Pause
from ..fit.design import NONE, Design
from ..fit.separation import undetermined_columns
from ..incumbents import LikelihoodIncumbents
from ..node.remainders import columns_with_room, most_remainders
from ..node.stack import Groups, most_fitted
from .circuits import exchangeable

# The fits for the hidden costs come before the first node, and a time limit ends none of them half
# way. So one step of each may take only so many multiplications between them.
_MOST_PRODUCTS = 3e8
# A few fits may take more: so many for each second that the call has left, up to a limit.
_FEW_FITS = 8
_PRODUCTS_PER_SECOND = 3e8
_MOST_SECONDS = 20.0


class Setting(NamedTuple):
    """All that the tree of one problem starts from."""

    design: Design
    groups: Groups
    fixed_df: int  # the least degrees of freedom of the fixed columns
    start: Floats  # a warm start for the root's full model


def _affordable_fits(design: Design, seconds: float) -> int:
    """Return how many fits of all columns may come before the first node."""
    products = design.X.size * len(design.X)
    in_time = _PRODUCTS_PER_SECOND * min(seconds, _MOST_SECONDS) / products
    return int(max(_MOST_PRODUCTS / products, min(in_time, _FEW_FITS)))


def _survey(
    design: Design, data: Columns, group_of: Ints, pause: Pause, seconds: float
) -> tuple[Floats, Floats]:
    """Fit the root's full model, if that is cheap, to find the hidden costs and a warm start.

    A group has a hidden cost if it separates some rows: that of dropping it from the full model.
    The warm start is the fit itself if that is not perfect, and zeros otherwise.
    """
    width = len(design.X)
    costs = np.zeros(data.group_count)
    start = np.zeros(width)
    affordable_fits = _affordable_fits(design, seconds)
    if affordable_fits < 2 or width > most_fitted(design) or design.penalty.any():
        return costs, start

    pause()
    fitter = LikelihoodIncumbents(design, data, empty_pool(Goal(0), data))
    every_group = list(range(data.group_count))
    _, columns, full = fitter.fit_model(every_group)
    undetermined = undetermined_columns(design, columns, full.coef, full.value)
    if full.value > 0:
        suspects = set(np.append(group_of, NONE)[undetermined]) - {NONE}
        for group in sorted(suspects)[: affordable_fits - 1]:
            pause()
            others = [other for other in every_group if other != group]
            costs[group] = fitter.fit_model(others).fitted.value - full.value
        start[columns] = full.coef
    return costs, start


def _list_groups(relations: Floats, group_of: Ints) -> Ints:
    """List the groups that have a part in each relation, in rows that are padded with `NONE`."""
    members = [np.unique(group_of[(row != 0) & (group_of != NONE)]) for row in relations]
    table = np.full((len(members), max(map(len, members), default=0)), NONE)
    for row, groups in zip(table, members, strict=True):
        row[: len(groups)] = groups
    return table


def _largest_parts(relations: Floats) -> Floats:
    """Return each column's largest part in any relation, relative to the largest part there."""
    parts = np.abs(relations)
    return (parts / parts.max(axis=1, keepdims=True, initial=0)).max(axis=0, initial=0)


def _sum_by_group(values: Floats, data: Columns) -> Floats:
    return np.add.reduceat(np.append(values, 0.0), data.starts)[:-1]


def describe(
    design: Design, data: Columns, pause: Pause, seconds: float = 0.0, favoured: Sequence[int] = ()
) -> Setting:
    """Find how the columns depend on each other, and what the tree can know of each group.

    The call has so many ``seconds`` left, and the ``favoured`` groups are those of a good model.
    """
    starts = data.starts
    group_of = np.repeat(np.arange(NONE, data.group_count), np.diff(starts, prepend=0))
    width = len(group_of)
    has_rules = len(data.rules) > 0
    has_ridge = data.penalty.any()

    relations = np.empty((0, width))
    remainders = 0
    parts = np.ones(width)  # where nothing is known, any column may be dependent
    if 0 < width <= data.A.shape[1] + 1 and is_affordable(data):
        dependence = Dependence.of(data)
        relations = dependence.relations(pause)
        parts = _largest_parts(relations)
        # A remainder has no ridge of its own, so it cannot stand in for columns that have.
        if not has_ridge:
            remainders = most_remainders(dependence, relations)

    # A column in no relation adds to every rank. But rules may count a group in its place.
    adds_rank = parts == 0
    if has_rules and not adds_rank.all():
        adds_rank[:] = False
    if design.limited:  # any column may rest at 0, and then it does not count
        adds_rank[:] = False
    # Under rules, limits or a ridge, models with the same span are not equally good.
    circuits = relations[exchangeable(data, relations, group_of)]
    if has_rules or design.limited or has_ridge:
        circuits = circuits[:0]

    hidden, start = _survey(design, data, group_of, pause, seconds)
    if remainders:
        start = np.zeros(len(design.X) + remainders)  # the coefficients of the full model are huge
    merit = hidden + _sum_by_group(correlate(data)[0] ** 2, data)
    groups = Groups(
        starts=starts,
        of_column=np.append(group_of, [NONE] * (remainders + 1)),
        df=np.maximum(_sum_by_group(adds_rank, data), 1).astype(np.int64),
        wide=np.flatnonzero(np.diff(starts) > 1),
        by_merit=np.lexsort((-merit, ~np.isin(np.arange(len(merit)), favoured))),
        hidden=hidden,
        order=_sum_by_group(parts, data).argsort(kind="stable"),
        circuits=_list_groups(circuits, group_of),
        remainders=remainders,
        A=data.A,
        singles=columns_with_room(design, remainders, np.float32),
    )
    return Setting(
        design=design,
        groups=groups,
        fixed_df=int(adds_rank[: starts[0]].sum()),
        start=start,
    )
