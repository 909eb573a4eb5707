"""The criteria that choose between sizes.

Let ``F`` be a model's objective, ``s`` its independent columns, and ``d`` the same with the
intercept. AIC, AICc, BIC and EBIC add a penalty in ``d`` to minus twice the log-likelihood, which
for least squares is ``n * (log(2 pi F / n) + 1)``. Cp is ``F / variance - n + 2 d``, and a price
``c`` gives ``F + c s``. A dispersion divides the likelihood term, and adds 1 to ``d``.
docs/choosing-a-size.md has all the formulas.
"""

import math
from dataclasses import dataclass
from typing import cast, get_args

import numpy as np

from ..compiler.jit import Floats, Ints
from ..driver.pool import Window
from ..inputs.weights import warn_if_small
from ..linalg.fit import PERFECT
from ..runtime import checks
from .aliases import Criterion, CriterionName

NAMES = get_args(CriterionName)

_LABELS = {"aicc": "AICc", "cp": "Cp", "adjr2": "adjusted R²"}  # the others are in capitals
LISTING_ERROR = 1e-6
"""In a set of models, the criterion of any but the best may be too low by this much."""

_LEAST_SQUARES_ONLY = "cp", "adjr2"
# AICc and adjusted R2 are infinite for a model with too few rows. These keep the scores finite.
_LARGEST_EXPONENT = 600.0
_LARGEST_PENALTY = 1e300


@dataclass(frozen=True)
class Criteria:
    """What the formulas need to know of a problem.

    The methods take objectives relative to ``unit``, as the search has them. Their ``df`` is the
    number of independent columns, the intercept aside.
    """

    rows: float  # the n of the formulas
    columns: int
    intercept: bool
    unit: float
    log_weights: float  # the sum of the logarithms of precision weights
    variance: float | None  # of the noise, relative to `unit`; `None` if it is not known
    total: float | None = None  # the squared length of the response, where it is not `unit`
    saturated: float | None = None  # in a likelihood, -2 times its logarithm at a perfect fit
    mean_weight: float = 1.0  # it is 1 unless the scale of the weights matters
    weight_type: str = "auto"
    dispersion: float | None = None  # what divides the likelihood term
    floor: float = 0.0  # what an objective of 0 is to the user

    @property
    def _weight_of_objective(self) -> float:
        """What a relative objective of 1 adds to a criterion that is linear in it."""
        return self.unit / (self.dispersion or 1.0)

    def value(self, criterion: Criterion, objective: float, df: int) -> float:
        """Compute a criterion for one model."""
        n = self.rows
        if not isinstance(criterion, str):
            return objective * self._weight_of_objective + self.floor + criterion * df
        if self.saturated is not None:
            check_criterion(criterion, is_least_squares=False)
            likelihood_term = objective * self.unit + self.saturated
            return likelihood_term / (self.dispersion or 1.0) + self._penalty(criterion, df)
        if criterion == "adjr2":
            unit_over_total = self.unit / self.total if self.total else 1
            return 1 - objective * self._inflation(df) * unit_over_total
        if criterion == "cp":
            if self.variance is None:
                raise ValueError("Cp needs more rows than columns; use 'bic' or 'aic' instead")
            return objective / self.variance - n + 2 * (df + self.intercept)
        log_mean = math.log(max(objective, PERFECT) / n) + math.log(self.unit or 1.0)
        deviance = n * (math.log(2 * math.pi) + log_mean + 1) - self.log_weights
        return deviance + self._penalty(criterion, df)

    def values(self, name: str, objectives: Floats, df: Ints) -> Floats:
        """Compute AIC, AICc, BIC or EBIC for many models."""
        criterion = cast(CriterionName, name)
        at_one = np.array([self.value(criterion, 1.0, d) for d in range(df.max() + 1)])
        if self.saturated is not None:
            return at_one[df] + (objectives - 1) * self._weight_of_objective
        return at_one[df] + self.rows * np.log(objectives)

    def window(self, distance: float) -> Window:
        """Say how a score changes when AIC, AICc, BIC or EBIC rises by this distance."""
        if self.saturated is not None:
            return Window(factor=1.0, addend=distance / self._weight_of_objective)
        factor = math.exp(min(distance / self.rows, _LARGEST_EXPONENT))
        return Window(factor=factor, addend=0.0, error=LISTING_ERROR / self.rows)

    def distance(self, score: float, other_score: float) -> float:
        """Return the rise of AIC, AICc, BIC or EBIC from one score to another."""
        if self.saturated is not None:
            return (other_score - score) * self._weight_of_objective
        return self.rows * math.log(max(other_score, PERFECT) / score)

    def scoring(self, criterion: Criterion, count: int, worst: float) -> tuple[Floats, Floats]:
        """Return arrays ``scale`` and ``price``, for each ``df`` below ``count``.

        The score ``scale[df] * objective + price[df]`` ranks models as the criterion does. No
        model's objective passes ``worst``, so a column's price is capped at twice that: a higher
        one would only cost digits.
        """
        df = np.arange(count, dtype=np.float64)
        no_scale = np.ones(count)
        no_price = np.zeros(count)
        highest_price = 2 * worst
        if not isinstance(criterion, str):
            return no_scale, df * min(criterion / (self._weight_of_objective or 1.0), highest_price)
        if criterion == "cp":
            return no_scale, df * 2.0 * (self.variance or 0.0)
        if criterion == "adjr2":
            inflations = [self._inflation(d) for d in range(count)]
            return np.minimum(inflations, math.exp(_LARGEST_EXPONENT)), no_price

        penalties = np.array([self._penalty(criterion, d) for d in range(count)])
        if self.saturated is not None:
            finite = np.minimum(penalties, _LARGEST_PENALTY)
            steps = np.diff(finite, prepend=finite[0])
            return no_scale, np.minimum(steps / self._weight_of_objective, highest_price).cumsum()
        # n log(F) + penalty ranks as F exp(penalty / n) does.
        return np.exp(np.minimum(penalties / self.rows, _LARGEST_EXPONENT)), no_price

    def check_weights(self, criterion: Criterion, model_is_empty: bool) -> None:
        """Warn if the weights may be too small for the criterion's penalty."""
        is_price = not isinstance(criterion, str)
        scale_is_meant = is_price or self.weight_type != "auto"
        warn_if_small(self.mean_weight, scale_is_meant, model_is_empty)

    def _penalty(self, name: str, df: int) -> float:
        """Return what AIC, AICc, BIC or EBIC adds to minus twice the log-likelihood."""
        n = self.rows
        d = df + self.intercept + (self.dispersion is not None)
        if name == "aic":
            return 2 * d
        if name == "aicc":
            return 2 * d * n / (n - d - 1) if n > d + 1 else math.inf
        if name == "bic":
            return d * math.log(n)
        p = self.columns
        s = min(df, p)
        log_subsets = math.lgamma(p + 1) - math.lgamma(s + 1) - math.lgamma(p - s + 1)
        return d * math.log(n) + 2 * log_subsets

    def _inflation(self, df: int) -> float:
        """Return the factor by which adjusted R2 multiplies the unexplained proportion."""
        if df == 0:
            return 1.0
        total_df = self.rows - self.intercept
        if total_df <= df:
            return math.inf
        return total_df / (total_df - df)


def check_criterion(criterion: object, is_least_squares: bool = True) -> Criterion:
    """Return a criterion as a name in lower case, or as a price."""
    if not isinstance(criterion, str):
        return checks.number("criterion", criterion)
    name = criterion.lower()
    if name in _LEAST_SQUARES_ONLY and not is_least_squares:
        raise ValueError(f"{criterion!r} is offered only with family='gaussian'; use 'aic'")
    return cast(CriterionName, checks.choice("criterion", name, NAMES))


def label(name: str, dispersion: float | None = None) -> str:
    """Return what tables and plots call a criterion."""
    prefix = "" if dispersion is None else "Q"
    return prefix + _LABELS.get(name, name.upper())


def best_place(criterion: object, values: Floats) -> int:
    """Return the index of the best value: the largest adjusted R2, or the least of any other."""
    if check_criterion(criterion) == "adjr2":
        return int(values.argmax())
    return int(values.argmin())


def mean_and_error(losses: Floats) -> tuple[Floats, Floats]:
    """Return each size's mean held-out loss and its standard error, from sizes by folds."""
    folds = losses.shape[1]
    ddof = 1 if folds > 1 else 0  # so that a single fold has an error of 0, and not NaN
    return losses.mean(axis=1), losses.std(axis=1, ddof=ddof) / math.sqrt(folds)
