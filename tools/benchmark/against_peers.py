"""The tables of compare.py that set fastsubset beside another program."""

import importlib.util
import time
from argparse import Namespace
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import fastsubset
from fastsubset.datasets import gabor_dictionary

from . import peers, reference, report
from .peers import Answer
from .reference import Row

# Only the faster exact peer counts, so the second one gets this many times the first one's time.
_SECOND_CHANCE = 3.0


def ours(call: Callable[[], Any]) -> tuple[float, Any]:
    """The least time of a call, compilation aside, and what it returned."""
    results = []

    def keep() -> None:
        results.append(call())

    return peers.best_time(keep).seconds, results[-1]


def solve(X: np.ndarray, y: np.ndarray, row: Row, **options: Any) -> tuple[float, Any]:
    options = {"fit_intercept": True, "ridge": row.ridge, "n_jobs": 1} | options
    return ours(lambda: fastsubset.solve(X, y, row.k, **options))


def refit(X: np.ndarray, y: np.ndarray, support: Any, ridge: float = 0.0) -> float:
    """The objective of a support, with an intercept."""
    A = X[:, list(support)] - X[:, list(support)].mean(axis=0)
    A = np.vstack([A, np.sqrt(ridge) * np.eye(A.shape[1])])
    A /= np.linalg.norm(A, axis=0) + 1e-300
    b = np.append(y - y.mean(), np.zeros(A.shape[1]))
    return float(np.square(b - A @ np.linalg.lstsq(A, b, rcond=1e-12)[0]).sum())


def ask(
    name: str, peer: peers.Peer, X: np.ndarray, y: np.ndarray, row: Row, limit: float, best: float
) -> tuple[Answer | None, str]:
    """A peer's answer, and a cell with its time and how far its refitted model is from ours."""
    if not peers.installed(name):
        return None, "not installed"
    try:
        answer = peer(X, y, row, limit)
    except peers.Refused:
        return None, "refuses"
    if answer.support is None:
        return answer, f"> {report.seconds(answer.seconds)}"
    excess = refit(X, y, answer.support, row.ridge) / best - 1
    return answer, report.seconds(answer.seconds) + f" ({excess:+.2%})" * (abs(excess) > 1e-7)


def _proven(X: np.ndarray, y: np.ndarray, row: Row, result: fastsubset.Result) -> float:
    objective = refit(X, y, result.support, row.ridge)
    if result.status != "optimal" or abs(objective / row.objective - 1) > 1e-8:
        print(f"WARNING: {row} gave {result}; the known optimum is {row.objective}")
    return objective


def _draw_headline(measured: list[tuple[Row, float, Answer]]) -> None:
    import matplotlib.pyplot as plt

    figure, ax = plt.subplots(figsize=(8, 4.2), layout="constrained")
    for place, (_, seconds, peer) in enumerate(measured):
        timed_out = peer.support is None
        ax.plot([seconds, peer.seconds], [place, place], color="0.85", zorder=1)
        ax.plot(seconds, place, "o", color="C0", label="fastsubset")
        label = (
            "the same, stopped at its time limit" if timed_out else "faster of leaps and lmSubsets"
        )
        ax.plot(peer.seconds, place, ">" if timed_out else "o", color="C1", label=label)
        text = report.times(peer.seconds / seconds, timed_out)
        ax.annotate(
            text,
            (np.sqrt(seconds * peer.seconds), place),
            (0, 2),
            textcoords="offset points",
            ha="center",
        )
    ax.set_yticks(range(len(measured)), [str(row) for row, _, _ in measured])
    ax.set(xscale="log", xlabel="seconds to a proven optimum, one thread")
    ax.set_ylim(len(measured) - 0.5, -0.9)
    handles = dict(zip(*reversed(ax.get_legend_handles_labels()), strict=True))
    figure.legend(
        handles.values(), handles.keys(), loc="outside upper center", ncols=3, frameon=False
    )
    figure.savefig(report.IMAGES / "comparison.png", dpi=110)


def headline(settings: Namespace) -> None:
    columns = "problem", "fastsubset", "lmSubsets", "leaps", "NumPy enumeration", "speed-up"
    report.begin("Exact solvers", *columns)
    measured = []
    for row in reference.rows("headline") or [Row("gauss-500-100-10-0.35-1", 10)]:
        X, y = reference.load(row.problem)
        seconds, result = solve(X, y, row)
        best, limit, cells, answers = _proven(X, y, row, result), settings.limit, [], []
        for name, peer in ("lmSubsets", peers.lmsubsets), ("leaps", peers.leaps):
            answer, cell = ask(name, peer, X, y, row, limit, best)
            cells.append(cell)
            if answer:
                answers.append(answer)
                limit = min(limit, max(_SECOND_CHANCE * answer.seconds, 5.0))
        cells.append(ask("NumPy", peers.numpy_enumeration, X, y, row, settings.limit, best)[1])
        ratio = ""
        if answers:
            faster = min(answers, key=lambda answer: answer.seconds)
            measured.append((row, seconds, faster))
            ratio = report.times(faster.seconds / seconds, faster.support is None)
        report.row(row, report.seconds(seconds), *cells, ratio)
    report.mean_ratio([peer.seconds / seconds for _, seconds, peer in measured])
    if settings.images:
        _draw_headline(measured)


def _duels(title: str, name: str, duels: list[tuple[Row, peers.Peer, Any]], limit: float) -> None:
    """Each duel has a problem, a peer and our function of ``X`` and ``y``."""
    report.begin(title, "problem", "fastsubset", name, "speed-up")
    ratios = []
    for row, peer, function in duels:
        X, y = reference.load(row.problem)
        seconds, result = ours(lambda: function(X, y, row))  # noqa: B023
        best = refit(X, y, result.support, row.ridge)
        answer, cell = ask(name, peer, X, y, row, limit, best)
        ratios += [answer.seconds / seconds] if answer else []
        ratio = report.times(ratios[-1], answer.support is None) if answer else ""
        label = row if row.k else row.problem
        report.row(label, f"{report.seconds(seconds)}, {result.status}", cell, ratio)
    report.mean_ratio(ratios if len(ratios) > 2 else [])


_ONE = {"fit_intercept": True, "n_jobs": 1}


def ridge(settings: Namespace) -> None:
    def function(X: np.ndarray, y: np.ndarray, row: Row) -> fastsubset.Result:
        return fastsubset.solve(X, y, row.k, ridge=row.ridge, **_ONE)

    shapes = {row: row.problem.split("-")[1:3] for row in reference.rows("ridge")}
    duels = [(row, peers.okridge, function) for row, (n, p) in shapes.items() if int(n) >= int(p)]
    _duels("Ridge", "OKRidge", duels, settings.limit)


def sizes(settings: Namespace) -> None:
    def path(X: np.ndarray, y: np.ndarray, row: Row) -> fastsubset.Result:
        every = fastsubset.path(X, y, **_ONE)
        assert every.status == "optimal"
        return every[row.k]

    duel = Row("gauss-1000-50-25-0-1", 25), peers.lmsubsets_path, path
    _duels("Every size (the size that is named is refitted)", "lmSubsets", [duel], settings.limit)
    names = ["gauss-1000-100-50-0-10", *["diabetes64"] * reference.AVAILABLE]
    duels = [
        (Row(name, 0), peers.lmselect, lambda X, y, _: fastsubset.select(X, y, **_ONE))
        for name in names
    ]
    _duels("The best size under BIC", "lmSelect", duels, settings.limit)


def heuristics(settings: Namespace) -> None:
    others = {"abess": peers.abess, "OMP": peers.omp, "NumPy forward": peers.numpy_forward}
    title = "Heuristics: time, and RSS above the optimum"
    report.begin(title, "problem", "exact", "swap", "forward", *others)
    tables = {
        row.problem: row for row in reference.rows("headline")[::-1] if "gauss" not in row.problem
    }
    for row in [*reversed(tables.values()), Row("gauss-1000-20000-10-0.35-3", 10)]:
        X, y = reference.load(row.problem)
        cells, best = [], None
        for method in "exact", "swap", "forward":
            if method == "exact" and np.isnan(row.objective):
                cells.append("")
                continue
            seconds, result = solve(X, y, row, method=method)
            best = best or result.rss
            excess = result.rss / best - 1
            cells.append(report.seconds(seconds) + f" ({excess:+.2%})" * (excess > 1e-7))
        cells += [ask(*other, X, y, row, settings.limit, best)[1] for other in others.items()]
        report.row(row, *cells)


def mixed_spectra(
    bands: int, endmembers: int, k: int, count: int, noise: float
) -> tuple[np.ndarray, np.ndarray]:
    """Make smooth positive spectra, and noisy mixtures of ``k`` of them whose weights sum to 1."""
    rng = np.random.default_rng(0)
    shape = endmembers, 6  # each spectrum is a sum of six peaks
    heights = rng.uniform(0, 1, shape)
    centres = rng.uniform(0, 1, shape)
    widths = rng.uniform(0.03, 0.3, shape)
    wavelengths = np.linspace(0, 1, bands)[:, None, None]
    peaks = heights * np.exp(-np.square((wavelengths - centres) / widths))
    spectra = 0.1 + peaks.sum(axis=2)

    abundances = np.zeros((endmembers, count))
    for pixel in range(count):
        present = rng.choice(endmembers, k, replace=False)
        abundances[present, pixel] = rng.dirichlet(np.ones(k))
    return spectra, spectra @ abundances + noise * rng.standard_normal((bands, count))


def _unmixing(title: str, shapes: list[tuple[int, int, int]], kinds: dict[str, dict]) -> None:
    """Time `solve_many` under limits, beside the same call without them."""
    report.begin(title, "bands, endmembers, k", "no limits", *kinds)
    for bands, endmembers, k in shapes:
        X, Y = mixed_spectra(bands, endmembers, k, count=10_000, noise=0.01)
        cells = []
        for limits in {}, *kinds.values():
            seconds, batch = ours(partial(fastsubset.solve_many, X, Y, k, n_jobs=1, **limits))
            assert set(batch.status) == {"optimal"}
            cells.append(report.seconds(seconds))
        report.row(f"{bands}, {endmembers}, {k}", *cells)


def many(settings: Namespace) -> None:
    from reproduce import photograph_patches
    from sklearn.linear_model import orthogonal_mp

    report.begin("10,000 patches, n = 16, p = 24, k = 4", "solve_many", "orthogonal_mp", "its RSS")
    D, Y = gabor_dictionary(), photograph_patches(10_000, np.random.default_rng(0))
    seconds, batch = ours(lambda: fastsubset.solve_many(D, Y, 4, n_jobs=1))
    assert set(batch.status) == {"optimal"}
    greedy, coef = ours(lambda: orthogonal_mp(D, Y, n_nonzero_coefs=4))
    excess = np.square(Y - D @ coef).sum() / batch.rss.sum() - 1
    report.row(report.seconds(seconds), report.seconds(greedy), f"{excess:+.1%}")

    loose: dict[str, dict] = {
        "coefficients in [0, 1]": {"coef_bounds": (0, 1)},
        "nonnegative, sum 1": {"nonnegative": True, "coef_sum": 1},
    }
    _unmixing("10,000 mixed spectra", [(50, 10, 2), (200, 60, 3), (100, 30, 5)], loose)
    capped: dict[str, dict] = {
        "in [0, 0.3]": {"coef_bounds": (0, 0.3)},
        "in [0, 0.4]": {"coef_bounds": (0, 0.4)},
        "in [0, 0.4], sum 1": {"coef_bounds": (0, 0.4), "coef_sum": 1},
    }
    shapes = [(100, 20, 3), (200, 60, 3), (100, 30, 4)]
    _unmixing("10,000 mixed spectra, with caps below most of their largest weights", shapes, capped)


def relaxation(settings: Namespace) -> None:
    """SCS is timed at the loosest of its tolerances that comes within 1%."""
    if not importlib.util.find_spec("cvxpy"):
        return
    from . import cvxpy_peer

    report.begin("The relaxation, to 1%", "problem", "fastsubset", "SCS", "speed-up")
    for row in Row("gauss-50-100-4-0-10", 4), Row("gauss-125-250-4-0-10", 4):
        X, y = reference.load(row.problem)
        value = fastsubset.lower_bound(X, y, row.k, fit_intercept=True).value
        seconds, _ = ours(lambda: fastsubset.lower_bound(X, y, row.k, fit_intercept=True, tol=0.01))  # noqa: B023
        for eps in 1e-3, 3e-4, 1e-4, 3e-5, 1e-5, 1e-6:
            start = time.perf_counter()
            found = cvxpy_peer.relaxation(
                X, y, row.k, solver="SCS", eps=eps, time_limit_secs=settings.limit
            )
            peer = time.perf_counter() - start
            if (close := abs(found / value - 1) <= 0.01) or peer > settings.limit:
                break
        cell = f"{'> ' * (not close)}{report.seconds(peer)} (eps={eps:g})"
        report.row(row, report.seconds(seconds), cell, report.times(peer / seconds, not close))


TABLES = headline, ridge, sizes, heuristics, many, relaxation
