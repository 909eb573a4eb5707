"""The table of compare.py on Cox models."""

from argparse import Namespace
from functools import partial
from typing import Any

import numpy as np

import fastsubset

from . import peers, reference, report
from .against_peers import ours
from .reference import Row

_FITS = 100  # of the full model, which are the yardstick
_LARGEST = "rotterdam"
_WARM_UP = 0.3


def _search(X: np.ndarray, y: np.ndarray, row: Row, **options: Any) -> fastsubset.Result:
    function = fastsubset.select if isinstance(row.k, str) else fastsubset.solve
    return function(X, y, row.k, family="cox", **options)


def _figures(result: fastsubset.Result) -> tuple[str, str, str]:
    """Format the value, the status and the nodes."""
    return f"{result.criterion or result.objective:.4f}", result.status, f"{result.nodes:,}"


def _beside_coxph(limit: float) -> None:
    columns = "value", "status", "nodes", "time", f"{_FITS} fits by coxph", "speed-up"
    report.begin("Cox models", "problem", *columns)
    for row in reference.rows("cox"):
        X, y = reference.load(row.problem)
        seconds, result = ours(partial(_search, X, y, row, n_jobs=1, time_limit=limit))
        if result.status == "optimal":
            assert abs((result.criterion or result.objective) - row.objective) < 1e-4
        cells = ["not installed", ""]
        if peers.installed("survival"):
            answer = peers.coxph(X, y, row, limit, _FITS)
            is_late = answer.support is None
            theirs = report.seconds(answer.seconds)
            cells = [
                f"> {theirs}" if is_late else theirs,
                report.times(answer.seconds / seconds, is_late),
            ]
        report.row(row, *_figures(result), report.seconds(seconds), *cells)


def _on_two_threads(limit: float) -> None:
    report.begin("Cox models on two threads", "problem", "value", "status", "nodes", "time", "gap")
    X, y = reference.load(_LARGEST)
    for criterion in "aic", "bic":
        row = Row(_LARGEST, criterion, family="cox")
        _search(X, y, row, n_jobs=2, time_limit=_WARM_UP)
        result = _search(X, y, row, n_jobs=2, time_limit=limit)
        report.row(row, *_figures(result), report.seconds(result.time), f"{result.gap:.3%}")


def cox(settings: Namespace) -> None:
    """Time the proofs of Cox models, beside R's fits of the model with all columns."""
    if not reference.AVAILABLE:
        print(f"\nCox models are left out, since the data folder {reference.FOLDER} is missing.")
        return
    _beside_coxph(settings.limit)
    _on_two_threads(settings.limit)


TABLES = (cox,)
