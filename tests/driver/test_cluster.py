"""Searches on a local Dask cluster, whose workers and scheduler may freeze, die or lag."""

import _thread
import contextlib
import os
import signal
import subprocess
import sys
import threading
import time

import dask
import dask.array as da
import naive
import numpy as np
import pytest
from campaign import model_sets
from delay import delayed_route
from distributed import Client, LocalCluster, get_client, get_task_stream, worker_client

import fastsubset
from fastsubset import solve
from fastsubset.driver import cluster, link, schedule
from fastsubset.least_squares.bounds.semidefinite import RootBound
from fastsubset.runtime.clock import Clock

HARD = "gauss-100-50-5-0.35-0.1"
ENDLESS = "gauss-150-200-10-0-3"
LOCAL = {"threads_per_worker": 1, "dashboard_address": None, "host": "127.0.0.1"}
ANY_PORT = {"dashboard_address": "127.0.0.1:0"}  # even without a dashboard, Dask serves HTTP
# Only a search that is stuck reaches this limit, and then its test fails.
STUCK = 120
needs_sigstop = pytest.mark.skipif(not hasattr(signal, "SIGSTOP"), reason="needs SIGSTOP")


@pytest.fixture(scope="module")
def client():
    solve(*naive.problem(0, p=14), 4)  # so that the workers find the kernels compiled
    with LocalCluster(n_workers=2, **LOCAL) as local, Client(local) as connected:
        connected.run(solve, *naive.problem(0, p=14), 4)
        yield connected


@pytest.fixture(autouse=True)
def short_tasks(monkeypatch):
    monkeypatch.setattr(cluster, "TASK", 2e7)


def poll(leftovers):
    """What ``leftovers`` still returns after a good while."""
    for _ in range(600):
        left = leftovers()
        if not left:
            break
        time.sleep(0.05)
    return left


def assert_idle(client):
    """Before long no worker runs a task, and the scheduler knows of none."""

    def leftovers():
        executing = client.run(lambda dask_worker: len(dask_worker.state.executing))
        if any(executing.values()):
            return executing
        return client.run_on_scheduler(lambda dask_scheduler: list(dask_scheduler.tasks))

    assert not poll(leftovers)


def midway(monkeypatch, action, nodes=0):
    """Call ``action`` once four tasks have ended and this many nodes have been reported.

    It returns a list that holds the action until then, and is empty afterwards.
    """
    wait = cluster.Cluster.wait
    reports = []
    pending = [action]

    def wait_and_act(self, running):
        ended = wait(self, running)
        reports.extend(report for _, report in ended)
        reported_nodes = sum(report.nodes for report in reports if report is not None)
        if pending and len(reports) >= 4 and reported_nodes >= nodes:
            pending.clear()
            action()
        return ended

    monkeypatch.setattr(cluster.Cluster, "wait", wait_and_act)
    return pending


def assert_best(result, X, y, k):
    assert result.status == "optimal" and result.names == solve(X, y, k).names


def test_the_same_answers_as_one_thread(client, load, monkeypatch):
    monkeypatch.setattr(cluster, "PATIENCE", STUCK)  # a slow machine would send the problem again
    X, y = load(HARD)
    with get_task_stream() as stream:
        result = solve(X, y, 11, executor=client, n_best=2)
    alone = solve(X, y, 11, n_jobs=1, n_best=2)
    assert result.status == "optimal" and result.names == alone.names
    assert result.alternatives[0].names == alone.alternatives[0].names
    assert len({task["worker"] for task in stream.data}) == 2
    assert sum("-data-" in task["key"] for task in stream.data) == 1
    path = fastsubset.path(X, y, 8, executor=client)
    assert path.rss == pytest.approx(fastsubset.path(X, y, 8).rss)
    assert fastsubset.select(X, y, executor=client).names == fastsubset.select(X, y).names
    narrow = X[:, :12]
    assert solve(narrow, y, 3, bound="sdp", executor=client).names == solve(narrow, y, 3).names
    rules = {"requires": {0: [1]}, "at_most": [(2, range(20))], "coef_sum": 2.0}
    assert solve(X, y, 8, executor=client, **rules).names == solve(X, y, 8, **rules).names
    logit = X[:, :26], y > np.median(y), 6
    result = solve(*logit, family="binomial", executor=client)
    assert result.status == "optimal" and result.names == solve(*logit, family="binomial").names
    assert_idle(client)


def test_the_gap_closes_and_the_heuristic_runs(client, load, monkeypatch):
    for name in "FIRST_HEURISTIC", "FIRST_FORECAST", "HOPELESS":
        monkeypatch.setattr(schedule, name, 0.0)
    monkeypatch.setattr(RootBound, "take_turn", lambda *_: False)
    X, y = load("gauss-100-90-5-0.8-0.3")
    best = solve(X, y, 30, method="tabu").rss * (1 + 1e-9)
    bounds = set()

    def enough(result):
        bounds.add(result.lower_bound)
        return len(bounds) > 4 and result.rss <= best

    assert solve(X, y, 30, executor=client, callback=enough).status == "interrupted"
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


def test_dask_arrays_are_computed_on_the_executor_alone(client, tmp_path):
    def refuse(*_, **__):
        pytest.fail("the default scheduler was used")

    X, y = naive.problem(0, 600, 8)
    weights = 1.0 + np.arange(600) % 3
    bad = X.copy()
    bad[432, 2] = np.inf
    options = {"fit_intercept": True, "sample_weight": weights, "checkpoint": tmp_path / "f"}
    expected = solve(X, y, 3, **options)
    with Client(client.scheduler.address, set_as_default=False) as other:
        arrays = X, y, weights, bad, X.T @ X, X.T @ y
        dX, dy, dw, dbad, dG, db = (other.persist(da.from_array(a, 250)) for a in arrays)
        on = {"executor": other}
        options["sample_weight"] = dw
        with dask.config.set(scheduler=refuse):
            assert solve(dX, dy, 3, **on, **options).rss == pytest.approx(expected.rss)
            assert_best(solve(dX[dw > 1], dy[dw > 1], 3, **on), X[weights > 1], y[weights > 1], 3)
            assert_best(solve(dX[:7], dy[:7], 2, **on), X[:7], y[:7], 2)
            assert_best(fastsubset.solve_gram(dG, db, y @ y, 3, **on), X, y, 3)
            assert_best(fastsubset.solve_many(dX, dy[:, None], 3, **on)[0], X, y, 3)
            assert_best(fastsubset.path(dX, dy, 3, **on)[3], X, y, 3)
            assert fastsubset.select(dX, dy, **on).names == fastsubset.select(X, y).names
            with pytest.raises(ValueError, match="an infinity at row 432, column 2"):
                solve(dbad, dy, 3, **on)


def test_a_distant_scheduler(client, load):
    X, y = load(HARD)
    with (
        delayed_route(client.scheduler.address, round_trip=0.22) as address,
        Client(address, set_as_default=False) as distant,
    ):
        result = solve(X, y, 8, executor=distant, time_limit=STUCK)
    assert result.nodes > 0
    assert_best(result, X, y, 8)


@pytest.fixture
def freeze():
    """Stops a process until the test has ended."""
    frozen = []

    def stop(pid):
        frozen.append(pid)
        os.kill(pid, signal.SIGSTOP)

    yield stop
    for pid in frozen:
        with contextlib.suppress(ProcessLookupError):
            os.kill(pid, signal.SIGCONT)


@needs_sigstop
def test_frozen_workers_do_not_hold_up_a_time_limit(client, load, monkeypatch, freeze):
    pids = client.run(os.getpid).values()
    clocks = []
    start = Clock.__init__

    def start_and_note(clock, limit):
        clocks.append(clock)
        start(clock, limit)

    monkeypatch.setattr(Clock, "__init__", start_and_note)

    def freeze_all():
        for pid in pids:
            freeze(pid)
        clocks[0].limit = clocks[0].elapsed + 0.5  # however long the first reports took

    pending = midway(monkeypatch, freeze_all)
    with pytest.warns(fastsubset.NotProvenWarning):
        result = solve(*load(ENDLESS), 10, executor=client, time_limit=STUCK)
    assert not pending and result.status == "time_limit" and result.lower_bound < result.objective


@needs_sigstop
@pytest.mark.parametrize("when", ["before", "as the problem is sent", "midway"])
def test_the_others_take_over_from_a_frozen_worker(client, load, monkeypatch, freeze, when):
    monkeypatch.setattr(cluster, "PATIENCE", 1.0)
    X, y = load(HARD)
    pids = client.run(os.getpid)
    store = link.Link.store
    frozen = []

    def freeze_worker(worker):
        frozen.append(worker)
        freeze(pids[worker])

    def freeze_and_store(self, worker, *call):
        if not frozen:
            freeze_worker(worker)
        return store(self, worker, *call)

    if when == "before":
        freeze_worker(min(pids))
    elif when == "midway":
        midway(monkeypatch, lambda: freeze_worker(min(pids)))
    else:
        monkeypatch.setattr(link.Link, "store", freeze_and_store)
    assert_best(solve(X, y, 11, executor=client, time_limit=STUCK), X, y, 11)
    assert frozen


def test_slow_tasks_are_not_thrown_away(client, load, monkeypatch):
    monkeypatch.setattr(cluster, "PATIENCE", 1e-3)
    monkeypatch.setattr(cluster, "_TIMES_THE_USUAL", 0)
    X, y = load(HARD)
    assert_best(solve(X, y, 8, executor=client, time_limit=STUCK), X, y, 8)
    assert_idle(client)


def test_a_closed_client_leaves_the_search_to_this_process(client, load, monkeypatch, tmp_path):
    X, y = load(HARD)
    file = tmp_path / "search"
    with Client(client.scheduler.address, set_as_default=False) as doomed:
        midway(monkeypatch, doomed.close)
        with pytest.warns(RuntimeWarning, match="client was closed") as caught:
            assert_best(solve(X, y, 11, executor=doomed, checkpoint=file), X, y, 11)
    assert caught.pop(RuntimeWarning).filename == __file__
    assert_best(solve(X, y, 11, checkpoint=file, node_limit=0), X, y, 11)
    with pytest.raises(ValueError, match="Client that is running"):
        solve(X, y, 11, executor=doomed)


def test_a_closed_client_leaves_its_subtrees_open_and_the_limit_standing(client, load, monkeypatch):
    with Client(client.scheduler.address, set_as_default=False) as doomed:
        midway(monkeypatch, doomed.close, nodes=10_000)
        with pytest.warns(RuntimeWarning), pytest.warns(fastsubset.NotProvenWarning):
            result = solve(*load(ENDLESS), 10, executor=doomed, node_limit=20_000, time_limit=STUCK)
    assert result.status == "node_limit" and 20_000 <= result.nodes < 30_000  # one limit for both


def test_an_adaptive_cluster_grows_from_nothing(load):
    with (
        LocalCluster(
            n_workers=0, processes=False, protocol="tcp", scheduler_kwargs=ANY_PORT, **LOCAL
        ) as local,
        Client(local, set_as_default=False) as client,
    ):
        local.adapt(minimum=0, maximum=3, interval="200ms")

        def three_are_busy(result):
            busy = [worker for worker, tasks in client.processing().items() if tasks]
            return len(busy) == 3

        X, y = load(ENDLESS)
        result = solve(X, y, 10, executor=client, time_limit=STUCK, callback=three_are_busy)
        assert result.status == "interrupted"
        assert not poll(lambda: local.scheduler.tasks)


@pytest.fixture(scope="module")
def bare_cluster(tmp_path_factory):
    """A client, and the process of its scheduler, which cannot import fastsubset."""
    file = str(tmp_path_factory.mktemp("dask") / "scheduler.json")
    common = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]

    def start_dask(*arguments, setup="pass"):
        program = f"{setup}; from dask.__main__ import main; main()"
        command = [sys.executable, "-c", program, *arguments, *common, "--scheduler-file", file]
        return subprocess.Popen(command)

    hide_the_package = "import sys; sys.modules['fastsubset'] = None"
    scheduler = start_dask("scheduler", "--port", "0", setup=hide_the_package)
    worker = start_dask("worker", "--no-nanny", "--nthreads", "1")
    try:
        with Client(scheduler_file=file, set_as_default=False, timeout=STUCK) as client:
            yield client, scheduler.pid
    finally:
        for process in scheduler, worker:
            process.kill()
            process.wait()


def test_the_scheduler_does_not_need_the_package(bare_cluster, tmp_path):
    client, _ = bare_cluster
    with pytest.raises(ImportError):
        client.run_on_scheduler(__import__, "fastsubset")
    X, y = naive.problem(0, 600, 30)
    options = {"executor": client, "checkpoint": tmp_path / "f", "time_limit": STUCK}
    result = solve(da.from_array(X, 250), y, 10, **options)
    assert result.nodes > 0
    assert_best(result, X, y, 10)


@needs_sigstop
def test_a_silent_scheduler_is_given_up(bare_cluster, load, monkeypatch, freeze):
    client, pid = bare_cluster
    X, y = load(HARD)

    def silence_the_scheduler():
        freeze(pid)
        monkeypatch.setattr(link, "SILENCE", 0.5)

    midway(monkeypatch, silence_the_scheduler)
    with pytest.warns(RuntimeWarning, match="scheduler has not answered"):
        assert_best(solve(X, y, 11, executor=client, time_limit=STUCK), X, y, 11)


@pytest.mark.parametrize("victims", [1, 2])
def test_workers_may_die(client, load, monkeypatch, victims):
    X, y = load(HARD)
    client.wait_for_workers(2)
    pids = list(client.run(os.getpid).values())[:victims]

    def kill_them():
        for pid in pids:
            os.kill(pid, signal.SIGKILL)

    pending = midway(monkeypatch, kill_them)
    assert_best(solve(X, y, 12, executor=client, time_limit=STUCK), X, y, 12)
    assert not pending


def test_searches_inside_the_tasks_of_a_worker_with_one_thread():
    def search(X, y, way):
        options = {"time_limit": STUCK}
        if way == "worker_client":
            with worker_client() as own:
                return fastsubset.solve(X, y, 5, executor=own, **options)
        if way == "many":
            Y = np.column_stack([y, -y])
            return fastsubset.solve_many(X, Y, 5, executor=get_client(), **options)[1]
        if way == "array":
            X = da.from_array(X, chunks=(20, -1))
        return fastsubset.solve(X, y, 5, executor=get_client(), **options)

    X, y = naive.problem(0, 60, 24, noise=30)
    solve(X, y, 5)  # so that the worker finds the kernels compiled
    with (
        LocalCluster(n_workers=1, scheduler_kwargs=ANY_PORT, **LOCAL) as local,
        Client(local) as client,
    ):
        for ways in ["plain"], ["array"], ["plain", "array", "worker_client", "many", "array"]:
            tasks = [client.submit(search, X, y, way, pure=False) for way in ways]
            for result in client.gather(tasks):
                assert result.nodes > 0
                assert_best(result, X, y, 5)
        del tasks
        assert_idle(client)


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_the_models_near_the_best(client, monkeypatch, family):
    monkeypatch.setattr(cluster, "TASK", 1e5)
    features = "dummies", "total", "copies"
    X, y, model = model_sets.draw(2, family, features, p=18 if family == "gaussian" else 11)
    alone = fastsubset.near_best(X, y, "aic", 10, n_jobs=1, **model)
    with get_task_stream(client) as stream:
        shared = fastsubset.near_best(X, y, "aic", 10, executor=client, **model)
    assert len(stream.data) > 2
    assert shared.status == "optimal"
    assert np.array_equal(shared.which, alone.which)
    assert shared.importance == pytest.approx(alone.importance)
    assert shared.coef == pytest.approx(alone.coef)
