"""Which models the circuit rule lets the tree of a likelihood skip."""

import itertools

import numpy as np
import pytest

from fastsubset.api.prepare import make_problem, read
from fastsubset.driver.explorer import Allowance
from fastsubset.driver.incumbents import Goal, empty_pool
from fastsubset.driver.subtree import FREE, IN, OUT, Subtree, Worklist
from fastsubset.inputs.model import Model
from fastsubset.likelihood.explorer import LikelihoodExplorer
from fastsubset.runtime.clock import never_pause

LEVELS = 4


@pytest.mark.parametrize("decided", list(itertools.product([IN, OUT], repeat=LEVELS - 1)), ids=str)
def test_the_last_dummy_is_skipped_only_where_another_branch_has_its_span(decided):
    level = np.arange(200) % LEVELS
    y = np.random.default_rng(0).poisson(np.array([1, 3, 6, 30])[level])
    model = Model(True, family="poisson")
    problem = make_problem(*read(np.eye(LEVELS)[level], y, None, model), model)
    explorer = LikelihoodExplorer(problem.design, problem.data, 0)
    incumbents = explorer.incumbents(empty_pool(Goal(LEVELS), problem.data))
    subtree = Subtree(np.array([*decided, FREE], np.int8), decided.count(IN), 0, LEVELS, 0.0)

    allowance = Allowance(work=1e9, nodes=100, pause=never_pause)
    assert not explorer.step(Worklist([subtree]), incumbents, allowance).remaining.subtrees
    best = incumbents.ranking(LEVELS)[0]
    assert (LEVELS - 1 in best.groups) == (decided.count(OUT) >= 2)
