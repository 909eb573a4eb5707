"""The tables of compare.py on binomial and Poisson models."""

import warnings
from argparse import Namespace
from functools import partial
from timeit import timeit
from typing import Any

import numpy as np

import fastsubset
from fastsubset.datasets import make_outcomes

from . import peers, reference, report
from .against_peers import ours
from .reference import Row

_DUELS = {("parkinsons", "aic"), ("wpbc", "aic"), ("spectf", "aic"), ("visits", "bic")}
_LONGEST = 600.0
_WARM_UP = 0.3
_TURNS = 11


def _search(X: np.ndarray, y: np.ndarray, row: Row, **options: Any) -> fastsubset.Result:
    warnings.simplefilter("ignore", fastsubset.SeparationWarning)
    function = fastsubset.select if isinstance(row.k, str) else fastsubset.solve
    options = {"family": row.family, "fit_intercept": True, "n_jobs": 1} | options
    return function(X, y, row.k, **options)


def _solve(X: np.ndarray, y: np.ndarray, row: Row, **options: Any) -> tuple[float, Any]:
    return ours(partial(_search, X, y, row, **options))


def _value(result: fastsubset.Result) -> float:
    return result.criterion or result.deviance


def likelihoods(settings: Namespace) -> None:
    report.begin("Likelihoods", "problem", "value", "nodes", "time")
    for row in reference.rows("likelihood", "tables"):
        seconds, result = _solve(*reference.load(row.problem), row)
        assert result.status == "optimal" and abs(_value(result) - row.objective) < 1e-4
        report.row(row, f"{_value(result):.4f}", f"{result.nodes:,}", report.seconds(seconds))


def longest(settings: Namespace) -> None:
    """The best model is first found at the last change of the objective in the history."""
    columns = "value", "best known", "found after", "nodes", "time", "gap"
    report.begin("On two threads", "problem", *columns)
    for row in reference.rows("tables-open", "likelihood-open"):
        X, y = reference.load(row.problem)
        _search(X, y, row, n_jobs=2, time_limit=_WARM_UP)
        result = _search(X, y, row, n_jobs=2, time_limit=_LONGEST)
        times, objectives, _ = result.history.T
        found = times[np.flatnonzero(objectives != objectives[-1]).max(initial=-1) + 1]
        values = f"{_value(result):.4f}", f"{row.objective:.4f}", report.seconds(found)
        figures = f"{result.nodes:,}", report.seconds(result.time), f"{result.gap:.1%}"
        report.row(row, *values, *figures)


def _refit(X: np.ndarray, y: np.ndarray, row: Row, support: Any) -> fastsubset.Result:
    kept = list(range(len(support)))
    return _solve(X[:, list(support)], y, row, include=kept)[1]


def branchglm(settings: Namespace) -> None:
    """abess is asked for our model's size."""
    columns = "fastsubset", "BranchGLM", "speed-up", "our deviance", "abess's"
    report.begin("Beside BranchGLM and abess", "problem", *columns)
    ratios = []
    for row in (row for row in reference.rows("likelihood") if row[:2] in _DUELS):
        X, y = reference.load(row.problem)
        (seconds, result), cells = _solve(X, y, row), ["not installed", ""]
        if peers.installed("BranchGLM"):
            answer = peers.branchglm(X, y, row, settings.limit)
            ratios.append(answer.seconds / seconds)
            late = answer.support is None
            cells = ["> " * late + report.seconds(answer.seconds), report.times(ratios[-1], late)]
            if not late and list(answer.support) != list(result.support):
                cells[0] += f" ({_value(_refit(X, y, row, answer.support)) - _value(result):+.2f})"
        theirs = "not installed"
        if peers.installed("abess"):
            found = peers.abess(X, y, row._replace(k=len(result.support)), settings.limit).support
            theirs = f"{_refit(X, y, row, found).deviance:.2f}"
        report.row(row, report.seconds(seconds), *cells, f"{result.deviance:.2f}", theirs)
    report.mean_ratio(ratios)


def rows(settings: Namespace) -> None:
    """Medians of turns, in each of which every size takes about as long."""
    counts = 10_000, 30_000, 100_000
    report.begin("30 columns, of which 8 matter, by BIC", "family", *(f"n = {n:,}" for n in counts))
    for family in "binomial", "poisson":
        select = partial(fastsubset.select, family=family, fit_intercept=True, n_jobs=1)
        calls = {
            n: partial(select, *make_outcomes(n, 30, 8, family, rho=0.5), "bic") for n in counts
        }
        turns = [
            [timeit(call, number=counts[-1] // n) / (counts[-1] // n) for n, call in calls.items()]
            for _ in range(_TURNS)
        ]
        report.row(family, *map(report.seconds, np.median(turns, axis=0)))


def per_node(settings: Namespace) -> None:
    counts = 2_000, 20_000, 200_000
    report.begin("A node, by AIC on 60 columns", "family", *(f"n = {n:,}" for n in counts))
    for family in "binomial", "poisson":
        cells = []
        for n in counts:
            X, y = make_outcomes(n, 60, 8, family, rho=0.5)
            seconds, result = _solve(X, y, Row("", "aic", family=family), time_limit=None)
            cells.append(f"{1e6 * seconds / result.nodes:.1f} µs")
        report.row(family, *cells)


def outlooks(settings: Namespace) -> None:
    """Each search is stopped after a fraction of its nodes."""
    fractions = 0.1, 0.4
    columns = (f"after {fraction:.0%}" for fraction in fractions)
    report.begin("A likelihood's forecast, over the time left", "problem", *columns)
    for row in reference.rows("tables", "tables-open", "likelihood-open"):
        search = partial(_search, *reference.load(row.problem), row, n_jobs=settings.threads)
        search(time_limit=_WARM_UP)
        whole = search(time_limit=_LONGEST)
        cells = []
        for fraction in fractions:
            part = search(time_limit=_LONGEST, node_limit=int(fraction * whole.nodes))
            cells.append(f"{(part.remaining_time or 0.0) / ((1 - fraction) * whole.time):.2f}")
        report.row(row, *cells)


TABLES = likelihoods, longest, branchglm, rows, per_node, outlooks
