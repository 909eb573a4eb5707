"""Greedy methods for sparse eigenvalues: grow a support, shrink it, or swap its columns.

Let ``A`` on a support have the eigenvalues ``l`` and the eigenvectors ``V``. Adding or removing
column ``j`` moves the largest eigenvalue to a root ``t`` of a secular equation:

    adding      t = A[j, j] + sum((A[j, support] @ V)**2 / (t - l)),  with t above the largest l
    removing    0 = sum(V[j]**2 / (t - l)),  with t between the two largest l

So one eigendecomposition prices every candidate.
"""

from collections.abc import Callable

import numpy as np

from ..compiler.jit import Floats, Ints
from ..heuristics.context import GRACE
from ..runtime.clock import Clock

_BISECTIONS = 45  # they narrow an interval to 3e-14 of its width
_SWAP_MARGIN = 1e-12  # a swap must gain more than this, so that ties do not cycle


def _roots(is_below: Callable[[Floats], np.ndarray], low: Floats, high: Floats) -> Floats:
    """Find a root in each interval by bisection. ``is_below`` says which points are below it."""
    with np.errstate(divide="ignore", invalid="ignore"):  # a point may fall on a pole
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            below = is_below(middle)
            low = np.where(below, middle, low)
            high = np.where(below, high, middle)
    return low


def _after_adding(A: Floats, support: Ints, values: Floats, vectors: Floats) -> Floats:
    """Return for each column the largest eigenvalue with it added; ``-inf`` for the members."""
    diagonal = A.diagonal()
    weights = np.square(A[support].T @ vectors)

    def is_below(t: Floats) -> np.ndarray:
        return t < diagonal + (weights / (t[:, None] - values)).sum(axis=1)

    low = np.maximum(diagonal, values[-1])
    high = low + np.sqrt(weights.sum(axis=1))
    reached = _roots(is_below, low, high)
    reached[support] = -np.inf
    return reached


def _after_removing(values: Floats, vectors: Floats) -> Floats:
    """Return for each member of a support the largest eigenvalue without it."""
    weights = vectors**2

    def is_below(t: Floats) -> np.ndarray:
        return (weights / (t[:, None] - values)).sum(axis=1) > 0

    low = np.full(len(values), values[-2])
    high = np.full(len(values), values[-1])
    return _roots(is_below, low, high)


class Greedy:
    """The greedy methods on one matrix.

    `support` is the best support of at most ``k`` columns that they have met, and `value` is its
    largest eigenvalue.
    """

    def __init__(self, A: Floats, k: int, clock: Clock) -> None:
        self.A = A
        self.k = k
        self._clock = clock
        self.support = np.array([A.diagonal().argmax()])
        self.value = float(A.diagonal().max())

    def decompose(self, support: Ints) -> tuple[Floats, Floats]:
        """Return the eigenvalues and eigenvectors on a support, and keep it if it is the best."""
        values, vectors = np.linalg.eigh(self.A[np.ix_(support, support)])
        if len(support) <= self.k and values[-1] > self.value:
            self.value = float(values[-1])
            self.support = np.sort(support)

        clock = self._clock
        if clock.elapsed > GRACE:
            if len(support) > self.k and clock.elapsed >= clock.limit:
                # There is no time to shrink it, so try the eigenvector's largest entries.
                largest = np.argsort(np.abs(vectors[:, -1]))[-self.k :]
                self.decompose(support[largest])
            clock.check()
        return values, vectors

    def grow(self, support: Ints) -> tuple[Ints, float]:
        """Add the best column until there are ``k``; return them and their eigenvalue."""
        if len(support) == 0:
            support = np.array([self.A.diagonal().argmax()])
        values, vectors = self.decompose(support)
        while len(support) < self.k:
            best = _after_adding(self.A, support, values, vectors).argmax()
            support = np.append(support, best)
            values, vectors = self.decompose(support)
        return support, float(values[-1])

    def shrink(self, support: Ints) -> Ints:
        """Remove the cheapest column until there are ``k``, and return those."""
        values, vectors = self.decompose(support)
        while len(support) > self.k:
            cheapest = _after_removing(values, vectors).argmax()
            support = np.delete(support, cheapest)
            values, vectors = self.decompose(support)
        return support

    def swap(self, support: Ints) -> None:
        """Replace each column in turn by the best there is, until that no longer helps."""
        support, value = self.grow(support)
        unchanged = 0
        while unchanged < self.k:
            support, reached = self.grow(support[1:])
            if reached > value + _SWAP_MARGIN:
                unchanged = 0
            else:
                unchanged += 1
            value = max(value, reached)
