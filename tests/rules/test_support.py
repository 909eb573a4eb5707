"""What follows from decisions under rules on the support, against a list of every model."""

import numpy as np
import pytest
from campaign.supports import Supports, draw_rules

from fastsubset.api.prepare import make_problem, read
from fastsubset.compiler.jit import kernel
from fastsubset.compiler.reference import refer
from fastsubset.inputs.model import Model
from fastsubset.rules.support import BROKEN, Usage, propagate

K = 5
FREE, IN, OUT = range(3)


@kernel
def follow(usage, included, free, high):
    return propagate(refer(usage), included, free, high)


@pytest.mark.parametrize("seed", range(20))
def test_propagation_loses_no_model_and_closes_full_sets(seed):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((20, 10))
    y = rng.standard_normal(20)
    rules = {}
    while not rules:
        rules = draw_rules(rng, X, None, tame=True)
    problem = make_problem(*read(X, y, K, Model(**rules)), Model(**rules))
    usage = Usage.allocate(problem.data.rules)
    groups = problem.groups
    supports = Supports(X, rules)
    models = list(supports.every(K))

    for _ in range(20):
        decisions = rng.choice(3, len(groups), p=[0.7, 0.15, 0.15])
        included = set(groups[decisions == IN])
        excluded = set(groups[decisions == OUT])
        remaining = [model for model in models if included <= model and not excluded & model]

        free = (decisions == FREE).astype(np.int64)
        largest = follow(usage, np.flatnonzero(decisions == IN), free, K)
        assert (largest == BROKEN) == (not remaining)
        if remaining:
            still_free = set(groups[free > 0])
            assert max(map(len, remaining)) <= largest
            assert set().union(*remaining) - included <= still_free
            for capacity, members in supports.caps:
                if len(included & members) == capacity:
                    assert still_free.isdisjoint(members)
