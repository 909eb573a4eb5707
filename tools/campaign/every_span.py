"""The models near the best, from a plain fit of every subset, and the check of a `ModelSet`.

It is for data of ordinary scale, whose columns are either exactly dependent or far from it, and
which no model separates or fits perfectly.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import lsq_linear
from scipy.special import expit, gammaln

import fastsubset

from .supports import Supports

_RANK = 1e-9  # a column at a smaller distance from some others is in their span
_ERROR = 2e-6  # of a criterion
_NEWTON_STEPS = 50


class Fit(NamedTuple):
    objective: float  # the RSS, or minus twice the log-likelihood; with any ridge term
    intercept: float
    coef: np.ndarray


class Span(NamedTuple):
    """Some sets of columns that count as one model."""

    criterion: float
    fits: dict[tuple[int, ...], Fit]
    stand_ins: set[int]  # the columns of those sets that have the least criterion


class EverySpan:
    """Every model of up to ``k`` groups, best first. Any weights are precisions."""

    def __init__(
        self, X: np.ndarray, y: np.ndarray, criterion: str, k: int, model: dict[str, Any]
    ) -> None:
        self.X = X
        self.y = y
        self.criterion = criterion
        self.model = model
        self.family = model.get("family", "gaussian")
        self.intercept = int(model.get("fit_intercept", False))
        self.weights = np.asarray(model.get("sample_weight", np.ones(len(y))), float)
        self.offset = model.get("offset", 0.0)
        self.ridge = model.get("ridge", 0.0)
        least = 0.0 if model.get("nonnegative") else -np.inf
        self.bounds = model.get("coef_bounds", (least, np.inf))
        self.supports = Supports(X, model)
        self.spans = self._list_spans(k)

    def mean(self, linear: np.ndarray) -> np.ndarray:
        if self.family == "gaussian":
            return linear
        return expit(linear) if self.family == "binomial" else np.exp(linear)

    def _losses(self, linear: np.ndarray) -> np.ndarray:
        y = self.y
        if self.family == "gaussian":
            return (y - linear) ** 2
        if self.family == "binomial":
            return 2 * (np.logaddexp(0, linear) - y * linear)
        return 2 * (np.exp(linear) - y * linear + gammaln(y + 1))

    def _design(self, columns: np.ndarray) -> np.ndarray:
        return np.column_stack([np.ones((len(self.y), self.intercept)), self.X[:, columns]])

    def _newton_step(self, A: np.ndarray, coef: np.ndarray) -> np.ndarray:
        """Return the coefficients that minimise the quadratic model of the objective."""
        mean = self.mean(A @ coef + self.offset)
        variance = np.ones(len(mean))
        if self.family != "gaussian":
            variance = mean * (1 - mean) if self.family == "binomial" else mean
        root = np.sqrt(self.weights * variance)
        ridge_rows = math.sqrt(self.ridge) * np.eye(len(coef))[self.intercept :]
        matrix = np.vstack([A * root[:, None], ridge_rows])
        working = root * (A @ coef + (self.y - mean) / variance)
        target = np.append(working, np.zeros(len(ridge_rows)))
        if np.isinf(self.bounds).all():
            return np.linalg.lstsq(matrix, target, rcond=_RANK)[0]
        low, high = np.outer(self.bounds, np.ones(len(coef)))
        low[: self.intercept] = -np.inf
        high[: self.intercept] = np.inf
        return lsq_linear(matrix, target, (low, high), "bvls", tol=1e-14).x

    def _fit(self, columns: np.ndarray) -> Fit:
        A = self._design(columns)
        own = np.zeros(A.shape[1])
        if len(own):
            for _ in range(_NEWTON_STEPS):
                previous = own
                own = self._newton_step(A, own)
                if self.family == "gaussian" or np.abs(own - previous).max() < 1e-7:
                    break
        coef = np.zeros(self.X.shape[1])
        coef[columns] = own[self.intercept :]
        objective = self.weights @ self._losses(A @ own + self.offset) + self.ridge * coef @ coef
        return Fit(objective, own[: self.intercept].sum(), coef)

    def _spanned(self, columns: np.ndarray) -> tuple[int, ...]:
        """List the columns in the span of these. Under a ridge, that has no others."""
        if self.ridge:
            return tuple(columns.tolist())
        A = self._design(columns)
        residuals = self.X - A @ np.linalg.lstsq(A, self.X, rcond=_RANK)[0]
        return tuple(np.flatnonzero(np.abs(residuals).max(axis=0) < _RANK).tolist())

    def _df(self, groups: frozenset[int], fit: Fit) -> int:
        columns = self.supports.columns(groups)
        if np.isfinite(self.bounds).any():
            columns = np.flatnonzero(np.abs(fit.coef) > _RANK)
        df = len(columns)
        if df and not self.ridge:
            df = np.linalg.matrix_rank(self._design(columns), _RANK) - self.intercept
        if self.model.get("requires"):
            df = max(df, len(groups))
        return int(df)

    def _value(self, objective: float, df: int) -> float:
        n, p = self.X.shape
        d = df + self.intercept
        if self.family == "gaussian":
            log_weights = np.log(self.weights).sum()
            objective = n * (math.log(2 * math.pi * objective / n) + 1) - log_weights
        if "dispersion" in self.model:
            objective /= self.model["dispersion"]
            d += 1
        if self.criterion == "aic":
            return objective + 2 * d
        if self.criterion == "aicc":
            return objective + 2 * d * n / (n - d - 1) if n > d + 1 else math.inf
        if self.criterion == "bic":
            return objective + d * math.log(n)
        return objective + d * math.log(n) + 2 * math.log(math.comb(p, df))

    def _list_spans(self, k: int) -> list[Span]:
        spanned: dict[frozenset[int], tuple[int, ...]] = {}
        by_span: dict[tuple[int, ...], list[tuple[float, tuple[int, ...], Fit]]] = {}
        for groups in self.supports.every(k):  # the small ones come first
            columns = self.supports.columns(groups)
            fit = self._fit(columns)
            spanned[groups] = self._spanned(columns)
            smaller = {self._without(groups, group) for group in groups} & spanned.keys()
            if any(spanned[fewer] == spanned[groups] for fewer in smaller):
                continue
            if any(self._is_zero_under_limits(groups - fewer, fit) for fewer in smaller):
                continue
            value = self._value(fit.objective, self._df(groups, fit))
            member = value, tuple(columns.tolist()), fit
            by_span.setdefault(spanned[groups], []).append(member)

        spans = []
        for members in by_span.values():
            while members:  # under limits, models of one span may fit differently
                objective = members[0][2].objective
                alike = [m for m in members if math.isclose(m[2].objective, objective)]
                members = [m for m in members if not math.isclose(m[2].objective, objective)]
                least = min(value for value, _, _ in alike)
                forms = {columns: fit for _, columns, fit in alike}
                cheapest = [columns for value, columns, _ in alike if value <= least + _ERROR]
                spans.append(Span(least, forms, set().union(*cheapest)))
        return sorted(spans, key=lambda span: span.criterion)

    def _is_zero_under_limits(self, groups: frozenset[int], fit: Fit) -> bool:
        largest = np.abs(fit.coef[self.supports.columns(groups)]).max()
        return np.isfinite(self.bounds).any() and largest < _RANK

    def _without(self, groups: frozenset[int], leaving: int) -> frozenset[int]:
        """Return a model without one group and all that require it."""
        completed = self.supports.completed
        return frozenset(g for g in groups if leaving not in completed(frozenset([g])))

    def near(self, within: float) -> list[Span]:
        best = self.spans[0].criterion
        return [span for span in self.spans if span.criterion <= best + within]

    def check(self, models: fastsubset.ModelSet) -> None:
        """Check that no model is false or there twice, and none is missing within the distance."""
        place_of = {columns: i for i, span in enumerate(self.spans) for columns in span.fits}
        supports = [tuple(np.flatnonzero(row).tolist()) for row in models.which]
        assert not set(supports) - set(place_of), f"no model: {set(supports) - set(place_of)}"
        places = [place_of[support] for support in supports]
        assert len(set(places)) == len(places), "a model is counted twice"
        listed = [self.spans[place] for place in places]
        assert (np.diff(models.criterion) >= 0).all(), "out of order"

        is_complete = models.status == "optimal"
        criteria = np.array([span.criterion for span in listed])
        errors = models.criterion - criteria
        assert errors.min() > -_ERROR, "a criterion is too low"
        if is_complete or models.within > 0:
            missing = set(range(len(self.near(models.within - _ERROR)))) - set(places)
            assert not missing, f"missing: {[list(self.spans[i].fits) for i in missing]}"
            assert abs(models.criterion[0] - self.spans[0].criterion) < _ERROR, "not the best"
        if is_complete:
            assert errors.max() < _ERROR, "a criterion is too high"
            assert len(models) <= len(self.near(models.within + _ERROR)), "a model is too far"
            self._check_averages(models, listed)

    def _check_averages(self, models: fastsubset.ModelSet, listed: list[Span]) -> None:
        weights = np.exp([(listed[0].criterion - span.criterion) / 2 for span in listed])
        weights /= weights.sum()
        importance = np.zeros(self.X.shape[1])
        predicted = np.zeros(len(self.y))
        for span, weight in zip(listed, weights, strict=True):
            importance[list(span.stand_ins)] += weight
            fit = next(iter(span.fits.values()))
            predicted += weight * self.mean(self.X @ fit.coef + fit.intercept + self.offset)
        assert np.allclose(models.weights, weights, atol=_ERROR), "weights"
        assert np.allclose(models.importance, importance, atol=_ERROR), "importance"
        found = models.predict(self.X, offset=self.model.get("offset"))
        assert np.allclose(found, predicted, atol=1e-4), "predictions"
