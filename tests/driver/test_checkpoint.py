"""Searches that are saved, killed and resumed, and files that must be refused."""

import errno
import json
import multiprocessing
import os
import shutil
import time
import warnings
from pathlib import Path

import naive
import numpy as np
import pytest

import fastsubset
from fastsubset import CheckpointError, solve
from fastsubset.driver import checkpoint

STORED = Path(__file__).parents[1] / "data"


def content(file):
    """The JSON on a checkpoint's third line."""
    return json.loads(file.read_bytes().split(b"\n")[2])


def names_of_all_models(answer):
    """The names in every model of a result or a path, with the runners-up."""
    bests = [answer] if isinstance(answer, fastsubset.Result) else list(answer)
    return [model.names for best in bests for model in (best, *best.alternatives)]


@pytest.mark.parametrize(
    ("function", "argument"), [(solve, 7), (fastsubset.path, 7), (fastsubset.select, "aic")]
)
def test_many_short_calls_end_at_the_same_answer(load, tmp_path, function, argument):
    X, y = load("gauss-80-26-6-0.8-0.5")
    X[:, 3] = X[:, 1]
    options = {"include": [20], "exclude": [2], "n_best": 2, "groups": np.maximum(np.arange(26), 1)}
    for calls in range(1000):
        with warnings.catch_warnings(record=True, action="always") as caught:
            resumed = function(
                X,
                y,
                argument,
                checkpoint=tmp_path / "f",
                node_limit=20,
                n_jobs=1 + calls % 2,
                **options,
            )
        if not caught:
            break
    assert calls > 1 and resumed.status == "optimal" and os.listdir(tmp_path) == ["f"]
    in_one_call = function(X, y, argument, **options)
    assert names_of_all_models(resumed) == names_of_all_models(in_one_call)


def test_a_version_1_file_opens(tmp_path):
    table = np.loadtxt(STORED / "checkpoint-v1.csv", delimiter=",")
    X, y = table[:, 1:], table[:, 0]
    file = Path(shutil.copy(STORED / "checkpoint-v1", tmp_path))
    saved = content(file)
    options = {"fit_intercept": True, "n_best": 2, "exclude": [1]}
    result = solve(X, y, 6, checkpoint=file, **options)
    assert saved["subtrees"] and result.nodes > saved["nodes"] and result.status == "optimal"
    expected = naive.models(X, y, [6], fit_intercept=True, exclude=[1])[:2]
    assert [tuple(r.support) for r in (result, *result.alternatives)] == [S for _, S in expected]


@pytest.mark.filterwarnings("ignore::DeprecationWarning")  # about forking beside threads
def test_twenty_kills(load, tmp_path, monkeypatch):
    X, y = load("gauss-100-64-5-0.35-0.1")
    file = tmp_path / "search"
    expected = solve(X, y, 14, n_jobs=1)
    monkeypatch.setattr(checkpoint, "INTERVAL", 0.01)
    monkeypatch.setattr(checkpoint, "_TIME_FRACTION", 1.0)
    monkeypatch.setattr("fastsubset.driver.workers.SLICE", 2e6)
    saved = [0]  # the nodes in the file after each kill

    def has_advanced():
        return file.exists() and content(file)["nodes"] > saved[-1]

    for kill, pause in enumerate(np.random.default_rng(0).uniform(0, expected.time / 60, 20)):
        options = {"checkpoint": file, "n_jobs": 1 + kill % 2}
        process = multiprocessing.get_context("fork").Process(
            target=solve, args=(X, y, 14), kwargs=options
        )
        process.start()
        while process.is_alive() and not has_advanced():
            time.sleep(0.002)
        time.sleep(pause)
        process.kill()
        process.join()
        saved.append(content(file)["nodes"])
    assert saved == sorted(saved) and len(set(saved)) > 10
    result = solve(X, y, 14, checkpoint=file)
    assert result.status == "optimal" and result.names == expected.names


def test_other_files_are_refused_and_left_alone(tmp_path):
    X, y = naive.problem(0)
    file = tmp_path / "search"
    other = X.copy()
    other[5, 5] = np.nextafter(other[5, 5], 9)
    solve(X, y, 3, checkpoint=file)
    good = file.read_bytes()
    same_values = solve(np.asfortranarray(X), y.tolist(), 3, checkpoint=str(file), n_jobs=2)
    assert same_values.status == "optimal"
    for stored, arguments, message in (
        (good, {"X": other}, "differs in X"),
        (good, {"X": X[::-1], "y": y[::-1]}, "differs in X, y"),
        (good, {"k": 4}, "differs in k"),
        (good, {"ridge": 1, "include": [0]}, "differs in ridge, include"),
        (good[:-20], {}, "damaged"),
        (good.replace(b'"nodes": ', b'"nodes": 1'), {}, "damaged"),
        (good.replace(b"checkpoint 1", b"checkpoint 2"), {}, "newer release"),
        (b"", {}, "not a fastsubset checkpoint"),
        (b"\x80\x04my thesis", {}, "not a fastsubset checkpoint"),
    ):
        file.write_bytes(stored)
        with pytest.raises(CheckpointError, match=message):
            solve(**{"X": X, "y": y, "k": 3} | arguments, checkpoint=file)
        assert file.read_bytes() == stored


def test_an_unwritable_path_fails_at_the_start(tmp_path):
    for path, message in (
        (tmp_path / "no" / "such", "cannot be read or written"),
        (tmp_path, "regular file"),
    ):
        with pytest.raises(CheckpointError, match=message):
            solve(*naive.problem(0), 3, checkpoint=path, callback=pytest.fail)


def test_a_full_disk_warns_and_the_search_goes_on(load, tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    def fill_the_disk(result):
        monkeypatch.setattr(os, "fsync", full)

    X, y = load("gauss-200-50-10-0.5-0.3")
    monkeypatch.setattr(checkpoint, "INTERVAL", 0.0)
    with pytest.warns(RuntimeWarning, match="No space left") as caught:
        result = solve(X, y, 12, checkpoint=tmp_path / "search", callback=fill_the_disk)
    assert result.status == "optimal" and len(caught) == 1
    assert content(tmp_path / "search")["subtrees"] and os.listdir(tmp_path) == ["search"]
