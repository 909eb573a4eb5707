"""The last release as a peer: taken from git, and run in a process of its own."""

import functools
import io
import os
import pickle
import statistics
import subprocess
import sys
import tarfile
from argparse import Namespace
from pathlib import Path
from typing import Any

from . import reference, report, systems, timed

COMMIT = "3e3f974"
# The machine's speed drifts within a second, so a row takes many short turns.
_MOST_TURNS = 12
_SECONDS = 3.0
ROOT = Path(__file__).resolve().parents[2]


@functools.cache
def checkout(commit: str) -> Path:
    """It is kept in ``build``, and so are its compiled kernels."""
    folder = ROOT / "build" / f"release-{commit}"
    if not folder.exists():
        archive = subprocess.check_output(["git", "archive", commit, "fastsubset"], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
    return folder


@functools.cache
def _process(commit: str) -> Any:
    return subprocess.Popen(
        [sys.executable, "-P", timed.__file__], stdin=subprocess.PIPE, stdout=subprocess.PIPE,
        env=os.environ | {"PYTHONPATH": str(checkout(commit))},
    )  # fmt: skip


def call(commit: str, *arguments: Any) -> timed.Timing:
    """`timed.call`, in that commit's process."""
    process = _process(commit)
    pickle.dump(arguments, process.stdin)
    process.stdin.flush()
    return timed.Timing(*pickle.load(process.stdout))


def cell(timing: timed.Timing, row: reference.Row) -> str:
    if timing.status != "optimal":
        return f"> {report.seconds(timing.seconds)} (gap {timing.gap:.2%})"
    wrong = abs(timing.value / row.objective - 1) > 1e-8
    return report.seconds(timing.seconds) + f" (value {timing.value:.12g})" * wrong


def release(settings: Namespace) -> None:
    """The two take turns, and each keeps its best."""
    timed.warm_up()
    for name in settings.sets:
        columns = "problem", "nodes", "its nodes", "time", "its time", "speed-up"
        report.begin(f"Beside {settings.commit}: {name}", *columns)
        ratios = []
        for row in reference.rows(name):
            options = {"fit_intercept": True, "ridge": row.ridge, "n_jobs": settings.threads}
            arguments = (
                *reference.load(row.problem),
                row.k,
                options | {"time_limit": settings.limit},
            )
            turns = [(call(settings.commit, *arguments), timed.call(*arguments))]
            while len(turns) < min(_MOST_TURNS, _SECONDS / turns[0][0].seconds):
                turns.append((call(settings.commit, *arguments), timed.call(*arguments)))
            theirs, ours = (min(side, key=lambda t: t.seconds) for side in zip(*turns, strict=True))
            ratios.append(theirs.seconds / ours.seconds)
            speed_up = report.times(ratios[-1], theirs.status != "optimal")
            nodes = f"{ours.nodes:,}", f"{theirs.nodes:,}"
            report.row(row, *nodes, cell(ours, row), cell(theirs, row), speed_up)
        report.mean_ratio(ratios)


def compilation(settings: Namespace) -> None:
    report.begin("A first process, with nothing compiled", "columns", "time", "its time", "ratio")
    for columns in 10, 20:
        folders = [ROOT, checkout(settings.commit)] * settings.turns
        times = [systems.cold_start(columns, PYTHONPATH=str(folder)) for folder in folders]
        ours, theirs = statistics.median(times[::2]), statistics.median(times[1::2])
        report.row(columns, report.seconds(ours), report.seconds(theirs), f"{ours / theirs:.2f}")


TABLES = release, compilation
