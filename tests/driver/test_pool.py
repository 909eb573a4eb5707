"""The pool, against a sorted Python list."""

import pickle

import numpy as np
import pytest

from fastsubset.driver.incumbents import Goal, empty_pool
from fastsubset.driver.pool import ENTRY, Found, Window, merge
from fastsubset.linalg.bit_sets import as_masks, from_masks, weigh_members, words_for
from fastsubset.linalg.columns import Columns

SIZE = 4  # of every model


def make_pool(groups, places, **goal):
    columns = Columns(
        A=np.ones((groups + 1, 1)),
        penalty=np.zeros(groups + 1),
        noise=np.zeros(groups + 1),
        starts=np.arange(groups + 1),
    )
    return empty_pool(Goal(k=SIZE, n_best=places, **goal), columns)


def as_sets(models, groups):
    masks = np.zeros((len(models), 64 * words_for(groups)), bool)
    for mask, model in zip(masks, models, strict=True):
        mask[list(model)] = True
    return from_masks(masks)


def as_tuples(sets):
    return [tuple(np.flatnonzero(mask).tolist()) for mask in as_masks(sets)]


def offer(pool, offers, df=SIZE):
    """Offer pairs of a score and a model. The keys are poor, so that many models have the same."""
    scores, models = zip(*offers, strict=True)
    entries = np.zeros(len(offers), ENTRY)
    entries["score"] = scores
    entries["objective"] = scores
    entries["key"] = [0 if pool.by_span else model[0] - model[-1] for model in models]
    entries["df"] = df
    entries["size"] = [len(model) for model in models]
    members = as_sets(models, len(pool.originals))
    stand_ins = members[:, : pool.stand_ins.shape[2]].copy()
    merge(pool, Found(np.zeros(len(offers), np.int64), entries, members, stand_ins))


def listed(found):
    return sorted(zip(found.entries["score"].tolist(), as_tuples(found.members), strict=True))


def draw_offers(groups, count):
    """Models with distinct scores, of which many are offered more than once."""
    rng = np.random.default_rng(groups)
    models = sorted({tuple(sorted(rng.choice(groups, SIZE, False).tolist())) for _ in range(count)})
    scores = 1 + rng.permutation(len(models)) / len(models)
    return [(scores[i].item(), models[i]) for i in rng.integers(len(models), size=2 * count)]


@pytest.mark.parametrize("groups", [9, 64, 65, 200])
@pytest.mark.parametrize("places", [1, 2, 7, 1024, 1500])
def test_it_keeps_the_best_models_once_each(groups, places):
    pool = make_pool(groups, places)
    offers = draw_offers(groups, 2 * places + 50)
    for start, stop in (0, places), (places, 2 * places), (2 * places, None):
        offer(pool, offers[start:stop])
        expected = sorted(set(offers[:stop]))[:places]
        assert listed(pool.found()) == expected
        assert pool.best_scores[0] == expected[0][0]
        assert pool.tops["bar"][0] == (expected[-1][0] if len(expected) == places else np.inf)
    assert listed(pickle.loads(pickle.dumps(pool)).found()) == expected


@pytest.mark.parametrize("places", [5, 1500])
@pytest.mark.parametrize("window", [Window(1.1, 0.0), Window(1.0, 0.3)])
def test_a_window_keeps_the_models_near_the_best(places, window):
    pool = make_pool(70, places, window=window)
    offers = draw_offers(70, 300)
    offer(pool, sorted(offers, reverse=True))  # so that every model enters, and most go stale
    bar = min(offers)[0] * window.factor + window.addend
    assert listed(pool.found()) == sorted({pair for pair in offers if pair[0] <= bar})[:places]


@pytest.mark.parametrize("places", [20, 1500])
def test_what_tasks_find_adds_up_to_the_same_list(places):
    pool = make_pool(70, places)
    offers = draw_offers(70, 2 * places)
    offer(pool, offers[::3])
    tasks = pool.for_task(), pickle.loads(pickle.dumps(pool.for_task()))
    for first, task in enumerate(tasks, 1):
        assert task.tops["bar"] == pool.tops["bar"]
        assert listed(task.found(only_new=True)) == []
        offer(task, offers[first::3])
    for task in tasks:
        merge(pool, task.found(only_new=True))
    assert listed(pool.found()) == sorted(set(offers))[:places]


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 1, 0), (1, 0, 2), (1, 2, 0)])
def test_of_one_span_it_keeps_the_smallest_and_earliest_model(order):
    pool = make_pool(130, 3, by_span=True)
    same_span = (0, 1, 2), (3, 129), (3, 70)
    offer(pool, [(2.0, (5,)), *[(1.0, same_span[i]) for i in order]])
    found = pool.found()
    assert listed(found) == [(1.0, (3, 70)), (2.0, (5,))]
    assert sorted(as_tuples(found.stand_ins)) == [(0, 1, 2, 3, 70, 129), (5,)]


@pytest.mark.parametrize("step", [1, -1])
def test_a_form_that_is_charged_more_gives_no_stand_ins(step):
    pool = make_pool(9, 3, by_span=True)
    for model in [(0, 1, 2), (3, 4)][::step]:
        offer(pool, [(1.0, model)], df=len(model))
    found = pool.found()
    assert as_tuples(found.members) == as_tuples(found.stand_ins) == [(3, 4)]


def test_the_weights_of_members_are_summed():
    weights, models = zip(*draw_offers(130, 50), strict=True)
    sets = as_sets(models, 130)
    assert np.allclose(weigh_members(sets, np.array(weights)), weights @ as_masks(sets))
