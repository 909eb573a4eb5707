"""The paper's two ways to sample supports (section 3.2), for least squares and eigenvalues alike.

A row of ``supports`` ends at its first -1.
"""

import numpy as np

from ..compiler.jit import Floats, Ints, kernel
from ..linalg.dense import dot

DRAWS = 200  # few enough that improving each costs less than the relaxation


@kernel
def draw_gaussian(factor: Floats, normals: Floats, sizes: Floats, supports: Ints) -> None:
    """For each sample of ``N(0, factor @ factor.T)``, list its largest entries.

    ``sizes`` is scratch, as long as a row of ``supports``.
    """
    for draw in range(len(normals)):
        support = supports[draw]
        for j in range(len(factor)):
            size, place = abs(dot(factor[j], normals[draw])), min(j, len(support))
            while place > 0 and sizes[place - 1] < size:
                if place < len(support):
                    sizes[place], support[place] = sizes[place - 1], support[place - 1]
                place -= 1
            if place < len(support):
                sizes[place], support[place] = size, j


@kernel
def draw_bernoulli(probabilities: Floats, uniforms: Floats, supports: Ints) -> int:
    """Take each column with its probability, and reject the draws that do not fit in a row.

    Return how many draws were accepted.
    """
    accepted = 0
    for draw in uniforms:
        size = 0
        for j in range(len(draw)):
            if draw[j] < probabilities[j]:
                if size < supports.shape[1]:
                    supports[accepted, size] = j
                size += 1
        for place in range(size, supports.shape[1]):
            supports[accepted, place] = -1
        accepted += size <= supports.shape[1]
    return accepted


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
