"""Up to 12 columns, held against every subset in 100-digit arithmetic."""

import math
from typing import Any

import numpy as np

import fastsubset

from . import awkward
from .draws import draw_model, draw_search, draw_thresholds
from .judge import Judge
from .precise import Model, Oracle


class EveryModel(Judge):
    def __init__(self, X: np.ndarray, y: np.ndarray, k: int, model: dict[str, Any]) -> None:
        super().__init__(Oracle, X, y, model)
        self.fits: dict[frozenset[int], list[Model]] = {}
        for fit in self.oracle.models(self.allowed, X.shape[1] if "groups" in model else k):
            groups = self.forced | set(self.labels[list(fit.columns)].tolist())
            if len(groups) <= k and (fit.nonnegative or not model["nonnegative"]):
                self.fits.setdefault(groups, []).append(fit)

    def _is_undercut(self, groups: frozenset[int]) -> bool:
        """Whether the nonnegative fit of these groups leaves one of them out."""
        if "groups" not in self.model and not self.forced:
            return False  # each is then a fit on all of its columns
        least = min(fit.objective for fit in self.fits[groups])
        smaller = (fits for held, fits in self.fits.items() if held < groups)
        return any(fit.objective < least for fits in smaller for fit in fits)

    def _ceilings(self, sizes: range, result: fastsubset.Result) -> list[tuple[float, int]]:
        own, listed = self.oracle.slack(result.coef), []
        for groups, fits in self.fits.items():
            if len(groups) in sizes:
                ceilings = [(math.sqrt(fit.objective) + fit.slack + own) ** 2 for fit in fits]
                ranks = [len(fit.columns) for fit in fits]
                if not self.model["nonnegative"]:
                    listed.append((min(ceilings), max(ranks)))
                elif not self._is_undercut(groups):
                    listed.append((min(ceilings), ranks[np.argmin(ceilings)]))
        return listed

    def check_runners_up(self, result: fastsubset.Result, k: int, n: int, gap_tol: float) -> None:
        found = [result, *result.alternatives]
        assert len({tuple(r.support) for r in found}) == len(found), "a model is listed twice"
        expected = sorted(self._ceilings(range(k + 1), result))[:n]
        assert len(found) == len(expected), "runners-up are missing"
        for other, (objective, _) in zip(found, expected, strict=True):
            self.check_model(other, k, gap_tol)
            assert other.objective * (1 - gap_tol) <= objective * (1 + 1e-11), "a false runner-up"


def trial(seed: int) -> list[fastsubset.Result]:
    """Raise `AssertionError` at a fault; else return the results that were checked."""
    rng = np.random.default_rng(seed)
    kind, X, y = awkward.problem(rng, 12 if seed % 50 == 0 else 9 if seed % 3 == 0 else 8)
    n, p = X.shape
    k = int(
        rng.integers(0, p + 2) if rng.random() < 0.3 else rng.integers(min(p, 3), min(p, 6) + 1)
    )
    model = draw_model(rng, X, k)
    search = draw_search(rng, model, p)
    judge, gap_tol = EveryModel(X, y, k, model), search.get("gap_tol", 1e-9)
    call, options = rng.choice(["solve", "path", "select"], p=[0.7, 0.15, 0.15]), model | search
    with draw_thresholds(rng):
        results = judge.call(call, X, y, k, options, rng)
    if not search.keys() & {"method", "node_limit", "callback"}:
        assert all(result.status == "optimal" for result in results), "no proof"
        distinct = kind in awkward.GENERIC and n > p + 1 and not model.keys() & {"sample_weight"}
        signs_only = not model["nonnegative"] or not model.keys() & {"groups", "include"}
        if call == "solve" and distinct and signs_only:
            judge.check_runners_up(results[0], k, search.get("n_best", 1), gap_tol)
    if model.keys() == {"fit_intercept", "nonnegative"}:  # with no options, it may go the short way
        results += judge.call("solve", X, y, k, model, rng)
    return results
