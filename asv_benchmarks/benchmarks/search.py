"""The exact search. Nodes do not move with the machine's noise, so they show small changes."""

import warnings
from functools import partial

import numpy as np

import fastsubset
from fastsubset.datasets import gabor_dictionary, make_gaussian

from . import common
from .common import ONE_THREAD, PROBLEMS


class Solve(common.Case):
    params, param_names = list(PROBLEMS), ["problem"]

    def make(self, name):
        data, k, options = PROBLEMS[name]
        return partial(fastsubset.solve, *data(), k, **options, **ONE_THREAD)

    def setup_cache(self):
        """Compile in a process of its own, so that the compiler's memory is not counted."""
        for name in PROBLEMS:
            self.make(name)()

    def peakmem_call(self, name):
        self.call()

    def track_nodes(self, name):
        return self.answer.nodes

    track_nodes.unit = "nodes"


class Sizes(common.Case):
    params, param_names = ["path", "select", "n_best"], ["call"]

    def make(self, name):
        X, y = make_gaussian(1000, 50, 25, snr=1)
        calls = {
            "path": fastsubset.path,
            "select": fastsubset.select,
            "n_best": partial(fastsubset.solve, k=20, n_best=10),
        }
        return partial(calls[name], X, y, **ONE_THREAD)

    def track_nodes(self, name):
        return (self.answer[-1] if name == "path" else self.answer).nodes

    track_nodes.unit = "nodes"


class NearBest(common.Case):
    """The 499 models of diabetes64 that have a BIC within 8 of the best."""

    def make(self):
        return partial(fastsubset.near_best, *common.diabetes(), "bic", 8, **ONE_THREAD)

    def track_nodes(self):
        return self.answer[0].nodes

    track_nodes.unit = "nodes"


class Threads(common.Case):
    params, param_names = [1, 2], ["n_jobs"]

    def make(self, n_jobs):
        return partial(fastsubset.solve, *common.diabetes(), 12, fit_intercept=True, n_jobs=n_jobs)


class Many(common.Case):
    def make(self):
        Y = np.random.default_rng(0).standard_normal((16, 1000))
        return partial(fastsubset.solve_many, gabor_dictionary(), Y, 4, n_jobs=1)


class CutShort(common.Case):
    """What a fixed amount of work finds and proves where the proof is far off."""

    params, param_names = ["correlated", "wide"], ["problem"]

    def make(self, name):
        n, p, rho = (200, 120, 0.9) if name == "correlated" else (60, 200, 0.35)
        X, y = make_gaussian(n, p, 10, rho=rho, snr=1)
        warnings.simplefilter("ignore", fastsubset.NotProvenWarning)
        limits = {"node_limit": 100_000 if name == "correlated" else 20_000, "time_limit": 6}
        return partial(fastsubset.solve, X, y, 16, **limits, **ONE_THREAD)

    def track_objective(self, name):
        return self.answer.objective

    def track_gap(self, name):
        return self.answer.gap

    track_objective.unit, track_gap.unit = "RSS", "share"
