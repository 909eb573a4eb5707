"""Rescale, or warn of, weights that are too small for a criterion.

Least squares estimates its variance, so the scale of the weights cancels. A likelihood has no such
estimate: weights of 1/n leave it the evidence of one row, and then no column is worth its penalty.
"""

from dataclasses import replace

import numpy as np

from ..families.base import Family
from ..runtime.status import warn
from .table import Table

_ROUNDING = 1e-4  # of a sum or a mean that was made 1, perhaps in single precision
_WHOLE = 1e-9  # a rate times its exposure is a count if it is this near one, relatively
SMALL_MEAN = 0.5  # a mean weight below this throws away most of the evidence


def _are_exposures(data: Table, family: Family) -> bool:
    """Whether ``y`` holds rates that the weights turn into whole counts, which sets their scale."""
    if not family.has_rate or data.weights is None:
        return False
    counts = data.weights * data.y
    return np.allclose(counts, counts.round(), rtol=_WHOLE, atol=0)


def mean_weight(data: Table, family: Family) -> float:
    """The mean of the positive weights; 1 where their scale cannot mislead a criterion."""
    if family.is_least_squares or data.weights is None or _are_exposures(data, family):
        return 1.0
    return float(data.weights.sum()) / data.n_rows


def with_relative_weights(data: Table, family: Family) -> Table:
    """Scale weights to a mean of 1 if they sum to 1 or less, since those can only be relative."""
    mean = mean_weight(data, family)
    if data.weights is None or mean * data.n_rows > 1 + _ROUNDING:
        return data
    return replace(data, weights=data.weights / mean)


def warn_if_small(mean: float, scale_is_meant: bool, model_is_empty: bool) -> None:
    """Warn of small weights if their scale may be a slip, or may have emptied the model."""
    suspect = mean < SMALL_MEAN and not scale_is_meant
    emptied = mean < 1 - _ROUNDING and model_is_empty
    if suspect or emptied:
        warn(
            f"The weights have a mean of {mean:.3g}, so the likelihood counts each row as that "
            "part of an observation, and the criterion favours too few columns. If they are only "
            "relative, divide sample_weight (or class_weight) by that mean. If their scale is "
            "meant, pass weight_type='precision' or 'frequency'.",
            UserWarning,
        )
