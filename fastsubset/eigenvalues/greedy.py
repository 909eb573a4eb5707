"""Greedy methods for sparse eigenvalues.

Adding or removing one column moves the largest eigenvalue to the root of a secular equation,
so one eigendecomposition prices every candidate.
"""

from collections.abc import Callable

import numpy as np

from ..compiler.jit import Floats, Ints
from ..runtime.clock import Clock

_BISECTIONS = 45
_SWAP_MARGIN = 1e-12
# Before this time, in seconds, the limit is not applied, so that most problems get an answer.
_GRACE = 0.2


def _root(is_below: Callable[[Floats], np.ndarray], low: Floats, high: Floats) -> Floats:
    with np.errstate(divide="ignore", invalid="ignore"):
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            below = is_below(middle)
            low, high = np.where(below, middle, low), np.where(below, high, middle)
    return low


class Greedy:
    """Keeps the best support of at most ``k`` columns that it has met."""

    def __init__(self, A: Floats, k: int, clock: Clock) -> None:
        self.A, self.k, self._clock = A, k, clock
        self.support = np.array([A.diagonal().argmax()])
        self.value = float(A.diagonal().max())

    def decompose(self, support: Ints) -> tuple[Floats, Floats]:
        """The eigenvalues and eigenvectors on a support, which is also a candidate."""
        values, vectors = np.linalg.eigh(self.A[np.ix_(support, support)])
        if len(support) <= self.k and values[-1] > self.value:
            self.value, self.support = float(values[-1]), np.sort(support)
        if self._clock.elapsed > _GRACE:
            if len(support) > self.k and self._clock.elapsed >= self._clock.limit:
                self.decompose(support[np.argsort(np.abs(vectors[:, -1]))[-self.k :]])
            self._clock.check()
        return values, vectors

    def grow(self, support: Ints) -> tuple[Ints, float]:
        """Add the best column until there are ``k``; return them and their eigenvalue."""
        support = support if len(support) else np.array([self.A.diagonal().argmax()])
        values, vectors = self.decompose(support)
        while len(support) < self.k:
            z, diagonal = np.square(self.A[support].T @ vectors), self.A.diagonal()
            low = np.maximum(diagonal, values[-1])

            def is_below(t: Floats, z: Floats = z, values: Floats = values) -> np.ndarray:
                return t < self.A.diagonal() + (z / (t[:, None] - values)).sum(axis=1)

            reached = _root(is_below, low, low + np.sqrt(z.sum(axis=1)))
            reached[support] = -np.inf
            support = np.append(support, reached.argmax())
            values, vectors = self.decompose(support)
        return support, float(values[-1])

    def shrink(self, support: Ints) -> Ints:
        """Remove the cheapest column until there are ``k``."""
        values, vectors = self.decompose(support)
        while len(support) > self.k:

            def is_below(t: Floats, z: Floats = vectors**2, values: Floats = values) -> np.ndarray:
                return (z / (t[:, None] - values)).sum(axis=1) > 0

            low, high = (np.full(len(support), value) for value in values[-2:])
            support = np.delete(support, _root(is_below, low, high).argmax())
            values, vectors = self.decompose(support)
        return support

    def swap(self, support: Ints) -> None:
        """Replace each column in turn by the best there is, until that no longer helps."""
        (support, value), unchanged = self.grow(support), 0
        while unchanged < self.k:
            support, reached = self.grow(support[1:])
            unchanged = 0 if reached > value + _SWAP_MARGIN else unchanged + 1
            value = max(value, reached)
