"""What the tree is told of each group before it starts."""

from typing import NamedTuple

import numpy as np

from ...compiler.jit import Floats, Ints
from ...driver.incumbents import Goal, empty_pool
from ...linalg.columns import Columns
from ...linalg.dependence import Dependence, is_affordable
from ...problem.projection import correlate
from ...runtime.clock import Pause
from ..fit.design import Design
from ..fit.separation import unsupported
from ..incumbents import LikelihoodIncumbents
from ..node.remainders import most_remainders
from ..node.stack import NONE, Groups, most_fitted
from .circuits import exchangeable

_MOST_PRODUCTS = 3e8  # in a step of each fit for the hidden costs, which no time limit cuts short


class Setting(NamedTuple):
    """All that the tree of one problem starts from."""

    design: Design
    groups: Groups
    fixed_df: int  # the least degrees of freedom of the fixed columns
    start: Floats  # coefficients to fit the root's full model from


def _survey(design: Design, data: Columns, group_of: Ints, pause: Pause) -> tuple[Floats, Floats]:
    """The cost of dropping from the full model each group that separates some of its rows; and
    a start for that model, which is its own fit if that is unique and finite."""
    count = data.group_count
    p = len(design.X)
    costs = np.zeros(count)
    start = np.zeros(p)
    fits = int(_MOST_PRODUCTS / design.X.size / p)
    if fits < 2 or p > most_fitted(design) or design.penalty.any():
        return costs, start
    pause()
    fitter = LikelihoodIncumbents(design, data, empty_pool(Goal(0), data))
    _, columns, whole = fitter.fit_model(list(range(count)))
    suspects = np.append(group_of, NONE)[unsupported(design, columns, whole.coef, whole.value)]
    if whole.value > 0:
        for group in sorted({*suspects} - {NONE})[: fits - 1]:
            pause()
            others = [other for other in range(count) if other != group]
            costs[group] = fitter.fit_model(others)[2].value - whole.value
    if len(columns) == p - (not design.intercept) and not len(suspects):
        start[columns] = whole.coef
    return costs, start


def _list_groups(relations: Floats, group_of: Ints) -> Ints:
    """A row for each relation, of the groups that have a part in it, padded with `NONE`."""
    members = [np.unique(group_of[(row != 0) & (group_of != NONE)]) for row in relations]
    table = np.full((len(members), max(map(len, members), default=0)), NONE)
    for row, groups in zip(table, members, strict=True):
        row[: len(groups)] = groups
    return table


def _largest_parts(relations: Floats) -> Floats:
    """Each column's largest part in any relation, as a share of the largest there."""
    parts = np.abs(relations)
    return (parts / parts.max(axis=1, keepdims=True, initial=0)).max(axis=0, initial=0)


def _sum_by_group(values: Floats, data: Columns) -> Floats:
    return np.add.reduceat(np.append(values, 0.0), data.starts)[:-1]


def describe(design: Design, data: Columns, pause: Pause) -> Setting:
    starts = data.starts
    group_of = np.repeat(np.arange(NONE, data.group_count), np.diff(starts, prepend=0))
    p = len(group_of)

    exact = np.empty((0, p))
    remainders = 0
    parts = np.ones(p)  # where nothing is known, any column may be dependent
    if 0 < p <= data.A.shape[1] + 1 and is_affordable(data):
        dependence = Dependence.of(data)
        exact = dependence.relations(pause)
        parts = _largest_parts(exact)
        # A remainder has no ridge of its own, so it cannot stand in for columns that have.
        if not data.penalty.any():
            remainders = most_remainders(dependence, exact)

    # A column in no relation adds to every rank. But rules may count a group in its place.
    adds_rank = parts == 0
    if len(data.rules) and not adds_rank.all():
        adds_rank[:] = False
    circuits = exact[exchangeable(data, exact, group_of)]
    if len(data.rules) or data.penalty.any():
        circuits = circuits[:0]

    hidden, start = _survey(design, data, group_of, pause)
    if remainders:
        start = np.zeros(len(design.X) + remainders)  # the coefficients of the full model are huge
    groups = Groups(
        starts=starts,
        of_column=np.append(group_of, [NONE] * (remainders + 1)),
        df=np.maximum(_sum_by_group(adds_rank, data), 1).astype(np.int64),
        merit=_sum_by_group(correlate(data)[0] ** 2, data),
        hidden=hidden,
        order=_sum_by_group(parts, data).argsort(kind="stable"),
        circuits=_list_groups(circuits, group_of),
        remainders=remainders,
        A=data.A,
    )
    return Setting(design, groups, int(adds_rank[: starts[0]].sum()), start)
