"""Binomial, Poisson and Cox models."""

from functools import partial

import fastsubset
from fastsubset.datasets import make_outcomes

from . import common

# Each name gives the rows, the columns, and a size or a criterion.
PROBLEMS = {
    "size": (300, 40, 6),
    "aic": (300, 30, "aic"),
    "tall": (20_000, 20, "bic"),
    "deep": (2000, 60, "aic"),
    "wide": (200, 400, 2),
}


class Likelihood(common.Case):
    params, param_names = (["binomial", "poisson"], list(PROBLEMS)), ["family", "problem"]

    def make(self, family, name):
        n, p, size = PROBLEMS[name]
        function = fastsubset.select if isinstance(size, str) else fastsubset.solve
        X, y = make_outcomes(n, p, 6, family, rho=0.5)
        return partial(function, X, y, size, family=family, **common.ONE_THREAD)

    def track_nodes(self, family, name):
        return self.answer.nodes

    track_nodes.unit = "nodes"


class Cox(common.Case):
    params, param_names = ["distinct", "tied"], ["times"]

    def make(self, times):
        X, y = make_outcomes(1000, 25, 6, "cox", rho=0.5)
        if times == "tied":
            y[:, 0] = y[:, 0].round(1)
        return partial(fastsubset.select, X, y, "aic", family="cox", **common.ONE_THREAD)

    def track_nodes(self, times):
        return self.answer.nodes

    track_nodes.unit = "nodes"


class LikelihoodHeuristic(common.Case):
    params, param_names = ["forward", "swap", "tabu"], ["method"]

    def make(self, method):
        X, y = make_outcomes(300, 150, 8, "binomial", rho=0.8)
        options = {"family": "binomial", "method": method}
        return partial(fastsubset.solve, X, y, 8, **options, **common.ONE_THREAD)

    def track_deviance(self, method):
        return self.answer.deviance

    track_deviance.unit = "deviance"
