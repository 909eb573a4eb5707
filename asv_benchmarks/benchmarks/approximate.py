"""The semidefinite bound and the heuristics, with the quality of each answer beside its time."""

from functools import partial

import fastsubset
from fastsubset.datasets import make_gaussian

from . import common
from .common import ONE_THREAD


class Bound(common.Case):
    params, param_names = ["auto", "smoothing"], ["algorithm"]

    def make(self, algorithm):
        self.problem = *make_gaussian(25, 50, 2), 3
        return partial(fastsubset.lower_bound, *self.problem, tol=0.01, algorithm=algorithm)

    def track_distance_below_optimum(self, algorithm):
        return 1 - self.answer.value / fastsubset.solve(*self.problem).rss

    track_distance_below_optimum.unit = "share"


class Heuristics(common.Case):
    params = ["tabu", "forward", "backward", "swap", "primal", "gaussian", "bernoulli"]
    param_names = ["method"]

    def make(self, method):
        self.solve = partial(fastsubset.solve, *make_gaussian(50, 100, 5, snr=1), 5, **ONE_THREAD)
        return partial(self.solve, method=method)

    def track_rss_over_optimum(self, method):
        return self.answer.rss / self.solve().rss

    track_rss_over_optimum.unit = "ratio"
