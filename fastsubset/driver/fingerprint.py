"""A checksum of an array's values that does not depend on its type, layout or chunks.

It is part of the checkpoint format, so it may never change.
"""

from typing import Any

import numpy as np

from ..containers.arrays import Matrix, dense, is_dask, row_blocks
from ..containers.lazy import compute, delayed, row_chunks
from ..inputs.table import Table
from ..problem.problem import Problem


def _mix(x: np.ndarray) -> np.ndarray:
    """The finaliser of SplitMix64."""
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))


def _sum_rows(array: Matrix, first_row: int) -> int:
    total, width = 0, array.shape[1] if array.ndim > 1 else 1
    for rows in row_blocks(array.shape, size=1 << 15):
        values = (dense(array[rows]).astype(np.float64) + 0.0).ravel().view(np.uint64)
        first = np.uint64((first_row + rows.start) * width + 1)
        places = np.arange(len(values), dtype=np.uint64) + first
        total += int(_mix(values ^ _mix(places)).sum(dtype=np.uint64))
    return total


def fingerprint(array: Any) -> str:
    if is_dask(array):
        parts = compute([delayed(_sum_rows)(chunk, at.start) for chunk, at in row_chunks(array)])
        return f"{sum(parts) % 2**64:016x}"
    return f"{_sum_rows(array, 0) % 2**64:016x}"


def identify(data: Table, problem: Problem) -> dict[str, Any]:
    """What must be the same for a checkpoint to apply."""
    model, constraints = problem.model, problem.constraints
    arrays = {"X": data.X, "y": data.y, "sample_weight": data.weights}
    arrays["groups"] = constraints.group_of
    found: dict[str, Any] = {
        name: None if array is None else fingerprint(array) for name, array in arrays.items()
    }
    found |= {name: vars(model)[name] for name in ("fit_intercept", "ridge", "nonnegative")}
    found |= {"weight_type": model.weight_type} if model.weight_type != "auto" else {}
    found |= {"family": model.family} if model.family != "gaussian" else {}
    found |= {"offset": fingerprint(data.offset)} if data.offset is not None else {}
    if data.trials is not None:
        found["trials"] = fingerprint(data.trials)
    if model.coef_bounds is not None and (limits := constraints.limits):
        found["coef_bounds"] = fingerprint(np.array([limits.low, limits.high]))
    if model.coef_sum is not None:
        found["coef_sum"] = model.coef_sum
    if constraints.rules:
        found["rules"] = fingerprint(problem.data.rules)
    lists = {"include": constraints.included, "exclude": constraints.excluded}
    return {"shape": list(data.X.shape), **found, **lists}
