"""A release as a peer: taken from git or from a folder, and run in a process of its own."""

import functools
import io
import math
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

COMMIT = "fab17eb"
# The machine's speed drifts within a second, so a row takes many short turns.
_MOST_TURNS = 12
_SECONDS = 3.0
ROOT = Path(__file__).resolve().parents[2]


@functools.cache
def checkout(commit: str) -> Path:
    """The folder that holds the release's package. ``commit`` may name such a folder itself.

    A commit's files are kept in ``build``, and so are its compiled kernels.
    """
    if Path(commit, "fastsubset", "__init__.py").is_file():
        return Path(commit).resolve()
    # A branch moves, so the copy is named for the commit that it points to now.
    command = ["git", "rev-parse", "--quiet", "--verify", "--short", f"{commit}^{{commit}}"]
    found = subprocess.run(command, cwd=ROOT, capture_output=True, encoding="utf-8")
    if found.returncode:
        sys.exit(f"{commit} is neither a commit of this clone nor a folder that holds fastsubset")
    folder = ROOT / "build" / f"release-{found.stdout.strip()}"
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


def _best(timings: list[timed.Timing]) -> timed.Timing:
    return min(timings, key=lambda timing: (not timing.is_proven, timing.seconds))


def take_turns(
    commit: str, arguments: tuple[Any, ...], most_turns: int, seconds: float
) -> tuple[timed.Timing, timed.Timing]:
    """The release's best timing and ours, from turns that end once a side has had ``seconds``."""
    theirs = []
    ours = []
    for _ in range(most_turns):
        theirs.append(call(commit, *arguments))
        ours.append(timed.call(*arguments))
        if any(sum(timing.seconds for timing in side) > seconds for side in (theirs, ours)):
            break
    return _best(theirs), _best(ours)


def cell(timing: timed.Timing, row: reference.Row) -> str:
    if math.isnan(timing.value):
        return timing.status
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
            if row.family != "gaussian":  # the first release has no such option
                options["family"] = row.family
            arguments = (
                *reference.load(row.problem),
                row.k,
                options | {"time_limit": settings.limit},
            )
            theirs, ours = take_turns(settings.commit, arguments, _MOST_TURNS, _SECONDS)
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
