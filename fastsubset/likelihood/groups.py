"""What the tree is told of each group before it starts."""

import numpy as np

from ..compiler.jit import Floats, Ints
from ..linalg.columns import Columns
from ..loss.design import Design
from ..loss.separation import unsupported
from ..problem.projection import correlate
from ..search.incumbents import Goal, empty_pool
from .circuits import analyse
from .incumbents import LikelihoodIncumbents
from .stack import NONE, Groups, most_fitted

_MOST_PRODUCTS = 3e8  # in a step of each fit for the hidden costs, which no time limit cuts short


def _survey(design: Design, data: Columns, owners: Ints) -> tuple[Floats, Floats]:
    """The cost of dropping from the full model each group that separates some of its rows; and
    a start for that model, which is its own fit if that is unique and finite."""
    count, p = data.group_count, len(design.X)
    costs, fits = np.zeros(count), int(_MOST_PRODUCTS / design.X.size / p)
    if fits < 2 or p > most_fitted(design) or design.penalty.any():
        return costs, np.zeros(p)
    fitter, start = LikelihoodIncumbents(design, data, empty_pool(Goal(0), data)), np.zeros(p)
    _, columns, whole = fitter.fit_model(list(range(count)))
    suspects = owners[unsupported(design, columns, whole.coef, whole.value)]
    for group in sorted({*suspects} - {NONE})[: (fits - 1) * (whole.value > 0)]:
        others = [other for other in range(count) if other != group]
        costs[group] = fitter.fit_model(others)[2].value - whole.value
    if len(columns) == p - (not design.intercept) and not len(suspects):
        start[columns] = whole.coef
    return costs, start


def describe(design: Design, data: Columns) -> tuple[Groups, int, Floats]:
    """Also return the least degrees of freedom of the fixed columns, and a start for the root."""
    starts, count = data.starts, data.group_count
    owners = np.repeat(np.arange(NONE, count), np.diff(starts, prepend=0))
    weight, circuits = analyse(data, owners)
    # A column in no dependency adds to every rank. But rules may count a group in its place.
    sure = np.append(0, np.cumsum((weight == 0) & (not len(data.rules) or not weight.any())))
    merit, heaviness = (
        np.bincount(owners - NONE, values, count + 1)[1:].astype(float)
        for values in (correlate(data)[0] ** 2, weight)
    )
    owners, exchangeable = np.append(owners, NONE), not len(data.rules) and not data.penalty.any()
    hidden, start = _survey(design, data, owners)
    groups = Groups(
        starts, owners, np.maximum(np.diff(sure[starts]), 1), merit, hidden,
        heaviness.argsort(kind="stable"), circuits if exchangeable else circuits[:0],
    )  # fmt: skip
    return groups, int(sure[starts[0]]), start
