"""The tables of compare.py that show what is within reach, and how the time grows."""

from argparse import Namespace

import numba
import numpy as np

import fastsubset
from fastsubset.compiler.lanes import WIDTH, load, spread, total

from . import reference, report
from .against_peers import ours, solve
from .reference import Row


def hard(settings: Namespace) -> None:
    report.begin("Hard problems", "problem", "nodes", "one thread", "two threads")
    for row in reference.rows("hard", "wide", "ridge"):
        X, y = reference.load(row.problem)
        one, result = solve(X, y, row, time_limit=settings.limit)
        two, both = solve(X, y, row, time_limit=settings.limit, n_jobs=2)
        right = all(
            r.status == "optimal" and abs(r.objective / row.objective - 1) < 1e-8
            for r in (result, both)
        )
        cells = [f"{result.nodes:,}" if right else f"WRONG: {result}, {both}", report.seconds(one)]
        report.row(row, *cells, report.seconds(two))


def threads(settings: Namespace) -> None:
    """The two take turns, since the machine's speed drifts by more than the effect."""
    report.begin("Threads: medians of seven turns", "problem", "one thread", "two threads", "gain")
    real = [Row("boston89", 10), Row("meats", 7)] * reference.AVAILABLE
    for row in *real, Row("gauss-1000-200-20-0.5-0.3", 20), Row("gauss-200-300-8-0-3", 8):
        X, y = reference.load(row.problem)
        turns = np.array([[solve(X, y, row, n_jobs=j)[0] for j in (1, 2)] for _ in range(7)])
        gain = np.median(turns[:, 0] / turns[:, 1])
        report.row(row, *map(report.seconds, np.median(turns, axis=0)), f"{gain:.2f}×")


def constraints(settings: Namespace) -> None:
    report.begin("Constraints", "problem", "option", "time", "nodes")
    cases = [(Row("gauss-500-90-9-0.35-0.3", 5), "groups", np.arange(90) // 3)]
    for row, name, value in (
        cases + [(Row("diabetes64", 8), "nonnegative", True)] * reference.AVAILABLE
    ):
        seconds, result = solve(*reference.load(row.problem), row, **{name: value})
        assert result.status == "optimal"
        report.row(row, name, report.seconds(seconds), f"{result.nodes:,}")


def reach(settings: Namespace) -> None:
    ratios, limit = (3, 1, 0.3, 0.1), 5
    title = f"Time to a proof, or the gap after {limit} s (k true columns, correlation 0.35)"
    report.begin(title, "n", "p", "k", *(f"SNR {snr}" for snr in ratios))
    shapes = (500, 50, 20), (500, 100, 10), (500, 100, 20), (1000, 300, 10), (1000, 300, 20)
    for n, p, k in *shapes, (200, 1000, 3), (200, 1000, 5), (100, 200, 8):
        cells = []
        for snr in ratios:
            row = Row(f"gauss-{n}-{p}-{k}-0.35-{snr}", k)
            seconds, result = solve(*reference.load(row.problem), row, time_limit=limit)
            cells.append(
                report.seconds(seconds) if result.status == "optimal" else f"gap {result.gap:.1%}"
            )
        report.row(n, p, k, *cells)


def growth(settings: Namespace) -> None:
    base = {"n": 1000, "p": 100, "k": 10}
    ranges = {
        "n": [300, 1000, 10_000, 100_000],
        "p": [25, 50, 100, 200, 400],
        "k": [2, 5, 10, 15, 20],
    }
    report.begin("Growth, from n = 1000, p = 100, k = 10", "varied", "SNR", "times")
    lines = {}
    for name, values in ranges.items():
        for snr in 3, 0.3:
            rows = [
                Row("gauss-{n}-{p}-{k}-0.35-{snr}".format(snr=snr, **s), s["k"])
                for s in (base | {name: v} for v in values)
            ]
            lines[name, snr] = [
                solve(*reference.load(row.problem), row, time_limit=settings.limit)[0]
                for row in rows
            ]
            report.row(f"{name} = {values}", snr, ", ".join(map(report.seconds, lines[name, snr])))
    if settings.images:
        import matplotlib.pyplot as plt

        figure, axes = plt.subplots(1, 3, figsize=(9, 3), sharey=True, layout="constrained")
        for ax, (name, values) in zip(axes, ranges.items(), strict=True):
            for snr in 3, 0.3:
                ax.plot(values, lines[name, snr], "o-", label=f"SNR {snr}")
            ax.set(xlabel=name, xscale="linear" if name == "k" else "log", yscale="log")
            ax.set_xticks(values, map(str, values))
            ax.set_xticks([], minor=True)
        axes[0].set_ylabel("seconds to a proof")
        axes[0].legend()
        figure.savefig(report.IMAGES / "growth.png", dpi=110)


@numba.njit(fastmath={"contract"})
def _multiply_add(x: np.ndarray, rounds: int) -> float:
    """Ten independent chains of fused multiply-adds, enough to keep every unit busy."""
    a, b, c, d, e = load(x, 0), load(x, 1), load(x, 2), load(x, 3), load(x, 4)
    f, g, h, i, j = load(x, 5), load(x, 6), load(x, 7), load(x, 8), load(x, 9)
    s, t = spread(x[0]), spread(x[1])
    for _ in range(rounds):
        a, b, c, d, e = a * s + t, b * s + t, c * s + t, d * s + t, e * s + t
        f, g, h, i, j = f * s + t, g * s + t, h * s + t, i * s + t, j * s + t
    return total(a + b + c + d + e + f + g + h + i + j)


def scan(settings: Namespace) -> None:
    """Strong correlation and pure noise leave the bounds nothing to prune."""
    rng, x, rounds = np.random.default_rng(0), np.linspace(0.5, 0.9, 32, dtype=np.float32), 10**7
    columns = (
        "p",
        "subsets a second",
        "the core's multiply-adds a second",
        "multiply-adds for a subset",
    )
    report.begin("The scan, in single precision", *columns)
    for p in 200, 400:
        X = rng.standard_normal((p // 4, p)) + 2 * rng.standard_normal((p // 4, 1))
        y = rng.standard_normal(p // 4)
        seconds, result = ours(lambda: fastsubset.solve(X, y, 4, n_jobs=1))  # noqa: B023
        assert result.status == "optimal"
        rate = p * (p - 1) * (p - 2) * (p - 3) / 24 / seconds
        peak = 10 * WIDTH * rounds / ours(lambda: _multiply_add(x, rounds))[0]
        report.row(
            p, f"{rate / 1e9:.1f} billion", f"{peak / 1e9:.0f} billion", f"{peak / rate:.1f}"
        )


TABLES = hard, threads, constraints, reach, growth, scan
