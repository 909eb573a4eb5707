"""Read the limits on the coefficients: their bounds, and their sum.

The limits are ``low[j] <= coef[j] <= high[j]`` for each column, and perhaps ``sum(coef) == total``.
A column that is left out has the coefficient 0, so each pair of bounds must allow that.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..compiler.jit import Floats
from ..containers.arrays import as_real
from ..containers.naming import Finder
from .model import Model

# A coefficient within this relative distance of a bound was at it, before the scaling was undone.
_SNAP = 1e-15


class Limits(NamedTuple):
    """The bounds of each column's coefficient, and the sum of all, in the user's units."""

    low: Floats
    high: Floats
    total: float | None

    @property
    def is_cone(self) -> bool:
        """Whether the limits speak only of signs."""
        if self.total is not None:
            return False
        sizes = np.abs([self.low, self.high])
        return bool(((sizes == 0) | (sizes == math.inf)).all())

    @property
    def may_be_nonzero(self) -> np.ndarray:
        """A mask of the columns whose coefficient the limits do not hold at zero."""
        # Coefficients of one sign that sum to zero are all zero.
        if self.total == 0 and not (self.low.any() and self.high.any()):
            return np.zeros(len(self.low), bool)
        return self.low < self.high

    def snap(self, coef: Floats) -> Floats:
        """Put back on its bound each coefficient that rounding has moved off it."""
        for bound in self.low, self.high:
            is_near = np.abs(coef - bound) <= _SNAP * np.abs(coef)
            coef = np.where(is_near, bound, coef)
        return np.clip(coef, self.low, self.high) + 0.0  # adding 0 turns -0.0 into 0.0


def _read_side(values: Any, default: float, finder: Finder) -> Floats:
    """Read the lows or the highs as one number for each column. `None` stands for ``default``.

    The user may give one number for all, one for each source, one for each column, or some by name.
    """
    schema = finder.schema
    named = finder.by_name("coef_bounds", values)
    if named is not None:
        values = [named.get(j) for j in range(finder.count)]
    if isinstance(values, np.ndarray) and values.dtype == object:
        values = values.tolist()
    if values is None:
        values = default
    elif isinstance(values, list | tuple):
        values = [default if value is None else value for value in values]

    side = np.asarray(as_real("coef_bounds", values), np.float64)
    if side.shape == (finder.count,):
        return side[schema.source_of]
    if side.shape in ((), (schema.width,)):
        return side + np.zeros(schema.width)
    raise ValueError(
        f"each side of coef_bounds must be a number or have one for each of the "
        f"{finder.count} columns, but one has shape {side.shape}"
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
    """Refuse bounds that do not allow 0. ``bounds`` is the option as the user gave it."""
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
    """Read the limits of a call; `None` if they leave every coefficient free."""
    if model.coef_bounds is None and model.coef_sum is None and not model.nonnegative:
        return None
    lows, highs = _sides(model.coef_bounds, finder)
    low = _read_side(lows, -math.inf, finder)
    high = _read_side(highs, math.inf, finder)
    _require_zero_within(low, high, model.coef_bounds, finder)
    if model.nonnegative:
        low = np.zeros(len(low))
    if model.coef_sum is None and np.isinf([low, high]).all():
        return None
    return Limits(low=low, high=high, total=model.coef_sum)
