"""The sweep of tools/compare.py runs the right rows, and reports them truly."""

import csv
from argparse import Namespace

import numpy as np
import pytest
from benchmark import release, sweep, sweep_report, timed
from benchmark.sweep_report import Comparison
from processes import ROOT

import fastsubset
from fastsubset.datasets import make_gaussian


def proven(seconds, value=10.0):
    return timed.Timing(seconds, "optimal", value, 0.0, 1, np.empty((0, 3)))


def unproven(value=10.0):
    return timed.Timing(1.0, "time_limit", value, 0.5, 1, np.empty((0, 3)))


@pytest.mark.parametrize(
    ("y", "others"),
    [([0, 1, 1], ["binomial"]), ([-0.5, 2], ["binomial"]), ([0, 1, 4], ["poisson"]),
     ([0, 1, 4.5], []), ([-1, 0, 1], [])],
)  # fmt: skip
def test_the_response_decides_the_families(y, others):
    assert sweep.allowed_families(np.array(y)) == ["gaussian", *others]


@pytest.mark.parametrize(
    ("ours", "theirs", "difference"),
    [
        (proven(1), proven(1, 10 + 1e-8), ""),
        (proven(1), proven(1, 9), "our proof is beaten"),
        (proven(1), unproven(9), "our proof is beaten"),
        (unproven(9), proven(1), "its proof is beaten"),
        (unproven(11), unproven(), "our model is worse"),
        (unproven(9), unproven(), ""),
        (proven(1), timed.no_result("not offered"), ""),
    ],
)
def test_values_that_disagree_are_named(ours, theirs, difference):
    assert Comparison("a", 9, 9, "gaussian", 3, ours, theirs).difference == difference


@pytest.mark.parametrize(("skip", "sizes"), [(False, [3, 5, 8, 12]), (True, [3, 5, 8])])
def test_only_sizes_above_one_that_neither_proves_are_skipped(monkeypatch, skip, sizes):
    calls = {}

    def take_turns(commit, arguments, *_):
        size, options = arguments[2:]
        calls[size] = options
        return (proven(1) if size in (3, 5) else unproven()), unproven()

    monkeypatch.setattr(release, "take_turns", take_turns)
    settings = Namespace(skip=skip, limit=2.0, commit="any")
    rows = list(sweep.compare_sizes("a", *make_gaussian(21, 20, 2), "gaussian", settings))
    assert [row.size for row in rows] == [3, 5, 8, 12, "aic", "bic"]
    assert list(calls) == [*sizes, "aic", "bic"]
    assert calls[3] == {"fit_intercept": True, "n_jobs": 1, "time_limit": 2.0}
    assert calls["aic"] == calls[3] | {"k_max": 8}


def test_the_summary_and_the_file(capsys, tmp_path):
    rows = [
        Comparison("a", 99, 20, "gaussian", 3, proven(2), proven(1)),
        Comparison("a", 99, 20, "gaussian", 5, proven(8), proven(1)),
        Comparison("a", 99, 20, "gaussian", "aic", unproven(11), proven(1)),
        Comparison("b", 99, 60, "binomial", 3, proven(1), timed.no_result("not offered")),
    ]
    sweep_report.summarise(rows, "any", 1.0)
    output = capsys.readouterr().out
    assert "| all | 4 | 3 | 3 | 2 | 4.000 |" in output
    assert "| binomial | 1 | 1 | 0 | 0 |  |" in output
    assert "| gaussian | up to 30 | 1 | 1 | 1 | 0 | 1 |" in output
    assert output.index("a gaussian k=5") < output.index("a gaussian k=3")
    assert "| a gaussian AIC | gap 50.00% after 1 s | 1 s |" in output
    assert "| a gaussian AIC | 11 | 10 | our model is worse |" in output

    sweep_report.write_csv(tmp_path / "rows.csv", rows)
    written = list(csv.DictReader((tmp_path / "rows.csv").read_text("utf-8").splitlines()))
    assert [line["seconds"] for line in written] == ["2", "8", "1.0", "1"]
    assert written[-1]["release_status"] == "not offered"


def test_a_release_without_families_has_no_figure_for_one(monkeypatch):
    monkeypatch.setattr(fastsubset, "solve", lambda X, y, k: None)
    assert timed.call(None, None, 3, {"family": "poisson"}).status == "not offered"
    assert "ridge" in timed.call(None, None, 3, {"ridge": 1.0}).status


def test_a_folder_can_be_the_release(tmp_path):
    assert release.checkout(str(ROOT)) == ROOT.resolve()
    with pytest.raises(SystemExit, match="neither a commit"):
        release.checkout(str(tmp_path))
