"""Random supports, for least squares and for sparse eigenvalues alike."""

import numpy as np

from ..kernels.jit import Floats, Ints
from ..kernels.rounding import draw_bernoulli, draw_gaussian

DRAWS = 200


def _distinct(supports: Ints) -> Ints:
    return np.unique(-np.sort(-supports, axis=1), axis=0)


def gaussian_supports(factor: Floats, k: int, rng: np.random.Generator, draws: int = DRAWS) -> Ints:
    """The ``k`` largest entries of samples from ``N(0, factor @ factor.T)``."""
    supports = np.empty((draws, min(k, len(factor))), np.int64)
    normals = rng.standard_normal((draws, factor.shape[1]))
    draw_gaussian(np.array(factor, order="C"), normals, np.empty(k), supports)
    return _distinct(supports)


def probabilities(x: Floats, k: int) -> Floats:
    """``k * abs(x) / sum(abs(x))``, with what passes 1 spread over the other entries."""
    size, certain = np.abs(x), np.zeros(len(x), bool)
    while (rest := size[~certain].sum()) > 0:
        scaled = np.where(certain, 1.0, size * ((k - certain.sum()) / rest))
        if not (scaled > 1).any():
            return scaled
        certain |= scaled > 1
    return certain.astype(np.float64)


def chernoff_size(k: int) -> int:
    """The largest draw that is accepted: ``k * (1 + k**(-1/3))``."""
    return int(k + k ** (2 / 3) + 1e-9)


def bernoulli_supports(x: Floats, k: int, rng: np.random.Generator, draws: int = DRAWS) -> Ints:
    """Supports drawn from an eigenvector, of up to `chernoff_size` columns and padded with -1."""
    supports = np.empty((draws, chernoff_size(k)), np.int64)
    accepted = draw_bernoulli(probabilities(x, k), rng.random((draws, len(x))), supports)
    return _distinct(supports[:accepted])
