"""The tables of compare.py on far more columns than rows."""

from argparse import Namespace
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy.special import expit

import fastsubset

from . import footprint, peers, reference, report, wide_tables
from .against_peers import ours
from .peers import Answer
from .reference import Row
from .wide_peers import PEERS, reason_to_skip

RIDGES_LIMIT = 5.0
_REPEATS = 3  # at least, of a call that ends in a proof
_WARM_UP_SECONDS = 0.3
_NEWTON_STEPS = 50
_SAME_SCORE = 1e-7  # relative; the listed objectives have nine digits
_CALLS = "select", "solve"
# Each name gives the problem and its threads.
_LARGE = {
    "least squares, ridge": (partial(wide_tables.clear_signal, "gaussian", 200, 100_000), 1),
    "logistic, ridge": (partial(wide_tables.clear_signal, "binomial", 200, 100_000), 1),
    "least squares, markers": (partial(wide_tables.marker_columns, "gaussian", 200, 100_000), 1),
    "logistic, markers": (partial(wide_tables.marker_columns, "binomial", 200, 100_000), 1),
    "pairs of normal columns": (partial(wide_tables.normal_columns, 100, 50_000, 2), 2),
    "pairs of symbolic features": (partial(wide_tables.symbolic_features, 100, 50_000, 2), 2),
    "triples of normal columns": (partial(wide_tables.normal_columns, 100, 10_000, 3), 2),
    "triples of symbolic features": (partial(wide_tables.symbolic_features, 100, 10_000, 3), 2),
}


def refit(X: np.ndarray, y: np.ndarray, row: Row, support: Sequence[int]) -> float:
    """Compute the objective of a support under the row's ridge, with no intercept."""
    A = X[:, list(support)]
    penalty = row.ridge * np.eye(len(support))
    if row.family == "gaussian":
        coef = np.linalg.solve(A.T @ A + penalty, A.T @ y)
        loss = np.square(y - A @ coef).sum()
    else:
        coef = np.zeros(len(support))
        for _ in range(_NEWTON_STEPS):
            mean = expit(A @ coef)
            hessian = (A.T * mean * (1 - mean)) @ A + penalty
            coef += np.linalg.solve(hessian, A.T @ (y - mean) - row.ridge * coef)
        loss = 2 * np.logaddexp(0, (1 - 2 * y) * (A @ coef)).sum()
    return float(loss + row.ridge * coef @ coef)


def describe(X: np.ndarray, y: np.ndarray, row: Row, answer: Answer) -> str:
    """Give an answer's time, and its distance from the listed model in objective plus price."""
    if answer.support is None:
        return f"> {report.seconds(answer.seconds)}"
    score = refit(X, y, row, answer.support) + row.price * len(answer.support)
    excess = score / (row.objective + row.price * row.k) - 1
    if abs(excess) <= _SAME_SCORE:
        return report.seconds(answer.seconds)
    verdict = "worse" if excess > 0 else "better"
    return f"{report.seconds(answer.seconds)} ({verdict} by {100 * abs(excess):.2g}%)"


def _rows(settings: Namespace) -> list[Row]:
    rows = reference.wide_rows()
    if not rows:
        print(f"\nSkipped: there is no wide.csv in {reference.FOLDER}.")
    return [row for row in rows if not settings.only or row.problem in settings.only]


def _options(row: Row) -> dict[str, Any]:
    return {"family": row.family, "ridge": row.ridge, "n_jobs": 1}


def _size(call: str, row: Row) -> float:
    return row.price if call == "select" else row.k


def _our_proof(call: str, X: np.ndarray, y: np.ndarray, row: Row, limit: float) -> Any:
    """Run our `select` or `solve` in the manner of a peer."""
    function = getattr(fastsubset, call)
    result = function(X, y, _size(call, row), time_limit=limit, **_options(row))
    return result.support if result.status == "optimal" else None


def _time_warm(prove: Callable[[float], Any], limit: float) -> Answer:
    prove(min(limit, _WARM_UP_SECONDS))
    return peers.best_time(partial(prove, limit), _REPEATS)


def _speed_up(peer: Answer, our: Answer) -> str:
    ratio = peer.seconds / our.seconds
    if our.support is not None:
        return report.times(ratio, peer.support is None)
    return "no proofs" if peer.support is None else f"< {report.times(ratio)}"


def _report_mean(call: str, name: str, duels: list[tuple[Answer, Answer]]) -> None:
    """Summarise pairs of a peer's answer and ours. A search that was stopped counts as its time."""
    peer_stops = sum(peer.support is None for peer, _ in duels)
    our_stops = sum(our.support is None for _, our in duels)
    print(f"\n`{call}` beside {name}, on {len(duels)} rows.", end=" ")
    print(f"Stopped without a proof: {name} on {peer_stops}, fastsubset on {our_stops}.", end="")
    report.mean_ratio([peer.seconds / our.seconds for peer, our in duels])


def wide_peers(settings: Namespace) -> None:
    """The peers solve at a price, so one time of theirs stands beside both of our calls."""
    pairings = [(call, name) for name in PEERS for call in _CALLS]
    duels: dict[tuple[str, str], list[tuple[Answer, Answer]]] = {pair: [] for pair in pairings}
    speed_ups = [f"{name} / `{call}`" for call, name in pairings]
    columns = "problem", "price", "`select`", "`solve`", *PEERS, *speed_ups
    report.begin("Wide tables: time to a proof on one thread", *columns)
    for row in _rows(settings):
        X, y = reference.load(row.problem)
        provers = {call: partial(_our_proof, call, X, y, row) for call in _CALLS}
        for name, peer in PEERS.items():
            if not reason_to_skip(name, row):
                provers[name] = partial(peer, np.asfortranarray(X), y, row)
        answers = {name: _time_warm(prove, settings.limit) for name, prove in provers.items()}

        cells = [
            describe(X, y, row, answers[name]) if name in answers else reason_to_skip(name, row)
            for name in (*_CALLS, *PEERS)
        ]
        for call, name in pairings:
            if name in answers:
                duels[call, name].append((answers[name], answers[call]))
                cells.append(_speed_up(answers[name], answers[call]))
            else:
                cells.append("")
        report.row(row, f"{row.price:g}", *cells)
    for (call, name), pairs in duels.items():
        if pairs:
            _report_mean(call, name, pairs)


def _outcome(measured: footprint.Footprint) -> str:
    if measured.status == "optimal" or np.isnan(measured.gap):
        return measured.status
    return f"{measured.status}, gap {measured.gap:.2%}"


def _megabytes(count: float) -> str:
    return f"{count / 1e6:,.0f} MB"


def _can_measure_memory() -> bool:
    if not footprint.AVAILABLE:
        print("\nSkipped: peak memory is measured only on Linux.")
    return footprint.AVAILABLE


def wide_memory(settings: Namespace) -> None:
    if not _can_measure_memory():
        return
    title = "Wide tables: peak memory beyond the interpreter's, with X"
    report.begin(title, "problem", "`select`", "`solve`")
    for row in _rows(settings):
        X, y = reference.load(row.problem)
        options = _options(row) | {"time_limit": settings.limit}
        cells = []
        for call in _CALLS:
            measured = footprint.measure(call, X, y, _size(call, row), **options)
            note = "" if measured.status == "optimal" else f" ({_outcome(measured)})"
            cells.append(_megabytes(measured.peak) + note)
        report.row(row, *cells)


def wide_large(settings: Namespace) -> None:
    if not _can_measure_memory():
        return
    columns = "problem", "shape", "k", "threads", "status", "time", "peak memory", "copies of X"
    report.begin("Generated wide tables; memory is beyond the interpreter's, with X", *columns)
    for name, (generate, threads) in _LARGE.items():
        if settings.only and not any(word in name for word in settings.only):
            continue
        X, y, k, options = generate()
        options |= {"n_jobs": threads, "time_limit": settings.limit}
        measured = footprint.measure("solve", X, y, k, **options)
        figures = ["", "", ""]
        if np.isfinite(measured.peak):
            copies = f"{measured.peak / X.nbytes:.1f}"
            figures = [report.seconds(measured.seconds), _megabytes(measured.peak), copies]
        report.row(name, f"{len(X)} × {X.shape[1]:,}", k, threads, _outcome(measured), *figures)


def wide_ridges(settings: Namespace) -> None:
    """The columns of both tables have unit length, so a ridge of 1 equals their squared length."""
    sizes = 3, 5, 10, 20, 50
    title = f"Time to a proof on one thread, or the gap after {settings.limit:g} s"
    report.begin(title, "table", "ridge", *(f"k = {k}" for k in sizes))
    families = {row.problem: row.family for row in _rows(settings)}
    for table, family in families.items():
        X, y = reference.load(table)
        for ridge in 10.0, 1.0, 0.1, 0.01:
            options = {"family": family, "ridge": ridge, "n_jobs": 1, "time_limit": settings.limit}
            cells = []
            for k in sizes:
                seconds, result = ours(partial(fastsubset.solve, X, y, k, **options))
                if result.status == "optimal":
                    cells.append(report.seconds(seconds))
                else:
                    cells.append(f"gap {100 * result.gap:.3g}%")
            report.row(table, f"{ridge:g}", *cells)


TABLES = wide_peers, wide_memory, wide_large, wide_ridges
