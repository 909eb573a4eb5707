"""The tables of compare.py on searches that are cut short."""

from argparse import Namespace

import numpy as np

import fastsubset
from fastsubset.runtime.progress import in_words

from . import peers, reference, report, timed
from .against_peers import refit
from .reference import Row

_ONE = {"fit_intercept": True, "n_jobs": 1}
_LIMIT = 5.0
_SEEDS = 5
_CLOSE = 1.001


def _reached(history: np.ndarray, row: Row) -> float:
    return min(history[history[:, 1] <= _CLOSE * row.objective, 0], default=np.inf)


def _draw(curves: dict[Row, dict[str, np.ndarray]]) -> None:
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(1, len(curves), figsize=(10, 3.3), layout="constrained")
    for ax, (row, lines) in zip(axes, curves.items(), strict=True):
        for name, points in lines.items():
            style = {"marker": "o", "linestyle": ""} if len(points) == 1 else {}
            ax.step(points[:, 0], points[:, 1], where="post", label=name, **style)
        ax.set(title=str(row), xscale="log", xlabel="seconds")
    axes[0].set_ylabel("RSS")
    axes[0].legend()
    figure.savefig(report.IMAGES / "anytime.png", dpi=110)


def anytime(settings: Namespace) -> None:
    """Our RSS is that of the worst seed, and the time is the longest to come within 0.1%."""
    title = f"RSS over the best known after {_LIMIT:g} s"
    report.begin(title, "problem", "best known", "fastsubset", "reached in", "abess", "OMP")
    timed.warm_up()
    curves = {}
    for row in reference.rows("anytime"):
        X, y = reference.load(row.problem)
        options = _ONE | {"time_limit": _LIMIT}
        ours = [fastsubset.solve(X, y, row.k, seed=seed, **options) for seed in range(_SEEDS)]
        lines = {
            "fastsubset": np.vstack([ours[0].history[:, :2], (_LIMIT, ours[0].rss)]),
        }
        for name, peer in ("abess", peers.abess), ("OMP", peers.omp):
            if peers.installed(name):
                seconds, support = peer(X, y, row, _LIMIT)
                lines[name] = np.array([(seconds, refit(X, y, support))])
        values = [max(refit(X, y, result.support) for result in ours)]
        values += [lines[name][-1, 1] for name in list(lines)[1:]]
        cells = [f"{round(value / row.objective - 1, 4) + 0:+.2%}" for value in values]
        slowest = max(_reached(result.history, row) for result in ours)
        report.row(row, f"{row.objective:.6g}", cells[0], report.seconds(slowest), *cells[1:])
        if (row.problem, row.k) in (("boston89", 15), ("meats", 15), ("tissue", 20)):
            curves[row] = lines
    if settings.images:
        _draw(curves)


def gaps(settings: Namespace) -> None:
    report.begin("The gap after 10 s", "problem", "gap", "forecast")
    real = [Row("boston89", 15), Row("boston89", 25), Row("meats", 10)] * reference.AVAILABLE
    for row in *real, Row("gauss-250-300-10-0-3-7", 10), Row("gauss-150-200-10-0-3", 10):
        result = fastsubset.solve(*reference.load(row.problem), row.k, time_limit=10, **_ONE)
        forecast = in_words(result.remaining_time) if result.remaining_time else "proven"
        report.row(row, f"{result.gap:.1%}", forecast)


def forecasts(settings: Namespace) -> None:
    report.begin("Stopped at a fifth of its time", "problem", "time left", "forecast", "ratio")
    timed.warm_up()
    for row in reference.rows("deep"):
        call = fastsubset.select if isinstance(row.k, str) else fastsubset.solve
        problem = *reference.load(row.problem), row.k
        whole = call(*problem, time_limit=None, **_ONE).time
        if whole > 0.25:
            forecast = call(*problem, time_limit=whole / 5, **_ONE).remaining_time
            left = 0.8 * whole
            report.row(
                row, report.seconds(left), report.seconds(forecast), f"{forecast / left:.2f}"
            )


TABLES = anytime, gaps, forecasts
