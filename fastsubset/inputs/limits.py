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
from ..containers.arrays import as_real
from ..containers.naming import Finder
from ..linalg.columns import Columns
from ..linalg.standardise import RANK_TOLERANCE
from .model import Model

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

    @property
    def may_be_nonzero(self) -> np.ndarray:
        """A mask of the columns. Coefficients of one sign that sum to zero are all zero."""
        if self.total == 0 and not (self.low.any() and self.high.any()):
            return np.zeros(len(self.low), bool)
        return self.low < self.high

    def snap(self, coef: Floats) -> Floats:
        for bound in self.low, self.high:
            coef = np.where(np.abs(coef - bound) <= _SNAP * np.abs(coef), bound, coef)
        return np.clip(coef, self.low, self.high) + 0.0


def _read_side(values: Any, default: float, finder: Finder) -> Floats:
    schema = finder.schema
    if (named := finder.by_name("coef_bounds", values)) is not None:
        values = [named.get(j) for j in range(finder.count)]
    if isinstance(values, np.ndarray) and values.dtype == object:
        values = values.tolist()
    if values is None:
        values = default
    elif isinstance(values, list | tuple):
        values = [default if value is None else value for value in values]
    side = np.asarray(as_real("coef_bounds", values), np.float64)
    if side.shape not in ((), (finder.count,), (schema.width,)):
        raise ValueError(
            f"each side of coef_bounds must be a number or have one for each of the "
            f"{finder.count} columns, but one has shape {side.shape}"
        )
    return (
        side[schema.source_of] if side.shape == (finder.count,) else side + np.zeros(schema.width)
    )


def _is_sequence(value: Any) -> bool:
    return isinstance(value, list | tuple | np.ndarray) and np.iterable(value)


def _is_pair(value: Any) -> bool:
    return _is_sequence(value) and len(value) == 2


def _sides_of_pairs(pairs: Any, finder: Finder) -> tuple[list[Any], list[Any]]:
    """The lows and the highs of one pair for each column."""
    if len(pairs) not in (finder.count, finder.schema.width):
        raise ValueError(
            f"coef_bounds has {len(pairs)} pairs, but X has {finder.count} columns. Give a pair "
            "for each column, or (low, high) for all."
        )
    return [low for low, _ in pairs], [high for _, high in pairs]


def _sides(bounds: Any, finder: Finder) -> tuple[Any, Any]:
    """The lows and the highs, from any form of ``coef_bounds``."""
    if bounds is None:
        return None, None
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        # A `scipy.optimize.Bounds`, which keeps a single number as an array of length 1.
        return np.squeeze(bounds.lb), np.squeeze(bounds.ub)
    if isinstance(bounds, Mapping) and all(map(_is_pair, bounds.values())):
        lows = {name: low for name, (low, _) in bounds.items()}
        highs = {name: high for name, (_, high) in bounds.items()}
        return lows, highs
    if _is_pair(bounds):
        return bounds[0], bounds[1]
    if _is_sequence(bounds) and all(map(_is_pair, bounds)):
        return _sides_of_pairs(bounds, finder)
    raise TypeError(
        "coef_bounds must be a pair (low, high), a list with such a pair for each column, a "
        f"dictionary of pairs by name, or a scipy.optimize.Bounds, not {bounds!r}"
    )


def _require_zero_within(low: Floats, high: Floats, bounds: Any, finder: Finder) -> None:
    wrong = np.flatnonzero(~((low <= 0) & (high >= 0)))
    if len(wrong) == 0:
        return
    j = wrong[0]
    message = (
        "coef_bounds must have low <= 0 <= high, since a column that is left out is 0; but "
        f"for {finder.schema.name(j)!r} they are ({low[j]:g}, {high[j]:g})"
    )
    # If both readings of two pairs are valid they agree, so only this error has to tell them apart.
    if _is_pair(bounds) and all(map(_is_pair, bounds)):
        name = finder.schema.source_names[0]
        message += (
            ". With two columns, two pairs are ambiguous, and are read as (lows, highs). For a "
            f"pair for each column, pass a dictionary such as {{{name!r}: (low, high)}}, or "
            "scipy.optimize.Bounds(lows, highs)."
        )
    raise ValueError(message)


def read_limits(model: Model, finder: Finder) -> Limits | None:
    if model.coef_bounds is None and model.coef_sum is None and not model.nonnegative:
        return None
    lows, highs = _sides(model.coef_bounds, finder)
    low = _read_side(lows, -math.inf, finder)
    high = _read_side(highs, math.inf, finder)
    _require_zero_within(low, high, model.coef_bounds, finder)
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
