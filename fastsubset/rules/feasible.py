"""The fewest groups whose bounds can reach the sum, without breaking a rule on the support."""

from typing import Any

import numpy as np

from ..compiler.jit import Floats
from ..linalg.columns import HIGH, LOW, SUM, Columns
from .limits import SUM_TOLERANCE
from .support import Usage, unpack

# The integer program's own tolerance, by which its answer may fall short.
_MARGIN = 1e-5


def _shares(data: Columns) -> Floats | None:
    """How much each group can give of what the fixed columns leave; `None` if they leave none."""
    if not data.limits.size or not (total := data.limits[SUM, -1]):
        return None
    reach = np.minimum(data.limits[SUM] * abs(data.limits[HIGH if total > 0 else LOW] / total), 1)
    left = 1 - SUM_TOLERANCE / 2 - reach[: data.starts[0]].sum()
    return np.add.reduceat(reach, data.starts)[:-1] / left if left > 0 else None


def _by_integer_program(
    data: Columns, shares: Floats, least: int, seconds: float
) -> list[int] | None:
    """With overlapping sets this is as hard as set packing, but it seldom takes a moment."""
    from scipy.optimize import LinearConstraint, milp
    from scipy.sparse import coo_array

    requires, sets = unpack(data.rules)
    rows: list[Any] = [
        ([g, r], [1, -1], 0) for g, required in enumerate(requires) for r in required
    ]
    rows += [(members[1:], [1] * (len(members) - 1), members[0]) for members in sets]
    rows += [(range(len(shares)), [-1] * len(shares), -least)]
    entries = [(v, i, j) for i, row in enumerate(rows) for j, v in zip(*row[:2], strict=True)]
    values, *places = np.transpose(entries)
    rules = LinearConstraint(coo_array((values, places)), ub=[row[2] for row in rows])
    for needed in 1.0, 1 + _MARGIN:
        found = milp(
            np.ones(len(shares)), integrality=1, bounds=(0, 1), options={"time_limit": seconds},
            constraints=[rules, LinearConstraint(shares, lb=needed)],
        )  # fmt: skip
        if found.status == 1:
            raise ValueError(
                "The time limit came before the least model that meets coef_sum, coef_bounds and "
                "the rules on the support was found. There may be none."
            )
        if found.x is not None and shares[found.x > 0.5].sum() >= 1:
            return np.flatnonzero(found.x > 0.5).tolist()
    return None


def least_model(data: Columns, seconds: float) -> list[int] | None:
    """`None` if no groups will do."""
    if (shares := _shares(data)) is None:
        return []
    order = np.argsort(-shares, kind="stable")
    groups = order[: np.searchsorted(shares[order].cumsum(), 1.0) + 1].tolist()
    if shares[groups].sum() < 1:
        return None
    if Usage.allocate(data.rules).completed(groups) == groups:
        return groups
    return _by_integer_program(data, shares, len(groups), seconds)
