"""`near_best` on threads, from checkpoints, and when something stops it early."""

import warnings

import naive
import numpy as np
import pytest
from campaign.model_sets import FAMILIES, draw

from fastsubset import CheckpointError, Interrupted, NotProvenWarning, near_best
from fastsubset.driver import loop, schedule, workers

pytestmark = pytest.mark.usefixtures("no_head_start")
DEPENDENT = "dummies", "total", "copies"


@pytest.fixture(autouse=True)
def short_tasks(monkeypatch):
    monkeypatch.setattr(workers, "SLICE", 1e4)
    monkeypatch.setattr(workers, "ALONE", 1e4)
    monkeypatch.setattr(loop, "NODES_TO_SHARE", 4)


def searcher(family, features=DEPENDENT):
    X, y, model = draw(2, family, features, p=12 if family == "gaussian" else 9)
    return lambda **options: near_best(X, y, "aic", **{"within": 7} | model | options)


def assert_same(models, whole):
    assert models.status == "optimal"
    assert np.array_equal(models.which, whole.which)
    assert models.criterion == pytest.approx(whole.criterion, abs=1e-5)
    assert models.importance == pytest.approx(whole.importance, abs=1e-5)
    assert models.coef == pytest.approx(whole.coef, abs=1e-5)


def assert_within_is_true(models, whole):
    assert 0 <= models.within <= whole.within
    if models.within > 0:
        promised = whole.criterion[whole.delta <= models.within]
        assert models.criterion[: len(promised)] == pytest.approx(promised, abs=1e-5)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("features", [(), DEPENDENT], ids=["independent", "dependent"])
def test_threads_find_the_same_set(family, features):
    search = searcher(family, features)
    assert_same(search(n_jobs=3), search(n_jobs=1))


@pytest.mark.parametrize("family", FAMILIES)
def test_a_checkpoint_loses_no_model_and_no_stand_in(family, tmp_path):
    search = searcher(family)
    whole = search(n_jobs=1)
    options = {"checkpoint": tmp_path / "search", "n_jobs": 1}
    stops = 0
    with warnings.catch_warnings(action="ignore", category=NotProvenWarning):
        step = whole[0].nodes // 5
        for limit in 0, 1, step, 2 * step, 3 * step, 4 * step:
            models = search(node_limit=limit, **options)
            assert_within_is_true(models, whole)
            stops += models.status == "node_limit"
    assert stops >= 3
    assert_same(search(**options), whole)
    assert_same(search(node_limit=0, **options), whole)  # now all comes from the file


@pytest.mark.parametrize("other", [{"within": 8}, {"max_models": 5}, {"dispersion": 2}])
def test_a_checkpoint_is_for_one_set(other, tmp_path):
    search = searcher("poisson")
    search(checkpoint=tmp_path / "search")
    with pytest.raises(CheckpointError, match=next(iter(other))):
        search(checkpoint=tmp_path / "search", **other)


def test_a_node_limit_leaves_a_true_distance(monkeypatch):
    # Only the passes that narrow the gap prove a distance before the search is over.
    for threshold in "FIRST_HEURISTIC", "FIRST_FORECAST", "HOPELESS":
        monkeypatch.setattr(schedule, threshold, 0.0)
    X, y = naive.problem(1, n=60, p=13, noise=2)
    whole = near_best(X, y, within=20, n_jobs=1)
    distances = []
    for limit in np.linspace(0, 0.98 * whole[0].nodes, 6).astype(int).tolist():
        with pytest.warns(NotProvenWarning, match="Stopped at node_limit"):
            models = near_best(X, y, within=20, node_limit=limit, n_jobs=1)
        assert models.status == "node_limit"
        assert "stopped by node_limit" in models.summary()
        assert_within_is_true(models, whole)
        distances.append(models.within)
    assert distances[0] == 0 < distances[-1]


@pytest.mark.parametrize("family", FAMILIES)
def test_a_time_limit_still_gives_a_set(family):
    search = searcher(family)
    with pytest.warns(NotProvenWarning, match="time_limit.*Not even the best"):
        models = search(time_limit=0)
    assert (models.status, models.within, models[0].status) == ("time_limit", 0, "time_limit")
    assert models.weights.sum() == pytest.approx(1)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("n_jobs", [1, 2])
def test_max_models_keeps_the_best(family, n_jobs):
    search = searcher(family)
    whole = search(n_jobs=1)
    assert_same(search(max_models=len(whole), n_jobs=n_jobs), whole)
    for count in 1, 5, len(whole) - 1:
        with pytest.warns(NotProvenWarning, match=f"max_models={count:,} "):
            models = search(max_models=count, n_jobs=n_jobs)
        assert (models.status, models[0].status) == ("max_models", "optimal")
        assert np.array_equal(models.which, whole.which[:count])
        assert models.within == pytest.approx(whole.delta[count - 1], abs=1e-5)


def test_ctrl_c_hands_back_the_set_so_far():
    search = searcher("gaussian")
    calls = []

    def press(result):
        calls.append(result)
        if len(calls) == 3:
            raise KeyboardInterrupt

    with pytest.raises(Interrupted) as caught:
        search(callback=press, n_jobs=1)
    models = caught.value.result
    assert models.status == "interrupted"
    assert models[0].names == calls[-1].names
    assert_within_is_true(models, search())
    assert search(callback=lambda result: True).status == "interrupted"
