"""Totals, copies and dummies, in every family and among the runners-up."""

import itertools

import numpy as np
import pytest
import stress

import fastsubset
from fastsubset import solve
from fastsubset.api.prepare import make_problem, read
from fastsubset.inputs.model import Model
from fastsubset.linalg.dependence import Dependence

FAMILIES = "gaussian", "binomial", "poisson"


def respond(rng, signal, family):
    if family == "poisson":
        return rng.poisson(np.exp(1 + signal))
    noisy = signal + 0.5 * rng.logistic(size=len(signal))
    return noisy if family == "gaussian" else noisy > 0


def total_off_by_other_columns(distance, columns=9):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((140, columns))
    hidden = X[:, 3:9].sum(axis=1)
    X[:, 2] = X[:, 0] + X[:, 1] + distance * hidden
    return rng, X, 0.4 * hidden


@pytest.mark.parametrize("first", range(0, 240, 80))
def test_a_slice_of_the_stress_campaign(first):
    assert all(stress.trial("dependent", seed) for seed in range(first, first + 80))


@pytest.mark.parametrize("seed", [555, 825, 1050, 1146, 2885, 3073, 4677, 5813])
def test_seeds_that_once_showed_a_fault(seed):
    assert stress.trial("dependent", seed)


@pytest.mark.parametrize(("distance", "members"), [(0, 3), (1e-12, 9), (5e-10, 9), (1e-6, 9)])
def test_a_relation_keeps_its_small_parts_and_no_others(distance, members):
    _, X, signal = total_off_by_other_columns(distance, columns=14)
    data = make_problem(*read(X, signal, 3, Model()), Model()).data
    (relation,) = Dependence.of(data).relations()
    assert np.flatnonzero(relation).tolist() == list(range(members))
    assert np.linalg.norm(relation @ data.A[:-1]) < data.noise.max()


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("distance", [1e-11, 5e-10, 1e-8, 1e-6])
def test_a_total_that_is_nearly_exact_reaches_what_it_is_off_by(family, distance):
    rng, X, signal = total_off_by_other_columns(distance)
    y = respond(rng, signal, family)
    options = {"family": family, "fit_intercept": True}
    same_span = solve(np.column_stack([X[:, :2], signal]), y, 3, **options)
    result = solve(X, y, 3, **options)
    assert result.status == "optimal" and result.support.tolist() == [0, 1, 2]
    assert result.objective == pytest.approx(same_span.objective, rel=1e-4)


@pytest.mark.parametrize("family", FAMILIES[1:])
@pytest.mark.parametrize("totals", [1, 3])
def test_totals_in_single_precision_cost_few_more_nodes(family, totals):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((300, 24))
    y = respond(rng, X[:, 3:9].sum(axis=1) / 4, family)
    nodes = []
    for precision in np.float64, np.float32:
        for total in range(totals):  # they overlap in column 0
            X[:, 23 - total] = precision(X[:, 0] + X[:, 1 + total])
        result = fastsubset.select(X, y, "aic", family=family, fit_intercept=True, n_jobs=1)
        assert result.status == "optimal"
        nodes.append(result.nodes)
    assert nodes[1] < 5 * nodes[0]


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("seed", range(6))
def test_runners_up_beside_a_required_column_with_a_copy(family, seed):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((150, 13))
    X[:, :3] = np.eye(3)[rng.integers(0, 3, 150)]
    X[:, 12] = X[:, 5]
    y = respond(rng, X @ rng.standard_normal(13) / 5, family)
    options = {"family": family, "fit_intercept": True}
    expected = sorted(
        solve(X[:, columns], y, len(columns), include=range(len(columns)), **options).objective
        for size in range(6, 10)
        for chosen in itertools.combinations(range(3, 12), size)
        if 3 not in chosen or {4, 5} <= set(chosen)
        for columns in [[0, 1, *chosen]]
    )
    result = solve(X, y, 12, n_best=5, requires={3: [4, 5]}, include=[0, 1], **options)
    found = [model.objective for model in (result, *result.alternatives)]
    assert found == pytest.approx(expected[:5], rel=1e-8)


@pytest.mark.parametrize("family", FAMILIES)
def test_a_group_inside_the_span_of_another_is_no_runner_up(family):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((100, 3))
    y = respond(rng, X.sum(axis=1) / 2, family)
    X = np.column_stack([X, X[:, 0] + X[:, 1]])
    result = solve(X, y, 3, groups=[0, 0, 1, 2], n_best=10, family=family)
    found = {tuple(model.support) for model in (result, *result.alternatives)}
    assert found == {(), (0, 1), (2,), (3,), (0, 1, 2), (2, 3)}


@pytest.mark.parametrize("total", [0.0, 1.0])
def test_runners_up_under_a_sum_need_no_enumeration(total):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((120, 24))
    y = X[:, :4].sum(axis=1) - X[:, 4:].sum(axis=1) / 4
    result = solve(X, y, 16, nonnegative=True, coef_sum=total, n_best=5, node_limit=5000)
    assert result.status == "optimal" and len(result.alternatives) == (4 if total else 0)
