import _thread
import os
import signal
import threading
import time

import dask.array as da
import naive
import numpy as np
import pytest
from distributed import Client, LocalCluster, get_task_stream

import fastsubset
from fastsubset import solve
from fastsubset.search import cluster

HARD, ENDLESS = "gauss-100-50-5-0.35-0.1", "gauss-150-200-10-0-3"


@pytest.fixture(scope="module")
def client():
    solve(*naive.problem(0, p=14), 4)  # so that the workers find the kernels compiled
    options = {"threads_per_worker": 1, "dashboard_address": None, "host": "127.0.0.1"}
    with LocalCluster(n_workers=2, **options) as local, Client(local) as connected:
        yield connected


@pytest.fixture(autouse=True)
def short_tasks(monkeypatch):
    monkeypatch.setattr(cluster, "TASK", 2e7)


def assert_idle(client):
    for _ in range(200):
        running = client.run(lambda dask_worker: len(dask_worker.state.executing))
        if not any(running.values()) and not client.run_on_scheduler(
            lambda dask_scheduler: len(dask_scheduler.tasks)
        ):
            return
        time.sleep(0.05)
    pytest.fail("tasks were left behind")


def test_the_same_answers_as_one_thread(client, load):
    X, y = load(HARD)
    with get_task_stream() as stream:
        result = solve(X, y, 11, executor=client, n_best=2)
    alone = solve(X, y, 11, n_jobs=1, n_best=2)
    assert result.status == "optimal" and result.names == alone.names
    assert result.alternatives[0].names == alone.alternatives[0].names
    assert len({task["worker"] for task in stream.data}) == 2
    assert sum("data" in task["key"] for task in stream.data) == 1
    assert fastsubset.path(X, y, 8, executor=client).rss == pytest.approx(
        fastsubset.path(X, y, 8).rss
    )
    assert fastsubset.select(X, y, executor=client).names == fastsubset.select(X, y).names
    assert (
        solve(X[:, :12], y, 3, bound="sdp", executor=client).names == solve(X[:, :12], y, 3).names
    )
    assert_idle(client)


def test_limits_and_ctrl_c_leave_no_task(client, load, tmp_path):
    X, y = load(ENDLESS)
    for limit in {"time_limit": 1, "checkpoint": tmp_path / "search"}, {"node_limit": 50}:
        with pytest.warns(fastsubset.NotProvenWarning):
            assert solve(X, y, 10, executor=client, **limit).status in limit
        assert_idle(client)
    threading.Timer(1, _thread.interrupt_main).start()
    with pytest.raises(fastsubset.Interrupted) as caught:
        solve(X, y, 10, executor=client, checkpoint=tmp_path / "search")
    assert caught.value.result.status == "interrupted"
    assert_idle(client)


def test_a_tall_array_is_reduced_where_it_lives(client, tmp_path):
    X, y = naive.problem(0, 5000, 8)
    options = {
        "fit_intercept": True,
        "sample_weight": np.arange(5000) % 3,
        "checkpoint": tmp_path / "f",
    }
    lazy = da.from_array(X + 100, chunks=(400, 5))
    result = solve(lazy, da.from_array(y, 700), 3, executor=client, **options)
    assert np.allclose(result.predict(lazy), solve(X + 100, y, 3, **options).predict(X + 100))
    assert result.rss == pytest.approx(
        naive.optimum(X, y, 3, fit_intercept=True, sample_weight=options["sample_weight"])
    )
    X[4321, 2] = np.nan
    with pytest.raises(ValueError, match="row 4321, column 2"):
        solve(da.from_array(X, chunks=(400, 8)), y, 3)


@pytest.mark.parametrize("victims", [1, 2])
def test_workers_may_die(client, load, monkeypatch, victims):
    X, y = load(HARD)
    client.wait_for_workers(2)
    pids, wait, reports = list(client.run(os.getpid).values())[:victims], cluster.Cluster.wait, []

    def wait_and_kill(self, running):
        reports.extend(done := wait(self, running))
        while len(reports) >= 4 and pids:
            os.kill(pids.pop(), signal.SIGKILL)
        return done

    monkeypatch.setattr(cluster.Cluster, "wait", wait_and_kill)
    result = solve(X, y, 12, executor=client, time_limit=None)
    assert not pids and result.status == "optimal" and result.names == solve(X, y, 12).names
