"""The table of compare.py on `near_best`, beside a list of the same length from lmSubsets."""

from argparse import Namespace
from functools import partial

import numpy as np

import fastsubset
from fastsubset.datasets import load_diabetes64

from . import footprint, peers, reference, report
from .against_peers import ours
from .reference import Row

_OPTIONS = {"fit_intercept": True, "n_jobs": 1}
_ROWS = ("hitters", 6), ("hitters", 10), ("hitters", 20), ("hitters", 30), ("diabetes64", 8)
_MANY = 100_000
_WITHIN_FOR_MANY = 40  # more than so many models of hitters are within it


def _lmselect(X: np.ndarray, y: np.ndarray, name: str, count: int, limit: float) -> peers.Answer:
    """Time the best ``count`` models by BIC. The support is that of the last."""
    call = f'lmSelect_fit(x1, y, penalty = "BIC", nbest = {count})'
    support = f"which(unlist(fit$subset[{count}, -1]))"
    return peers.run_r("lmSubsets", call, support, X, y, Row(name, 0), limit)


def _beside_peer(name: str, within: float, limit: float) -> None:
    X, y = reference.load(name)
    search = partial(fastsubset.near_best, X, y, "bic", within, time_limit=limit, **_OPTIONS)
    seconds, models = ours(search)
    with_coef, _ = ours(lambda: search().coef)
    count = f"{len(models):,}" if models.status == "optimal" else models.status
    cells = [name, within, count, report.seconds(seconds), report.seconds(with_coef)]
    if not peers.installed("lmSelect"):
        report.row(*cells, "", "", "")
        return
    peer = _lmselect(X, y, name, len(models), limit)
    ratio = report.times(peer.seconds / seconds, at_least=peer.support is None)
    agreement = ""
    if peer.support is not None:
        agreement = "yes" if list(peer.support) == models[-1].support.tolist() else "no"
    report.row(*cells, report.seconds(peer.seconds), ratio, agreement)


def _print_memory() -> None:
    options = {"within": _WITHIN_FOR_MANY, "max_models": _MANY, **_OPTIONS}
    measured = footprint.measure("near_best", *reference.load("hitters"), "bic", **options)
    print(
        f"\nThe best {_MANY:,} models of hitters ({measured.status}), with their coefficients, "
        f"take {measured.peak / 1e6:.0f} MB at the peak."
    )


def draw_example() -> None:
    """Write the picture of docs/near-best.md."""
    import pandas as pd

    from fastsubset import plot

    values, y, names = load_diabetes64()
    models = fastsubset.near_best(pd.DataFrame(values, columns=names), y, "bic", 8, **_OPTIONS)
    plot.model_set(models).figure.savefig(report.IMAGES / "model-set.png", dpi=100)


def near_best(settings: Namespace) -> None:
    columns = "problem", "within", "models", "`near_best`", "with all coefficients", "lmSelect"
    report.begin("The models near the best BIC", *columns, "ratio", "same last model")
    if reference.AVAILABLE:
        for name, within in _ROWS:
            _beside_peer(name, within, settings.limit)
        if footprint.AVAILABLE:
            _print_memory()
    if settings.images:
        draw_example()


TABLES = (near_best,)
