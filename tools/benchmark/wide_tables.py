"""Generated tables with far more columns than rows, for compare.py and the asv suite."""

from typing import Any, NamedTuple

import numpy as np

from fastsubset.datasets import make_gaussian, make_outcomes

_TRUE_COLUMNS = 10
_MARKER_CORRELATION = 0.8  # with the response
_PRIMARY_COLUMNS = 10
_UNARY = np.square, np.sqrt, np.cbrt, np.reciprocal, np.log, np.exp, lambda x: x**3
_BINARY = np.add, np.subtract, np.multiply, np.divide
_LARGEST_VALUE = 1e6  # of a feature; a larger one comes of a near division by zero
_LEAST_SPREAD = 1e-6  # a feature with a smaller standard deviation counts as a constant
_NOISE = 0.05  # the standard deviation of the noise, over that of the signal


class Problem(NamedTuple):
    X: np.ndarray
    y: np.ndarray
    k: int
    options: dict[str, Any]


def clear_signal(family: str, n: int, p: int) -> Problem:
    """Draw standard normal columns, of which ten matter, and set a strong ridge."""
    if family == "gaussian":
        X, y = make_gaussian(n, p, _TRUE_COLUMNS, snr=100.0)
    else:
        X, y = make_outcomes(n, p, _TRUE_COLUMNS, family, spread=10.0)
    options = {"family": family, "ridge": float(n), "fit_intercept": True}
    return Problem(X, y, _TRUE_COLUMNS, options)


def marker_columns(family: str, n: int, p: int) -> Problem:
    """Draw a response, and columns of variance 1 of which ten are correlated with it.

    In `clear_signal`, each true column explains a tenth of the signal, and on 200 rows some of
    100,000 false columns look as good. Here each true column stands out on its own.
    """
    rng = np.random.default_rng(0)
    X = rng.standard_normal((n, p))
    trait = rng.standard_normal(n) if family == "gaussian" else rng.choice([-1.0, 1.0], n)
    markers = np.arange(_TRUE_COLUMNS) * (p // _TRUE_COLUMNS)
    X[:, markers] *= np.sqrt(1 - _MARKER_CORRELATION**2)
    X[:, markers] += _MARKER_CORRELATION * trait[:, None]
    y = trait if family == "gaussian" else (trait + 1) / 2
    options = {"family": family, "ridge": float(n), "fit_intercept": True}
    return Problem(X, y, _TRUE_COLUMNS, options)


def normal_columns(n: int, p: int, k: int) -> Problem:
    """Draw standard normal columns, of which ``k`` matter, with no ridge."""
    X, y = make_gaussian(n, p, k, snr=_NOISE**-2)
    return Problem(X, y, k, {"fit_intercept": True})


def _draw_feature(rng: np.random.Generator, primary: np.ndarray, depth: int) -> np.ndarray:
    """Evaluate a random expression of the primary columns, nested up to ``depth`` deep."""
    if depth == 0 or rng.random() < 0.1:
        return primary[rng.integers(len(primary))]
    operand = _draw_feature(rng, primary, depth - 1)
    if rng.random() < 0.25:
        return _UNARY[rng.integers(len(_UNARY))](operand)
    other = _draw_feature(rng, primary, depth - 1)
    return _BINARY[rng.integers(len(_BINARY))](operand, other)


def symbolic_features(n: int, p: int, k: int) -> Problem:
    """Draw the features of symbolic regression, and a response that sums ``k`` of them.

    No two features are equal. Many are still dependent, as ``a``, ``b`` and ``a + b`` are.
    """
    rng = np.random.default_rng(0)
    primary = rng.uniform(0.5, 3.0, (_PRIMARY_COLUMNS, n))
    features: dict[bytes, np.ndarray] = {}
    with np.errstate(all="ignore"):
        while len(features) < p:
            feature = _draw_feature(rng, primary, depth=2)
            if np.abs(feature).max() < _LARGEST_VALUE and feature.std() > _LEAST_SPREAD:
                # Single precision hides the rounding by which two forms of one expression differ.
                features.setdefault(feature[:4].astype(np.float32).tobytes(), feature)
    X = np.column_stack(list(features.values()))
    true_features = X[:, rng.choice(p, k, replace=False)]
    signal = (true_features / true_features.std(axis=0)).sum(axis=1)
    y = signal + _NOISE * signal.std() * rng.standard_normal(n)
    return Problem(X, y, k, {"fit_intercept": True})
