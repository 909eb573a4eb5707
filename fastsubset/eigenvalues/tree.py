"""Branch-and-bound for sparse eigenvalues.

No ``k`` columns of ``A`` have an eigenvalue above ``t`` exactly when every such principal
submatrix of ``G = t I - A`` is positive definite. Including a column is then the same Cholesky
step as in least squares, with ``b = 0``. A node is finished when what is left of ``G`` is
positive definite as a whole, or has no heavy row (see `gershgorin`).
"""

import numpy as np

from ..compiler.jit import Singles, kernel, step
from ..compiler.lanes import WIDTH, aligned
from ..least_squares.bounds.gershgorin import list_heavy
from ..least_squares.node.gram import Gram, include, include_work, next_contender
from ..least_squares.node.scan_matrix import ScanMatrix, fill
from ..least_squares.node.stack import NONE, Stack, list_free, spend
from ..linalg.dense import ROUNDOFF, copy_scaled
from ..runtime.clock import SLICE, Clock
from .greedy import Greedy


@step
def _is_definite(stack: Stack, gram: Gram, depth: int) -> bool:
    """Eliminate every free column, on the level below."""
    stack.nodes[depth + 1] = stack.nodes[depth]
    source = depth
    for j in range(len(stack.group)):
        if stack.free[depth, j]:
            if gram.diagonal[source, j] <= gram.least_pivot:
                return False
            include(gram, stack.nodes[depth + 1], source, depth + 1, j)
            spend(stack, include_work(gram, stack.nodes[depth + 1]))
            source = depth + 1
    return True


@kernel
def explore(
    stack: Stack, gram: Gram, panels: ScanMatrix, top: Singles, k: int, depth: int, budget: float
) -> tuple[int, bool]:
    """Carry on from ``depth``; return the new depth, which is -1 at the end, and a flag.

    The flag is set if ``stack.chosen[:depth + 1]`` is not positive definite.
    """
    counters = stack.counters[0]
    counters.work = 0.0
    while depth >= 0 and counters.work < budget:
        node, free, count = stack.nodes[depth], stack.free[depth], 0
        counters.nodes += 1
        counters.work += include_work(gram, node)
        stack.chosen[depth] = next_contender(gram, free, depth, 1.0, 0)
        if stack.chosen[depth] != NONE:
            return depth, True
        if k - depth > 1 and not _is_definite(stack, gram, depth):
            size = list_free(stack, depth, panels.order)
            counters.work += 2 * fill(panels, gram, node, depth, 1.0, size, True)
            count = list_heavy(panels, top, size, k - depth, stack.covers[depth])
        if count == 0:
            depth -= 1
            continue
        j = stack.chosen[depth] = panels.order[stack.covers[depth, count - 1]]
        free[j] = 0
        stack.nodes[depth + 1] = node
        copy_scaled(free, 1.0, stack.free[depth + 1])
        include(gram, stack.nodes[depth + 1], depth, depth + 1, j)
        depth += 1
    return depth, False


class EigenSearch:
    """For a matrix whose largest magnitude is about 1."""

    def __init__(self, greedy: Greedy, gap_tol: float) -> None:
        self._greedy, self._gap_tol = greedy, gap_tol
        columns = np.arange(len(greedy.A))
        self._stack = Stack.allocate(greedy.k + 1, columns, np.ones_like(columns))

    @property
    def nodes(self) -> int:
        return int(self._stack.counters[0]["nodes"])

    def run(self, clock: Clock) -> float:
        """Improve the incumbent until it is the best; return the upper bound that was proven."""
        greedy, stack = self._greedy, self._stack
        A, k, p = greedy.A, greedy.k, len(greedy.A)
        panels, top = ScanMatrix.allocate(p, k), aligned(k + 1, WIDTH, dtype=np.float32)
        while True:  # a better support changes the matrix, so the proof starts again
            shift = 4 * (k + 2) * (p + 8) * ROUNDOFF * (abs(greedy.value) + 2)
            # Any support that fails the test then really is better than the incumbent.
            bound = greedy.value + max(0.5 * self._gap_tol * max(abs(greedy.value), 1), 4 * shift)
            G = np.diag(np.full(p, bound - shift)) - A
            gram = Gram.allocate(G, stack.group, k + 1, p, 0.0, 0.0)
            gram.diagonal[0, :p], stack.free[0, :p] = G.diagonal(), 1
            depth, better = 0, False
            while depth >= 0 and not better:
                clock.check()
                depth, better = explore(stack, gram, panels, top, k, depth, SLICE)
            if not better:
                return bound
            greedy.swap(stack.chosen[: depth + 1].copy())
