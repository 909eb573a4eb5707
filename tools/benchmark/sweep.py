"""Every real table, in each family that its response allows, beside a release."""

import sys
from argparse import Namespace
from collections.abc import Iterator
from typing import Any

import numpy as np

from . import reference, release, sweep_report, timed
from .sweep_report import Comparison

FAMILIES = "gaussian", "binomial", "poisson"
SIZES = 3, 5, 8, 12, 20
CRITERIA = "aic", "bic"
LIMIT = 1.0
_WIDE_K_MAX = 8  # for a criterion, where some model would fit every row
_MOST_TURNS = 3
_SECONDS = 0.3  # after which a row takes no more turns


def allowed_families(y: np.ndarray) -> list[str]:
    """Gaussian always; binomial for two values; and Poisson for other counts."""
    if len(np.unique(y)) == 2:
        return ["gaussian", "binomial"]
    if y.min() >= 0 and np.array_equal(y, np.round(y)):
        return ["gaussian", "poisson"]
    return ["gaussian"]


def _options(X: np.ndarray, family: str, size: int | str, limit: float) -> dict[str, Any]:
    options: dict[str, Any] = {"fit_intercept": True, "n_jobs": 1, "time_limit": limit}
    if family != "gaussian":  # the first release has no such option
        options["family"] = family
    rows, columns = X.shape
    if size in CRITERIA and columns >= rows - 1:
        options["k_max"] = _WIDE_K_MAX
    return options


def compare_sizes(
    table: str, X: np.ndarray, y: np.ndarray, family: str, settings: Namespace
) -> Iterator[Comparison]:
    """Each size and criterion of one table in one family."""
    sizes = [k for k in SIZES if k < X.shape[1]]
    is_out_of_reach = False
    for size in *sizes, *CRITERIA:
        if settings.skip and is_out_of_reach and size in SIZES:
            ours = theirs = timed.no_result("skipped")
        else:
            arguments = X, y, size, _options(X, family, size, settings.limit)
            theirs, ours = release.take_turns(settings.commit, arguments, _MOST_TURNS, _SECONDS)
            is_out_of_reach = not ours.is_proven and not theirs.is_proven
        yield Comparison(table, *X.shape, family, size, ours, theirs)


def _compare_table(table: str, settings: Namespace) -> Iterator[Comparison]:
    X, y = reference.load(table)
    for family in allowed_families(y):
        if family in settings.families:
            print(f"{table}, {family}", file=sys.stderr, flush=True)
            yield from compare_sizes(table, X, y, family, settings)


def sweep(settings: Namespace) -> None:
    if not reference.AVAILABLE:
        print(f"\nThe sweep is left out, since the data folder {reference.FOLDER} is missing.")
        return
    known = reference.regression_tables()
    tables = settings.only or known
    if unknown := set(tables) - set(known):
        sys.exit(f"--only takes {', '.join(known)}; not {', '.join(sorted(unknown))}")
    if settings.csv:
        sweep_report.write_csv(settings.csv, [])  # a bad path should fail before the long run
    timed.warm_up()
    comparisons: list[Comparison] = []
    for table in tables:
        comparisons += _compare_table(table, settings)
        if settings.csv:
            sweep_report.write_csv(settings.csv, comparisons)
    sweep_report.summarise(comparisons, settings.commit, settings.limit)


TABLES = (sweep,)
