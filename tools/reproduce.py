"""Regenerate the experiments of Bach, Ahipaşaoğlu and d'Aspremont.

    python tools/reproduce.py [table1] [figure1] [table2] [table3]

The paper gives no noise level. Here the true coefficients are standard normal, and the
signal-to-noise ratio is 10.
"""

import argparse
import math
import time

import numpy as np
from benchmark import reference, report

import fastsubset
from fastsubset.datasets import gabor_dictionary

SNR = 10
# p, n, k, instances; the paper's best and average node counts.
TABLE1 = (
    (20, 10, 2, 100, 35, 194),
    (30, 15, 3, 50, 330, 4799),
    (40, 20, 4, 10, 42236, 98236),
    (50, 25, 4, 2, 71552, 96734),
)
# k; the paper's number solved and largest gap, for greedy and then for randomisation.
TABLE2 = (2, 9, 0.22, 9, 0.90), (3, 8, 0.70, 9, 0.16), (4, 8, 0.94, 9, 0.31)
TABLE3 = {100: "7 s", 250: "92 s", 500: "10 min", 1000: "83 min"}


def instance(n: int, p: int, k: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng([n, p, k, seed])
    X = rng.standard_normal((n, p))
    signal = X[:, rng.choice(p, k, replace=False)] @ rng.standard_normal(k)
    return X, signal + rng.standard_normal(n) * np.sqrt(np.mean(signal**2) / SNR)


def photograph_patches(count: int, rng: np.random.Generator) -> np.ndarray:
    """Grey 4 by 4 patches, one in each column, of the photograph china.jpg in scikit-learn."""
    from sklearn.datasets import load_sample_image

    grey = load_sample_image("china.jpg").mean(axis=2) / 255
    patches = np.lib.stride_tricks.sliding_window_view(grey, (4, 4)).reshape(-1, 16)
    patches = patches[patches.std(axis=1) > 0.01]
    patches = patches[rng.choice(len(patches), count, replace=False)]
    return (patches - patches.mean(axis=1, keepdims=True)).T


def _excess(X: np.ndarray, y: np.ndarray, k: int, best: float) -> list[float]:
    """How far forward selection and the enhanced randomisation are from the optimum."""
    return [fastsubset.solve(X, y, k, method=m).rss / best - 1 for m in ("forward", "gaussian")]


def table1() -> None:
    columns = "p", "n", "k", "instances", "subsets", "best (paper)", "average (paper)"
    report.begin("Table 1: nodes", *columns, "forward optimal", "gaussian optimal")
    for p, n, k, count, best, average in TABLE1:
        nodes, solved = [], np.zeros(2, int)
        for seed in range(count):
            X, y = instance(n, p, k, seed)
            result = fastsubset.solve(X, y, k, bound="sdp", n_jobs=1, time_limit=None)
            assert result.status == "optimal"
            assert math.isclose(result.rss, fastsubset.solve(X, y, k).rss, rel_tol=1e-8)
            nodes.append(result.nodes)
            solved += np.array(_excess(X, y, k, result.rss)) < 1e-8
        counts = f"{min(nodes)} ({best:,})", f"{np.mean(nodes):.1f} ({average:,})"
        report.row(p, n, k, count, f"{math.comb(p, k):,}", *counts, *solved)


def _lars(X: np.ndarray, y: np.ndarray, k: int) -> float:
    """The RSS of least squares on the first ``k`` columns that LARS takes."""
    from sklearn.linear_model import lars_path

    A = X[:, lars_path(X / np.linalg.norm(X, axis=0), y, max_iter=k)[1][:k]]
    return float(np.square(y - A @ np.linalg.lstsq(A, y)[0]).sum())


def figure1() -> None:
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
    styles = {"bound": "k--", "primal": "v:", "greedy": "s-", "LARS": "^-.", "randomisation": "o-"}
    report.begin("Figure 1: RSS at n = 50, p = 100", "true size", "k", *styles)
    for ax, truth in zip(axes, (2, 4), strict=True):
        (X, y), sizes, values = instance(50, 100, truth, 0), range(1, 9), []
        for k in sizes:
            found = [fastsubset.solve(X, y, k, method=m) for m in ("primal", "forward", "gaussian")]
            values.append(
                [found[0].lower_bound, found[0].rss, found[1].rss, _lars(X, y, k), found[2].rss]
            )
            report.row(truth, k, *(f"{value:.4g}" for value in values[-1]))
        for (label, style), curve in zip(styles.items(), np.transpose(values), strict=True):
            ax.plot(sizes, curve, style, label=label, markerfacecolor="none")
        ax.set(title=f"true size {truth}", xlabel="k", ylabel="RSS", ylim=(0, None))
    axes[0].legend()
    figure.savefig(report.IMAGES / "figure1.png", dpi=110)


def table2() -> None:
    columns = "greedy solved", "its largest gap", "randomisation solved", "its largest gap"
    report.begin(
        "Table 2: 10 image patches, n = 16, p = 24 (the paper's in brackets)", "k", *columns
    )
    D, Y = gabor_dictionary(), photograph_patches(10, np.random.default_rng(0))
    for k, *paper in TABLE2:
        best = fastsubset.solve_many(D, Y, k).rss
        excess = np.array([_excess(D, y, k, rss) for y, rss in zip(Y.T, best, strict=True)]).T
        found = [f for gaps in excess for f in ((gaps < 1e-8).sum(), f"{max(gaps.max(), 0):.2f}")]
        report.row(k, *(f"{ours} ({theirs})" for ours, theirs in zip(found, paper, strict=True)))


def table3() -> None:
    columns = "p", "paper", "time", "in calls of eigh", "steps", "proven gap"
    report.begin("Table 3: the relaxation to 1%, on gauss-(p/2)-p-4-0-10 at k = 4", *columns)
    for p, paper in TABLE3.items():
        X, y = reference.load(f"gauss-{p // 2}-{p}-4-0-10")
        proof = fastsubset.lower_bound(X, y, 4, fit_intercept=True, tol=0.01, time_limit=None)
        assert proof.verify(X, y)
        M, start = np.random.default_rng(0).standard_normal((p, p)), time.perf_counter()
        for _ in range(5):
            np.linalg.eigh(M + M.T)
        calls = 5 * proof.time / (time.perf_counter() - start)
        report.row(
            p,
            paper,
            report.seconds(proof.time),
            f"{calls:.0f}",
            proof.iterations,
            f"{proof.gap:.2%}",
        )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (table1, figure1, table2, table3)}
    report.suit_console()
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", help=f"any of: {', '.join(parts)}; by default all")
    for name in parser.parse_args().parts or parts:
        parts.get(name, lambda: parser.error("unknown part"))()
