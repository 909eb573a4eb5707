"""A likelihood problem, scaled and recoded for the fits.

With ``d = offset + coef @ X`` for the predictors, the objective is

    sum(weight * deviance(y, d)) + sum(penalty * coef**2).

`families.coding` says how ``y`` and ``d`` are coded. Each coefficient lies from its ``low`` to its
``high``, and those always allow 0.
"""

import math
from typing import NamedTuple

import numpy as np

from ...compiler.jit import Floats, Ints
from ...compiler.lanes import padded_copy
from ...families.base import Likelihood
from ...families.coding import Derivatives

NONE = -1  # in the place of a column, a group, a level or a size
# A deviance counts as none if it is this fraction of that at the start, or of the number of rows if
# that is less.
_NEGLIGIBLE = 1e-15
_FEW_COLUMNS = 0.25  # of all; copying so few is quicker than reading the others


class Design(NamedTuple):
    """The data of a likelihood. It holds no addresses, so it can go to another process.

    Its rows are padded with rows of no weight. The other weights have a mean of 1.
    """

    family: Likelihood
    X: Floats  # a column of `Columns` in each row, before weighting; and last the intercept's
    penalty: Floats
    noise: Floats
    limited: bool  # whether the call has limits on the coefficients; if not, these are infinite:
    low: Floats
    high: Floats
    y: Floats
    weight: Floats
    inverse_weight: Floats
    offset: Floats  # the predictor where all coefficients are 0
    intercept: bool
    unit: float  # the deviance where all coefficients are 0
    offset_size: float  # the weighted length of the terms of the offset, which sets its rounding
    negligible: float  # a deviance that counts as none

    @property
    def intercept_column(self) -> int:
        """The place of the intercept in ``X``, or `NONE` if the model has no intercept."""
        return len(self.X) - 1 if self.intercept else NONE

    def predictor(self, columns: Ints, coef: Floats) -> Floats:
        """Return the predictors at these coefficients."""
        return self.offset + combination(self.X, columns, coef)

    def derivatives(self, columns: Ints, coef: Floats) -> Derivatives:
        """Differentiate each row's deviance at these coefficients."""
        return self.family.derivatives(self.y, self.predictor(columns, coef))


def combination(X: Floats, columns: Ints, coef: Floats) -> Floats:
    """Return ``coef @ X[columns]``, without a copy of those columns if they are many."""
    if len(columns) < _FEW_COLUMNS * len(X):
        return coef @ X[columns]
    padded = np.zeros(len(X))
    padded[columns] = coef
    return padded @ X


def make_design(
    family: Likelihood,
    *,
    X: Floats,
    penalty: Floats,
    noise: Floats,
    limits: tuple[Floats, Floats] | None,
    y: Floats,
    weight: Floats,
    offset: Floats,
    intercept: bool,
) -> Design:
    """Recode the rows as the family asks. This takes over ``X``, which must be padded.

    ``limits`` has the lows and the highs of all columns but the intercept's.
    """
    low = np.full(len(X), -math.inf)
    high = np.full(len(X), math.inf)
    if limits is not None:
        low[:-1], high[:-1] = limits
    coding = family.recode(y, offset)
    if coding.signs is not None:
        X[:, : len(y)] *= coding.signs
    deviance = float(weight @ coding.deviances)
    unit = deviance if deviance > _NEGLIGIBLE else 1.0
    terms = 1 + np.abs(coding.offset) + np.abs(coding.exact)
    return Design(
        family=family,
        X=X,
        penalty=penalty,
        noise=noise,
        limited=limits is not None,
        low=low,
        high=high,
        y=padded_copy(coding.y),
        weight=padded_copy(weight),
        inverse_weight=padded_copy(1 / weight),
        offset=padded_copy(coding.offset - coding.exact),
        intercept=intercept,
        unit=unit,
        offset_size=math.sqrt(weight @ terms**2),
        negligible=_NEGLIGIBLE * min(unit, len(y)),
    )
