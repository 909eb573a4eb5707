"""Find the fewest groups whose bounds can reach the sum, without breaking a rule on the support.

At its bounds, each group can supply some fraction of the part of the sum that the fixed columns
cannot. A model is feasible if its fractions add up to 1. Without rules, the groups with the largest
fractions are the fewest. Where those break a rule, an integer program decides.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..compiler.jit import Floats, Ints
from ..linalg.columns import HIGH, LOW, SUM, Columns
from .limits import SUM_TOLERANCE
from .support import Usage, unpack

# The integer program's own tolerance, by which its answer may fall short.
_MILP_TOLERANCE = 1e-5
_MILP_TIME_LIMIT = 1  # the status of `milp` when its time has run out


def _fractions(data: Columns) -> Floats | None:
    """Return the fraction that each group can supply, or `None` if no group is needed."""
    if data.limits.size == 0:
        return None
    total = data.limits[SUM, -1]
    if total == 0:
        return None
    bounds = data.limits[HIGH if total > 0 else LOW]
    reach = np.minimum(data.limits[SUM] * abs(bounds / total), 1)  # of each column
    missing = 1 - SUM_TOLERANCE / 2 - reach[: data.starts[0]].sum()
    if missing > 0:
        return np.add.reduceat(reach, data.starts)[:-1] / missing
    return None


def _as_constraints(rules: Ints, count: int, least: int) -> Any:
    """Return linear constraints on the indicators of ``count`` groups.

    They say that a model keeps the rules, and has at least ``least`` groups.
    """
    from scipy.optimize import LinearConstraint
    from scipy.sparse import coo_array

    values: list[float] = []
    rows: list[int] = []
    columns: list[int] = []
    upper: list[int] = []

    def add_row(groups: Sequence[int], coefficients: Sequence[float], most: int) -> None:
        values.extend(coefficients)
        rows.extend([len(upper)] * len(groups))
        columns.extend(groups)
        upper.append(most)

    requires, sets = unpack(rules)
    for group, requirements in enumerate(requires):
        for required in requirements:
            add_row([group, required], [1, -1], 0)
    for capacity, *members in sets:
        add_row(members, [1] * len(members), capacity)
    add_row(range(count), [-1] * count, -least)
    return LinearConstraint(coo_array((values, (rows, columns))), ub=upper)


def _by_integer_program(
    data: Columns, fractions: Floats, least: int, seconds: float
) -> list[int] | None:
    """Return a smallest feasible model, of at least ``least`` groups, or `None` if there is none.

    With overlapping sets this is as hard as set packing, but it seldom takes a moment.
    """
    from scipy.optimize import LinearConstraint, milp

    rules = _as_constraints(data.rules, len(fractions), least)
    # If the first answer falls short within the solver's tolerance, ask for that much more.
    for needed in (1.0, 1 + _MILP_TOLERANCE):
        found = milp(
            np.ones(len(fractions)),
            integrality=1,
            bounds=(0, 1),
            constraints=[rules, LinearConstraint(fractions, lb=needed)],
            options={"time_limit": seconds},
        )
        if found.status == _MILP_TIME_LIMIT:
            raise ValueError(
                "The time limit came before the least model that meets coef_sum, coef_bounds and "
                "the rules on the support was found. There may be none."
            )
        if found.x is not None:
            chosen = np.flatnonzero(found.x > 0.5)
            if fractions[chosen].sum() >= 1:
                return chosen.tolist()
    return None


def least_model(data: Columns, seconds: float) -> list[int] | None:
    """Return the fewest groups that can meet the sum under the rules, or `None` if none can."""
    fractions = _fractions(data)
    if fractions is None:
        return []
    largest_first = np.argsort(-fractions, kind="stable")
    count = np.searchsorted(fractions[largest_first].cumsum(), 1.0) + 1
    groups = largest_first[:count].tolist()
    if fractions[groups].sum() < 1:
        return None
    keeps_the_rules = Usage.allocate(data.rules).completed(groups) == groups
    if keeps_the_rules:
        return groups
    return _by_integer_program(data, fractions, len(groups), seconds)
