"""Relations among the columns, with parts so small that a Hessian can barely see them."""

import numpy as np
import pytest
from anchored import ABOVE, EXCLUDE, INCLUDE, ONE_PASS, TANGENTS, Steered, each_family
from campaign import outcomes

from fastsubset.likelihood.tree import groups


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


@pytest.mark.parametrize("seed", [0, 1, 37])
def test_costs_that_have_lost_their_digits_dominate_nothing(seed):
    rng = np.random.default_rng(seed)
    X, y, model = outcomes.draw(rng, 333, 12, "poisson", (), signal=0.3)
    X[:, 3] = X[:, 4] + 1.5e-4 * X[:, 5]
    X[:, 0] = X[:, 1] + 1.5e-4 * X[:, 3]
    tree = Steered(X, y, model)
    tree.make_anchor(rng)
    tree.make_anchor(rng)
    for group in 3, 5, 0:  # the second exchange divides by the square of the part
        tree.act(EXCLUDE, group)
    without_one = sorted((tree.objective(tree.free - {group}) for group in tree.free), reverse=True)
    for room, objective in enumerate(without_one):
        assert not tree.is_dominated(room, objective * ABOVE)
    assert not tree.is_dominated(0, tree.objective(tree.free) * ABOVE)


@each_family
@pytest.mark.parametrize("ridge", [0.0, 1e-18])
def test_a_relation_that_only_the_hessian_has_proves_nothing(family, ridge, monkeypatch):
    monkeypatch.setattr(groups, "most_remainders", lambda *_: 0)  # as in a table that is too wide
    rng = np.random.default_rng(0)
    X, y, model = outcomes.draw(rng, 333, 12, family, ())
    X[:, 0] = X[:, 1] + 1e-7 * (y + rng.standard_normal(333))
    tree = Steered(X, y, model | {"ridge": ridge})
    tree.anchor_without(1)
    objective = tree.objective(tree.free)
    assert tree.node["relations"] == 1
    assert objective < tree.anchor["value"] - tree.anchor["gain"] - 10
    assert tree.act(TANGENTS, True) <= objective * ABOVE
    assert tree.act(ONE_PASS, True, objective + 1) <= objective * ABOVE
