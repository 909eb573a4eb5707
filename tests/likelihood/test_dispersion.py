"""`dispersion`, against statsmodels."""

import pickle

import numpy as np
import pytest
import statsmodels.api as sm
from scipy.special import expit
from sklearn.base import clone

from fastsubset import near_best, path, select
from fastsubset.estimators import BestSubsetClassifier, BestSubsetRegressor, BestSubsetSelector

rng = np.random.default_rng(0)
N = 80
X = rng.standard_normal((N, 5))
LINEAR = X @ [0.6, 0.3, 0.15, 0.1, 0] + 0.7 * rng.standard_normal(N)
EXPOSURE = rng.uniform(1, 5, N)
COUNTS = rng.poisson(EXPOSURE * np.exp(LINEAR))
TRIALS = rng.integers(5, 30, N)
SUCCESSES = rng.binomial(TRIALS, expit(LINEAR))
TWO_COLUMNS = np.column_stack([SUCCESSES, TRIALS - SUCCESSES])
REPEATS = rng.integers(1, 4, N)
PRECISIONS = rng.uniform(1, 3, N)
POISSON = {"family": "poisson", "fit_intercept": True}

# The family, the response, our options and those of statsmodels.
CASES = {
    "counts": ("poisson", COUNTS, {}, {}),
    "exposure": ("poisson", COUNTS, {"exposure": EXPOSURE}, {"exposure": EXPOSURE}),
    "repeats": ("poisson", COUNTS, {"sample_weight": REPEATS}, {"freq_weights": REPEATS}),
    "precisions": ("poisson", COUNTS, {"sample_weight": PRECISIONS}, {"var_weights": PRECISIONS}),
    "trials": ("binomial", TWO_COLUMNS, {}, {}),
    "repeated": ("binomial", TWO_COLUMNS, {"sample_weight": REPEATS}, {"freq_weights": REPEATS}),
}


def glm(family, y, columns, **options):
    distribution = sm.families.Poisson() if family == "poisson" else sm.families.Binomial()
    design = np.column_stack([np.ones(N), X[:, columns]])
    return sm.GLM(y, design, distribution, **options).fit(tol=1e-12)


def pearson(family, y, columns=range(5), **options):
    full = glm(family, y, columns, **options)
    return full.pearson_chi2 / full.df_resid


@pytest.mark.parametrize("case", CASES)
def test_pearson_and_qaic(case):
    family, y, ours, theirs = CASES[case]
    options = {"family": family, "fit_intercept": True, "dispersion": "pearson", **ours}
    dispersion = pearson(family, y, **theirs)
    assert dispersion > 1.5

    models = near_best(X, y, "aic", 1e4, **options)
    assert (len(models), models.dispersion) == (32, pytest.approx(dispersion))
    for result in models[::6]:
        fit = glm(family, y, result.support, **theirs)
        qaic = -2 * fit.llf / dispersion + 2 * (len(result.support) + 2)
        assert result.criterion == pytest.approx(qaic)
    for best in select(X, y, "aic", **options), path(X, y, **options).best("aic"):
        assert best.names == models[0].names
        assert (best.criterion, best.dispersion) == pytest.approx((models.criterion[0], dispersion))


def test_pearson_is_of_the_free_fit_of_the_columns_that_may_enter():
    with_total = np.column_stack([X, X[:, 0] + X[:, 1]])
    expected = pearson("poisson", COUNTS, range(4))
    for options in {}, {"ridge": 50.0}, {"coef_bounds": (-0.1, 0.1)}, {"k_max": 1}:
        found = select(with_total, COUNTS, dispersion="pearson", exclude=[4], **POISSON, **options)
        assert found.dispersion == pytest.approx(expected)


def test_pearson_is_at_least_one():
    assert select(X, 5 + np.arange(N) % 2, dispersion="pearson", **POISSON).dispersion == 1


def test_the_value_is_shown():
    options = {"dispersion": 2.5, **POISSON}
    best = select(X, COUNTS, n_best=2, **options)
    assert "dispersion 2.5" in best.summary()
    assert best.alternatives[0].dispersion == 2.5
    for many in path(X, COUNTS, **options), near_best(X, COUNTS, **options):
        assert "QBIC" in many.summary()
        assert "The dispersion is 2.5." in many.summary()
    assert select(X, COUNTS, **POISSON).dispersion is None


@pytest.mark.parametrize("function", [select, path, near_best])
def test_a_bad_dispersion_is_refused(function):
    for dispersion in 0, -1, np.nan, np.inf, "deviance", [2], True:
        with pytest.raises((TypeError, ValueError), match="dispersion"):
            function(X, COUNTS, dispersion=dispersion, **POISSON)
    with pytest.raises(ValueError, match="counts and proportions"):
        function(X, COUNTS, dispersion=2)
    with pytest.raises(ValueError, match="needs more rows"):
        function(X[:6], COUNTS[:6], k_max=2, dispersion="pearson", **POISSON)


@pytest.mark.parametrize(
    ("estimator", "y"),
    [
        (BestSubsetRegressor(family="poisson"), COUNTS),
        (BestSubsetSelector(family="poisson"), COUNTS),
        (BestSubsetClassifier(), LINEAR > 0),
    ],
)
def test_the_estimators_take_it(estimator, y):
    fitted = clone(estimator).set_params(dispersion=30.0).fit(X, y)
    expected = select(X, y, dispersion=30.0, family=estimator.family, fit_intercept=True)
    assert fitted.result_.criterion == pytest.approx(expected.criterion)
    assert len(fitted.support_) < len(clone(estimator).fit(X, y).support_)

    del vars(fitted)["dispersion"]  # as in the pickle of an earlier release
    assert pickle.loads(pickle.dumps(fitted)).fit(X, y).result_.dispersion is None
