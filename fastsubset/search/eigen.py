"""The exact search for a sparse eigenvalue."""

import numpy as np

from ..clock import SLICE, Clock
from ..heuristics.eigen import Greedy
from ..kernels.eigen_tree import explore
from ..kernels.gershgorin import Hot
from ..kernels.gram import Gram
from ..kernels.lanes import aligned
from ..kernels.panels import Panels
from ..kernels.stack import Stack
from ..relaxation.full_model import ROUNDOFF


class EigenSearch:
    """For a matrix whose largest magnitude is about 1."""

    def __init__(self, greedy: Greedy, gap_tol: float) -> None:
        self._greedy, self._gap_tol = greedy, gap_tol
        columns = np.arange(len(greedy.A))
        self._stack = Stack.allocate(greedy.k + 1, columns, np.ones_like(columns))

    @property
    def nodes(self) -> int:
        return int(self._stack.tally[0]["nodes"])

    def run(self, clock: Clock) -> float:
        """Improve the incumbent until it is the best; return the upper bound that was proven."""
        greedy, stack = self._greedy, self._stack
        A, k, p = greedy.A, greedy.k, len(greedy.A)
        panels, hot, rows = Panels.allocate(p, k), Hot.allocate(k + 1, p), aligned(2, k + 1, p)
        while True:  # a better support changes the matrix, so the proof starts again
            shift = 4 * (k + 2) * (p + 8) * ROUNDOFF * (abs(greedy.value) + 2)
            # Any support that fails the test then really is better than the incumbent.
            bound = greedy.value + max(0.5 * self._gap_tol * max(abs(greedy.value), 1), 4 * shift)
            G = np.diag(np.full(p, bound - shift)) - A
            gram = Gram(
                G, aligned(p + 1, p), np.ones((2, p + 1)), rows[0], rows[1], stack.group, 0.0, 0.0
            )
            gram.diagonal[0, :p], stack.free[0, :p] = G.diagonal(), 1
            depth, better = 0, False
            while depth >= 0 and not better:
                clock.check()
                depth, better = explore(stack, gram, panels, hot, k, depth, SLICE)
            if not better:
                return bound
            greedy.swap(stack.chosen[: depth + 1].copy())
