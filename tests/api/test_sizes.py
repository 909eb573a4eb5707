"""`path` and `select` agree with enumeration, statsmodels and leaps."""

import math
import pickle
import subprocess

import naive
import numpy as np
import pytest
import statsmodels.api as sm
from benchmark import peers

import fastsubset
from fastsubset import path, select, solve


@pytest.mark.usefixtures("no_head_start")
@pytest.mark.parametrize("n", [8, 40])
@pytest.mark.parametrize("seed", range(4))
def test_path_agrees_with_enumeration(seed, n):
    X, y = naive.problem(seed, n, 10)
    found = path(X, y, 6, n_best=3)
    assert found.status == "optimal" and len(found) == 7
    for k, result in enumerate(found):
        listed = [tuple(r.support) for r in (result, *result.alternatives)]
        assert listed == [support for _, support in naive.models(X, y, [k])[:3]]


def test_path_matches_solve_at_any_k_max(load):
    X, y = load("gauss-80-24-6-0.7-1")
    expected = [solve(X, y, k).rss for k in range(27)]
    for k_max in 0, 4, 11, None, 26:
        found = path(X, y, k_max)
        assert found.rss == pytest.approx(expected[: 25 if k_max is None else k_max + 1])


def test_a_long_greedy_path_reports_the_fit_of_each_support():
    X, y = naive.problem(0, 80, 60)
    for size, result in enumerate(path(X, y, method="forward")):
        objective, coef = naive.fit(X, y, result.support)
        assert len(result.support) == size and result.rss == pytest.approx(objective)
        assert result.coef[result.support] == pytest.approx(coef)


def test_path_begins_at_the_included_columns():
    found = pickle.loads(pickle.dumps(path(*naive.problem(0), 5, include=[2, 7])))
    assert found.sizes == range(2, 6) and found[2].support.tolist() == [2, 7]
    assert found[-1] is found[5]
    with pytest.raises(IndexError, match="2 to 5"):
        found[1]


def test_a_limit_leaves_each_size_its_own_status(load):
    X, y = load("gauss-60-30-6-0.7-0.3")
    with pytest.warns(fastsubset.NotProvenWarning):
        stopped = path(X, y, 14, node_limit=300, n_jobs=1)
    assert stopped[3].status == "optimal" and stopped[14].status == "node_limit"
    for result, best in zip(stopped, path(X, y, 14).rss, strict=True):
        assert result.lower_bound <= best <= result.rss * (1 + 1e-12)


def by_hand(criterion, rss, columns, n, p, variance):
    """Compute a criterion from its formula, for a model with an intercept."""
    d = columns + 1
    deviance = n * math.log(2 * math.pi * rss / n) + n
    formulas = {
        "aic": deviance + 2 * d,
        "aicc": deviance + 2 * d + 2 * d * (d + 1) / (n - d - 1),
        "bic": deviance + d * math.log(n),
        "ebic": deviance + d * math.log(n) + 2 * math.log(math.comb(p, columns)),
        "cp": rss / variance - n + 2 * d,
    }
    return formulas[criterion] if criterion in formulas else rss + criterion * columns


@pytest.mark.usefixtures("no_head_start")
@pytest.mark.parametrize("criterion", ["aic", "aicc", "bic", "ebic", "cp", 6.5])
@pytest.mark.parametrize("groups", [None, [0, 1, 1, 1, 2, 3, 3, 4, 5, 6]])
@pytest.mark.parametrize("seed", range(3))
def test_select_agrees_with_enumeration(seed, groups, criterion):
    X, y = naive.problem(seed, 24, 10)
    X[:, 9] = 0  # it cannot enter, but it counts in p
    options = {"fit_intercept": True, "groups": groups}
    variance = naive.fit(X, y, range(9), True)[0] / (24 - 10)
    models = naive.models(X, y, range(10), **options)
    scores = sorted((by_hand(criterion, rss, len(S), 24, 10, variance), S) for rss, S in models)
    result = select(X, y, criterion, n_best=3, **options)
    found = [result, *result.alternatives]
    assert result.status == "optimal"
    assert [tuple(r.support) for r in found] == [S for _, S in scores[:3]]
    assert [r.criterion for r in found] == pytest.approx([score for score, _ in scores[:3]])
    if groups is None:
        assert path(X, y, **options).best(criterion).criterion == pytest.approx(scores[0][0])


@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("weighted", [False, True])
def test_criteria_equal_statsmodels(intercept, weighted):
    X, y = naive.problem(5, 50)
    weights = np.linspace(0.2, 3, 50) if weighted else np.ones(50)
    for name in "aic", "bic":
        result = select(X, y, name, fit_intercept=intercept, sample_weight=weights)
        A = X[:, result.support]
        fitted = sm.WLS(y, sm.add_constant(A) if intercept else A, weights).fit()
        assert result.criterion == pytest.approx(getattr(fitted, name), rel=1e-12)
        assert result.r2 == pytest.approx(fitted.rsquared)


LEAPS = """
data <- as.matrix(read.csv("{file}", header = FALSE)); x <- data[, -(1:2)]; colnames(x) <- 0:18
fit <- leaps::regsubsets(x, data[, 1], weights = data[, 2], nvmax = 19, nbest = 3 {forced})
chosen <- summary(fit)$which[, -1]
for (i in seq_len(nrow(chosen))) cat(sort(as.integer(colnames(chosen)[chosen[i, ]])), "\\n")
"""


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("forced", [False, True])
def test_hitters_gives_the_models_of_leaps(load, tmp_path, weighted, forced):
    if not peers.installed("leaps"):
        pytest.skip("R's leaps is not installed")
    X, y = load("hitters")
    weights = 1 + (np.arange(len(y)) % 5) / 2 if weighted else np.ones(len(y))
    include = [0, 1] if forced else []
    force_in = ", force.in = 1:2" if forced else ""
    np.savetxt(tmp_path / "data.csv", np.column_stack([y, weights, X]), delimiter=",")
    program = LEAPS.format(file=tmp_path / "data.csv", forced=force_in)
    lines = subprocess.check_output(["Rscript", "-e", program], text=True).splitlines()
    found = path(X, y, fit_intercept=True, sample_weight=weights, n_best=3, include=include)
    ours = [r.support.tolist() for best in list(found)[1:] for r in (best, *best.alternatives)]
    assert ours == [list(map(int, line.split())) for line in lines]
