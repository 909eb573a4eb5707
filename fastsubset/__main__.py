"""Compile every kernel ahead of time, and print the versions."""

import argparse
import io
import platform
import sys
import warnings
from collections.abc import Iterable
from importlib import metadata
from pathlib import PurePath

import numpy as np

from . import (
    __version__,
    lower_bound,
    near_best,
    path,
    select,
    solve,
    solve_gram,
    solve_many,
    sparse_eigenvalue,
)
from .api import trees
from .api.options import METHODS
from .compiler import cache
from .datasets import make_gaussian, make_outcomes
from .families.base import Likelihood
from .families.listing import FAMILIES
from .runtime.status import NotProvenWarning

_DEPENDENCIES = "numpy", "scipy", "numba", "llvmlite", "narwhals", "tqdm"


def _compile_least_squares() -> None:
    """Run each method, and reach the bounds that otherwise wait for a long search."""
    X, y = make_gaussian(60, 24, 4, rho=0.5, snr=1)
    wide = make_gaussian(40, 200, 2)  # the tabu search takes this in single precision
    for method in METHODS:
        solve(X, y, 3, method=method)
    solve(X, y, 3)  # a call with no options has kernels of its own
    solve(*wide, 2, method="tabu")
    solve(X, y, 3, warm_start=[0])
    path(X, y, 3)

    # With limits on the coefficients, the bounds are on from the first node.
    solve(X, y, 5, nonnegative=True)
    solve(X[:12], y[:12], 5, nonnegative=True, ridge=1.0)  # more columns than rows
    collinear = make_gaussian(60, 36, 2, rho=1 - 1e-7)
    solve(*collinear, 5, nonnegative=True)
    with_total = np.column_stack([np.eye(60), np.ones(60)])  # orthogonal columns and their sum
    solve(with_total, y, 4, nonnegative=True)
    solve(X, y, 5, coef_bounds=(-0.1, 0.1))

    for method in "exact", "tabu":
        solve(X, y, 3, requires={0: [1]}, method=method)
    solve(*wide, 2, requires={0: [1]}, method="tabu")


def _compile_likelihoods() -> None:
    """Compile the tree, which all likelihoods use, and then each family's own kernels."""
    X, y = make_gaussian(60, 24, 4, rho=0.5, snr=1)
    solve(X, y > 0, 3, family="binomial")
    tall = make_outcomes(2000, 24, 4, "binomial")
    with warnings.catch_warnings(action="ignore", category=NotProvenWarning):
        solve(*tall, 8, family="binomial", node_limit=1)  # this ends with a forecast
    for family in FAMILIES.values():
        if isinstance(family, Likelihood):
            family.compile()


def _compile_wide_tables() -> None:
    """Reach the ridge tree, and the search by tiles."""
    X, y = make_gaussian(20, trees.SCANNED_COLUMNS + 1, 2)
    select(X, y, 0.1, 3, ridge=100.0, callback=lambda _: False)  # this bounds each size too
    solve(X, y, 2)


def _compile_model_sets() -> None:
    """List and fit the models near the best, also where several span the same space."""
    X, y = make_gaussian(60, 8, 2, rho=0.5, snr=1)
    with_total = np.column_stack([X, X[:, 0] + X[:, 1]])
    for columns in X, with_total:
        near_best(columns, y).predict(columns)
        near_best(columns, y > 0, family="binomial", dispersion="pearson").predict(columns)


def _compile_other_functions() -> None:
    X, y = make_gaussian(60, 24, 4, rho=0.5, snr=1)
    solve_gram(X.T @ X, X.T @ y, y @ y, 3)
    solve_many(X, np.column_stack([y, -y]), 3)
    lower_bound(X, y, 5, algorithm="smoothing", tol=0.05)
    sparse_eigenvalue(X.T @ X, 4)


def compile_everything() -> None:
    """Solve small problems that between them reach every kernel."""
    _compile_least_squares()
    _compile_likelihoods()
    _compile_wide_tables()
    _compile_model_sets()
    _compile_other_functions()


def common_folders(folders: Iterable[PurePath]) -> list[PurePath]:
    """Find, for each drive, the deepest folder that holds all of these folders on it."""
    by_drive: dict[PurePath, PurePath] = {}
    for folder in folders:
        drive = type(folder)(folder.anchor)
        common = by_drive.get(drive, folder)
        while not folder.is_relative_to(common):
            common = common.parent
        by_drive[drive] = common
    return sorted(by_drive.values())


def main() -> None:
    """Run ``python -m fastsubset``."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A folder's name may have letters that the console lacks.
        sys.stdout.reconfigure(errors="backslashreplace")
    argparse.ArgumentParser("python -m fastsubset", description=__doc__).parse_args()
    print(f"fastsubset {__version__}, Python {platform.python_version()}, {platform.platform()}")
    print(", ".join(f"{name} {metadata.version(name)}" for name in _DEPENDENCIES), flush=True)
    compile_everything()
    if not cache.folders_used:
        sys.exit("The kernels could not be stored. Set NUMBA_CACHE_DIR to a writable folder.")
    folders = common_folders(cache.folders_used)
    print("The kernels are compiled, in", " and ".join(map(str, folders)))


if __name__ == "__main__":
    main()
