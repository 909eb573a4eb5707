"""The criteria pick what statsmodels' figures pick under enumeration."""

import itertools

import naive
import numpy as np
import pytest
import statsmodels.api as sm
from tables import RIGHT, X, y

import fastsubset

FIGURES = {"aic": "aic", "bic": "bic", "adjr2": "rsquared_adj"}


@pytest.mark.parametrize("criterion", FIGURES)
@pytest.mark.parametrize("weights", ["none", "whole", "real"])
@pytest.mark.parametrize("seed", range(4))
def test_against_statsmodels(seed, weights, criterion):
    M, response = naive.problem(seed, 25, 7, noise=3)
    intercept = seed % 2 == 0
    w = {"none": np.ones(25), "whole": np.arange(25) * 7 + 50.0, "real": np.geomspace(0.1, 9, 25)}
    values = {}
    least_size = 0 if intercept else 1  # statsmodels needs at least one column
    for size in range(least_size, 8):
        for columns in itertools.combinations(range(7), size):
            design = M[:, columns]
            if intercept:
                design = np.column_stack([design, np.ones(25)])
            fitted = sm.WLS(response, design, w[weights]).fit()
            values[columns] = getattr(fitted, FIGURES[criterion])
    pick = max if criterion == "adjr2" else min
    best = pick(values, key=values.get)
    options = {"fit_intercept": intercept, "sample_weight": w[weights], "weight_type": "precision"}
    for result in (
        fastsubset.select(M, response, criterion, **options),
        fastsubset.path(M, response, **options).best(criterion),
    ):
        assert tuple(result.support) == best and result.status == "optimal"
        assert result.criterion == pytest.approx(values[best])


def test_a_summary_states_the_n_that_was_used():
    weights = np.random.default_rng(0).integers(50, 500, 120)
    options = {"fit_intercept": True, "sample_weight": weights}
    for kind, n, size in ("auto", weights.sum(), 4), ("precision", 120, 2):
        result = fastsubset.select(X, y, weight_type=kind, **options)
        assert len(result.names) == size and f"n = {n}," in result.summary()
        assert f"n = {n}," in fastsubset.path(X, y, weight_type=kind, **options).summary()
    assert result.names == RIGHT
    halves = fastsubset.select(X, y, sample_weight=0.5, weight_type="frequency")
    assert "n = 60," in halves.summary()


def test_a_checkpoint_knows_its_weight_type(tmp_path):
    options = {"sample_weight": 3, "checkpoint": tmp_path / "search"}
    fastsubset.select(X, y, weight_type="precision", **options)
    with pytest.raises(fastsubset.CheckpointError, match="differs in weight_type"):
        fastsubset.select(X, y, **options)


def test_the_path_of_an_exact_fit_is_readable():
    text = str(fastsubset.path(X, 2 * X.b - X.d, fit_intercept=True))
    assert max(map(len, text.split())) <= 13
