"""Rank every model of a problem with a ridge, by its objective or by a criterion, in any family.

A model's *ceiling* is the most that rounding could make of its objective. No bound may pass the
least score of a ceiling, and the runners-up may not be worse than the models that rank next.
"""

import itertools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

import fastsubset

from .likelihoods import EveryModel
from .ruled import RuledModels
from .supports import correlations

_ROUNDING = 1e-12  # relative, of a score
_USEFUL = 1e-6  # a group that lowers the objective by a smaller proportion may count as useless
_COPY = 1 - 1e-9  # columns with a higher correlation may count as copies


class Model(NamedTuple):
    ceiling: float
    df: int  # at least the true number


class Score:
    """Orders models as the formulas of docs/choosing-a-size.md do. A price of 0 is no criterion."""

    def __init__(self, criterion: str | float, X: np.ndarray, model: dict[str, Any]) -> None:
        self.criterion = criterion
        self.n = np.count_nonzero(model.get("sample_weight", np.ones(len(X))))
        self.p = X.shape[1]
        self.intercept = int(model["fit_intercept"])
        self.is_least_squares = model["family"] == "gaussian"

    def _penalty(self, df: int) -> float:
        n = self.n
        d = df + self.intercept
        if self.criterion == "aic":
            return 2 * d
        if self.criterion == "aicc":
            return 2 * d * n / (n - d - 1) if n > d + 1 else math.inf
        if self.criterion == "bic":
            return d * math.log(n)
        return d * math.log(n) + 2 * math.log(math.comb(self.p, df))

    def _value(self, objective: float, df: int) -> float:
        if not isinstance(self.criterion, str):
            return objective + self.criterion * df
        if self.criterion == "adjr2":
            residual_df = self.n - self.intercept - df
            return objective / residual_df if residual_df > 0 else math.inf
        if self.is_least_squares:
            return objective * math.exp(self._penalty(df) / self.n)
        return objective + self._penalty(df)

    def at_most(self, model: Model) -> float:
        """Return the highest score that a model can have. EBIC's penalty may fall with ``df``."""
        return max(self._value(model.ceiling, df) for df in range(model.df + 1))

    def at_least(self, objective: float, result: fastsubset.Result) -> float:
        """Return the least score of this objective at the size of a result."""
        possible_df = range(np.count_nonzero(result.coef), len(result.support) + 1)
        return min(self._value(objective, df) for df in possible_df) * (1 - _ROUNDING)


class Ranking:
    """Every set of up to ``k`` groups that meets the rules, fitted by its family's oracle."""

    def __init__(self, X: np.ndarray, y: np.ndarray, k: int, model: dict[str, Any]) -> None:
        self.judge: RuledModels | EveryModel
        if model["family"] == "gaussian":
            self.judge = RuledModels(X, y - model.get("offset", 0.0), k, model)
            fits = [Model(root**2, df) for root, _, df in self.judge.models]
        else:
            self.judge = EveryModel(X, y, k, model)
            fits = [Model(ceiling, df) for ceiling, _, df in self.judge.models]
        self.models = dict(zip(self.judge.sets, fits, strict=True))
        are_copies = correlations(X, model.get("sample_weight")) > _COPY
        has_earlier_copy = np.tril(are_copies, -1).any(axis=1)
        self.copies = frozenset(self.judge.supports.labels[has_earlier_copy].tolist())

    def _check_model(self, result: fastsubset.Result, k: int, gap_tol: float) -> float:
        """Hold a model to its rules, its objective and its gap; return the objective's slack."""
        if isinstance(self.judge, EveryModel):
            return self.judge.check_model(result, k, gap_tol)
        self.judge.check_model(result, k, gap_tol)
        slack = self.judge.oracle.slack(result.coef)
        return slack * (2 * math.sqrt(result.objective) + slack)

    def check_bound(self, result: fastsubset.Result, k: int, score: Score, gap_tol: float) -> None:
        """Check a model, and that no model of up to ``k`` groups is below its bound."""
        slack = self._check_model(result, k, gap_tol)
        if result.lower_bound == 0 and result.status != "optimal":
            return  # under a criterion, this stands for any bound below zero too
        least = min(score.at_most(fit) for groups, fit in self.models.items() if len(groups) <= k)
        proven = score.at_least(result.lower_bound - slack, result)
        assert proven <= least, f"bound {proven} above {least}"

    def _has_useless_group(self, groups: frozenset[int]) -> bool:
        bar = self.models[groups].ceiling * (1 + _USEFUL)
        for size in range(len(groups)):
            for fewer in map(frozenset, itertools.combinations(groups, size)):
                if fewer in self.models and self.models[fewer].ceiling <= bar:
                    return True
        return False

    def _scores_to_list(self, sizes: range, score: Score) -> Iterator[float]:
        """Yield the scores of the models that no list may pass over, best first."""
        scores = {
            groups: score.at_most(fit)
            for groups, fit in self.models.items()
            if len(groups) in sizes and not groups & self.copies
        }
        for groups in sorted(scores, key=scores.__getitem__):
            if math.isfinite(scores[groups]) and not self._has_useless_group(groups):
                yield scores[groups]

    def check_list(
        self, result: fastsubset.Result, sizes: range, score: Score, gap_tol: float, n_best: int
    ) -> None:
        """Check that a proven list of runners-up is as good as the oracle's, place by place."""
        listed = [result, *result.alternatives]
        assert len(listed) <= n_best, "too many runners-up"
        assert len({tuple(model.support) for model in listed}) == len(listed), "listed twice"
        slacks = [self._check_model(model, sizes[-1], gap_tol) for model in listed]
        expected = list(itertools.islice(self._scores_to_list(sizes, score), n_best))
        assert len(listed) >= len(expected), "runners-up are missing"
        for model, slack, ceiling in zip(listed, slacks, expected, strict=False):
            found = score.at_least(model.objective - slack, model) * (1 - gap_tol)
            assert found <= ceiling, f"a runner-up scores {found}, and another model {ceiling}"
