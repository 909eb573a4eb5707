"""Exact relations in which some columns have parts so small that a Hessian can barely see them."""

import numpy as np
import pytest
from anchored import ABOVE, INCLUDE, ONE_PASS, TANGENTS, Steered, each_family
from campaign import outcomes


@each_family
@pytest.mark.parametrize("seed", range(6))
def test_included_twins_span_the_free_columns_that_tell_them_apart(family, seed):
    rng = np.random.default_rng(seed)
    X, y, model = outcomes.draw(rng, 333, 12, family, ())
    X[:, 0] = X[:, 1] + 1e-5 * X[:, 2:6].sum(axis=1)
    tree = Steered(X, y, model)
    tree.act(INCLUDE, 0)
    tree.act(INCLUDE, 1)
    tree.make_anchor(rng)
    objective = tree.objective(tree.included)
    assert tree.act(TANGENTS) <= objective * ABOVE
    assert tree.act(ONE_PASS, x=objective + 1) <= objective * ABOVE
