"""A seeded campaign that looks for a false "optimal", or a bound above the optimum.

    python tools/stress.py --count 100000
    NUMBA_BOUNDSCHECK=1 python tools/stress.py --first 100000 --count 10000

Each seed draws a problem, a call and its options, and the answer is held against a 100-digit
enumeration. The problems are small, so the thresholds at which the search slices its work,
starts threads and sets up new frames are drawn small too.
"""

import argparse
import contextlib
import math
import os
import sys
import tempfile
import traceback
import warnings
from collections.abc import Iterator
from typing import Any
from unittest import mock

import awkward
import numpy as np
from precise import Model, Oracle

if os.environ.get("NUMBA_BOUNDSCHECK"):  # Numba's cache does not notice this setting
    os.environ["NUMBA_CACHE_DIR"] = tempfile.mkdtemp()

import fastsubset
from fastsubset.heuristics import greedy
from fastsubset.search import driver, explorer, frame, workers

_HEURISTICS = "forward", "backward", "swap", "primal", "gaussian", "bernoulli"
# The objective that is reported for a perfect fit is at most this share of the response's.
_PERFECT = 1e-15


def draw_model(rng: np.random.Generator, X: np.ndarray, k: int) -> dict[str, Any]:
    n, p = X.shape
    model: dict[str, Any] = {
        "fit_intercept": rng.random() < 0.5,
        "nonnegative": rng.random() < 0.15,
    }
    if rng.random() < 0.2:
        model["ridge"] = 10 ** rng.uniform(-12, 2)
    if rng.random() < 0.15:
        weights = rng.integers(0, 4, n) if rng.random() < 0.5 else 10 ** rng.uniform(-3, 3, n)
        model["sample_weight"] = weights + (np.arange(n) == 0)
    labels = np.arange(p)
    if rng.random() < 0.2:
        labels = model["groups"] = rng.integers(0, max(2 * p // 3, 1), p)
    firsts = rng.permutation(np.unique(labels, return_index=True)[1]).tolist()
    if rng.random() < 0.2:
        model["include"] = firsts[: rng.integers(0, min(k, len(firsts)) + 1)]
    if rng.random() < 0.15:
        model["exclude"] = firsts[len(model.get("include", ())) :][:2]
    return model


def draw_search(rng: np.random.Generator, model: dict[str, Any], p: int) -> dict[str, Any]:
    search: dict[str, Any] = {"n_jobs": int(rng.choice([1, 1, 1, 3])), "seed": 1}
    if rng.random() < 0.08:
        plain = "groups" not in model and not model["nonnegative"] and rng.random() < 0.3
        return search | {"method": str(rng.choice(_HEURISTICS[: 6 if plain else 3]))}
    if rng.random() < 0.02 and p < 8:
        search["bound"] = "sdp"
    if rng.random() < 0.2:
        search["n_best"] = int(rng.integers(2, 6))
    if rng.random() < 0.1:
        search["gap_tol"] = float(rng.choice([0, 1e-12, 1e-4, 0.1]))
    if rng.random() < 0.1:
        search["warm_start"] = rng.permutation(p)[: rng.integers(p + 1)].tolist()
    if rng.random() < 0.2:
        search["node_limit"] = int(rng.integers(0, 12))
    elif rng.random() < 0.1:
        calls = iter(range(rng.integers(4), -99, -1))
        search["callback"] = lambda result: next(calls) <= 0
    return search


@contextlib.contextmanager
def draw_thresholds(rng: np.random.Generator) -> Iterator[None]:
    work = 10 ** rng.uniform(2, 5)
    choices = [
        (0.7, [(greedy, "first_incumbents", lambda _: None), (greedy, "polish", lambda *_: None)]),
        (0.5, [(workers, "ALONE", work), (workers, "SLICE", work), (driver, "NODES_TO_SHARE", 4)]),
        (0.6, [(explorer, "PATIENCE", -1.0)]),
        (0.5, [(explorer, "CALL_COST", 0.0)]),
        (0.85, [(frame, "TINY", 0)]),
        (0.5, [(frame, "BLIND_LIMIT", 0.0)]),
        (0.3, [(explorer, "LARGE_SUBTREE", 2.0)]),
    ]
    with contextlib.ExitStack() as stack:
        for chance, patches in choices:
            for patch in patches if rng.random() < chance else ():
                stack.enter_context(mock.patch.object(*patch))
        yield


class Judge:
    """Holds results against every model that the constraints allow."""

    def __init__(self, X: np.ndarray, y: np.ndarray, k: int, model: dict[str, Any]) -> None:
        n, p = X.shape
        self.model, self.labels = model, np.asarray(model.get("groups", np.arange(p)))
        weights = np.asarray(model.get("sample_weight", np.ones(n)), float)
        self.oracle = Oracle(X, y, weights, model["fit_intercept"], model.get("ridge", 0.0))
        self.forced = frozenset(self.labels[list(model.get("include", []))].tolist())
        self.barred = frozenset(self.labels[list(model.get("exclude", []))].tolist())
        allowed = [j for j in range(p) if self.labels[j] not in self.barred]
        self.fits: dict[frozenset[int], list[Model]] = {}
        for fit in self.oracle.models(allowed, p if "groups" in model else k):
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
        """For each model, the most that rounding could make of its objective; and its rank."""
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
            fits = [fit for held, fits in self.fits.items() if held <= groups for fit in fits]
            closest = min(math.sqrt(fit.objective) for fit in fits)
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
    judge, gap_tol = Judge(X, y, k, model), search.get("gap_tol", 1e-9)
    call, options = rng.choice(["solve", "path", "select"], p=[0.7, 0.15, 0.15]), model | search
    with draw_thresholds(rng), warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", fastsubset.NotProvenWarning)
        if call == "solve":
            results = [fastsubset.solve(X, y, k, **options)]
            judge.check_size(results[0], k, gap_tol)
        elif call == "path":
            path = fastsubset.path(X, y, k, **options)
            results = list(path)
            for size in path.sizes:
                judge.check_size(path[size], size, gap_tol)
        else:
            price = judge.oracle.total * 10 ** rng.uniform(-8, -0.5)
            results = [fastsubset.select(X, y, price, k, **options)]
            judge.check_price(results[0], k, gap_tol, price)
    if not search.keys() & {"method", "node_limit", "callback"}:
        assert all(result.status == "optimal" for result in results), "no proof"
        distinct = kind in awkward.GENERIC and n > p + 1 and not model.keys() & {"sample_weight"}
        signs_only = not model["nonnegative"] or not model.keys() & {"groups", "include"}
        if call == "solve" and distinct and signs_only:
            judge.check_runners_up(results[0], k, search.get("n_best", 1), gap_tol)
    return results


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--count", type=int, default=2000)
    arguments, faults = parser.parse_args(), 0
    for seed in range(arguments.first, arguments.first + arguments.count):
        try:
            trial(seed)
        except Exception as error:
            faults += 1
            place = traceback.extract_tb(error.__traceback__)[-1]
            print(f"seed {seed}: {error!r} in {place.name}, line {place.lineno}", flush=True)
    print(f"{arguments.count:,} problems, {faults} faults")
    return int(faults > 0)


if __name__ == "__main__":
    sys.exit(main())
