"""What tools/versions.py runs in each environment. Its argument is "cold" or "cached"."""

import io
import itertools
import platform
import sys
import warnings
from importlib import metadata

import numpy as np
import pandas as pd
from distributed import Client
from numba.core import event
from sklearn.base import is_classifier
from sklearn.utils.estimator_checks import check_estimator

import fastsubset
from fastsubset import estimators, plot
from fastsubset.__main__ import compile_everything
from fastsubset.datasets import load_diabetes64, make_gaussian
from fastsubset.estimators.regressors import BestSubsetRegressor

PACKAGES = "numpy scipy numba llvmlite narwhals tqdm scikit-learn matplotlib dask pandas"


def small_solve() -> None:
    X, y = make_gaussian(40, 12, 4, rho=0.7, snr=1)
    subsets = itertools.combinations(range(12), 4)
    best = min(subsets, key=lambda columns: np.linalg.lstsq(X[:, columns], y)[1][0])
    result = fastsubset.solve(X, y, 4)
    assert result.status == "optimal" and tuple(result.support) == best


def long_search() -> int:
    """Long enough for threads and the late bounds. It returns the number of nodes."""
    X, y, _ = load_diabetes64()
    result = fastsubset.solve(X, y, 13, fit_intercept=True, n_jobs=2, time_limit=None)
    mirrored = fastsubset.solve(X[:, ::-1], y, 13, fit_intercept=True, time_limit=None)
    assert result.status == "optimal" and sorted(63 - mirrored.support) == list(result.support)
    return result.nodes


def faulty_checks(estimator: object) -> dict[str, str]:
    if not (is_classifier(estimator) and metadata.version("scikit-learn").startswith("1.6.")):
        return {}
    reason = "scikit-learn 1.6 merges different classes for the two fits of a binary classifier"
    return {f"check_sample_weight_equivalence_on_{x}_data": reason for x in ("dense", "sparse")}


def extras() -> None:
    X, y = make_gaussian(200, 30, 3)
    expected = fastsubset.solve(X, y, 3, fit_intercept=True).names
    frame = pd.DataFrame(X).add_prefix("x").assign(site=np.resize(["north", "south"], 200))
    assert BestSubsetRegressor(3).fit(frame, y).result_.names == expected
    if sys.argv[1] == "cold":
        for estimator in (getattr(estimators, name) for name in estimators.__all__):
            # The checks pass a `y` of one column, which says too little for a Cox model.
            if isinstance(estimator, type) and estimator is not estimators.BestSubsetCox:
                faulty = faulty_checks(estimator())
                check_estimator(estimator(), expected_failed_checks=faulty, on_skip=None)
    plot.path(fastsubset.path(X, y, 3)).figure.savefig(io.BytesIO())
    with Client(processes=False, dashboard_address="127.0.0.1:0") as client:
        assert fastsubset.solve(X, y, 3, fit_intercept=True, executor=client).names == expected


if __name__ == "__main__":
    start = sys.argv[1]
    warnings.simplefilter("ignore", fastsubset.SeparationWarning)  # the checks' data is tiny
    if start == "cold":
        versions = (f"{name} {metadata.version(name)}" for name in PACKAGES.split())
        print(f"Python {platform.python_version()}", *versions, sep=", ")
    with event.install_recorder("numba:compile") as recorder:
        small_solve()
        nodes = long_search()
        extras()
        compile_everything()
    compiled = len(recorder.buffer) // 2
    print(f"{start}: {compiled} functions compiled, and {nodes:,} nodes in the long search")
    assert (compiled == 0) == (start == "cached")
