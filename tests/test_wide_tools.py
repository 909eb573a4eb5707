"""The stress campaign and the benchmark of tools/ judge wide tables truly."""

import dataclasses

import numpy as np
import pytest
import stress
from benchmark import wide, wide_tables
from benchmark.peers import Answer
from benchmark.reference import Row
from campaign.ranking import Ranking, Score

import fastsubset
from fastsubset.datasets import make_outcomes


def test_a_slice_of_the_stress_campaign_on_wide_tables():
    assert all(stress.trial("wide", seed) for seed in range(40))


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
def test_the_judge_of_wide_tables_catches_a_false_proof_and_a_false_list(family):
    X, y = make_outcomes(10, 12, 2, "binomial")
    model = {"family": family, "ridge": 1.0, "fit_intercept": True, "nonnegative": False}
    ranking = Ranking(X, y, 2, model)
    score = Score(0.0, X, model)
    best = fastsubset.solve(X, y, 2, n_best=4, **model)
    ranking.check_bound(best, 2, score, 1e-9)
    ranking.check_list(best, range(3), score, 1e-9, 4)

    worse = fastsubset.solve(X, y, 2, exclude=best.support[:1], **model)
    with pytest.raises(AssertionError, match="above"):
        ranking.check_bound(worse, 2, score, 1e-9)
    skips_second = dataclasses.replace(best, alternatives=best.alternatives[1:])
    with pytest.raises(AssertionError, match="a runner-up scores"):
        ranking.check_list(skips_second, range(3), score, 1e-9, 3)


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_the_wide_benchmark_marks_a_worse_model_and_a_stopped_search(family):
    X, y = make_outcomes(10, 12, 2, "binomial")
    best = fastsubset.solve(X, y, 2, family=family, ridge=0.5)
    row = Row("small", 2, 0.5, best.objective, family, price=0.01)
    assert wide.describe(X, y, row, Answer(2.0, best.support)) == "2 s"
    assert wide.describe(X, y, row, Answer(2.0, best.support[:1])).startswith("2 s (worse by")
    assert wide.describe(X, y, row, Answer(2.0, None)) == "> 2 s"


def test_symbolic_features_are_finite_distinct_and_seeded():
    X = wide_tables.symbolic_features(20, 300, 2).X
    assert np.isfinite(X).all()
    assert np.unique(X, axis=1).shape == (20, 300)
    assert np.array_equal(X, wide_tables.symbolic_features(20, 300, 2).X)
