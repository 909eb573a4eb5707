"""The criteria that choose between sizes. docs/choosing-a-size.md gives the formulas."""

import math
from dataclasses import dataclass
from typing import cast, get_args

import numpy as np

from ..compiler.jit import Floats
from ..inputs.weights import warn_if_small
from ..linalg.fit import PERFECT
from ..runtime import checks
from .aliases import Criterion, CriterionName

NAMES = get_args(CriterionName)

_LARGEST_EXPONENT = 600.0


@dataclass(frozen=True)
class Criteria:
    """What the formulas need to know. Objectives here are shares of ``unit``."""

    rows: float
    columns: int
    intercept: bool
    unit: float
    log_weights: float
    variance: float | None
    """Of the noise, from the model with every column; `None` if that is not known."""
    total: float | None = None  # the squared length of the response, where it is not `unit`
    saturated: float | None = None  # in a likelihood, -2 times its logarithm at a perfect fit
    mean_weight: float = 1.0  # where the scale of the weights matters
    weight_type: str = "auto"

    def check_weights(self, criterion: Criterion, model_is_empty: bool) -> None:
        """Warn if the weights may be too small for the criterion's penalty."""
        is_price = not isinstance(criterion, str)
        scale_is_meant = is_price or self.weight_type != "auto"
        warn_if_small(self.mean_weight, scale_is_meant, model_is_empty)

    def _penalty(self, name: str, df: int) -> float:
        n, d = self.rows, df + self.intercept
        if name == "aic":
            return 2 * d
        if name == "aicc":
            return 2 * d * n / (n - d - 1) if n > d + 1 else math.inf
        if name == "bic":
            return d * math.log(n)
        p, s = self.columns, min(df, self.columns)
        ways = math.lgamma(p + 1) - math.lgamma(s + 1) - math.lgamma(p - s + 1)
        return d * math.log(n) + 2 * ways

    def _inflation(self, df: int) -> float:
        """By which adjusted R2 multiplies the share that is left unexplained."""
        total = self.rows - self.intercept
        return total / (total - df) if total > df else math.inf if df else 1.0

    def value(self, criterion: Criterion, objective: float, df: int) -> float:
        """``df`` is the number of independent columns, the intercept aside."""
        n = self.rows
        if not isinstance(criterion, str):
            return objective * self.unit + criterion * df
        if self.saturated is not None:
            check_criterion(criterion, gaussian=False)
            return objective * self.unit + self.saturated + self._penalty(criterion, df)
        if criterion == "adjr2":
            return 1 - objective * self._inflation(df) * (
                self.unit / self.total if self.total else 1
            )
        if criterion == "cp":
            if self.variance is None:
                raise ValueError("Cp needs more rows than columns; use 'bic' or 'aic' instead")
            return objective / self.variance - n + 2 * (df + self.intercept)
        log_mean = math.log(max(objective, PERFECT) / n) + math.log(self.unit or 1.0)
        deviance = n * (math.log(2 * math.pi) + log_mean + 1) - self.log_weights
        return deviance + self._penalty(criterion, df)

    def scoring(self, criterion: Criterion, count: int, worst: float) -> tuple[Floats, Floats]:
        """``scale`` and ``price`` by ``df``, such that `search.pool` ranks as the criterion.

        No model's objective passes ``worst``, so a price beyond that would only cost digits.
        """
        df = np.arange(count, dtype=np.float64)
        if not isinstance(criterion, str):
            return np.ones(count), df * min(criterion / (self.unit or 1.0), 2 * worst)
        if criterion == "cp":
            return np.ones(count), df * 2.0 * (self.variance or 0.0)
        if criterion == "adjr2":
            inflations = [self._inflation(d) for d in range(count)]
            return np.minimum(inflations, math.exp(_LARGEST_EXPONENT)), np.zeros(count)
        penalties = np.array([self._penalty(criterion, d) for d in range(count)])
        if self.saturated is not None:
            steps = np.diff(np.minimum(penalties, 1e300), prepend=min(penalties[0], 1e300))
            return np.ones(count), np.minimum(steps / self.unit, 2 * worst).cumsum()
        return np.exp(np.minimum(penalties / self.rows, _LARGEST_EXPONENT)), np.zeros(count)


def best_place(criterion: object, values: Floats) -> int:
    """The largest adjusted R2 wins, and the least of any other."""
    return int(values.argmax() if check_criterion(criterion) == "adjr2" else values.argmin())


def check_criterion(criterion: object, gaussian: bool = True) -> Criterion:
    if isinstance(criterion, str):
        if not gaussian and criterion.lower() in ("cp", "adjr2"):
            raise ValueError(f"{criterion!r} is offered only with family='gaussian'; use 'aic'")
        return cast(CriterionName, checks.choice("criterion", criterion.lower(), NAMES))
    return checks.number("criterion", criterion)


def mean_and_error(losses: Floats) -> tuple[Floats, Floats]:
    """Of each size's held-out losses, the mean over the folds and its standard error."""
    folds = losses.shape[1]
    return losses.mean(axis=1), losses.std(axis=1, ddof=min(folds - 1, 1)) / math.sqrt(folds)
