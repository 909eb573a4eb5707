"""Other threads, containers, joblib, and arguments in the manner of scikit-learn."""

import ctypes
import os
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from types import SimpleNamespace

import joblib
import naive
import numpy as np
import pytest
from numba.core.compiler_lock import global_compiler_lock
from processes import ROOT, python

import fastsubset
from fastsubset import solve
from fastsubset.__main__ import compile_everything
from fastsubset.api.options import Options
from fastsubset.compiler import jit, stopwatch
from fastsubset.estimators.regressors import BestSubsetRegressor, BestSubsetRegressorCV
from fastsubset.runtime import machine
from fastsubset.runtime.clock import Clock
from fastsubset.runtime.machine import memory_limit

X, y = naive.problem(0)


def test_tqdm_disable_leaves_out_the_bar(capfd):
    program = "print(fastsubset.solve(np.eye(5), np.arange(5), 2, progress=True).status)"
    assert python(program, TQDM_DISABLE="1") == "optimal" and capfd.readouterr().err == ""


def is_running(clock):
    """Whether a clock moves within a thousand readings."""
    before = clock.elapsed
    return any(clock.elapsed > before for _ in range(1000))


@contextmanager
def in_another_thread(context, first=lambda: None):
    """Keep another thread inside ``context``, which it enters after calling ``first``."""
    entered = threading.Event()
    leave = threading.Event()

    def stay():
        first()
        with context:
            entered.set()
            leave.wait()

    with ThreadPoolExecutor(1) as pool:
        pool.submit(stay)
        try:
            entered.wait()
            yield
        finally:
            leave.set()


def test_the_users_own_compilation_does_not_stop_a_time_limit():
    endless = naive.problem(0, 60, 200, noise=30)
    compile_everything()  # or the call would have to wait for the compiler itself
    with in_another_thread(global_compiler_lock), pytest.warns(fastsubset.NotProvenWarning):
        assert is_running(Clock())
        assert solve(*endless, 20, time_limit=0.01).status == "time_limit"


def test_the_clock_stops_while_its_kernel_is_compiled():
    clock = Clock()
    running = []

    @jit.kernel
    def double(x):
        return 2 * x

    double._cache.load_overload = lambda *_: running.append(is_running(clock))
    assert double(2) == 4 and running == [False] and is_running(clock)


def test_a_worker_stops_the_clock_but_another_call_does_not():
    clock = Clock()
    with in_another_thread(stopwatch.waiting(), first=Clock):
        assert is_running(clock)
    with in_another_thread(stopwatch.waiting()):
        stopped = clock.elapsed
        with stopwatch.waiting():
            assert not is_running(clock)
        assert clock.elapsed == stopped
    assert is_running(clock)


@pytest.fixture
def container(tmp_path, monkeypatch):
    """Makes up the control groups of a process, on a machine of 16 cores and 64 GB."""

    def make(membership, files):
        for name, text in {"membership": membership, **files}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n" if text else "")

    sizes = {"SC_PHYS_PAGES": 64e6, "SC_PAGE_SIZE": 1000}
    monkeypatch.setattr(os, "sysconf", sizes.get, raising=False)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(16), raising=False)
    monkeypatch.setattr(machine, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(machine, "_CGROUPS", tmp_path)
    for name in "usable_memory", "_cpu_quotas":
        getattr(machine, name).cache_clear()
    for name in "NUMBA_NUM_THREADS", "FASTSUBSET_MEMORY_GB":
        monkeypatch.delenv(name, raising=False)
    yield make
    for name in "usable_memory", "_cpu_quotas":
        getattr(machine, name).cache_clear()


VERSION_1 = "4:memory:/docker/a\n2:cpu,cpuacct:/docker/a\n1:name=systemd:/\n0::/"


def version_1(memory, quota):
    """The membership and the files of a container under version 1 of the control groups."""
    files = {
        "memory/memory.limit_in_bytes": memory,
        "cpu/cpu.cfs_quota_us": quota,
        "cpu/cpu.cfs_period_us": 100000,
    }
    return VERSION_1, files


@pytest.mark.parametrize(
    ("membership", "files", "gigabytes", "cores"),
    [
        ("", {}, 64, 16),
        ("0::/", {"memory.max": "max", "cpu.max": "max 100000"}, 64, 16),
        ("0::/", {"memory.max": 2 * 10**9, "cpu.max": "250000 100000"}, 2, 3),
        ("0::/", {"memory.max": 10**12, "cpu.max": "9900000 100000"}, 64, 16),
        ("0::/a/b", {"a/memory.max": 10**9, "a/b/memory.max": "max", "a/b/cpu.max": "1 9"}, 1, 1),
        (*version_1(4 * 10**9, 200000), 4, 2),
        (*version_1(9223372036854771712, -1), 64, 16),
    ],
)
def test_limits_follow_the_container(container, membership, files, gigabytes, cores):
    container(membership, files)
    assert memory_limit() == gigabytes * 1e9 / 2 and Options().n_jobs == cores


@pytest.mark.usefixtures("container")
def test_the_memory_of_windows_is_read(monkeypatch):
    class Status(ctypes.Structure):
        _fields_ = ("length", ctypes.c_uint32), ("load", ctypes.c_uint32), ("all", ctypes.c_uint64)

    def fill(buffer):
        status = Status.from_buffer(buffer)
        status.all = 6 * 10**9
        return status.length == ctypes.sizeof(buffer) == 64

    windll = SimpleNamespace(kernel32=SimpleNamespace(GlobalMemoryStatusEx=fill))
    monkeypatch.setattr(ctypes, "windll", windll, raising=False)
    monkeypatch.setattr(machine, "sys", SimpleNamespace(platform="win32"))
    assert memory_limit() == 3e9


def test_a_joblib_worker_keeps_to_its_cores():
    with joblib.parallel_config("loky", inner_max_num_threads=1):
        threads = joblib.Parallel(2)(joblib.delayed(Options)(n_jobs=n) for n in (None, -1, 3))
    assert [options.n_jobs for options in threads] == [1, 1, 3]


@pytest.mark.usefixtures("container")
def test_negative_n_jobs_count_down_from_the_usable_cores():
    assert [Options(n_jobs=n).n_jobs for n in (-1, -2, np.int64(-3), -99)] == [16, 15, 14, 1]


@pytest.mark.parametrize(
    "call",
    [
        lambda **options: solve(X, y, 3, **options),
        lambda **options: fastsubset.path(X, y, 3, **options)[3],
        lambda **options: fastsubset.select(X, y, **options),
        lambda **options: fastsubset.solve_many(X, y[:, None], 3, **options)[0],
        lambda **options: fit(BestSubsetRegressor, **options),
        lambda **options: fit(BestSubsetRegressorCV, k_max=3, **options),
    ],
    ids=["solve", "path", "select", "solve_many", "regressor", "cv"],
)
@pytest.mark.parametrize("weight", [2, 0.5, np.array(3.0)])
def test_arguments_as_in_scikit_learn(call, weight):
    expected = call(sample_weight=np.full(len(y), weight), ridge=5)
    result = call(sample_weight=weight, ridge=5, n_jobs=-2, seed=None)
    assert np.allclose(result.coef, expected.coef) and result.rss == pytest.approx(expected.rss)


def fit(kind, sample_weight, **options):
    return kind(**options).fit(X, y, sample_weight).result_


def test_seed_none_follows_the_global_state():
    np.random.seed(1)  # noqa: NPY002
    first, second = Options(seed=None).seed, Options(seed=None).seed
    assert first != second and first == Options(seed=np.random.RandomState(1)).seed
    gram = X.T @ X, X.T @ y, y @ y
    sampled = fastsubset.solve_gram(*gram, 3, method="gaussian", seed=None, n_jobs=-2)
    assert len(sampled.support) == 3
    assert fastsubset.sparse_eigenvalue(gram[0], 3, method="bernoulli", seed=None).value > 0


@pytest.mark.skipif(sys.platform == "win32", reason="there are no background jobs")
def test_the_tests_can_press_ctrl_c_in_a_background_job():
    ignore = f"import signal; signal.signal({signal.SIGINT.value}, signal.SIG_IGN)\n"
    press = "import _thread, conftest\ntry: _thread.interrupt_main(); [0 for _ in range(9)]\n"
    program = ignore + press + "except KeyboardInterrupt: print('pressed')"
    assert python(program, ROOT / "tests", PYTHONPATH=str(ROOT)) == "pressed"
