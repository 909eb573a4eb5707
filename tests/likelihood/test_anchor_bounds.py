"""Each bound of the likelihood tree alone, against a separate fit of the models that it bounds.

Each test also counts how often its bound proves a given part of what is true.
"""

import itertools
import math

import numpy as np
import pytest
from anchored import (
    ABOVE,
    ADDITION,
    ANCHOR,
    CONTENDER,
    FIT_INCLUDED,
    ONE_PASS,
    TANGENTS,
    Steered,
    each_family,
    each_mixture,
    walks,
)
from campaign import outcomes


def least(tree):
    """Return the minimum of the anchor's quadratic."""
    return tree.anchor["value"] - tree.anchor["gain"]


def assert_often(proven, rate, features):
    """Require this rate of proofs, or a tenth of it with a feature that weakens the bounds."""
    is_hard = {"small parts", "heavy tails", "large counts", "limits"} & set(features)
    assert np.mean(proven) > (rate / 10 if is_hard else rate)


@each_family
@each_mixture
def test_tangents(family, features):
    parts = {False: [], True: []}
    for tree, _ in walks(family, features, 25):
        for full_model in False, True:
            objective = tree.objective(tree.groups_of(full_model))
            bound = tree.act(TANGENTS, full_model)
            assert bound <= objective * ABOVE
            if objective > least(tree) + 1e-3:
                parts[full_model].append((bound - least(tree)) / (objective - least(tree)))
    assert_often(np.array(parts[False]) > 0.1, 0.6, features)
    assert_often(np.array(parts[True]) > 0.1, 0.2, features)


@each_family
@each_mixture
def test_one_pass(family, features):
    proven = {False: [], True: []}
    for tree, _ in walks(family, features, 25):
        for full_model in False, True:
            objective = tree.objective(tree.groups_of(full_model))
            rise = objective - least(tree)
            for part in 0.2, 0.5, 0.8, 0.95, 1.0, 1.2, 5.0:
                aim = least(tree) + part * rise
                bound = tree.act(ONE_PASS, full_model, aim)
                assert bound <= objective * ABOVE
                if part == 0.5 and rise > 1e-3:
                    proven[full_model].append(bound >= aim)
    assert_often(proven[False], 0.55, features)
    assert_often(proven[True], 0.7, features)


def is_passed_over(tree, group, cutoff):
    """Whether the scan's test of all columns rules out the addition of this group."""
    tree.set_cutoff(cutoff)
    tree.act(CONTENDER)
    place = tree.stack.anchors.places[tree.node["anchor"], tree.columns({group})[0]]
    return not tree.stack.quadratics.contenders[place] > 0


@each_family
@each_mixture
def test_the_test_of_all_columns(family, features):
    proven = []
    for tree, _ in itertools.islice(walks(family, features, 20), None, None, 3):
        for group in sorted(tree.free)[:12]:
            objective = tree.objective(tree.included | {group})
            assert not is_passed_over(tree, group, objective * ABOVE)
            cutoff = least(tree) + 0.1 * (objective - least(tree))
            proven.append(is_passed_over(tree, group, cutoff))
    assert_often(proven, 0.5, features)


@each_family
@each_mixture
def test_dominance(family, features):
    proven = []
    for tree, _ in itertools.islice(walks(family, features, 20), 1, 44, 4):
        full = tree.groups_of(True)
        without_one = sorted((tree.objective(full - {group}) for group in tree.free), reverse=True)
        for room, objective in enumerate(without_one[:6]):
            assert not tree.is_dominated(room, objective * ABOVE)
            cutoff = 0.8 * tree.objective(full) + 0.2 * objective
            proven.append(tree.is_dominated(room, cutoff))
        if 2 <= len(tree.free) <= 12:
            pairs = itertools.combinations(tree.free, 2)
            best = min(tree.objective(tree.included.union(pair)) for pair in pairs)
            assert not tree.is_dominated(2, best * ABOVE)
    assert any(proven) or "limits" in features  # the anchor does not know those
    assert np.mean(proven) > 0.4 or features


@each_family
@each_mixture
def test_addition(family, features):
    proven = []
    for tree, _ in itertools.islice(walks(family, features, 20), None, None, 3):
        tree.act(FIT_INCLUDED)
        without = tree.objective(tree.included)
        for group in sorted(tree.free)[:12]:
            column, *others = tree.columns({group})
            if others:
                continue
            objective = tree.objective(tree.included | {group})
            assert not tree.act(ADDITION, column, objective * ABOVE)
            to_beat = objective - 0.3 * (without - objective) - 1e-3 * objective
            proven.append(tree.act(ADDITION, column, to_beat))
    assert_often(proven, 0.4, features)


@each_family
def test_rows_that_are_ignored_come_off_the_anchor(family):
    rng = np.random.default_rng(0)
    X, y, model = outcomes.draw(rng, 333, 12, family, ["separation"])
    tree = Steered(X, y, model)
    tree.anchor_without(0)
    fit = tree.fit
    columns = fit.X[fit.columns, :333]
    separating = np.linalg.lstsq(columns.T, X[:, 11])[0]
    predictors = (fit.rows.offset[:333] + fit.coef[:13] @ columns)[X[:, 11] > 0]
    fit.coef[:13] -= (predictors.max() + 8) * separating  # those rows have some deviance again
    tree.act(ANCHOR, 13, math.inf)
    objective = tree.objective(tree.free)
    assert fit.state[0]["ignored"] > 1e-4
    assert objective - 1e-5 < tree.act(TANGENTS, True) <= objective * ABOVE


@each_family
@pytest.mark.parametrize("dummy", range(3))
@pytest.mark.parametrize("limits", [(0, np.inf), (-np.inf, 0)])
def test_a_relation_takes_a_coefficient_past_its_limit(family, dummy, limits):
    rng = np.random.default_rng(0)
    X, y, model = outcomes.draw(rng, 601, 12, family, ["dependent dummies"], signal=0.2)
    bounds = np.repeat([[-np.inf], [np.inf]], 12, axis=1)
    bounds[:, dummy] = limits
    tree = Steered(X, y, model | {"coef_bounds": tuple(bounds)})
    tree.anchor_without(3)
    objective = tree.objective(tree.free)
    rise = tree.anchor["value"] - objective
    assert objective - rise < tree.act(TANGENTS, True) <= objective * ABOVE
