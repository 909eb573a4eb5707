"""The paper's two ways to sample supports (section 3.2), for least squares and eigenvalues alike.

A Gaussian sample keeps the ``k`` largest magnitudes of a draw from ``N(0, Z)``. A Bernoulli sample
takes each column with a probability in proportion to its magnitude in an eigenvector, so that it
has ``k`` columns on average.

An array of ``supports`` has a sample in each row, and a row ends at its first -1.
"""

import numpy as np

from ..compiler.jit import Floats, Ints, kernel
from ..linalg.dense import dot

DRAWS = 200  # few enough that improving each costs less than the relaxation
_POWER_ROUNDING = 1e-9  # without it, 8 ** (2 / 3) would round down to 3


@kernel
def draw_gaussian(factor: Floats, normals: Floats, magnitudes: Floats, supports: Ints) -> None:
    """For each sample ``factor @ normals[draw]``, list its largest entries in ``supports[draw]``.

    ``magnitudes`` is scratch, as long as a row of ``supports``.
    """
    k = supports.shape[1]
    for draw in range(len(normals)):
        support = supports[draw]
        for j in range(len(factor)):
            # Insert entry j in the list, which is sorted with the largest first and ends at k.
            magnitude = abs(dot(factor[j], normals[draw]))
            place = min(j, k)
            while place > 0 and magnitudes[place - 1] < magnitude:
                if place < k:
                    magnitudes[place] = magnitudes[place - 1]
                    support[place] = support[place - 1]
                place -= 1
            if place < k:
                magnitudes[place] = magnitude
                support[place] = j


@kernel
def draw_bernoulli(probabilities: Floats, uniforms: Floats, supports: Ints) -> int:
    """Take each column with its probability, once for each row of ``uniforms``.

    A draw that does not fit in a row of ``supports`` is rejected. Return how many were accepted.
    """
    width = supports.shape[1]
    accepted = 0
    for draw in uniforms:
        size = 0
        for j in range(len(draw)):
            if draw[j] < probabilities[j]:
                if size < width:
                    supports[accepted, size] = j
                size += 1
        if size <= width:
            for place in range(size, width):
                supports[accepted, place] = -1
            accepted += 1
    return accepted


def _distinct(supports: Ints) -> Ints:
    """Return each support once, with its columns in descending order so that any -1 comes last."""
    descending = -np.sort(-supports, axis=1)
    return np.unique(descending, axis=0)


def gaussian_supports(factor: Floats, k: int, rng: np.random.Generator, draws: int = DRAWS) -> Ints:
    """Return the ``k`` largest entries of samples from ``N(0, factor @ factor.T)``."""
    supports = np.empty((draws, min(k, len(factor))), np.int64)
    normals = rng.standard_normal((draws, factor.shape[1]))
    draw_gaussian(np.array(factor, order="C"), normals, np.empty(k), supports)
    return _distinct(supports)


def probabilities(x: Floats, k: int) -> Floats:
    """Return ``k * abs(x) / sum(abs(x))``, with what passes 1 spread over the other entries."""
    magnitudes = np.abs(x)
    certain = np.zeros(len(x), bool)
    while magnitudes[~certain].any():
        scale = (k - certain.sum()) / magnitudes[~certain].sum()
        scaled = np.where(certain, 1.0, magnitudes * scale)
        too_large = scaled > 1
        if not too_large.any():
            return scaled
        certain |= too_large
    return certain.astype(np.float64)


def chernoff_size(k: int) -> int:
    """Return the size of the largest draw that is accepted, ``k * (1 + k**(-1/3))``."""
    return int(k + k ** (2 / 3) + _POWER_ROUNDING)


def bernoulli_supports(x: Floats, k: int, rng: np.random.Generator, draws: int = DRAWS) -> Ints:
    """Return supports drawn from the eigenvector ``x``, each of up to `chernoff_size` columns."""
    supports = np.empty((draws, chernoff_size(k)), np.int64)
    accepted = draw_bernoulli(probabilities(x, k), rng.random((draws, len(x))), supports)
    return _distinct(supports[:accepted])
