"""The tables of compare.py on how far proofs reach, with default options on two threads."""

from argparse import Namespace

import numpy as np

import fastsubset
from fastsubset.runtime.progress import in_words

from . import reference, report, timed

_OPTIONS = {"fit_intercept": True, "n_jobs": 2}
_TABLES = "chem", "sonar", "forestfires", "diabetes64", "automobile", "crime", "boston89", "meats"
_SIZES = 5, 8, 10, 15, 20, 30, 40, 50, 70, 80
_LIMIT = 1.5


def _outcome(result: fastsubset.Result) -> str:
    if result.status == "optimal":
        return report.seconds(result.time)
    return f"*{in_words(result.remaining_time).removeprefix('about ').removesuffix(' more')}*"


def real(settings: Namespace) -> None:
    title = f"Time to a proof; in italics, the forecast after {_LIMIT} s"
    report.begin(title, "table", *(f"k={k}" for k in _SIZES))
    timed.warm_up()
    for name in _TABLES * reference.AVAILABLE:
        X, y = reference.load(name)
        sizes = [k for k in _SIZES if k < X.shape[1]]
        cells = [_outcome(fastsubset.solve(X, y, k, time_limit=_LIMIT, **_OPTIONS)) for k in sizes]
        report.row(name, *cells, *[""] * (len(_SIZES) - len(sizes)))


def middle(settings: Namespace) -> None:
    report.begin("The hardest sizes", "problem", "time", "nodes", "gap")
    timed.warm_up()
    for row in reference.rows("open"):
        call = fastsubset.select if isinstance(row.k, str) else fastsubset.solve
        result = call(*reference.load(row.problem), row.k, time_limit=settings.limit, **_OPTIONS)
        report.row(row, _outcome(result), f"{result.nodes:,}", f"{result.gap:.0%}")
    X, y, _ = fastsubset.datasets.load_diabetes64()
    last = max(
        fastsubset.path(X, y, **_OPTIONS), key=lambda result: (result.gap > 1e-9, result.time)
    )
    report.row("diabetes64, `path`", _outcome(last), f"{last.nodes:,}", f"{last.gap:.0%}")


def orthonormal(settings: Namespace) -> None:
    report.begin("An orthonormal 300 × 150 design at k = 12", "with", "time", "nodes")
    rng = np.random.default_rng(0)
    Q, y = np.linalg.qr(rng.standard_normal((300, 150)))[0], rng.standard_normal(300)
    for name, X, options in (
        ("an added total", np.column_stack([Q, Q.sum(axis=1)]), {}),
        ("`nonnegative=True`", Q, {"nonnegative": True}),
        ("five pairs as groups", Q, {"groups": np.r_[np.arange(10) // 2, 10:150]}),
    ):
        _, result = (fastsubset.solve(X, y, 12, **_OPTIONS, **options) for _ in range(2))
        report.row(name, _outcome(result), f"{result.nodes:,}")


TABLES = real, middle, orthonormal
