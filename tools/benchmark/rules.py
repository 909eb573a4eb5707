"""The tables of compare.py on rules and limits."""

import importlib.util
from argparse import Namespace
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import fastsubset
from fastsubset.containers.schema import Schema, Source
from fastsubset.datasets import make_market
from fastsubset.inputs.hierarchy.requirements import hierarchy as read_hierarchy

from . import reference, report
from .against_peers import ours, solve

_ROOM = 2.0  # the peer's M over the best model's largest coefficient, which no user could know


def _requires(table: str) -> dict[int, list[int]]:
    found = read_hierarchy(Schema.of(map(Source, reference.names(table))))
    return {j: required for j, required in found.items() if required}


def hierarchy(settings: Namespace) -> None:
    report.begin("Hierarchical models", "problem", "time", "nodes")
    for row in reference.rows("hierarchy"):
        seconds, result = solve(*reference.load(row.problem), row, requires=_requires(row.problem))
        assert result.status == "optimal" and abs(result.rss / row.objective - 1) < 1e-9
        report.row(row, report.seconds(seconds), f"{result.nodes:,}")


def _duels() -> Iterator[tuple[str, np.ndarray, np.ndarray, int, dict[str, Any]]]:
    centred = {"fit_intercept": True}
    for table, k in [("diabetes64", 5), ("diabetes64", 10), ("boston89", 10)] * reference.AVAILABLE:
        yield (
            f"{table}, hierarchy",
            *reference.load(table),
            k,
            centred | {"requires": _requires(table)},
        )
    for name, k in [("sonar", 5)] * reference.AVAILABLE + [("gauss-500-40-10-0.5-1", 6)]:
        X, y = reference.load(name)
        bands = [(1, range(start, start + 5)) for start in range(0, X.shape[1], 5)]
        yield f"{name}, one in each five", X, y, k, centred | {"at_most": bands}
    for assets, k in (30, 4), (100, 6):
        options = {"nonnegative": True, "coef_sum": 1.0}
        yield f"an index of {assets} assets, sum to one", *make_market(250, assets), k, options


def scip(settings: Namespace) -> None:
    if not importlib.util.find_spec("pyscipopt"):
        return
    from . import scip_peer

    report.begin("Rules, beside a big-M program", "problem", "k", "fastsubset", "SCIP", "speed-up")
    ratios = []
    for name, X, y, k, options in _duels():
        seconds, result = ours(partial(fastsubset.solve, X, y, k, n_jobs=1, **options))
        assert result.status == "optimal"
        A = np.column_stack([X, y])
        lengths = np.linalg.norm(A - A.mean(axis=0) * ("fit_intercept" in options), axis=0)
        big = _ROOM * np.abs(result.coef * lengths[:-1]).max() / lengths[-1]
        theirs, rss, proven = scip_peer.solve(X, y, k, options, big, settings.limit)
        excess = rss / result.rss - 1
        cell = (
            "> " * (not proven)
            + report.seconds(theirs)
            + f" ({excess:+.2%})" * (abs(excess) > 1e-4)
        )
        ratios.append(theirs / seconds)
        report.row(name, k, report.seconds(seconds), cell, report.times(ratios[-1], not proven))
    report.mean_ratio(ratios)


TABLES = hierarchy, scip
