import numpy as np
import pytest
from campaign.supports import Supports, draw_rules

from fastsubset.api.prepare import make_problem, read
from fastsubset.compiler.jit import kernel
from fastsubset.compiler.reference import refer
from fastsubset.inputs.model import Model
from fastsubset.rules.support import BROKEN, Usage, propagate


@kernel
def follow(usage, included, free, high):
    return propagate(refer(usage), included, free, high)


@pytest.mark.parametrize("seed", range(20))
def test_propagation_loses_no_model_and_closes_full_sets(seed):
    rng = np.random.default_rng(seed)
    X, y, rules = rng.standard_normal((20, 10)), rng.standard_normal(20), {}
    while not rules:
        rules = draw_rules(rng, X, None, tame=True)
    problem = make_problem(*read(X, y, 5, Model(**rules)), Model(**rules))
    usage, groups = Usage.allocate(problem.data.rules), problem.groups
    models = list((supports := Supports(X, rules)).every(5))
    for _ in range(20):
        state = rng.choice(3, len(groups), p=[0.7, 0.15, 0.15])
        inside, outside, free = {*groups[state == 1]}, {*groups[state == 2]}, (state == 0) * 1
        left = [model for model in models if inside <= model and not outside & model]
        most = follow(usage, np.flatnonzero(state == 1), free, 5)
        assert (most == BROKEN) == (not left)
        if left:
            assert max(map(len, left)) <= most
            assert set().union(*left) - inside <= {*groups[free > 0]}
            full = [cap for count, cap in supports.caps if len(inside & cap) == count]
            assert not set().union(*full) & {*groups[free > 0]}
