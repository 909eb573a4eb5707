"""Hold a result to the promise of docs/optimality.md."""

import math
from typing import Any

import numpy as np

import fastsubset

# The objective that is reported for a perfect fit is at most this share of the response's.
_PERFECT = 1e-15


class Judge:
    """Checks results against the models that a subclass lists."""

    def __init__(self, oracle: type, X: np.ndarray, y: np.ndarray, model: dict[str, Any]) -> None:
        n, p = X.shape
        self.model, self.labels = model, np.asarray(model.get("groups", np.arange(p)))
        weights = np.asarray(model.get("sample_weight", np.ones(n)), float)
        self.oracle = oracle(X, y, weights, model["fit_intercept"], model.get("ridge", 0.0))
        self.forced = frozenset(self.labels[list(model.get("include", []))].tolist())
        self.barred = frozenset(self.labels[list(model.get("exclude", []))].tolist())
        self.allowed = [j for j in range(p) if self.labels[j] not in self.barred]

    def _ceilings(self, sizes: range, result: fastsubset.Result) -> list[tuple[float, int]]:
        """For each model, the most that rounding could make of its objective; and its rank."""
        raise NotImplementedError

    def check_model(self, result: fastsubset.Result, k: int, gap_tol: float) -> None:
        groups = set(self.labels[result.support].tolist())
        assert len(groups) <= k and self.forced <= groups and not self.barred & groups, "support"
        assert not np.delete(result.coef, result.support).any(), "a coefficient off the support"
        assert not self.model["nonnegative"] or (result.coef >= 0).all(), "a negative coefficient"
        error = abs(math.sqrt(self.oracle.objective(result.coef)) - math.sqrt(result.objective))
        assert error <= self.oracle.slack(result.coef), "not the coefficients' objective"
        assert 0 <= result.lower_bound <= result.objective, "the bounds are out of order"
        assert (result.status == "optimal") == (result.gap <= gap_tol), "status against gap"
        if result.gap == 0 and result.lower_bound < result.objective:
            limit = math.sqrt(_PERFECT * self.oracle.total) + 4 * self.oracle.noise[-1]
            closest = math.sqrt(self.oracle.objective(result.coef))
            assert closest <= limit + self.oracle.slack(result.coef), "not a perfect fit"
        elif result.status == "optimal":
            assert result.lower_bound >= result.objective * (1 - gap_tol - 1e-15), "false optimal"

    def check_size(self, result: fastsubset.Result, k: int, gap_tol: float) -> None:
        self.check_model(result, k, gap_tol)
        optimum = min(self._ceilings(range(k + 1), result))[0]
        assert result.lower_bound <= optimum, f"bound {result.lower_bound} above {optimum}"

    def check_price(self, result: fastsubset.Result, k: int, gap_tol: float, price: float) -> None:
        self.check_model(result, k, gap_tol)
        least = min(value + price * df for value, df in self._ceilings(range(k + 1), result))
        proven = result.criterion - (result.objective - result.lower_bound)
        rounding = 1e-14 * result.criterion + 2 * self.oracle.slack(result.coef) * math.sqrt(
            result.objective
        )
        assert result.lower_bound == 0 or proven <= least + rounding, (
            f"score {proven} above {least}"
        )

    def call(
        self, function: str, X: np.ndarray, y: np.ndarray, k: int, options: dict[str, Any],
        rng: np.random.Generator,
    ) -> list[fastsubset.Result]:  # fmt: skip
        """Call `solve`, `path` or `select`, and check what it returns."""
        gap_tol = options.get("gap_tol", 1e-9)
        if function == "select":
            price = self.oracle.total * 10 ** rng.uniform(-8, -0.5)
            result = fastsubset.select(X, y, price, k, **options)
            self.check_price(result, k, gap_tol, price)
            return [result]
        if function == "path":
            path = fastsubset.path(X, y, k, **options)
            results = dict(zip(path.sizes, path, strict=True))
        else:
            results = {k: fastsubset.solve(X, y, k, **options)}
        for size, result in results.items():
            self.check_size(result, size, gap_tol)
        return list(results.values())
