"""Bad input gets an error that names its cause."""

import subprocess
import sys

import naive
import numpy as np
import pandas as pd
import pytest
import scipy.sparse

import fastsubset
from fastsubset import solve

X, y = naive.problem(0, 20, 5)


def spoiled(value, dtype=float):
    """Return ``X`` with a bad value in two places, of which row 7, column 3 is the first."""
    M = X.astype(dtype)
    M[7, 3] = M[9, 1] = value
    return M


@pytest.mark.parametrize(
    "bad",
    [
        spoiled(np.nan),
        spoiled(-np.inf),
        spoiled(None, object),
        spoiled(pd.NA, object),
        np.ma.masked_invalid(spoiled(np.nan)),
        scipy.sparse.csr_array(spoiled(np.nan)),
        spoiled("?", object).tolist(),
    ],
)
def test_the_first_bad_entry_is_named(bad):
    with pytest.raises((ValueError, TypeError), match=r"^X .* row 7, column 3"):
        solve(bad, y, 2, fit_intercept=True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"y": spoiled(np.inf)[:, 3]}, "y has an infinity at row 7"),
        ({"y": y[1:]}, r"\(20, 5\).*\(19,\)"),
        ({"y": X}, "solve_many"),
        ({"y": None}, "y must be an array"),
        ({"y": y * 1e200}, "rescale"),
        ({"X": X[:0], "y": y[:0]}, "no rows"),
        ({"X": X[:, 0]}, r"2-D.*\(20,\)"),
        ({"X": X + 1j}, "complex"),
        ({"X": [[1, 2], [3]]}, "rectangular"),
        ({"X": pd.DataFrame(X), "y": pd.Series(y)[::-1]}, "out of step"),
        ({"k": -1}, "k must be an integer of at least 0"),
        ({"k": 2.5}, "k must be an integer"),
        ({"k": True}, "k must be an integer"),
        ({"ridge": -1}, "ridge must be .* at least 0"),
        ({"ridge": np.nan}, "ridge"),
        ({"time_limit": -1}, "time_limit"),
        ({"node_limit": -1}, "node_limit"),
        ({"gap_tol": 1}, "gap_tol .* less than 1"),
        ({"n_best": 0}, "n_best"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"n_jobs": -1.0}, "n_jobs must be None or an integer"),
        ({"seed": "x"}, "seed must be an integer, None"),
        ({"seed": -1}, "seed .* at least 0"),
        ({"sample_weight": -2}, "sample_weight must be at least 0"),
        ({"sample_weight": 0}, "zero in every row"),
        ({"sample_weight": np.nan}, "sample_weight has a missing value"),
        ({"progress": "yes"}, "progress"),
        ({"callback": 3}, "callback"),
        ({"executor": object()}, "Client"),
        ({"fit_intercept": "no"}, "True or False"),
        ({"sample_weight": np.arange(20) - 1}, "sample_weight .* row 0"),
        ({"sample_weight": np.zeros(20)}, "zero in every row"),
        ({"method": "lasso"}, "'exact', 'forward'"),
        ({"bound": "none"}, "'auto', 'sdp'"),
        ({"include": ["age"]}, "unknown column 'age'.*'x0'"),
        ({"exclude": [5]}, "0 to 4"),
        ({"warm_start": [-1]}, "warm_start"),
        ({"include": [1, 2], "exclude": [2]}, r"\[2\] are in both"),
        ({"include": [0, 1, 4]}, r"\[0, 1, 4\].*k, which is 2"),
        ({"groups": [0, 1]}, "2 labels.*5 columns"),
        ({"groups": [0, 1, None, 2, 2]}, "column 2"),
        ({"method": "forward", "n_best": 2}, "cannot honour n_best"),
        ({"method": "gaussian", "nonnegative": True}, "cannot honour nonnegative"),
        ({"method": "bernoulli", "groups": [0, 0, 1, 2, 3]}, "cannot honour groups"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        solve(**{"X": X, "y": y, "k": 2} | arguments)


def test_bad_criteria():
    with pytest.raises(ValueError, match="'aic', 'aicc', 'bic'"):
        fastsubset.select(X, y, "r2")
    with pytest.raises(ValueError, match="Pass k_max"):
        fastsubset.select(X[:6], y[:6])
    with pytest.raises(ValueError, match=r"degrees of freedom.*'bic'"):
        fastsubset.select(X[:5], y[:5], "cp", 2)
    with pytest.raises(TypeError, match=r"'lamda'.*ridge"):
        fastsubset.path(X, y, lamda=1)


def test_bad_gram_matrices():
    G, b, yy = X.T @ X, X.T @ y, y @ y
    for arguments, message in (
        ((G + np.eye(5, k=1), b, yy), "not symmetric"),
        (
            (G - 1.1 * np.linalg.eigvalsh(G)[0] * np.eye(5), b, yy),
            "XtX is not positive semidefinite",
        ),
        ((G, b, 0.01 * yy), "yty is too small"),
        ((G, b[1:], yy), r"\(5, 5\).*\(4,\)"),
    ):
        with pytest.raises(ValueError, match=message):
            fastsubset.solve_gram(*arguments, 2)
    with pytest.raises(ValueError, match="centre"):
        fastsubset.solve_gram(G, b, yy, 2, fit_intercept=True)


def test_too_large_is_refused_before_reading():
    wide = np.broadcast_to(np.nan, (20_000, 3_000_000))
    with pytest.raises(ValueError, match=r"needs about [\d,]+ GB.*'forward'"):
        solve(wide, np.arange(20_000.0), 4)
    with pytest.raises(ValueError, match="GB"):
        fastsubset.lower_bound(wide[:20], y, 4)
    with pytest.raises(ValueError, match="n_best"):
        solve(X, y, 2, n_best=10**12)


def test_the_memory_limit_can_be_set(monkeypatch):
    wide, response = naive.problem(0, 20, 2000)
    monkeypatch.setenv("FASTSUBSET_MEMORY_GB", "0.01")
    with pytest.raises(ValueError, match=r"limit is 0\.01 GB"):
        solve(wide, response, 3, bound="sdp")
    assert solve(wide, response, 3).status == "optimal"  # without the Gram matrix
    for method in "forward", "swap", "bernoulli":
        assert len(solve(wide, response, 3, method=method).support) == 3
    assert solve(wide, response, 1).status == "optimal"


@pytest.mark.parametrize(("module", "needs"), [("estimators", "sklearn"), ("plot", "matplotlib")])
def test_a_missing_extra_says_what_to_install(module, needs):
    program = f"import sys; sys.modules['{needs}'] = None; import fastsubset.{module}"
    errors = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stderr
    assert "pip install" in errors.splitlines()[-1]
