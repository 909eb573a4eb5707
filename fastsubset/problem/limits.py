"""Limits on the coefficients: their bounds and their sum, from the user's units to the search's.

For a sum, the data gains a row that is a long multiple of ones, with as many times the sum as its
response. It costs a model that meets the sum nothing, and any other much. So every bound on a free
fit of that data is nearly as strong as if it knew of the sum.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..compiler.jit import Floats
from ..linalg.columns import Columns
from ..linalg.standardise import RANK_TOLERANCE
from .arrays import as_real
from .model import Model
from .naming import Finder

# The sum's row is so many times the length of the median column, which leaves a bound a thousandth
# of what the sum adds. It also adds to the noise, so it is kept within reach of the shortest one.
_SUM_WEIGHT = 30.0
_MOST_SPREAD = 1e3
_SNAP = 1e-15  # a coefficient this near a bound was at it, before the scaling was undone


class Limits(NamedTuple):
    """For each of the user's columns."""

    low: Floats
    high: Floats
    total: float | None

    @property
    def is_cone(self) -> bool:
        """Whether they speak only of signs."""
        bounds = np.abs([self.low, self.high])
        return self.total is None and bool(((bounds == 0) | (bounds == math.inf)).all())

    def snap(self, coef: Floats) -> Floats:
        for bound in self.low, self.high:
            coef = np.where(np.abs(coef - bound) <= _SNAP * np.abs(coef), bound, coef)
        return np.clip(coef, self.low, self.high) + 0.0


def _read_side(values: Any, default: float, finder: Finder) -> Floats:
    schema = finder.schema
    if (named := finder.by_name("coef_bounds", values)) is not None:
        values = [named.get(j) for j in range(finder.count)]
    if values is None or isinstance(values, list | tuple):
        values = default if values is None else [default if v is None else v for v in values]
    side = np.asarray(as_real("coef_bounds", values), np.float64)
    if side.shape not in ((), (finder.count,), (schema.width,)):
        raise ValueError(
            f"each side of coef_bounds must be a number or have one for each of the "
            f"{finder.count} columns, but one has shape {side.shape}"
        )
    return (
        side[schema.source_of] if side.shape == (finder.count,) else side + np.zeros(schema.width)
    )


def _sides(bounds: Any) -> Any:
    def is_pair(value: Any) -> bool:
        return (
            isinstance(value, list | tuple | np.ndarray) and np.iterable(value) and len(value) == 2
        )

    if isinstance(bounds, Mapping) and all(map(is_pair, bounds.values())):
        return [{name: pair[side] for name, pair in bounds.items()} for side in range(2)]
    if bounds is not None and not is_pair(bounds):
        raise TypeError(f"coef_bounds must be a pair (low, high), not {bounds!r}")
    return (None, None) if bounds is None else bounds


def read_limits(model: Model, finder: Finder) -> Limits | None:
    if model.coef_bounds is None and model.coef_sum is None and not model.nonnegative:
        return None
    low, high = _sides(model.coef_bounds)
    low, high = _read_side(low, -math.inf, finder), _read_side(high, math.inf, finder)
    for j in np.flatnonzero(~((low <= 0) & (high >= 0)))[:1]:
        raise ValueError(
            f"coef_bounds must have low <= 0 <= high, since a column that is left out is 0; but "
            f"for {finder.schema.name(j)!r} they are ({low[j]:g}, {high[j]:g})"
        )
    low = np.zeros(len(low)) if model.nonnegative else low
    unlimited = model.coef_sum is None and np.isinf([low, high]).all()
    return None if unlimited else Limits(low, high, model.coef_sum)


def impose(data: Columns, lengths: Floats, limits: Limits) -> tuple[Columns, Floats]:
    """The data under limits that are given for its own columns, and its new lengths."""
    sums = np.zeros(len(lengths))
    if limits.total is not None:
        varying = lengths[:-1][data.A[:-1].any(axis=1) | (data.penalty[:-1] > 0)]
        usual = min(np.median(varying), _MOST_SPREAD * varying.min()) if len(varying) else 1.0
        row = _SUM_WEIGHT * usual * np.append(np.ones(len(limits.low)), limits.total)
        before = lengths * (data.A.any(axis=1) | (data.penalty > 0))
        lengths = np.hypot(before, row)
        shrink, sums = np.array([before, row]) / np.where(lengths > 0, lengths, 1.0)
        data = data._replace(
            A=np.column_stack([data.A * shrink[:, None], sums]), penalty=data.penalty * shrink**2,
            noise=np.maximum(data.noise * shrink, RANK_TOLERANCE * np.abs(sums)),
        )  # fmt: skip
    with np.errstate(over="ignore"):
        bounds = np.array([limits.low, limits.high]) * lengths[:-1] / (lengths[-1] or 1.0)
    scaled = np.vstack([np.pad(bounds, ((0, 0), (0, 1))), sums])
    return data._replace(nonnegative=not limits.low.any(), ruled=True, limits=scaled), lengths
