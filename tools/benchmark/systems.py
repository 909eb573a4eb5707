"""The tables of compare.py on start-up, memory, clusters and checkpoints."""

import importlib.util
import os
import subprocess
import sys
import tempfile
import time
import timeit
import tracemalloc
from argparse import Namespace
from functools import partial
from pathlib import Path

import numpy as np

import fastsubset

from . import reference, report
from .against_peers import ours, solve
from .reference import Row

_SMALL = (
    "import numpy as np, fastsubset; X = np.random.default_rng(0).random((100, {columns} + 1));"
    "fastsubset.solve(X[:, 1:], X[:, 0], 4)"
)
_PEAK = """
import fastsubset
from benchmark import reference
fastsubset.{call}
print(next(line for line in open("/proc/self/status") if "VmHWM" in line).split()[1])
"""
LONG = Row("gauss-100-88-5-0.35-0.1", 15)
"""A search of about a minute."""
_IDLE = 5.0


def _process_time(program: str, **variables: str) -> float:
    start = time.perf_counter()
    subprocess.run([sys.executable, "-P", "-c", program], check=True, env=os.environ | variables)
    return time.perf_counter() - start


def cold_start(columns: int, **variables: str) -> float:
    with tempfile.TemporaryDirectory() as cache:
        return _process_time(_SMALL.format(columns=columns), NUMBA_CACHE_DIR=cache, **variables)


def startup(settings: Namespace) -> None:
    from sklearn.linear_model import LinearRegression

    report.begin("Start-up", "what", "time", "beside", "its time", "ratio")
    bare = "import numba, scipy.linalg"
    with tempfile.TemporaryDirectory() as cache:
        before, cold = (
            _process_time(bare),
            _process_time(_SMALL.format(columns=10), NUMBA_CACHE_DIR=cache),
        )
        pairs = [
            (_process_time(_SMALL.format(columns=10), NUMBA_CACHE_DIR=cache), _process_time(bare))
            for _ in range(7)
        ]
    warm, base = np.median(pairs, axis=0)
    X, y = reference.load("gauss-100-10-3-0-1")
    calls = (
        lambda: fastsubset.solve(X, y, 4, fit_intercept=True),
        lambda: LinearRegression().fit(X, y),
    )
    later, linear = np.median([[ours(call)[0] for call in calls] for _ in range(15)], axis=0)
    for what, time_taken, beside, its in (
        ("the first process ever, which compiles", cold, f"`{bare}`", (before + base) / 2),
        ("a new process that solves a small problem", warm, f"`{bare}`", base),
        ("a later call, n = 100, p = 10", later, "`LinearRegression().fit`", linear),
    ):
        report.row(
            what,
            report.seconds(time_taken),
            beside,
            report.seconds(its),
            report.times(time_taken / its),
        )


def _peak(call: str) -> float:
    """Megabytes of a whole process. It needs Linux."""
    program = [sys.executable, "-c", _PEAK.format(call=call)]
    return float(subprocess.check_output(program, cwd=Path(__file__).parents[1], text=True)) / 1e3


def memory(settings: Namespace) -> None:
    report.begin("Peak memory of the whole process", "problems", "largest")
    for sets in ("headline",), ("wide", "ridge"):
        template = (
            "solve(*reference.load({0.problem!r}), {0.k}, ridge={0.ridge}, fit_intercept=True)"
        )
        peaks = [_peak(template.format(row)) for row in reference.rows(*sets)]
        report.row(" and ".join(sets), f"{max(peaks, default=np.nan):,.0f} MB")
    call = "lower_bound(*reference.load('gauss-500-1000-4-0-10'), 4, fit_intercept=True, tol=0.01)"
    report.row("`lower_bound` at p = 1000", f"{_peak(call):,.0f} MB")


def tall(settings: Namespace) -> None:
    report.begin("A memory-mapped X with 50 columns, k = 5", "rows", "time", "most allocated")
    rng, most, block = np.random.default_rng(0), 5_000_000, 100_000
    with tempfile.TemporaryDirectory() as folder:
        X, y = np.memmap(Path(folder, "X"), np.float64, "w+", shape=(most, 50)), np.empty(most)
        for start in range(0, most, block):
            X[start : start + block] = rows = rng.random((block, 50))
            y[start : start + block] = rows[:, :5].sum(axis=1) + rng.random(block)
        X.flush()
        solve(X[:block], y[:block], Row("", 5))
        for n in most // 4, most // 2, most:
            tracemalloc.start()
            seconds, _ = solve(X[:n], y[:n], Row("", 5))
            report.row(
                f"{n:,}",
                report.seconds(seconds),
                f"{tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB",
            )
            tracemalloc.stop()


def gram(settings: Namespace) -> None:
    columns = "columns", "order", "options", "time", "`X.T @ X`", "ratio"
    report.begin("Tall, well-conditioned tables, k = 5", "rows", *columns)
    rng = np.random.default_rng(0)
    for n, p in (20_000, 20), (20_000, 200), (200_000, 50), (200_000, 200), (1_000_000, 20):
        X = rng.standard_normal((n, p))
        y = X[:, :5].sum(axis=1) + rng.standard_normal(n)
        choices = {
            "none": {},
            "intercept": {"fit_intercept": True},
            "intercept, weights": {"fit_intercept": True, "sample_weight": 0.5 + rng.random(n)},
        }
        for order in "CF":
            X = np.asarray(X, order=order)
            product = min(timeit.repeat(partial(np.matmul, X.T, X), number=1, repeat=5))
            for name, options in choices.items():
                call = partial(fastsubset.solve, X, y, 5, n_jobs=1, **options)
                seconds = min(timeit.repeat(call, number=1, repeat=5))
                times = map(report.seconds, (seconds, product))
                report.row(f"{n:,}", p, order, name, *times, report.times(seconds / product))


def frames(settings: Namespace) -> None:
    import pandas as pd

    title = "20 numeric and 5 text columns of 5 levels, k = 5"
    report.begin(title, "library", "rows", "time", "its coded array", "ratio", "most allocated")
    rng = np.random.default_rng(0)
    for n in 250_000, 1_000_000:
        numbers, words = rng.random((n, 20)), np.array(["one", "two", "three", "four", "five"])
        text = {f"t{j}": words[rng.integers(5, size=n)] for j in range(5)}
        table, y = pd.DataFrame(numbers).add_prefix("x").assign(**text), numbers[:, :5].sum(axis=1)
        y, coded = y + rng.random(n), pd.get_dummies(table, drop_first=True).to_numpy(float)
        kinds = {"pandas": table}
        if importlib.util.find_spec("polars"):
            kinds["Polars"] = importlib.import_module("polars").from_pandas(table)
        for name, frame in kinds.items():
            seconds, array = (solve(X, y, Row("", 5))[0] for X in (frame, coded))
            tracemalloc.start()
            fastsubset.solve(frame, y, 5, fit_intercept=True)
            peak = f"{tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB"
            tracemalloc.stop()
            times = map(report.seconds, (seconds, array))
            report.row(name, f"{n:,}", *times, report.times(seconds / array), peak)


def _on_cluster(workers: int) -> list[float]:
    """Time, nodes, tasks, the workers' busy seconds, and the seconds spent on handling tasks."""
    from distributed import Client, LocalCluster, get_task_stream

    X, y = reference.load(LONG.problem)
    options = {"threads_per_worker": 1, "dashboard_address": None, "host": "127.0.0.1"}
    with LocalCluster(n_workers=workers, **options) as local, Client(local) as client:
        fastsubset.solve(X, y, 8, executor=client)  # each worker loads the kernels
        # This process holds the client and the scheduler, whose idle cost does not count.
        idle = time.process_time()
        time.sleep(_IDLE)
        before = time.process_time()
        with get_task_stream() as stream:
            result = fastsubset.solve(
                X, y, LONG.k, fit_intercept=True, executor=client, time_limit=None
            )
        own = time.process_time() - before - (before - idle) * result.time / _IDLE
    assert result.status == "optimal"
    spans = (span for task in stream.data for span in task["startstops"])
    tasks = [span["stop"] - span["start"] for span in spans if span["action"] == "compute"]
    return [result.time, result.nodes, len(tasks), sum(tasks), own]


def cluster(settings: Namespace) -> None:
    columns = "time", "nodes", "mean task", "workers busy", "client and scheduler, for a task"
    report.begin(
        f"Single-threaded Dask workers on {LONG}: medians of three turns", "workers", *columns
    )
    turns = np.array([[_on_cluster(workers) for workers in (1, 2)] for _ in range(3)])
    for workers, (seconds, nodes, tasks, busy, own) in enumerate(np.median(turns, axis=0), 1):
        cells = report.seconds(seconds), f"{nodes:,.0f}", report.seconds(busy / tasks)
        report.row(workers, *cells, f"{busy / workers / seconds:.0%}", report.seconds(own / tasks))
    print("\nGains:", ", ".join(f"{gain:.2f}×" for gain in turns[:, 0, 0] / turns[:, 1, 0]))


def checkpoints(settings: Namespace) -> None:
    """The saves are timed themselves, since their cost is far below the machine's noise."""
    from unittest import mock

    from fastsubset.driver.checkpoint import Checkpoint

    save, spent = Checkpoint.save, []

    def timed(*arguments: object) -> None:
        start = time.perf_counter()
        save(*arguments)
        spent.append(time.perf_counter() - start)

    report.begin(f"Checkpoints in 10 s of {LONG}", "saves", "share of the time", "file")
    with tempfile.TemporaryDirectory() as folder, mock.patch.object(Checkpoint, "save", timed):
        file = Path(folder, "search")
        result = fastsubset.solve(
            *reference.load(LONG.problem), LONG.k, checkpoint=file, time_limit=10
        )
        report.row(
            len(spent), f"{sum(spent) / result.time:.2%}", f"{file.stat().st_size / 1e3:.0f} kB"
        )


TABLES = startup, memory, tall, gram, frames, cluster, checkpoints
